"""The equations of Sylvester and Lyapunov at high orders."""

import mpmath
import numpy as np
import pytest
from square_matrices import A, B, assert_ten_coefficients

from algopyx import linalg


def exact_equation(operator):
    """Solves operator(a, x) = B for a linear operator."""

    def solution(a):
        units = [mpmath.matrix(unit.reshape(3, 3).tolist()) for unit in np.eye(9)]
        return mpmath.lu_solve(mpmath.matrix([list(operator(a, unit)) for unit in units]).T, B.ravel().tolist())

    return solution


HIGH_ORDERS = {
    "sylvester": (lambda a: linalg.solve_sylvester(a, a, B), exact_equation(lambda a, x: a * x + x * a), A),
    "discrete lyapunov": (
        lambda a: linalg.solve_discrete_lyapunov(a, B, "bilinear"),
        exact_equation(lambda a, x: x - a * x * a.T),
        0.3 * B,
    ),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=x)
