"""Norms of degenerate matrices."""

import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la
from spectra import LEFT, ROTATION, sym

import algopyx as ax


def test_norms_of_degenerate_matrices():
    nuclear, spectral = (ax.trace(lambda a, p=p: la.norm(a, p), LEFT) for p in ("nuc", 2))
    v = np.random.default_rng(0).normal(size=LEFT.shape)
    for scale in (1.0, 1e-100, 1e100):
        assert_close(nuclear.gradient(scale * LEFT), LEFT, 1e-13, "the polar factor")
        assert_close(nuclear.hvp(scale * LEFT, scale * v), v - LEFT @ sym(LEFT.T @ v), 1e-12, "its derivative")
    rank_one = np.outer(LEFT[:, 0], ROTATION[0])
    assert_close(spectral.gradient(rank_one), rank_one, 1e-13, "gradient")
    slope = (spectral.gradient(rank_one + 1e-5 * v) - spectral.gradient(rank_one - 1e-5 * v)) / 2e-5
    assert_close(spectral.hvp(rank_one, v), slope, 1e-8, "hvp")
    with pytest.raises(ax.DerivativeError):
        nuclear.gradient(rank_one)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_length_of_scipy_has_derivatives_where_its_squares_are_out_of_range(scale):
    tape, x, v = ax.trace(ax.linalg.norm, np.ones(2)), scale * np.array([3.0, 4.0]), np.array([4.0, -3.0])
    np.testing.assert_allclose(tape.gradient(x), [0.6, 0.8])
    np.testing.assert_allclose(tape.hvp(x, scale * v), v / 5)
    np.testing.assert_allclose(ax.hessian(lambda x: ax.linalg.norm(x) ** 2)(np.zeros(2)), 2 * np.eye(2))
