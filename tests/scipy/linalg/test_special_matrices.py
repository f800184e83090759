"""Matrices with a pattern, and the solvers for banded and Toeplitz systems."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from square_matrices import A, B, V

import algopyx as ax


def test_special_matrices():
    def f(x):
        return scipy.linalg.hankel(x[0], x[1, :2]), scipy.linalg.hankel(x[0]), scipy.linalg.circulant(x[2])

    np.testing.assert_equal(ax.trace(f, A)(B), f(B))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: scipy.linalg.khatri_rao(x, x[:2]),
        lambda x: scipy.linalg.solve_banded((1, 1), x, x[0]),
        lambda x: scipy.linalg.solve_banded((0, 2), x[:, :2], x[:2]),
        lambda x: scipy.linalg.solveh_banded(x[:2] + np.array([[0], [9]]), B),
        lambda x: scipy.linalg.solveh_banded(x + np.array([[9], [0], [0]]), B, lower=True),
        lambda x: scipy.linalg.solve_toeplitz(x[0], x[1]),
        lambda x: scipy.linalg.solve_toeplitz((x[0], x[2]), B),
    ],
)
def test_structured_matrices(f):
    value, slope = ax.trace(f, A + 0.1).taylor(A, V, 1)
    assert_allclose(value, f(A), atol=1e-12)
    assert_allclose(slope, (f(A + 1e-6 * V) - f(A - 1e-6 * V)) / 2e-6, atol=1e-6)
