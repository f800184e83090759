"""Tapes that released versions saved still load, and still give what they gave. write_samples.py adds more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved import SAMPLES, opcodes_in, results_of, savable_opcodes

import algopyx as ax

FILES = sorted(SAMPLES.glob("*/*.tape"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_sample(path):
    with np.load(path.with_name("expected.npz")) as expected:
        for key, actual in results_of(ax.load(path), expected[f"{path.stem}/x"]).items():
            saved = expected[f"{path.stem}/{key}"]
            size = np.abs(saved).max(initial=1e-3, where=np.isfinite(saved))
            assert_allclose(actual, saved, atol=1e-10 * size, rtol=0, strict=True)


def test_every_opcode_has_a_sample():
    missing = savable_opcodes().difference(*(opcodes_in(path.read_bytes()) for path in FILES))
    assert not missing, "run tests/support/write_samples.py"
