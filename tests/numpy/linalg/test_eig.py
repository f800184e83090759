"""The general eigenproblem, in NumPy and in SciPy: values against the originals, and derivatives against mpmath."""

import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from checker import assert_close
from numpy import linalg as la

import algopyx as ax

RANDOM = np.random.default_rng(3)
A, B, V = RANDOM.normal(size=(3, 3, 3))
MIXED = np.array([[1.0, 2.0, 0.3], [-1.5, 0.4, 0.2], [0.1, -0.6, 3.0]])  # a real eigenvalue and a pair
JORDAN = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 3.0]])


def parts(result):
    arrays = result if isinstance(result, tuple) else [result]
    return np.concatenate([np.ravel(part) for z in arrays for part in (np.real(z), np.imag(z))])


def similar(t):
    basis = np.eye(3) + 0.3 * B
    return basis @ t @ la.inv(basis)


def sum_of_exponentials(a):
    return np.sum(np.exp(scipy.linalg.eigvals(a))).real


def abscissa(a):
    return np.max(scipy.linalg.eigvals(a).real)


def without_phases(w, left, right):
    return w, left / left[0], right / right[0], abs(left), abs(right)


CALLS = {
    "eig": la.eig,
    "eigvals": la.eigvals,
    "real spectrum": lambda a: la.eig(a + a.T + 0.1 * a),
    "complex": lambda a: la.eig(a + 1j * B),
    "stack": lambda a: la.eig(np.stack([a, a + a.T])[:, None]),
    "order one": lambda a: la.eig(a[:1, :1]),
    "left": lambda a: scipy.linalg.eig(a, left=True),
    "left alone": lambda a: scipy.linalg.eig(a * (1 + 2j) + B, None, True, False, check_finite=False),
    "homogeneous": lambda a: scipy.linalg.eigvals(a, homogeneous_eigvals=True),
    "pencil": lambda a: without_phases(*scipy.linalg.eig(a, B + 4 * np.eye(3), left=True)),
    "complex pencil": lambda a: without_phases(*scipy.linalg.eig(B, a * 1j + 4 * np.eye(3), left=True)),
    "real pencil": lambda a: scipy.linalg.eig(a + a.T, 0.1 * a + np.eye(3), left=True),
    "roots": lambda a: np.roots([0, 1, a[0, 0], a[2, 2], 0, 0]),
    "complex roots": lambda a: np.roots(a[0] + 1j * a[1]),
    "poly": np.poly,
    "poly of a complex matrix": lambda a: np.poly(a + 1j * B),
    "poly of roots": lambda a: (np.poly(la.eigvals(a)), np.poly(a[0] * 1j)),
    "poly1d": lambda a: np.poly1d([1, a[0, 0], a[2, 2]]).roots,
    "tf2zpk": lambda a: scipy.signal.tf2zpk(a[0, :2], [1, a[0, 0], a[2, 2]]),
    "polyroots": lambda a: np.polynomial.Polynomial([a[2, 2], a[0, 0], 0.5, 1]).roots(),
    "sort_complex": lambda a: (np.sort_complex(la.eigvals(a)), np.sort_complex(a[0])),
    "zpk2tf": lambda a: scipy.signal.zpk2tf(a[0, :1], la.eigvals(a), 2.0),
    "lti": lambda a: (scipy.signal.lti(a[1], a[0]).poles, scipy.signal.dlti(a[1], a[0]).zeros),
    "ss2zpk": lambda a: scipy.signal.ss2zpk(a, B[:, :1], a[:1], [[1.0]]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_values_dtypes_and_slopes_are_the_originals(call):
    dtypes = []

    def f(a):
        result = call(a)
        dtypes.append([np.result_type(z) for z in (result if isinstance(result, tuple) else [result])])
        return parts(result)

    x, h = MIXED + 0.05 * A, 1e-6
    value, slope = ax.trace(f, MIXED).taylor(x, V, 1)
    assert_close(value, f(x), 1e-12, "value")
    assert_close(slope, (f(x + h * V) - f(x - h * V)) / (2 * h), 1e-7, "slope")
    assert dtypes[0] == dtypes[-1]


def exact_series(a, b, model):
    """To third order along a(t) and b(t), in the order and with the real entries of the model's right vectors."""
    with mpmath.workdps(60):
        step, samples = mpmath.mpf("1e-10"), []
        for t in range(-2, 3):
            a_t, b_t = (mpmath.matrix(m[0].tolist()) + t * step * mpmath.matrix(m[1].tolist()) for m in (a, b))
            w, v = mpmath.eig(b_t**-1 * a_t)
            samples.append([])
            for value, vector in zip(model[0], model[1].T):
                j, k = np.argmin([abs(each - value) for each in w]), int(abs(vector).argmax())
                column = v[:, j] * (complex(vector[k]) / v[k, j])
                samples[-1] += [w[j], *(column / mpmath.norm(column))]
        powers = mpmath.matrix([[t**d for d in range(5)] for t in range(-2, 3)])
        series = (mpmath.diag([step**-d for d in range(5)]) * powers**-1 * mpmath.matrix(samples)).tolist()
    return np.array(series[:4], complex).reshape(4, 3, 4)


@pytest.mark.parametrize(("offset", "with_b"), [(0.0, False), (1j * B, False), (0.0, True), (1j * B, True)])
def test_third_order_against_mpmath(offset, with_b):
    def f(a):
        w, v = scipy.linalg.eig(a + offset, 0.2 * a + np.eye(3) if with_b else None)
        z = w[:, None] if with_b else np.concatenate([w[:, None], v.T], axis=1)
        return np.stack([z.real, z.imag])

    x = MIXED + 0.1 * A
    b = (0.2 * x + np.eye(3), 0.2 * V) if with_b else (np.eye(3), 0 * V)
    exact = exact_series((x + offset, V), b, scipy.linalg.eig(x + offset, b[0] if with_b else None))
    exact = np.stack([exact.real, exact.imag], axis=1)[..., : 1 if with_b else 4]
    assert_close(ax.trace(f, MIXED).taylor(x, V, 3), exact, 1e-11, "taylor")
    weights = np.cos(np.arange(exact[0].size)).reshape(exact[0].shape)

    def nested(a, depth=3):
        return np.sum(V * ax.grad(lambda z: nested(z, depth - 1))(a)) if depth else np.sum(weights * f(a))

    assert_close(ax.trace(nested, MIXED)(x), 6 * np.sum(weights * exact[3]), 1e-10, "three reverse sweeps")


def test_a_large_matrix_has_lapacks_order_and_its_slopes_solve_the_equation():
    a, da = np.random.default_rng(0).normal(size=(2, 90, 90))
    tape = ax.trace(lambda z: tuple(part for y in scipy.linalg.eig(z) for part in (y.real, y.imag)), a)
    series = tape.taylor(a, da, 1)
    (w, dw), (v, dv) = series[0] + 1j * series[1], series[2] + 1j * series[3]
    assert_close(parts((w, v)), parts(scipy.linalg.eig(a)), 1e-13, "values")
    assert_close(parts(da @ v + a @ dv), parts(dv * w + v * dw), 1e-11, "slopes")


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(scale):
    tape = ax.trace(lambda a: np.max(la.eigvals(a).real), MIXED)
    assert_close(tape(scale * MIXED) / scale, abscissa(MIXED), 1e-14, "value")
    assert_close(tape.gradient(scale * MIXED), tape.gradient(MIXED), 1e-13, "gradient")


def test_a_warning_where_the_result_shows_what_rounding_decides():
    x = np.random.default_rng(0).normal(size=(8, 8))

    def leading_mode(w, v):
        mode = v[:, int(np.argmax(w.real))]
        return mode / mode[0]

    for shown in (lambda w, v: w[0], lambda w, v: np.sum(v)):
        with pytest.warns(ax.TapeWarning, match="order of these eigenvalues"):
            ax.trace(lambda a, shown=shown: parts(shown(*la.eig(a @ a))), x)
    with warnings.catch_warnings(action="error"):
        ax.trace(lambda a: parts(la.eig(a + 1.0)), x)
        for hidden in (lambda w, v: w[np.argsort(w.real)], lambda w, v: np.sum(abs(v)), leading_mode):
            ax.trace(lambda a, hidden=hidden: parts(hidden(*la.eig(a @ a))), x)


def test_the_dtype_is_a_branch():
    def f(a):
        return np.sum(la.eigvals(a) ** 2).real * (1 + np.iscomplexobj(la.eigvals(a)))

    tape = ax.trace(f, MIXED)
    for x in (MIXED + MIXED.T, MIXED):
        assert_close(tape.gradient(x), 2 * x.T * (1 + np.iscomplexobj(la.eigvals(x))), 1e-13, "gradient")


def test_in_a_loop_the_dtype_must_stay():
    def f(a, later):
        return np.sum(ax.scan(lambda c, m: (c, np.sum(la.eigvals(m) ** 2).real), 0.0, np.stack([a, later(a)]))[1])

    assert_close(ax.grad(f)(MIXED, lambda a: 2 * a), 10 * MIXED.T, 1e-13, "gradient")
    if np.isrealobj(la.eigvals(np.eye(2))):
        with pytest.raises(ValueError, match="dtype"):
            ax.grad(f)(MIXED, lambda a: a + a.T)


def test_the_tie_of_a_conjugate_pair_is_harmless():
    def f(p):
        return abscissa(np.array([[0.0, 1.0], [-p[1], -p[0]]])) ** 2

    with warnings.catch_warnings(action="error"):
        tape = ax.trace(f, np.array([0.4, 3.0]))
        for damping in np.linspace(0.1, 1.0, 30):
            assert_close(tape.hessian(np.array([damping, 2.0])), [[0.5, 0], [0, 0]], 1e-13, "hessian")


def test_a_tie_is_not_misread_where_the_order_jumps_at_the_neighbours():
    x, expected = np.diag([1.0, 1.0, 3.0]), np.zeros((3, 3))
    expected[2, :2], expected[:2, 2] = V[:2, 2] / 2, V[2, :2] / 2
    assert_close(ax.grad(lambda a: np.sum(ax.grad(abscissa)(a) * V))(x), expected, 1e-13, "product")


@pytest.mark.parametrize("x", [JORDAN, similar(JORDAN)], ids=["exactly", "within rounding"])
def test_a_defective_eigenvalue_says_so_and_spoils_no_other(x):
    with pytest.raises(ax.DerivativeError, match="matrix is defective"):
        ax.grad(sum_of_exponentials)(x)
    exact = exact_series((x, V), (np.eye(3), 0 * V), ([3.0] * 3, la.eig(x)[1][:, [la.eigvals(x).real.argmax()] * 3]))
    tape = ax.trace(abscissa, MIXED)
    assert_close(tape.taylor(x, V, 3), exact[:, 0, 0].real, 1e-12, "taylor")
    assert_close(np.sum(tape.hvp(x, V) * V), 2 * exact[2, 0, 0].real, 1e-12, "hvp")


def test_a_repeated_eigenvalue_with_all_its_vectors():
    tape = ax.trace(sum_of_exponentials, MIXED)
    for x in (np.eye(3), np.zeros((3, 3)), similar(np.diag([2.0, -1.0, 2.0])), np.outer(A[0], A[1])):
        assert_close(tape.gradient(x), scipy.linalg.expm(x).T, 1e-12, "gradient")
    for derivative in (lambda x: tape.taylor(x, V, 1), ax.grad(lambda a: scipy.linalg.eigvals(a)[0].real)):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            derivative(np.eye(3))


@pytest.mark.parametrize("coupling", [0.0, 1.0])
def test_close_eigenvalues_give_six_digits_or_an_error(coupling):
    tape, given = ax.trace(sum_of_exponentials, MIXED), 0
    for gap in (1e-2, 1e-7, 1e-9):
        x = np.diag([1 - gap, 1, 1 + gap]) + coupling * np.eye(3, k=1)
        try:
            gradient = tape.gradient(x)
        except ax.DerivativeError:
            continue
        assert_close(gradient, scipy.linalg.expm(x).T, 1e-6, "gradient")
        given += 1
    assert given


@pytest.mark.parametrize("x", [similar(JORDAN), np.eye(3, k=1)], ids=["defective", "nilpotent"])
def test_the_characteristic_polynomial_is_smooth_everywhere(x):
    def by_minors(a):
        minors = sum(a[i, i] * a[j, j] - a[i, j] * a[j, i] for i, j in ((0, 1), (0, 2), (1, 2)))
        return np.array([1, -np.trace(a), minors, -la.det(a)])

    exact = np.polynomial.polynomial.polyfit(range(-2, 2), [by_minors(x + t * V) for t in range(-2, 2)], 3)
    assert_close(ax.trace(np.poly, MIXED).taylor(x, V, 3), exact, 1e-12, "taylor")


def test_a_root_at_zero_moves_with_the_last_coefficient():
    last = ax.grad(lambda p: np.roots(p)[-1].real)
    with pytest.warns(ax.TapeWarning, match="at the point alone"):
        assert_close(last(np.array([1.0, 2.0, 0.0])), [0, 0, -0.5], 1e-14, "gradient")
    with warnings.catch_warnings(action="ignore"), pytest.raises(ax.DerivativeError, match="multiple root"):
        last(np.array([1.0, 2.0, 0.0, 0.0]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: la.eig(a[:2]), la.LinAlgError, "square"),
        (lambda a: la.eigvals(a * np.inf), la.LinAlgError, "infs or NaNs"),
        (lambda a: scipy.linalg.eig(a, a * np.nan), ValueError, "infs or NaNs"),
        (lambda a: scipy.linalg.eig(a, a[:2, :2]), ValueError, "same shape"),
        (lambda a: scipy.linalg.eig(a, np.diag([1.0, 1.0, 0.0])), ax.TraceError, "singular `b`"),
        (lambda a: scipy.linalg.eig(a, np.eye(3)), ax.TraceError, "phases"),
        (lambda a: scipy.linalg.eig(a, B, left=True, right=False), ax.TraceError, "right=True"),
        (lambda a: scipy.linalg.eigvals(a, B, homogeneous_eigvals=True), ax.TraceError, "homogeneous_eigvals"),
        (np.roots, ValueError, "rank-1"),
        (lambda a: np.poly(a[:2]), ValueError, "square"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        ax.trace(lambda a: parts(call(a)), MIXED)


def test_empty_matrices():
    assert ax.trace(lambda a: np.sum(a) + np.sum(la.eig(a[:0, :0])[1]).real, MIXED)(MIXED) == MIXED.sum()
