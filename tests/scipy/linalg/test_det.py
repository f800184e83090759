"""Determinants at high orders and at any rank."""

from itertools import permutations

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from square_matrices import A, assert_ten_coefficients, exact_coefficients

import algopyx as ax

RNG = np.random.default_rng(0)


HIGH_ORDERS = {
    "slogdet": (lambda a: np.linalg.slogdet(a).logabsdet, lambda a: [mpmath.log(mpmath.det(a))], A),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=x)


@pytest.mark.parametrize(
    "n, rank", [(1, 0), (2, 1), (3, 1), (4, 0), (4, 3), (5, 3), (8, 1), (10, 10), (11, 9), (11, 4)], ids=str
)
def test_det_at_any_rank(n, rank):
    x, v = RNG.normal(size=(n, rank)) @ RNG.normal(size=(rank, n)), RNG.normal(size=(n, n))
    tape = ax.trace(np.linalg.det, np.eye(n))
    expected = exact_coefficients(lambda a: [mpmath.det(a)], x, v, 10)[:, 0]
    tolerance = 1e-12 * np.abs(expected).max()
    assert_allclose(tape.taylor(x, v, 9), expected, atol=tolerance, rtol=0)
    assert_allclose(np.vdot(tape.gradient(x), v), expected[1], atol=tolerance, rtol=0)
    assert_allclose(np.vdot(tape.hvp(x, v), v), 2 * expected[2], atol=tolerance, rtol=0)


def test_det_with_many_pivots_that_are_exactly_zero():
    x, v = np.ones((10, 10)), RNG.normal(size=(10, 10))
    tape = ax.trace(np.linalg.det, x)
    assert_array_equal(tape.hvp(x, v), np.zeros((10, 10)))
    expected = exact_coefficients(lambda a: [mpmath.det(a)], x, v, 11)[:, 0]
    assert_allclose(tape.taylor(x, v, 10), expected, atol=1e-12 * np.abs(expected).max())


def test_hessian_of_a_singular_det():
    x = np.array([[1.0, 2, 3, 4], [2, 4, 6, 8], [1, 0, 1, 0], [3, 6, 9, 12]])
    expected = np.zeros((4,) * 4)
    for p in permutations(range(4)):
        for i, k, m, n in permutations(range(4)):
            expected[i, p[i], k, p[k]] += np.linalg.det(np.eye(4)[list(p)]) * x[m, p[m]] * x[n, p[n]] / 2
    assert_allclose(ax.trace(np.linalg.det, x).hessian(x), expected, atol=1e-13)


def test_cofactors_of_a_determinant_that_underflows():
    x = RNG.normal(size=(4, 4))
    expected = 1e-300 * np.linalg.det(x) * np.linalg.inv(x).T
    assert_allclose(ax.trace(np.linalg.det, x).gradient(1e-100 * x), expected, rtol=1e-11)
