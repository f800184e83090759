"""Repeated eigenvalues, deficient rank and extreme scales: the right derivative, or DerivativeError."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from checker import assert_close
from numpy import linalg as la
from precise import precise_series

import algopyx as ax

rng = np.random.default_rng(7)
ROTATION, LEFT = la.qr(rng.normal(size=(4, 4))).Q, la.qr(rng.normal(size=(6, 4))).Q
GAPS = [*10.0 ** -np.arange(3, 17), 0.0]


def sym(a):
    return (a + np.swapaxes(a, -1, -2)) / 2


def rotated(values):
    return sym((ROTATION * values) @ ROTATION.T)


V, W, X = sym(rng.normal(size=(3, 4, 4)))


def of_eigenvalues(f):
    return ax.trace(lambda a: f(la.eigvalsh(sym(a))), V)


def of_singular_values(f, shape=(6, 4)):
    return ax.trace(lambda a: f(la.svdvals(a)), np.eye(*shape))


def soft_maximum(w):
    return w[-1] + np.log(np.sum(np.exp(w - w[-1])))


def soft_maximum_derivatives(a, v):
    e, de = scipy.linalg.expm_frechet(a, v)
    return e / e.trace(), de / e.trace() - e * de.trace() / e.trace() ** 2


def log_determinant_derivatives(a, v):
    return la.inv(a), -la.inv(a) @ v @ la.inv(a)


def assert_derivatives(tape, a, v, expected, tolerance=1e-6):
    gradient, product = expected
    assert_close(tape.gradient(a), gradient, 1e-12, "gradient", floor=1e-300)
    assert_close(tape.hvp(a, v), product, tolerance, "hvp", floor=1e-300)
    assert_close(np.tensordot(tape.hessian(a), v), product, tolerance, "hessian", floor=1e-300)
    assert_close(tape.jvp(a, v), np.sum(gradient * v), 1e-9, "jvp", floor=np.abs(gradient * v).max())


def clusters(gap):
    for values in (
        [1, 1 + gap, 2, 3],
        [1, 1 + gap, 1 + 2.5 * gap, 1 + 3 * gap],
        [1, 1, 1 + gap, 2],
        [1, 1 + gap, 2, 2],
    ):
        yield np.diag(np.array(values, float))
        yield rotated(values)


def test_a_soft_maximum_at_every_gap():
    tape = of_eigenvalues(soft_maximum)
    for gap in GAPS:
        for a in (*clusters(gap), *(a - np.eye(4) for a in clusters(gap)), gap * W):
            assert_derivatives(tape, a, V, soft_maximum_derivatives(a, V))


def test_a_log_determinant_at_every_gap_and_scale():
    tape = of_eigenvalues(lambda w: np.sum(np.log(w)))
    for scale in (1.0, 1e-100, 1e100):
        for gap in GAPS:
            for a in clusters(gap):
                assert_derivatives(tape, scale * a, scale * V, log_determinant_derivatives(scale * a, scale * V))
    for small in (1e-10, 1e-20):
        for graded in (np.diag([small, 2 * small, 1, 3]), np.diag([small, small, 1, 3])):
            v = np.sqrt(graded) @ V @ np.sqrt(graded)
            assert_derivatives(tape, graded, v, log_determinant_derivatives(graded, v))


def test_a_symmetric_function_at_its_minimum():
    tape = of_eigenvalues(lambda w: np.sum(w - np.log(w)))
    for gap in GAPS:
        a = rotated(1 + gap * np.arange(4))
        assert_close(tape.gradient(a), np.eye(4) - la.inv(a), 1e-13, "gradient", floor=1.0)
        assert_close(tape.hvp(a, V), la.inv(a) @ V @ la.inv(a), 1e-6, "hvp")


def test_the_lifted_pullback_of_a_symmetric_function_through_a_cluster():
    tape = of_eigenvalues(lambda w: np.sum(np.log(w)))
    for base in (np.eye(4), rotated([1, 1, 2, 2]), rotated([1, 1, 1, 3])):
        for slope in (V, np.eye(4), rotated([0, 0, 1, 2])):
            curve = np.array([base, slope, W, X, 0 * X])
            (expected,) = precise_series(lambda a: [a**-1], curve)
            actual = tape.reverse(ax.UTPM(curve[:, None]), ax.UTPM(np.eye(5, 1))).data[:, 0]
            assert_close(actual, expected, 1e-10, "series of the inverse")


@pytest.mark.parametrize(
    "curve",
    [
        [np.eye(4), V, W, X, V],
        [np.diag([1.0, 1, 2, 3]), V, W, X, V],
        [np.diag([1.0, 1, 2, 2]), np.diag([1.0, 1, 0, 0]), np.eye(4), X, V],
        [np.eye(4), np.diag([2.0, 2, 2, 1]), V, W, X],
        [0 * V, 0 * V, V, W, X],
    ],
    ids=["identity", "one pair", "split at order three", "nested", "zero"],
)
def test_eigenvalues_follow_their_branches(curve):
    curve = np.array(curve)
    (expected,) = precise_series(lambda a: [mpmath.eigsy(a, eigvals_only=True)], curve)
    for scale in (1.0, 1e-100, 1e100):
        both = scale * np.stack([curve, ROTATION @ curve @ ROTATION.T], axis=1)
        actual = la.eigvalsh(ax.UTPM(both)).data / scale
        assert_close(actual, np.stack([expected[..., 0]] * 2, axis=1), 1e-10, "branches")


def test_a_simple_eigenpair_beside_repeated_ones():
    def projector(a):
        w, q = la.eigh(sym(a))
        return w[-1] * np.outer(q[:, -1], q[:, -1])

    def precise_projector(a):
        w, q = mpmath.eigsy(a)
        return [w[3] * q[:, 3] * q[:, 3].T]

    tape, weighted = ax.trace(projector, V), ax.trace(lambda a: np.sum(X * projector(a)), V)
    for base in (np.diag([1.0, 1, 1, 3]), rotated([1, 1, 1, 3]), rotated([0, 1e-12, 1, 3])):
        (expected,) = precise_series(precise_projector, np.array([base, V, 0 * V, 0 * V]))
        assert_close(tape.taylor(base, V, 3), expected, 1e-12, "series")
        scalar = (expected * X).sum((1, 2))
        assert_close(np.sum(weighted.gradient(base) * V), scalar[1], 1e-12, "gradient")
        assert_close(np.sum(weighted.hvp(base, V) * V), 2 * scalar[2], 1e-12, "hvp")
        lifted = weighted.reverse(ax.UTPM(np.array([[base], [V], [0 * V]])), ax.UTPM(np.eye(3, 1))).data
        assert_close(np.sum(lifted[2, 0] * V), 3 * scalar[3], 1e-12, "lifted pullback")


@pytest.mark.parametrize("driver", ["gradient", "jacobian", "hessian"])
@pytest.mark.parametrize(
    "f",
    [
        lambda a: la.eigvalsh(a)[-1],
        lambda a: la.eigvalsh(a)[2],
        lambda a: la.eigh(a)[1][0, -1],
        lambda a: la.norm(a, 2),
        lambda a: la.svd(a).Vh[0, 0],
    ],
    ids=["largest", "middle", "eigenvector", "singular value", "singular vector"],
)
def test_one_of_a_cluster_has_no_derivative(f, driver):
    tape = ax.trace(f, V)
    for a in (np.eye(4), rotated([1, 2, 2, 2])):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            getattr(tape, driver)(a)
    assert_close(np.sum(tape.gradient(V) * W), (f(V + 1e-6 * W) - f(V - 1e-6 * W)) / 2e-6, 1e-6, "the next call")


def test_a_kink_in_the_second_derivative_alone():
    tape = of_eigenvalues(lambda w: (w[-1] - 1) ** 2)
    assert not tape.gradient(np.eye(4)).any()
    with pytest.raises(ax.DerivativeError):
        tape.hessian(np.eye(4))


def test_the_largest_eigenvalue_just_above_the_next():
    gap = 2.0**-30
    product = of_eigenvalues(lambda w: w[-1]).hvp(np.diag([0, 0.5, 1, 1 + gap]), V)
    assert_close(product[3, 2], V[3, 2] / gap, 1e-12, "the coupling")


def test_a_series_that_would_lose_its_digits_is_refused():
    with pytest.raises(ax.DerivativeError):
        of_eigenvalues(soft_maximum).taylor(rotated([1, 1 + 1e-7, 2, 3]), V, 4)


def test_nested_gradients_at_the_identity():
    def f(a):
        return np.sum(np.log(la.eigh(sym(a)).eigenvalues))

    reverse, forward = ax.grad(lambda a: np.sum(ax.grad(f)(a) * V)), ax.trace(ax.grad(f), np.eye(4))
    for a in (np.eye(4), rotated([1, 1, 2, 3]), rotated([1, 1 + 1e-12, 2, 3])):
        for product in (reverse(a), forward.jvp(a, V)):
            assert_close(product, log_determinant_derivatives(a, V)[1], 1e-9, "over reverse")


@pytest.mark.parametrize("shape", [(6, 4), (4, 6), (4, 4), (300, 4)])
def test_a_symmetric_function_of_singular_values_at_every_gap(shape):
    def derivatives(a, v):
        inverse = la.inv(np.eye(a.shape[1]) + a.T @ a)
        return 2 * a @ inverse, 2 * v @ inverse - 2 * a @ inverse @ (v.T @ a + a.T @ v) @ inverse

    tape, v = of_singular_values(lambda s: np.sum(np.log1p(s * s)), shape), np.random.default_rng(0).normal(size=shape)
    left = la.qr(np.random.default_rng(1).normal(size=(max(shape), 4))).Q
    for gap in GAPS:
        for s in [[3, 2, 1 + gap, 1], 1 + gap * np.arange(4), *([[2, 1, gap, 0]] if max(shape) < 100 else [])]:
            a = (left * s) @ ROTATION
            a = a if a.shape == shape else a.T
            gradient, product = derivatives(a, v)
            assert_close(tape.gradient(a), gradient, 1e-12, "gradient")
            assert_close(tape.hvp(a, v), product, 1e-6, "hvp")


def test_norms_of_degenerate_matrices():
    nuclear, spectral = (ax.trace(lambda a, p=p: la.norm(a, p), LEFT) for p in ("nuc", 2))
    v = np.random.default_rng(0).normal(size=LEFT.shape)
    for scale in (1.0, 1e-100, 1e100):
        assert_close(nuclear.gradient(scale * LEFT), LEFT, 1e-13, "the polar factor")
        assert_close(nuclear.hvp(scale * LEFT, scale * v), v - LEFT @ sym(LEFT.T @ v), 1e-12, "its derivative")
    rank_one = np.outer(LEFT[:, 0], ROTATION[0])
    assert_close(spectral.gradient(rank_one), rank_one, 1e-13, "gradient")
    slope = (spectral.gradient(rank_one + 1e-5 * v) - spectral.gradient(rank_one - 1e-5 * v)) / 2e-5
    assert_close(spectral.hvp(rank_one, v), slope, 1e-8, "hvp")
    with pytest.raises(ax.DerivativeError):
        nuclear.gradient(rank_one)


@pytest.mark.parametrize("values", [[2, 1, 1, 1], [2, 1, 0, 0]])
def test_singular_values_follow_their_branches(values):
    curve = np.random.default_rng(0).normal(size=(4, 6, 4))
    curve[0] = np.eye(6, 4) * values
    (expected,) = precise_series(lambda a: [mpmath.svd_r(a, compute_uv=False)], curve)
    assert_close(la.svdvals(ax.UTPM(curve[:, None])).data[:, 0], expected[..., 0], 1e-10, "branches")


@pytest.mark.parametrize(
    ("values", "f"),
    [([3, 1, 1, 1], lambda u, s, vh: s[0] * u[1, 0] * vh[0, 2]), ([3, 2, 1, 0], lambda u, s, vh: vh[-1, 0] ** 2)],
    ids=["leading triple", "null vector"],
)
def test_a_simple_singular_vector_beside_degenerate_ones(values, f):
    a, v = (LEFT * values) @ ROTATION, np.random.default_rng(0).normal(size=LEFT.shape)
    tape = ax.trace(lambda a: f(*la.svd(a)), a)
    below, at, above = (f(*la.svd(a + t * v)) for t in (-1e-4, 0, 1e-4))
    assert_close(np.sum(tape.gradient(a) * v), (above - below) / 2e-4, 1e-6, "gradient")
    assert_close(np.sum(tape.hvp(a, v) * v), (above - 2 * at + below) / 1e-8, 1e-5, "hvp")


def test_arbitrary_singular_vectors_have_no_derivative():
    a = LEFT * [4, 3, 2, 1]
    tape = ax.trace(lambda a: la.svd(a).U[0, -1] - la.svd(a).U[1, -1], a)
    for call in (tape.gradient, tape.jacobian):
        with pytest.raises(ax.DerivativeError):
            call(a)


def test_roots_and_logarithms_at_the_identity():
    v = np.random.default_rng(0).normal(size=(4, 4))
    powers = np.array([la.matrix_power(v, k) for k in range(5)])
    for f, factors in (
        (ax.linalg.sqrtm, [1, 1 / 2, -1 / 8, 1 / 16, -5 / 128]),
        (ax.linalg.logm, [0, 1, -1 / 2, 1 / 3, -1 / 4]),
    ):
        tape = ax.trace(f, np.eye(4))
        assert_close(tape.taylor(np.eye(4), v, 4), powers * np.reshape(factors, (5, 1, 1)), 1e-14, f.__name__)
        assert_close(tape.vjp(np.eye(4), v), factors[1] * v, 1e-14, f.__name__)


@pytest.mark.parametrize(
    "root",
    [
        lambda w, q: (q * np.sqrt(w)) @ q.T,
        lambda w, q: q @ np.diag(np.sqrt(np.clip(w, 0, None) / w.sum()) * np.sqrt(w.sum())) @ q.T,
        lambda w, q: np.dot(q / w[None, :] ** -0.5, q.T),
    ],
    ids=["scaled", "diagonal", "divided"],
)
def test_a_root_by_hand(root):
    tape, exact = ax.trace(lambda a: root(*la.eigh(sym(a))), np.eye(4)), ax.trace(ax.linalg.sqrtm, np.eye(4))
    for a in (np.eye(4), rotated([1, 1, 2, 3])):
        assert_close(tape.taylor(a, V, 3), exact.taylor(a, V, 3), 1e-12, "series")
    for gap in GAPS:
        a = rotated([1, 1 + gap, 2, 2])
        assert_close(tape.vjp(a, W), exact.vjp(a, W), 1e-6, "pullback")
        assert_close(tape.jvp(a, V), exact.jvp(a, V), 1e-6, "tangent")


def test_a_projector_that_splits_a_cluster_has_a_value_only():
    def projector(a):
        q = la.eigh(a).eigenvectors
        return (q * [0.0, 0.0, 1.0, 1.0]) @ q.T

    tape = ax.trace(projector, np.eye(4))
    assert_close(tape(np.eye(4)), projector(np.eye(4)), 1e-15, "value")
    for call in (tape.jvp, tape.vjp):
        with pytest.raises(ax.DerivativeError):
            call(np.eye(4), V)


def test_weights_of_their_own_keep_the_basis_of_numpy():
    def filtered(x, a):
        q = la.eigh(a).eigenvectors
        return (q * x) @ q.T

    x, v, a = np.ones(4), V[0], np.diag([1.0, 1, 1, 2])
    assert_close(ax.trace(filtered, x, a).jvp(x, v, a), filtered(v, a), 1e-15, "tangent")


def test_the_root_of_a_singular_matrix():
    tape = ax.trace(ax.linalg.sqrtm, np.eye(4))
    for a in (0 * V, rotated([0, 0, 1, 2])):
        assert_close(tape(a) @ tape(a), a, 1e-14, "the square")
    with pytest.raises(ax.DerivativeError):
        tape.jvp(0 * V, V)
    with pytest.raises(la.LinAlgError, match="no square root"):
        tape(np.eye(4, k=1))
    with pytest.raises(la.LinAlgError, match="negative eigenvalue"):
        tape(-np.eye(4))


def test_qr_of_a_rank_deficient_matrix():
    tape = ax.trace(lambda a: np.sum(la.qr(a).R), LEFT)
    cancelling = LEFT @ np.array([[1, 1, 0, 0], [0, 1e-8, 1e-8, 0], [0, 0, 0, 0], [0, 0, 0, 1]])
    cancelling[:, 2] = cancelling[:, 1] - cancelling[:, 0]
    for a in (LEFT[:, [0, 1, 2, 1]], LEFT * [1, 0, 1, 1], 0 * LEFT, cancelling):
        assert np.isfinite(tape(a))
        for call in (tape.gradient, tape.jacobian, tape.hessian):
            with pytest.raises(ax.DerivativeError, match="rank-deficient"):
                call(a)
    a, columns = LEFT + 0.1, np.array([1e-100, 1, 1e100, 1e-30])
    of_q = ax.trace(lambda a: la.qr(a).Q[0, -1], a)
    assert_close(of_q.gradient(a * columns) * columns, of_q.gradient(a), 1e-12, "scaled columns")


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize(
    ("f", "degree"),
    [
        (lambda a: la.qr(a).Q, 0),
        (lambda a: la.qr(a).R, 1),
        (lambda a: la.eigh(a)[1], 0),
        (lambda a: la.svd(a).U, 0),
        (la.svdvals, 1),
        (la.pinv, -1),
        (ax.linalg.sqrtm, 0.5),
    ],
    ids=["Q", "R", "eigh", "svd", "svdvals", "pinv", "sqrtm"],
)
def test_every_tolerance_is_relative(f, degree, scale):
    a = rotated([1, 2, 3, 4])
    tape = ax.trace(f, a)
    series = tape.taylor(a, V, 2)
    assert_close(tape.taylor(scale * a, scale * V, 2) / scale**degree, series, 1e-12, "series")
    assert_close(tape.vjp(scale * a, series[1]) / scale ** (degree - 1), tape.vjp(a, series[1]), 1e-12, "pullback")


def test_a_nested_jacobian_is_not_pieced_together_from_one_sided_columns():
    def values(x):
        return np.linalg.eigvalsh(np.diag(x))

    tape = ax.trace(ax.jacobian(values), [1.0, 2.0, 3.0])
    with pytest.raises(ax.DerivativeError):
        tape(np.ones(3))
    symmetric = ax.trace(ax.jacobian(lambda x: np.sum(np.log(values(x))) * x), [1.0, 2.0, 3.0])
    np.testing.assert_allclose(symmetric(np.ones(3)), np.ones((3, 3)))


@pytest.mark.parametrize("scale", [1.0, 1e-100, 1e100])
def test_pinv_along_a_line_that_raises_the_rank(scale):
    a = scale * np.diag([2.0, 0.0])
    tape = ax.trace(np.linalg.pinv, a)
    with pytest.raises(ax.DerivativeError, match="raises"):
        tape.jvp(a, scale * np.eye(2))
    tangent = scale * np.array([[0.0, 1.0], [1.0, 0.0]])  # keeps the rank to first order only
    np.testing.assert_allclose(tape.jvp(a, tangent), tangent / scale**2 / 4)
    with pytest.raises(ax.DerivativeError, match="raises"):
        tape.taylor(a, tangent, 2)


def polar_factor(a):
    u, _, v_t = la.svd(a)
    return u @ v_t


def lower_projector(a):
    q = la.eigh(sym(a))[1][:, :2]
    return q @ q.T


def root_by_hand(a):
    w, q = la.eigh(sym(a))
    return (q * np.sqrt(w)) @ q.T


@pytest.mark.parametrize("function", [polar_factor, lower_projector, root_by_hand])
@pytest.mark.parametrize("gap", [1e-6, 1e-9])
def test_second_derivatives_of_close_vectors_are_refused_by_every_route(function, gap):
    def f(a):
        return function(a)[0, 1]

    a, v = ROTATION * [1, 1 + gap, 2, 3] @ ROTATION.T, LEFT[:4]
    with pytest.raises(ax.DerivativeError):
        ax.hvp(f)(a, v)
    with pytest.raises(ax.DerivativeError):
        ax.grad(lambda x: np.sum(ax.grad(f)(x) * v))(a)


def test_the_values_of_a_polynomial_matrix_outlive_its_vectors():
    crossing = ax.UTPM([[np.eye(2)], [[[0.0, 1.0], [1.0, 0.0]]]])
    w, q = la.eigh(crossing)
    u, s, _ = la.svd(crossing)
    assert_close(w.data[:, 0], [[1, 1], [-1, 1]], 1e-14, "eigenvalues")
    assert_close(s.data[:, 0], [[1, 1], [1, -1]], 1e-14, "singular values")
    for use in (lambda: q.data, lambda: q @ w, lambda: u[0], lambda: np.sum(u)):
        with pytest.raises(ax.DerivativeError, match="repeated"):
            use()
