"""Repeated and vanishing singular values: the right derivative, or DerivativeError."""

import mpmath
import numpy as np
import pytest
from checker import assert_close
from numpy import linalg as la
from precise import precise_series
from spectra import GAPS, LEFT, ROTATION

import algopyx as ax


def of_singular_values(f, shape=(6, 4)):
    return ax.trace(lambda a: f(la.svdvals(a)), np.eye(*shape))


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
