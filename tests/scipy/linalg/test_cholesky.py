"""The Cholesky factor and `cho_solve` at high orders."""

import mpmath
import numpy as np
import pytest
from square_matrices import POSITIVE, A, B, assert_ten_coefficients

from algopyx import linalg


def exact_cholesky(a):
    return mpmath.cholesky(mpmath.matrix([[a[max(i, j), min(i, j)] for j in range(a.rows)] for i in range(a.rows)]))


HIGH_ORDERS = {
    "cholesky": (np.linalg.cholesky, exact_cholesky, POSITIVE),
    "cho_solve": (
        lambda a: linalg.cho_solve(linalg.cho_factor(a + a.T), B),
        lambda a: (a + a.T) ** -1 * mpmath.matrix(B.tolist()),
        A,
    ),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=x)
