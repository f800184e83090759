"""Smooth functions that are built from kinks, exactly on their ties; and real kinks, which keep their conventions."""

from functools import reduce

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import spatial, stats

import algopyx as ax
from algopyx._recordings.special_points.ties import Ties

pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")


def matern(d):
    r = np.sqrt(5) * abs(d)
    return (1 + r + r * r / 3) * np.exp(-r)


def logistic_loss(z):
    return np.where(z > 0, z, 0) - z + np.log1p(np.exp(-abs(z)))


LOSS = [np.log(2), -1 / 2, 1 / 8, 0]
# Each with its series at 0.
SMOOTH = {
    "loss by maximum": (lambda z: np.maximum(z, 0) - z + np.log1p(np.exp(-abs(z))), LOSS),
    "loss by where": (logistic_loss, LOSS),
    "loss by builtin max": (lambda z: max(-z, 0) + np.log1p(np.exp(-abs(z))), LOSS),
    "loss by np.max": (lambda z: np.max([-z, 0]) + np.log1p(np.exp(-abs(z))), LOSS),
    "both extremes": (lambda x: np.max([x, -x]) * np.min([x, -x]), [0, 0, -1, 0]),
    "loss by if": (lambda z: (0 if z > 0 else -z) + np.log1p(np.exp(-abs(z))), LOSS),
    "product of abs": (lambda x: 0.5 * abs(x) * abs(x), [0, 0, 0.5, 0]),
    "Matern": (matern, [1, 0, -5 / 6, 0]),
    "cosine of abs": (lambda x: np.cos(abs(x)), [1, 0, -0.5, 0]),
    "sign": (lambda x: np.sign(x) * np.tanh(abs(x)), [0, 1, 0, -1 / 3]),
    "copysign": (lambda x: np.copysign(np.sin(abs(x)), x), [0, 1, 0, -1 / 6]),
    "nested": (lambda x: abs(np.maximum(x, 0)) + np.minimum(x, 0), [0, 1, 0, 0]),
    "touching": (lambda x: np.maximum(1 - np.cos(x), 0), [0, 0, 0.5, 0]),
    "needless special case": (lambda x: np.where(x == 0, 0, np.sin(x)), [0, 1, 0, -1 / 6]),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_kinks_that_cancel(name, each_tier):
    f, series = SMOOTH[name]
    tape = ax.trace(f, 0.3)
    for x in (0.3, 0.0, -0.2, 0.0):
        slope, curvature, found = tape.gradient(x), tape.hessian(x), tape.taylor(x, 1.0, 3)
        if x == 0:
            assert_allclose([slope, curvature / 2, *found], [*series[1:3], *series], atol=1e-14)


def test_every_driver_at_the_start_of_a_regression(each_tier):
    random = np.random.default_rng(0)
    a, v, w = random.normal(size=(7, 3)), random.normal(size=3), np.zeros(3)
    gradient, hessian = -a.sum(0) / 2, a.T @ a / 4
    tape = ax.trace(lambda w, a: logistic_loss(a @ w).sum(), v, a)
    for _ in range(2):
        assert_allclose(tape.value_and_gradient(w, a)[1], gradient)
        assert_allclose(tape.jvp(w, v, a), gradient @ v)
        assert_allclose(tape.vjp(w, 2.0, a), 2 * gradient)
        assert_allclose(tape.hvp(w, v, a), hessian @ v)
        assert_allclose(tape.hessian(w, a, sparse=True).toarray(), hessian)
    assert_allclose(tape.derivative_tensor(w, 2, a), hessian)
    assert_allclose(tape.map("hessian", [v, w, v, w], a)[1::2], [hessian, hessian])
    polynomials = ax.UTPM(np.array([[w, v], [v, v]]))
    assert_allclose(tape.forward(polynomials, a).data[1, 0], gradient @ v)


def test_each_if_gives_its_side_to_the_kinks_on_its_tie(each_tier):
    a = np.random.default_rng(1).normal(size=(20, 3))

    def f(w):
        losses = sum((z if z > 0 else 0) + np.log1p(np.exp(-abs(2 * z) / 2)) for z in a @ w)
        return losses + (w[0] if w[0] > w[1] else w[1]) + np.log1p(np.exp(-abs(w[1] - w[0])))

    tape = ax.trace(f, np.zeros(3))
    for _ in range(8):
        assert_allclose(tape.gradient(np.zeros(3)), a.sum(0) / 2 + [0.5, 0.5, 0])
    assert_allclose(ax.grad(lambda x: x[0] + abs(x[1]) if x[0] > 0 else x[0] + abs(x[1]) / 2)(np.zeros(2)), [1, 0])


def test_sparse_hessian_of_a_stencil():
    tape = ax.trace(lambda x: matern(np.diff(x)).sum(), np.arange(40.0))
    differences = np.diff(np.eye(40), axis=0)
    assert_allclose(tape.hessian(np.ones(40), sparse=True).toarray(), -5 / 3 * differences.T @ differences)


@pytest.mark.parametrize("name", ["loss by maximum", "loss by where", "Matern", "cosine of abs"])
def test_second_derivative_by_nesting(name):
    f, series = SMOOTH[name]
    assert_allclose(ax.grad(ax.grad(f))(0.0), 2 * series[2])


def test_each_result_is_judged_alone(each_tier):
    tape = ax.trace(lambda x: np.array([logistic_loss(x[0]), abs(x[1]), np.maximum(x[0], x[1])]), np.ones(2))
    for _ in range(3):
        assert_allclose(tape.jacobian(np.zeros(2)), [[-0.5, 0], [0, 0], [0.5, 0.5]])


def test_real_kinks_keep_their_conventions(each_tier):
    x = np.zeros(12)
    assert_array_equal(ax.trace(lambda x: reduce(np.maximum, x), x).jvp(x, np.eye(12)[10]), 0.25)
    assert_array_equal(ax.grad(max)(x), np.eye(12)[0])
    assert_array_equal(ax.grad(lambda x: np.clip(x, 0, 1).sum())(x), 0.5)
    assert_array_equal(ax.hessian(lambda x: np.prod(np.maximum(x, 0)))(x[:2]), [[0, 0.25], [0.25, 0]])
    assert ax.grad(lambda x: np.where(x > 0, np.sqrt(x), 0))(0.0) == 0


@pytest.mark.tier("planned")
def test_lasting_ties_come_to_pass_and_hide_no_new_one(monkeypatch):
    tape, calls = ax.trace(lambda x: matern(x[:, None] - x).sum(), np.arange(2.0)), []
    for k in range(4):
        tape.hessian(np.array([0.0, 1.0 + k]))
    detour = Ties.detour
    monkeypatch.setattr(Ties, "detour", lambda *args: calls.append(args) or detour(*args))
    tape.hessian(np.array([0.5, 2.0]))
    assert not calls
    assert_allclose(tape.hessian(np.ones(2)), -10 / 3 * np.array([[1, -1], [-1, 1]]))


def test_formulas_of_scipy():
    u = np.array([1.0, 2.0, 2.0])
    assert_allclose(ax.hessian(lambda a: spatial.distance.cosine(a, u))(u), (np.eye(3) - np.outer(u, u) / 9) / 9)
    assert_allclose(ax.grad(lambda x: stats.genlogistic.logpdf(x, 3.0))(0.0), 1.0)
    for method, q in ((stats.genextreme.ppf, 0.99), (stats.genextreme.isf, 0.01)):
        assert_allclose(ax.grad(lambda c, f=method, q=q: f(q, c))(0.0), -(np.log(-np.log(0.99)) ** 2) / 2)


@pytest.mark.parametrize("power", [0.0, 2.0])
def test_yeojohnson_at_its_special_powers(power):
    def exact(x, p):
        sign, p = (1, p) if x >= 0 else (-1, 2 - p)
        return sign * mpmath.expm1(p * mpmath.log1p(abs(x))) / p

    data = [1.5, -2.0, 0.0, 3.0]
    found = ax.jacobian(lambda p: stats.yeojohnson(np.array(data), p))(power)
    with mpmath.workdps(40):
        step = mpmath.mpf("1e-12")
        assert_allclose(found, [float((exact(x, power + step) - exact(x, power - step)) / (2 * step)) for x in data])


def test_masses_at_the_ends_of_their_parameters():
    assert_allclose(ax.trace(lambda rate: stats.poisson.pmf(1, rate), 1.0).taylor(0.0, 1.0, 2), [0, 1, -1])
    tape = ax.trace(lambda p: stats.binom.pmf(np.arange(3), 2, p), 0.5)
    assert_allclose(tape.taylor(0.0, 1.0, 2), [[1, 0, 0], [-2, 2, 0], [1, -2, 1]], atol=1e-14)
    assert_allclose(tape.taylor(1.0, 1.0, 2), [[0, 0, 1], [0, -2, 2], [1, -2, 1]], atol=1e-14)


@pytest.mark.parametrize("series", [np.polynomial.Polynomial, np.polynomial.Chebyshev, np.polynomial.Legendre])
def test_polynomial_arithmetic_keeps_zero_coefficients(series):
    t, other = np.linspace(-1, 1, 5), series([1.0, 2.0])
    found = ax.jacobian(lambda c: ((series(c) + other) * other - other)(t))(np.zeros(3))
    assert_allclose(found.T, [series(unit)(t) * other(t) for unit in np.eye(3)], atol=1e-14)


@pytest.mark.tier("planned")
def test_common_kinks_are_screened_and_hide_no_smooth_tie(monkeypatch):
    def f(x):
        return np.where(x[1:] > 0, x[1:], 0).sum() + logistic_loss(x[0])

    tape, calls = ax.trace(f, np.ones(3)), []
    for k in range(1, 8):
        tape.gradient(np.array([1.0, 0.0, k]))
    detour = Ties.detour
    monkeypatch.setattr(Ties, "detour", lambda *args: calls.append(args) or detour(*args))
    assert_allclose(tape.gradient(np.array([np.log(3), 2.0, 0.0])), [-0.25, 1, 0])
    assert not calls
    assert_allclose(tape.gradient(np.array([0.0, 2.0, -1.0])), [-0.5, 1, 0])
    assert_allclose(tape.gradient(np.array([np.log(3), 2.0, 1.0])), [-0.25, 1, 1])


def test_a_real_tie_is_found_among_those_behind_a_clamp(each_tier):
    levels = np.linspace(-1.0, 1.0, 50).tolist()

    def f(x):
        clamped = [max(x[0] - level, 0.0) for level in levels]
        return sum(max(2 * c, c) for c in clamped) + max(x[1], 0.0) + min(x[1], 0.0) * 1.0

    tape = ax.trace(f, np.array([0.01, 1.0]))
    for k, first in enumerate(np.linspace(-0.9, 0.9, 30)):
        x = np.array([first, 0.0 if k in (12, 20, 21) else 0.5])
        np.testing.assert_allclose(tape.gradient(x), [2 * np.sum(first > np.array(levels)), 1])
