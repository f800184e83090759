"""The decompositions have NumPy's signs, shapes, names and errors, and mpmath's high orders."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from checker import assert_close, assert_same, leaves
from numpy import linalg as la
from precise import precise_series, with_signs_of

import algopyx as ax


def structured(n, rng):
    """Exact zeros and ties in these leave the signs of factors to the last bit of rounding."""
    index = np.arange(n)
    yield from (np.eye(n), np.zeros((n, n)), np.ones((n, n)) + np.eye(n), scipy.linalg.hilbert(n) + np.eye(n))
    yield from (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), 1.0 + np.minimum.outer(index, index))
    yield from (0.5 ** abs(index - index[:, None]), np.diag(index + 1.0) + np.eye(n)[::-1])
    for _ in range(20):
        yield rng.integers(-2, 3, (n, n)) + np.diag(7.0 + index)


@pytest.mark.parametrize("n", [2, 3, 5, 8, 9, 20, 25, 26, 40])
def test_factors_have_the_signs_of_numpy(n):
    rng = np.random.default_rng(n)
    stack = np.array([*structured(n, rng), *rng.normal(size=(60, n, n))])
    for f in (la.qr, lambda a: la.qr(a[..., : n // 2]), la.svd):
        regular = stack[la.cond(stack) < 1e6] if f is not la.svd else stack[-5:]
        if f is la.svd:  # NumPy and SciPy each bring a LAPACK, and where rounding decides a sign they can differ
            regular = np.array([a for a in regular if np.allclose(f(a)[0], scipy.linalg.svd(a)[0])])
        assert_same(ax.trace(f, regular)(regular), f(regular), 1e-9)
    for triangle in "LU":
        w, q = ax.trace(la.eigh, stack, triangle)(stack, triangle)
        expected = la.eigh(stack, triangle)
        simple = np.diff(expected.eigenvalues).min(-1) > 1e-6
        assert_same((w, q[simple]), (expected.eigenvalues, expected.eigenvectors[simple]), 1e-8)


@pytest.mark.parametrize("n", [60, 210])
def test_large_matrices(n):
    a = np.random.default_rng(0).normal(size=(n, n))
    assert_same(ax.trace(la.qr, a)(a), la.qr(a))
    w, q = la.eigh(a + a.T)
    tape = ax.trace(lambda a: np.sum(np.exp(la.eigh(a + a.T)[0] / n)), a)
    assert_same(tape.gradient(a), 2 * (q * np.exp(w / n) / n) @ q.T)


FUNCTIONS = {
    "qr": la.qr,
    "complete qr": lambda a: la.qr(a, "complete"),
    "r": lambda a: la.qr(a, "r"),
    "svd": la.svd,
    "thin svd": lambda a: la.svd(a, full_matrices=False),
    "svdvals": la.svdvals,
    "pinv": la.pinv,
}


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (0, 3), (0, 2, 2), (2, 0, 0), (1, 1), (1, 3), (3, 1), (2, 1, 5, 2)])
def test_small_and_empty_shapes(shape):
    a = np.random.default_rng(0).normal(size=shape)
    functions = list(FUNCTIONS.values())
    functions += [la.eigh, la.eigvalsh] * (shape[-1] == shape[-2])
    functions += [lambda a: la.lstsq(a, np.ones(len(a)))] * (len(shape) == 2)
    for f in functions:
        tape = ax.trace(f, a)
        assert_same(tape(a), f(a))
        assert tape.vjp(a, tuple(0.0 * y for y in f(a)) if isinstance(f(a), tuple) else 0.0 * f(a)).shape == shape


def test_results_have_the_names_of_numpy():
    a = np.eye(2) + 1
    for f in (la.qr, la.eigh, la.svd):
        assert type(ax.trace(f, a)(a)) is type(f(a))


def test_eigh_reads_one_triangle():
    a = np.array([[2.0, np.nan], [1.0, 3.0]])
    tape = ax.trace(lambda a: la.eigvalsh(a)[0], a)
    q = la.eigh(a).eigenvectors[:, 0]
    assert_same(tape.gradient(a), np.outer(q, q) * [[1, 0], [2, 1]])


@pytest.mark.parametrize("f", [*FUNCTIONS.values(), la.eigh, la.eigvalsh, la.cond, ax.linalg.sqrtm, ax.linalg.logm])
def test_a_matrix_that_is_not_finite_is_refused(f):
    a = np.array([[3.0, 1.0], [1.0, 2.0]])
    tape = ax.trace(f, a)
    for bad in (np.nan, np.inf):
        with pytest.raises(la.LinAlgError, match="infs or NaNs"):
            tape(a * [[1, 1], [bad, 1]])
    assert_same(tape(a), f(a))


@pytest.mark.parametrize(
    ("f", "error", "message"),
    [
        (lambda a: la.qr(a[0]), la.LinAlgError, "two-dimensional"),
        (lambda a: la.qr(a, "thin"), ValueError, "Unrecognized mode"),
        (lambda a: la.qr(a, "raw"), ax.TraceError, "reduced"),
        (lambda a: la.eigh(a[:1]), la.LinAlgError, "square"),
        (lambda a: la.eigh(a, "X"), ValueError, "UPLO"),
        (lambda a: la.lstsq(a, np.ones(3)), la.LinAlgError, "Incompatible"),
        (lambda a: la.pinv(a, 0.1, rtol=0.1), ValueError, "both"),
        (lambda a: ax.linalg.eigh(a, -a), la.LinAlgError, "positive definite"),
        (lambda a: ax.linalg.eigh(a, subset_by_index=[0, 2]), ValueError, "indices"),
        (lambda a: ax.linalg.qr(a, pivoting=True), ax.TraceError, "pivoting"),
        (lambda a: ax.linalg.logm(0 * a), la.LinAlgError, "Singular"),
    ],
)
def test_bad_calls(f, error, message):
    with pytest.raises(error, match=message):
        ax.trace(f, np.eye(2) + 1)


def test_the_functions_of_scipy_itself_trace():
    a = np.random.default_rng(0).normal(size=(4, 4)) + 4 * np.eye(4)

    def f(a):
        s = scipy.linalg
        singles = s.sqrtm(a), s.logm(a), s.pinv(a[:3]), s.svdvals(a), s.eigvalsh(a, a @ a.T)
        singles += (*s.qr(a[:, :2], mode="r"), la.pinv(a, hermitian=True))
        return *singles, *s.eigh(a), *s.qr(a[:, :2]), *s.svd(a[:2]), *s.lstsq(a[:, :2], a[:, 3])

    assert_same(ax.trace(f, a)(a + 0.1), f(a + 0.1))


def test_cond_of_a_singular_matrix_is_infinite():
    a = np.diag([1.0, 0.0])
    assert ax.trace(lambda a: (la.cond(a), la.cond(0 * a), la.cond(a, 1)), a)(a) == (np.inf,) * 3


@pytest.mark.parametrize("f", [la.qr, la.eigh, la.svd, lambda a: [la.pinv(a), ax.linalg.sqrtm(a)]])
def test_the_pullback_of_a_pullback(f):
    a, v = np.random.default_rng(3).uniform(size=(2, 2, 3, 3))
    a += np.diag([2, 4, 6])

    def scalar(a):
        return sum(np.sum(np.sin(y + 1)) for y in f(a))

    assert_same(ax.grad(lambda a: np.sum(ax.grad(scalar)(a) * v))(a), ax.trace(scalar, a).hvp(a, v))


def precise_qr(a, model):
    q, r = mpmath.qr(a, mode="skinny")
    signs = with_signs_of(q, model[0])
    return q * signs, signs * r


def precise_eigh(a, model):
    w, q = mpmath.eigsy(a)
    return w, q * with_signs_of(q, model[1])


def precise_svd(a, model):
    u, s, vh = mpmath.svd_r(a)
    signs = with_signs_of(u, model[0])
    return u * signs, s, signs * vh


def of_spectrum(function):
    def precise(a, model):
        w, q = mpmath.eigsy(a)
        return [q * mpmath.diag([function(value) for value in w]) * q.T]

    return precise


@pytest.mark.parametrize(
    ("f", "precise", "rows"),
    [
        (la.qr, precise_qr, 4),
        (la.eigh, precise_eigh, 3),
        (FUNCTIONS["thin svd"], precise_svd, 4),
        (la.pinv, lambda a, model: [(a.T * a) ** -1 * a.T], 4),
        (ax.linalg.sqrtm, of_spectrum(mpmath.sqrt), 3),
        (ax.linalg.logm, of_spectrum(mpmath.log), 3),
    ],
    ids=["qr", "eigh", "svd", "pinv", "sqrtm", "logm"],
)
def test_ten_coefficients_against_mpmath(f, precise, rows):
    curve = np.random.default_rng(1).uniform(-1, 1, (10, rows, 3))
    curve[0] += np.eye(rows, 3) * [3, 6, 9]
    curve = curve + curve.mT if rows == 3 else curve
    model = f(curve[0])
    expected = precise_series(lambda a: precise(a, model), curve)
    for actual, series in zip(leaves(f(ax.UTPM(curve[:, None]))), expected, strict=True):
        for d in range(10):
            assert_close(actual.data[d].ravel(), series[d].ravel(), 1e-12, f"coefficient {d}")
