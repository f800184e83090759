"""A seeded sample of the sweep over the public functions of NumPy and SciPy, and proof that it can fail."""

import os
import random

import numpy as np
import pytest
from differential import PATTERNS, failures, outcomes, public_functions

import algopyx as ax

FUNCTIONS = public_functions()
# Most names are methods of distributions, so each module is sampled apart.
PREFIXES = [
    "numpy",
    *(f"scipy.{m}" for m in ("linalg", "special", "stats", "signal", "spatial", "interpolate", "ndimage")),
]


@pytest.mark.parametrize("prefix", PREFIXES)
def test_a_sample_is_right_or_refused(prefix):
    names = random.Random(0).sample(sorted(name for name in FUNCTIONS if name.startswith(prefix)), 6)
    found = {f"{name}: {call}": outcome for name in names for call, outcome in outcomes(name, *FUNCTIONS[name]).items()}
    assert found
    assert not failures(found)


def is_plain(x):
    return type(x) is np.ndarray


@pytest.mark.parametrize(
    ("function", "outcome"),
    [
        (np.sin, "right"),
        (lambda x: np.histogram2d(x, x)[0], "refused"),
        (lambda x: x if is_plain(x) else x * 1.001, "wrong value"),
        (lambda x: x if is_plain(x) else ax.stop_gradient(x), "wrong derivative"),
        (lambda x: x if is_plain(x) else {}[0], "KeyError"),
        (lambda x: x if is_plain(x) else os._exit(1), "died"),
    ],
)
def test_the_sweep_tells_outcomes_apart(function, outcome):
    assert outcomes("planted", function, PATTERNS[:1])["f(v)"].startswith(outcome)
