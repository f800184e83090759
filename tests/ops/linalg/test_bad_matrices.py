"""What every matrix function does with empty, non-finite or misshapen input, and where it has no derivative."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_array_equal
from square_matrices import A

import algopyx as ax
from algopyx import linalg

SQUARE = [np.linalg.cholesky, np.linalg.inv, np.linalg.det, lambda a: np.linalg.solve(a, a)]
SQUARE += [lambda a: np.linalg.slogdet(a).logabsdet]


@pytest.mark.parametrize("shape", [(0, 0), (2, 0, 0), (0, 3, 3)], ids=str)
@pytest.mark.parametrize(
    "f", [*SQUARE, lambda a: np.linalg.matrix_power(a, -2), linalg.expm, lambda a: linalg.lu(a)[2]]
)
def test_empty_matrices(f, shape):
    x = np.zeros(shape)
    tape = ax.trace(f, x)
    assert_array_equal(tape(x), f(x), strict=True)
    assert ax.trace(lambda a: np.sum(f(a)), x).hvp(x, x).shape == shape


@pytest.mark.parametrize("n", [3, 6, 20])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(
    "f",
    [
        *SQUARE,
        linalg.expm,
        linalg.lu,
        lambda a: linalg.solve_triangular(a, a[0], lower=True),
        lambda a: linalg.solve_sylvester(a, a, a),
    ],
)
def test_a_matrix_that_is_not_finite(f, bad, n):
    x = np.eye(n) + 0.1
    tape = ax.trace(f, x)
    before = tape(x)
    for entry in [(-1, -1), (-1, 0)]:
        spoiled = x.copy()
        spoiled[entry] = bad
        with pytest.raises(LinAlgError, match="infs or NaNs"):
            tape(spoiled)
    np.testing.assert_equal(tape(x), before)


def test_a_value_without_a_derivative():
    x = np.ones((3, 3))
    tape = ax.trace(lambda a: np.linalg.slogdet(a).logabsdet, A)
    assert tape(x) == -np.inf
    with pytest.raises(ax.DerivativeError, match="singular"):
        tape.gradient(x)
    with pytest.raises(ax.DerivativeError, match="pivot is zero"):
        ax.trace(lambda a: linalg.lu(a)[1].sum(), A).gradient(x)


@pytest.mark.parametrize(
    "f, error",
    [
        (lambda a: np.linalg.inv(a[0]), LinAlgError),
        (lambda a: np.linalg.det(a[:2]), LinAlgError),
        (lambda a: np.linalg.solve(a, a[:2]), ValueError),
        (lambda a: np.linalg.matrix_power(a, 1.5), TypeError),
        (lambda a: np.linalg.multi_dot([a]), ValueError),
        (lambda a: linalg.solve(a, a, assume_a="round"), ValueError),
        (lambda a: linalg.solve_sylvester(a, a, a[:2]), ValueError),
        (lambda a: linalg.solve_discrete_lyapunov(a, a, "guess"), ValueError),
        (lambda a: linalg.expm(a[:2]), LinAlgError),
    ],
)
def test_bad_arguments_raise_what_they_do_untraced(f, error):
    for call in (f, lambda a: ax.trace(f, a)):
        with pytest.raises(error):
            call(A)
