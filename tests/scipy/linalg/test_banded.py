"""Banded and Toeplitz systems, against SciPy's values, the dense route and mpmath."""

import mpmath
import numpy as np
import pytest
import scipy.linalg as sl
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from precise import precise_series
from replay import assert_replays, cases
from row_operands import general
from versions import OLD_SCIPY

import algopyx as ax


def dominant(*shape, row):
    return general(*shape) / shape[-2] + 3.0 * (np.arange(shape[-2]) == row)[:, None]


def dense(bands, above):
    count, n = bands.shape
    k = np.arange(n)[:, None] - np.arange(n) + above
    return np.where((k >= 0) & (k < count), bands[k.clip(0, count - 1), np.arange(n)], 0.0)


def assert_same_derivatives(f, oracle, x):
    v = np.cos(np.arange(x.size)).reshape(x.shape)
    ours, theirs = (ax.trace(lambda x, g=g: np.sum(np.sin(g(x))), x * 1.1) for g in (f, oracle))
    assert_allclose(ax.trace(f, x * 1.1)(x), f(x), rtol=1e-9, atol=1e-13, strict=True)
    for ask in (lambda t: t.gradient(x), lambda t: t.hvp(x, v), lambda t: t.taylor(x, v, 3)):
        expected = ask(theirs)
        assert_allclose(ask(ours), expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("below, above", [(0, 0), (1, 1), (2, 0), (0, 1), (1, 3), (9, 8)])
@pytest.mark.parametrize("sides", [(1,), (2, 1), (7,), (7, 19)], ids=str)
def test_solve_banded(below, above, sides):
    """The largest band is below the main one where it can be, so that rows are swapped."""
    if OLD_SCIPY and sides[0] == 1:
        pytest.skip("SciPy may take the wrong band for a single number")
    x = dominant(below + above + 1, sides[0], row=above) + 4.0 * (np.arange(below + above + 1) == above + 1)[:, None]
    b = general(*sides)
    assert_same_derivatives(
        lambda x: sl.solve_banded((below, above), x, b * x[0, 0]),
        lambda x: np.linalg.solve(dense(x, above), b * x[0, 0]),
        x,
    )


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("count, n", [(1, 4), (2, 7), (3, 7), (5, 3), (70, 90)])
def test_positive_definite_bands(count, n, lower):
    above, b = 0 if lower else count - 1, general(n, 2)
    x = dominant(count, n, row=above)

    def solved(x):
        return ax.linalg.solve(dense(x, above), b, lower=lower, assume_a="pos")

    assert_same_derivatives(lambda x: sl.solveh_banded(x, b, lower=lower), solved, x)
    assert_same_derivatives(lambda x: sl.cho_solve_banded((sl.cholesky_banded(x, lower=lower), lower), b), solved, x)
    assert_same_derivatives(
        lambda x: dense(sl.cholesky_banded(x, lower=lower), above),
        lambda x: ax.linalg.cholesky(dense(x, above), lower=lower),
        x,
    )


def test_wide_bands_take_the_blocked_elimination():
    b = general(150)
    assert_same_derivatives(
        lambda x: sl.solve_banded((40, 70), x, b), lambda x: np.linalg.solve(dense(x, 70), b), general(111, 150)
    )


@pytest.mark.parametrize("sides", [(1,), (40,), (40, 3)], ids=str)
def test_solve_toeplitz(sides):
    b = general(*sides)
    x = general(2, sides[0]) + 6.0 * (np.arange(sides[0]) == 0)
    assert_same_derivatives(
        lambda x: sl.solve_toeplitz((x[0], x[1]), b * x[1, 0]),
        lambda x: np.linalg.solve(sl.toeplitz(x[0], x[1]), b * x[1, 0]),
        x,
    )


def test_high_orders_against_mpmath():
    curve, b = np.array([dominant(3, 5, row=0), general(3, 5), general(5, 3).T, *np.zeros((4, 3, 5))]), general(5)

    def matrix(bands, above):
        return mpmath.matrix(
            [[bands[k, j] if 0 <= (k := i - j + above) < 3 else 0 for j in range(5)] for i in range(5)]
        )

    def precise(bands):
        low, rhs = matrix(bands, 0), mpmath.matrix(b.tolist())
        symmetric = low + low.T - mpmath.diag([low[i, i] for i in range(5)])
        solutions = [mpmath.lu_solve(a, rhs) for a in (matrix(bands, 1), symmetric, low * low.T)]
        return *solutions, mpmath.cholesky(symmetric)

    def f(x):
        solutions = sl.solve_banded((1, 1), x, b), sl.solveh_banded(x, b, lower=True), sl.cho_solve_banded((x, True), b)
        return *(y[:, None] for y in solutions), dense(sl.cholesky_banded(x, lower=True), 0)

    series = ax.trace(f, curve[0]).forward(ax.UTPM(curve[:, None]))
    for ours, expected in zip(series, precise_series(precise, curve), strict=True):
        for d in range(len(curve)):
            assert_allclose(ours.data[d, 0], expected[d], rtol=0, atol=1e-11 * np.abs(expected[d]).max())


@pytest.mark.skipif(OLD_SCIPY, reason="SciPy takes no stacks")
@pytest.mark.parametrize("sides", [(5,), (5, 2), (2, 5, 1), (3, 1, 5, 2)], ids=str)
@pytest.mark.parametrize(
    **cases(
        lambda x, b: sl.solve_banded((1, 1), x[:, [1, 0, 2]], b),
        lambda x, b: sl.solve_banded((2, 0), x, b),
        lambda x, b: sl.solveh_banded(x[:, ::-1], b),
        lambda x, b: sl.cho_solve_banded((sl.cholesky_banded(x[:, ::-1]), False), b),
        lambda x, b: sl.solve_toeplitz((x[:, 0] ** 2 * 0.2 ** np.arange(5), x[0, 1]), b),
    )
)
def test_stacks(f, sides):
    x = dominant(2, 3, 5, row=0)
    tape = assert_replays(lambda x: f(x, general(*sides) * x[0, 0, 0]), x, others=[])
    weights = general(*tape(x).shape)
    assert_allclose(np.vdot(tape.vjp(x, weights), x**2), np.vdot(weights, tape.jvp(x, x**2)))


# Each takes the bands of an upper triangle.
SOLVERS = [
    lambda x, b, **options: sl.solve_banded((0, len(x) - 1), x, b, **options),
    lambda x, b, **options: sl.solveh_banded(x, b, **options),
    lambda x, b, **options: sl.cho_solve_banded((x, False), b, **options),
    lambda x, b, **options: sl.cho_solve_banded((sl.cholesky_banded(x, **options), False), b, **options),
]


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(**cases(*SOLVERS))
def test_what_is_not_finite(f, count):
    x, b = dominant(count, 4, row=count - 1), general(4)
    corner, bad_b = x.copy(), np.append(b[1:], np.inf)
    corner[0, 0] = np.nan
    strict, lenient = ax.trace(f, x, b), ax.trace(lambda x, b: f(x, b, check_finite=False), x, b)
    for call in (f, strict, lambda x, b: strict.vjp(x, np.ones(4), b), lambda x, b: ax.trace(f, x, b)):
        for operands in [(corner, b), (x, bad_b)]:
            with pytest.raises(ValueError, match="must not contain infs or NaNs"):
                call(*operands)
    with pytest.raises(ValueError, match="must not contain infs or NaNs"):
        ax.trace(lambda x: f(x, bad_b), x)
    assert not np.isfinite(lenient(x, bad_b)).all()
    assert_allclose(lenient(corner, b), f(x, b))
    assert_allclose(lenient.vjp(corner, b, b), strict.vjp(x, b, b))
    scaled = ax.trace(lambda p: np.sum(f(corner * p[0], b, check_finite=False) ** 2), np.ones(1))
    expected = ax.trace(lambda p: np.sum(f(x * p[0], b) ** 2), np.ones(1))
    assert_allclose(scaled.hessian(np.ones(1)), expected.hessian(np.ones(1)))


@pytest.mark.parametrize(
    "f, message",
    [
        (lambda x: sl.solve_banded((1, 1), x[[0, 2, 1]], x[0]), "[Ss]ingular matrix"),
        (lambda x: sl.solve_banded((0, 2), x, x[0]), "[Ss]ingular matrix"),
        (lambda x: sl.solveh_banded(x, x[0]), "not positive definite"),
        (lambda x: sl.solveh_banded(x[1:], x[0]), "not positive definite"),
        (lambda x: sl.cholesky_banded(x), "not positive definite"),
        (lambda x: sl.solve_toeplitz(x[2] * [1, 0.1, 0.1] + np.array([0, 1, 0]), x[0]), "Singular principal minor"),
        (lambda x: sl.solve_toeplitz(x[2] * [1, 0.1, 0.1] + 1, x[0]), "Singular principal minor"),
    ],
)
def test_matrices_that_cannot_be_factored(f, message):
    x = dominant(3, 3, row=2)
    for call in (f, ax.trace(f, x), ax.trace(lambda x: (f(x), np.sum(x))[1], x).gradient, lambda x: ax.trace(f, x)):
        with pytest.raises(LinAlgError, match=message):
            call(np.zeros((3, 3)))


@pytest.mark.parametrize(
    **cases(
        lambda x: sl.solve_banded((1, 2), x, x[0]),
        lambda x: sl.solve_banded((1, 1), x, x[0, 1:]),
        lambda x: sl.solveh_banded(x, x),
        lambda x: sl.cho_solve_banded((x, True), x[:, 0]),
        lambda x: sl.solve_toeplitz((x[0], x[1, 1:]), x[0]),
    )
)
def test_shapes_that_do_not_fit(f):
    for call in (f, lambda x: ax.trace(f, x)):
        with pytest.raises(ValueError):
            call(dominant(3, 4, row=2))


@pytest.mark.parametrize(**cases(*SOLVERS))
def test_nothing_to_solve(f):
    x = dominant(3, 4, row=2)
    assert ax.trace(lambda x: f(x, np.zeros((4, 0))), x)(x).shape == (4, 0)
    assert ax.trace(lambda x: f(x[:, :0], np.zeros(0)), x)(x).shape == (0,)


def test_arguments_are_not_overwritten():
    def f(x):
        bands, b = x + 0.0, x[0] + 0.0
        sl.solve_banded((0, 2), bands, b, True, True)
        sl.solveh_banded(bands, b, True, True)
        sl.cho_solve_banded((sl.cholesky_banded(bands, True), False), b, True)
        return np.vstack([bands, b])

    x = dominant(3, 4, row=2)
    assert_array_equal(ax.trace(f, x)(x), x[[0, 1, 2, 0]])


@pytest.mark.parametrize(**cases(*SOLVERS))
def test_the_tape_does_not_grow_with_the_matrix(f):
    def recorded(count, n):
        tape = ax.trace(lambda x: np.sum(f(x, x[0] ** 2) ** 2), dominant(count, n, row=count - 1))
        return tape._cache.recordings[0].routine.graph.length

    assert recorded(3, 10) == recorded(30, 1000)


def test_a_long_system():
    """The discrete -u'' = 1 has a parabola for its solution, and scaling the matrix divides it."""
    n = 100_000
    bands, i = np.array([[-1.0], [2.0], [-1.0]]) * np.ones(n), np.arange(1.0, n + 1)
    tape = ax.trace(lambda p: sl.solve_banded((1, 1), p * bands, np.ones(n)), 2.0)
    assert_allclose(tape.taylor(1.0, 1.0, 2), np.outer([1, -1, 1], i * (n + 1 - i) / 2), rtol=1e-5)


def test_a_toeplitz_system_too_large_to_be_dense():
    """The inverse of the matrix r^|i - j| is tridiagonal, so its rows sum to (1 - r) / (1 + r) away from the ends."""
    lags = np.arange(5000)
    tape = ax.trace(lambda r: sl.solve_toeplitz(np.exp(lags * np.log(r)), np.ones(lags.size))[2500], 0.8)
    assert_allclose(tape.value_and_gradient(0.9), [0.1 / 1.9, -2 / 1.9**2])


@pytest.mark.parametrize("transposed", [False, True])
def test_solve_assuming_a_tridiagonal_matrix(transposed):
    b, band = general(6, 2), np.tri(6, k=1) - np.tri(6, k=-2)

    def f(x):
        return ax.linalg.solve(x, b, assume_a="tridiagonal", transposed=transposed)

    x = general(2, 6, 6) + np.eye(6)
    ours, theirs = ax.trace(f, x), ax.trace(lambda x: np.linalg.solve((x.mT if transposed else x) * band, b), x)
    assert_allclose(ours(x), theirs(x))
    assert_allclose(ours.jacobian(x), theirs.jacobian(x), atol=1e-10)
