"""Linear algebra at high orders, at degenerate matrices and on bad input."""

from itertools import permutations

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx import linalg

RNG = np.random.default_rng(0)
A, V, B = RNG.uniform(-1, 1, (3, 3, 3))
A += 2 * np.eye(3)
POSITIVE = A @ A.T


def exact_coefficients(f, x, v, count):
    """Those of f(x + t v), by interpolation at points so close that the higher ones do not matter."""
    with mpmath.workdps(30 * count):
        step, x, v = mpmath.mpf(10) ** -25, mpmath.matrix(x.tolist()), mpmath.matrix(v.tolist())
        values = mpmath.matrix([list(mpmath.matrix(f(x + k * step * v))) for k in range(count)])
        scaled = mpmath.matrix([[k**d for d in range(count)] for k in range(count)]) ** -1 * values
        return np.array([[float(c / step**d) for c in scaled[d, :]] for d in range(count)])


def exact_cholesky(a):
    return mpmath.cholesky(mpmath.matrix([[a[max(i, j), min(i, j)] for j in range(a.rows)] for i in range(a.rows)]))


def exact_equation(operator):
    """Solves operator(a, x) = B for a linear operator."""

    def solution(a):
        units = [mpmath.matrix(unit.reshape(3, 3).tolist()) for unit in np.eye(9)]
        return mpmath.lu_solve(mpmath.matrix([list(operator(a, unit)) for unit in units]).T, B.ravel().tolist())

    return solution


