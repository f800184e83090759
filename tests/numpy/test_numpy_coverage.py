"""Every function that NumPy lets an array override is supported or refused, as docs/numpy.md says."""

import re
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import recfunctions
from numpy.testing import overrides

import algopyx as ax
from algopyx._tracing.dispatch import HANDLERS, REFUSALS
from algopyx._tracing.ufuncs import rule_of

NEWEST_REVIEWED = "2.5.0.dev0"  # every NumPy before this one
MANUAL = (Path(__file__).parents[2] / "docs" / "numpy.md").read_text("utf-8")
MODULES = ["", "linalg.", "fft.", "emath.", "lib.stride_tricks.", "polynomial.polynomial."]


def find(name):
    try:
        return attrgetter(name)(np)
    except AttributeError:
        return None


def listed(heading):
    section = MANUAL.split(f"## {heading}\n")[1].split("\n## ")[0]
    table = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    return {function for name in re.findall(r"`([\w.]+)`", table) if (function := find(name))}


def overridable():
    """The public functions of numbers. NumPy lists a stand-in for each one that takes `like`, so names decide."""
    functions = overrides.get_overridable_numpy_array_functions() | overrides.get_overridable_numpy_ufuncs()
    public = {find(module + function.__name__) for function in functions for module in MODULES}
    return {f for f in public if f in functions or (callable(f) and "like : array_like" in (f.__doc__ or ""))}


def is_supported(function):
    return function in HANDLERS or (isinstance(function, np.ufunc) and bool(rule_of(function, np.dtype(float))))


def names(functions):
    return sorted(function.__name__ for function in functions)


def test_the_manual_is_true():
    assert names(f for f in listed("Supported") if not is_supported(f)) == []
    assert names(f for f in listed("Refused") if is_supported(f) or f not in REFUSALS) == []


def test_the_manual_lists_every_overridable_function():
    missing = overridable() - listed("Supported") - listed("Refused")
    if np.lib.NumpyVersion(np.__version__) >= NEWEST_REVIEWED:
        missing = {f for f in missing if is_supported(f) or f in REFUSALS}
    assert names(missing) == []


@pytest.mark.parametrize(
    ("f", "way_out"),
    [
        (lambda x: np.histogram2d(x, x), "np.bincount"),
        (lambda x: np.histogram(x, "auto"), "number of bins"),
        (recfunctions.repack_fields, "docs/numpy.md"),
    ],
)
def test_a_refusal_names_a_way_out(f, way_out):
    with pytest.raises(ax.TraceError, match=way_out):
        ax.trace(f, np.arange(1.0, 4.0))


def test_a_function_of_a_newer_numpy_is_refused(monkeypatch):
    monkeypatch.delitem(HANDLERS, np.ptp)
    with pytest.raises(ax.TraceError, match=r"np\.ptp cannot be traced"):
        ax.trace(np.ptp, np.arange(3.0))
