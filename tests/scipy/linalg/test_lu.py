"""The LU factorization: high orders and pivots."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from square_matrices import A, B, assert_ten_coefficients

import algopyx as ax
from algopyx import linalg

HIGH_ORDERS = {
    "lu": (lambda a: linalg.lu_factor(a)[0], lambda a: mpmath.mp.LU_decomp(a)[0], A),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=x)


def test_lu_where_only_the_last_pivot_is_zero():
    gradient = ax.trace(lambda a: linalg.lu(a)[2][1, 1], np.eye(2)).gradient([[2.0, 4.0], [1.0, 2.0]])
    assert_allclose(gradient, [[1.0, -0.5], [-2.0, 1.0]])


def test_a_pivot_out_of_bounds():
    with pytest.raises(IndexError):
        ax.trace(lambda a: linalg.lu_solve((a, [0, 7, 2]), B), A)
