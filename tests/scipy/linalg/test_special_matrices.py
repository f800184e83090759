"""Matrices with a pattern."""

import numpy as np
import scipy.linalg
from numpy.testing import assert_allclose
from square_matrices import A, B, V

import algopyx as ax


def test_special_matrices():
    def f(x):
        return scipy.linalg.hankel(x[0], x[1, :2]), scipy.linalg.hankel(x[0]), scipy.linalg.circulant(x[2])

    np.testing.assert_equal(ax.trace(f, A)(B), f(B))


def test_khatri_rao():
    def f(x):
        return scipy.linalg.khatri_rao(x, x[:2])

    value, slope = ax.trace(f, A + 0.1).taylor(A, V, 1)
    assert_allclose(value, f(A), atol=1e-12)
    assert_allclose(slope, (f(A + 1e-6 * V) - f(A - 1e-6 * V)) / 2e-6, atol=1e-6)
