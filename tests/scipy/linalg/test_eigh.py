"""Repeated and close eigenvalues: the right derivative, or DerivativeError."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from checker import assert_close
from numpy import linalg as la
from precise import precise_series
from spectra import GAPS, ROTATION, V, W, X, rotated, sym

import algopyx as ax


def of_eigenvalues(f):
    return ax.trace(lambda a: f(la.eigvalsh(sym(a))), V)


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


def test_a_kink_in_the_second_derivative_alone():
    tape = of_eigenvalues(lambda w: (w[-1] - 1) ** 2)
    assert not tape.gradient(np.eye(4)).any()
    with pytest.raises(ax.DerivativeError):
        tape.hessian(np.eye(4))


def test_the_largest_eigenvalue_just_above_the_next():
    gap = 2.0**-30
    product = of_eigenvalues(lambda w: w[-1]).hvp(np.diag([0, 0.5, 1, 1 + gap]), V)
    assert_close(product[3, 2], V[3, 2] / gap, 1e-12, "the coupling")


def test_nested_gradients_at_the_identity():
    def f(a):
        return np.sum(np.log(la.eigh(sym(a)).eigenvalues))

    reverse, forward = ax.grad(lambda a: np.sum(ax.grad(f)(a) * V)), ax.trace(ax.grad(f), np.eye(4))
    for a in (np.eye(4), rotated([1, 1, 2, 3]), rotated([1, 1 + 1e-12, 2, 3])):
        for product in (reverse(a), forward.jvp(a, V)):
            assert_close(product, log_determinant_derivatives(a, V)[1], 1e-9, "over reverse")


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


def test_a_nested_jacobian_is_not_pieced_together_from_one_sided_columns():
    def values(x):
        return np.linalg.eigvalsh(np.diag(x))

    tape = ax.trace(ax.jacobian(values), [1.0, 2.0, 3.0])
    with pytest.raises(ax.DerivativeError):
        tape(np.ones(3))
    symmetric = ax.trace(ax.jacobian(lambda x: np.sum(np.log(values(x))) * x), [1.0, 2.0, 3.0])
    np.testing.assert_allclose(symmetric(np.ones(3)), np.ones((3, 3)))


@pytest.mark.parametrize("n", [33, 64])
def test_the_signs_of_scipy_above_its_block_size(n):
    a = np.random.default_rng(n).normal(size=(n, n))
    assert_close(ax.trace(lambda a: scipy.linalg.eigh(a)[1], a)(a), scipy.linalg.eigh(a)[1], 1e-10, "vectors")
