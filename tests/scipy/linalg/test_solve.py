"""`solve` and `inv`: high orders, structures and singular matrices."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from square_matrices import A, B, V, assert_ten_coefficients

import algopyx as ax
from algopyx import linalg

HIGH_ORDERS = {
    "inv": (np.linalg.inv, lambda a: a**-1, A),
    "solve": (lambda a: np.linalg.solve(a, a.T), lambda a: a**-1 * a.T, A),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=x)


@pytest.mark.parametrize("n", [2, 6, 20])
@pytest.mark.parametrize(
    "f, message",
    [
        (np.linalg.inv, "Singular"),
        (lambda a: np.linalg.solve(a, a[0]), "Singular"),
        (lambda a: linalg.solve_triangular(a - 1, a), "Singular"),
        (lambda a: linalg.solve_continuous_lyapunov(a - 1, a), "Singular"),
        (lambda a: linalg.lu_solve(linalg.lu_factor(a), a), "Singular"),
        (np.linalg.cholesky, "not positive definite"),
        (lambda a: linalg.solve(a, a, assume_a="pos"), "not positive definite"),
    ],
)
def test_a_singular_matrix(f, message, n):
    x = np.ones((n, n))
    with pytest.raises(LinAlgError, match=message):
        ax.trace(f, x)
    with pytest.raises(LinAlgError, match=message):
        ax.trace(lambda a: np.sum(f(a)), x + np.eye(n)).gradient(x)


def test_one_singular_matrix_in_a_long_stack():
    x = np.tile(A, (5000, 1, 1))
    tape = ax.trace(np.linalg.inv, x)
    x[4321] = 1.0
    with pytest.raises(LinAlgError, match="Singular"):
        tape(x)


@pytest.mark.parametrize(
    "structure, read",
    [
        ("diagonal", np.eye(3)),
        ("tridiagonal", 1 - np.eye(3, k=2) - np.eye(3, k=-2)),
        ("lower triangular", np.tri(3)),
        ("upper triangular", np.tri(3).T),
    ],
)
def test_solve_reads_only_what_its_structure_needs(structure, read):
    actual = ax.trace(lambda a: linalg.solve(a, B, assume_a=structure), A).taylor(A, V, 1)
    x = np.linalg.solve(read * A, B)
    assert_allclose(actual, [x, -np.linalg.solve(read * A, read * V @ x)], rtol=1e-12)