HIGH_ORDERS = {
    "cholesky": (np.linalg.cholesky, exact_cholesky, POSITIVE),
    "inv": (np.linalg.inv, lambda a: a**-1, A),
    "solve": (lambda a: np.linalg.solve(a, a.T), lambda a: a**-1 * a.T, A),
    "cho_solve": (
        lambda a: linalg.cho_solve(linalg.cho_factor(a + a.T), B),
        lambda a: (a + a.T) ** -1 * mpmath.matrix(B.tolist()),
        A,
    ),
    "lu": (lambda a: linalg.lu_factor(a)[0], lambda a: mpmath.mp.LU_decomp(a)[0], A),
    "slogdet": (lambda a: np.linalg.slogdet(a).logabsdet, lambda a: [mpmath.log(mpmath.det(a))], A),
    "expm": (linalg.expm, mpmath.expm, A),
    "expm at zero": (linalg.expm, mpmath.expm, 0 * A),
    "expm at the identity": (linalg.expm, mpmath.expm, np.eye(3)),
    "expm of a large norm": (linalg.expm, mpmath.expm, 40 * B),
    "expm of a stiff matrix": (linalg.expm, mpmath.expm, np.array([[-1e6, 0, 0], [1e6, -1, 0], [0, 1, -0.1]])),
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
    actual = ax.trace(f, A if name.startswith("expm") else x).taylor(x, V, 9).reshape(10, -1)
    for d, expected in enumerate(exact_coefficients(exact, x, V, 10)):
        assert np.abs(actual[d] - expected).max() <= 1e-12 * np.abs(expected).max(), f"coefficient {d}"


def test_expm_is_traced_once_for_every_norm():
    calls = []
    tape = ax.trace(lambda a: calls.append(1) or linalg.expm(a), A)
    for scale in (0.0, 1e-100, 1.0, 100.0):
        assert_allclose(tape(scale * B), scipy.linalg.expm(scale * B), rtol=1e-11)
    assert_allclose(tape(np.diag([-300.0, -1.0, 2.0])), np.diag(np.exp([-300.0, -1.0, 2.0])), rtol=1e-13)
    assert_array_equal(tape(-1e300 * np.eye(3)), np.zeros((3, 3)))
    assert len(calls) == 1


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


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize(
    "f, degree",
    [
        (np.linalg.cholesky, 0.5),
        (np.linalg.inv, -1),
        (np.linalg.det, 3),
        (lambda a: np.linalg.solve(a, B), -1),
        (lambda a: linalg.lu(a)[2], 1),
        (lambda a: linalg.solve_triangular(a, B), -1),
        (lambda a: linalg.solve_continuous_lyapunov(a, B), -1),
        (lambda a: np.linalg.slogdet(a)[1] - np.linalg.slogdet(a[:1, :1])[1] * 3, 0),
    ],
)
def test_extreme_scales(f, degree, scale):
    tape = ax.trace(f, POSITIVE)
    expected = tape.taylor(POSITIVE, V, 3)
    assert_allclose(tape.taylor(scale * POSITIVE, scale * V, 3) / scale**degree, expected, rtol=1e-9, atol=1e-12)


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


def test_a_value_without_a_derivative():
    x = np.ones((3, 3))
    tape = ax.trace(lambda a: np.linalg.slogdet(a).logabsdet, A)
    assert tape(x) == -np.inf
    with pytest.raises(ax.DerivativeError, match="singular"):
        tape.gradient(x)
    with pytest.raises(ax.DerivativeError, match="pivot is zero"):
        ax.trace(lambda a: linalg.lu(a)[1].sum(), A).gradient(x)


def test_lu_where_only_the_last_pivot_is_zero():
    gradient = ax.trace(lambda a: linalg.lu(a)[2][1, 1], np.eye(2)).gradient([[2.0, 4.0], [1.0, 2.0]])
    assert_allclose(gradient, [[1.0, -0.5], [-2.0, 1.0]])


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


def test_a_pivot_out_of_bounds():
    with pytest.raises(IndexError):
        ax.trace(lambda a: linalg.lu_solve((a, [0, 7, 2]), B), A)


def test_absent_terms_of_a_product_annihilate_nan_and_infinity():
    x, weights = np.array([4.0, 0.0]), np.array([[3.0, 0.0], [1.0, 0.0]])
    assert_array_equal(ax.trace(lambda x: np.sum(weights @ np.sqrt(x)), x).gradient(x), [1.0, 0.0])
    data = np.array([[1.0, 2.0], [np.nan, 1.0]])
    assert_array_equal(ax.trace(lambda x: (data @ x)[0], x).gradient(x), [1.0, 2.0])
    assert_array_equal(ax.trace(lambda x: np.diag([2.0, -1.0]) @ np.sqrt(x), x).jacobian(x), [[0.5, 0], [0, -np.inf]])
    lower = np.array([[2.0, 0.0], [1.0, 1.0]])
    assert_array_equal(ax.trace(lambda x: np.linalg.solve(lower, np.sqrt(x))[0], x).gradient(x), [0.125, 0.0])


SCIPY = {
    "solve_triangular": lambda m, a: m.solve_triangular(a, B, trans="T"),
    "cho_solve": lambda m, a: m.cho_solve(m.cho_factor(a), B[0]),
    "lu_solve": lambda m, a: m.lu_solve(m.lu_factor(a), B),
    "inv and det": lambda m, a: m.inv(a) * m.det(a) + m.cholesky(a),
    "expm": lambda m, a: m.expm(a) / m.norm(a),
    "solve": lambda m, a: m.solve(m.block_diag(a, 2.0), m.toeplitz(a.ravel()[:4])),
}


@pytest.mark.parametrize("name", SCIPY)
def test_scipy_itself_and_polynomials(name):
    f = SCIPY[name]
    series = ax.trace(lambda a: f(scipy.linalg, a), POSITIVE).taylor(POSITIVE, V, 1)
    assert_allclose(series[0], f(scipy.linalg, POSITIVE), rtol=1e-12, atol=1e-14)
    assert_allclose(f(linalg, ax.UTPM([[POSITIVE], [V]])).data[:, 0], series, rtol=1e-12, atol=1e-14)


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


def test_scipys_other_functions_name_a_replacement():
    with pytest.raises(ax.TraceError, match=r"scipy.linalg.cosm .* algopyx.linalg.expm"):
        ax.trace(scipy.linalg.cosm, A)
    assert_allclose(ax.trace(lambda x: x * scipy.linalg.cosm(np.ones_like(x)), A)(B), B * scipy.linalg.cosm(A**0))


@pytest.mark.parametrize("f", [np.linalg.det, lambda a: np.linalg.cholesky(a @ a.T)[3, 2]])
def test_third_derivatives_where_pure_partials_vanish(f):
    x = np.random.default_rng(0).normal(size=(4, 4)) + 3 * np.eye(4)
    assert_allclose(ax.trace(f, x).derivative_tensor(x, 3), ax.jacobian(ax.hessian(f))(x), atol=1e-11)


def test_a_diagonal_factor_is_never_stored():
    data = RNG.normal(size=(99, 2))
    tape = ax.trace(lambda w: (data.T @ np.diag(w) @ data)[0, 1], np.ones(len(data)))
    assert_allclose(tape.gradient(np.ones(len(data))), data.prod(axis=1))
    assert "[99, 99]" not in str(tape)
