"""Derivatives of high order against mpmath, at ordinary points and where the textbook formulas fail."""

from math import factorial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special as sp
from versions import OLD_SCIPY

import algopyx as ax
from algopyx._ops.elementwise import bessel, elementary, special
from algopyx._tape.graph import Graph
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Value

ORDER = 7


def log_ndtr(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


# The function, its oracle, and the points. Every coefficient must have a small relative error.
SERIES = {
    "tanh": (np.tanh, mp.tanh, [0.3, 2.4, 2.6, -20.0, 60.0]),
    "expit": (sp.expit, mp.sigmoid, [0.3, 40.0, -700.0]),
    "log_expit": (sp.log_expit, lambda x: -mp.log1p(mp.exp(-x)), [0.3, 700.0, -50.0]),
    "logaddexp": (lambda x: np.logaddexp(x, 800.0), lambda x: mp.log(mp.exp(x) + mp.exp(800)), [750.0, 800.5, 850.0]),
    "expm1": (np.expm1, mp.expm1, [-50.0, 1e-20]),
    "log1p": (np.log1p, mp.log1p, [1e-20, -1 + 1e-12, 1e9]),
    "hypot": (lambda x: np.hypot(x, 1.0), lambda x: mp.hypot(x, 1), [800.0, -1e9, 1e-9]),
    "arctan": (np.arctan, mp.atan, [1e-9, 0.3, -1e9]),
    "arctan2": (lambda x: np.arctan2(2.0, x), lambda x: mp.atan2(2, x), [1e-9, 0.3, -1e9]),
    "arcsinh": (np.arcsinh, mp.asinh, [1e-9, -1e9]),
    "arccosh": (np.arccosh, mp.acosh, [1 + 1e-12, 1e9]),
    "arcsin": (np.arcsin, mp.asin, [1e-9, 1 - 1e-12]),
    "arctanh": (np.arctanh, mp.atanh, [1e-9, -1 + 1e-12]),
    "power": (lambda x: x**x, lambda x: x**x, [0.3, 7.0]),
    "sinc": (np.sinc, mp.sincpi, [1e-9, 1e-3, 0.3, -1.2, 2.1, 40.3]),
    "exprel": (sp.exprel, lambda x: mp.expm1(x) / x, [1e-9, -0.3, 2.5, -6.5, 30.0, -800.0]),
    "boxcox": (lambda x: sp.boxcox(3.0, x), lambda x: (3**x - 1) / x, [1e-9, 0.8]),
    "log_ndtr": (sp.log_ndtr, log_ndtr, [-1e9, -800.0, -5.1, -1.0, 0.3, 30.0]),
    "erfcx": (sp.erfcx, lambda x: mp.exp(x * x) * mp.erfc(x), [-3.0, 1.0, 3.6, 1e6]),
    "erfc": (sp.erfc, mp.erfc, [0.3, 20.0]),
    "erfinv": (sp.erfinv, mp.erfinv, [0.3, 1 - 1e-9]),
    "gammaln": (sp.gammaln, lambda x: mp.log(abs(mp.gamma(x))), [1e-9, 0.3, 11.0, 1e9, -2.3, -1e9 - 0.25]),
    "rgamma": (sp.rgamma, mp.rgamma, [0.0, -3.0, 0.3]),
    "gammainc": (lambda x: sp.gammainc(2.5, x), lambda x: mp.gammainc(2.5, 0, x, regularized=True), [0.3, 30.0]),
    "jv": (lambda x: sp.jv(2.5, x), lambda x: mp.besselj(2.5, x), [0.3, 30.0]),
    "iv": (lambda x: sp.iv(3, x), lambda x: mp.besseli(3, x), [1e-9, -7.0]),
}


@pytest.mark.parametrize("name", SERIES)
def test_taylor_coefficients(name):
    f, oracle, points = SERIES[name]
    x = np.array(points)
    with mp.workdps(120 if name in ("tanh", "logaddexp", "log_expit") else 50):
        expected = np.array([mp.taylor(oracle, mp.mpf(point), ORDER, chop=False) for point in points], dtype=float).T
    assert_allclose(ax.trace(f, x).taylor(x, np.ones_like(x), ORDER), expected, rtol=1e-10)
    tape = ax.trace(lambda x: np.sum(f(x)), x)
    assert_allclose(tape.gradient(x), expected[1], rtol=1e-12)
    assert_allclose(tape.hvp(x, np.ones_like(x)), 2 * expected[2], rtol=1e-12)


COMPOSED = [
    *(np.fmax, np.fmin, np.heaviside, np.logaddexp2, np.spacing, np.modf, np.frexp, np.divmod, np.sinc, sp.log_expit),
    *(sp.entr, sp.kl_div, sp.exprel, sp.huber, sp.pseudo_huber, sp.boxcox, sp.boxcox1p, sp.inv_boxcox, sp.cosm1),
    *(sp.chdtr, sp.pdtrc, sp.gdtr, sp.factorial, sp.comb, sp.perm, sp.zeta),
    *(() if OLD_SCIPY else (sp.fdtr, sp.fdtrc)),
]


@pytest.mark.parametrize("f", COMPOSED, ids=lambda f: f.__name__)
def test_a_composition_has_the_values_and_the_domain_of_the_original(f):
    numbers = np.array([0.0, -0.0, 1e-3, 0.5, -0.5, 1.0, -1.0, 2.0, -3.0, 30.5])
    arity = 1 if f in (np.sinc, sp.factorial) else getattr(f, "nin", 2)
    *parameters, x = (grid.ravel() for grid in np.meshgrid(*[numbers] * arity))
    tape = ax.trace(lambda x, *parameters: f(*parameters, x), np.ones_like(x), *parameters)
    with np.errstate(all="ignore"):
        assert_allclose(tape(x, *parameters), f(*parameters, x), rtol=1e-12, atol=1e-16)


def gradient(f, x):
    return ax.trace(f, x + 0.25).gradient(x)


def hessian(f, x):
    return ax.trace(f, x + 0.25).hessian(x)


def taylor(f, x, order=4):
    x = np.asarray(x, dtype=float)
    return ax.trace(f, x + 0.25).taylor(x, np.ones_like(x), order)


@pytest.mark.parametrize("x", [800.0, 1e200])
def test_nothing_overflows_far_out(x):
    assert_array_equal(taylor(np.tanh, [-x, x], 2), [[-1, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.expit, [-x, x], 2), [[0, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.ndtr, [-x, x], 2), [[0, 1], [0, 0], [0, 0]])
    assert_array_equal(taylor(sp.log_ndtr, x, 3), [0, 0, 0, 0])
    assert_array_equal(taylor(lambda x: np.logaddexp(x, 0.0), [-x, x], 2), [[0, x], [0, 1], [0, 0]])
    tape = ax.trace(sp.logsumexp, np.zeros(3))
    assert_allclose(tape.gradient(np.array([x, -x, x])), [0.5, 0, 0.5])
    assert_allclose(tape.hessian(np.array([x, -x, x])), np.outer([1, 0, -1], [1, 0, -1]) / 4)


def test_squares_do_not_overflow():
    assert_allclose(taylor(np.arcsinh, 1e200, 2), [np.arcsinh(1e200), 1e-200, 0])
    assert_allclose(taylor(lambda x: np.arctan(1e200 * x), 1.0, 3), [np.pi / 2, 1e-200, -1e-200, 1e-200])
    assert_allclose(gradient(lambda x: np.hypot(x[0], x[1]), np.array([3e200, -4e200])), [0.6, -0.8])
    assert_allclose(gradient(lambda x: np.arctan2(x[0], x[1]), np.array([3e200, 4e200])), [16e-202, -12e-202])


def test_impossible_events_pass_on_no_nan():
    barred = np.array([[0.0, 0.0], [-np.inf, -np.inf]])
    for f in (
        lambda x: sp.logsumexp(sp.logsumexp(x + barred, axis=1)),
        lambda x: np.logaddexp(*np.logaddexp(*(x + barred).T)),
    ):
        tape = ax.trace(f, np.zeros(2))
        assert_allclose(tape.gradient(np.zeros(2)), [0.5, 0.5])
        assert_allclose(tape.hessian(np.zeros(2)), [[0.25, -0.25], [-0.25, 0.25]])


def test_logsumexp_keeps_small_terms_and_drops_unweighted_ones():
    assert_allclose(ax.trace(sp.logsumexp, np.ones(2))(np.array([0.0, -50.0])), np.exp(-50.0))
    value, gradient = ax.trace(lambda x: sp.logsumexp(x, b=[2, 0]), np.ones(2)).value_and_gradient(np.array([0, 900.0]))
    assert_allclose([value, *gradient], [np.log(2), 1, 0])


def test_whole_powers_at_zero():
    exponents, zeros = np.arange(5.0), np.zeros(5)
    assert_array_equal(taylor(lambda x: x**exponents, zeros, 6), np.eye(7, 5))
    tape = ax.trace(lambda x, n: x**n, zeros + 1, exponents[::-1].copy())
    assert_array_equal(tape.taylor(zeros, zeros + 1, 6, exponents), np.eye(7, 5))
    assert_array_equal(hessian(lambda x: np.sum(x**exponents), zeros), np.diag([0, 0, 2, 0, 0]))
    assert_allclose(taylor(lambda x: x**20, 0.0, 21), np.eye(22)[20])
    assert_array_equal(taylor(lambda x: x**2.5, 0.0, 2), [0, 0, 0])


def test_a_negative_base_with_constant_exponents():
    assert_allclose(taylor(lambda x: x ** np.array([3, -1]), [-2, -2], 2), [[-8, -0.5], [12, -0.25], [-6, -0.125]])


def test_the_exponent_of_zero():
    assert_array_equal(taylor(lambda y: 0.0**y, 1.5), np.zeros(5))
    assert_array_equal(taylor(lambda y: np.array([0.0, 1.0]) ** y, [2, 2], 1), [[0, 1], [0, 0]])
    assert_array_equal(hessian(lambda x: x[0] ** x[1], np.array([0.0, 2.0])), [[2, 0], [0, 0]])


@pytest.mark.parametrize(
    ("f", "x", "order"),
    [
        (lambda y: 0.0**y, 0.0, 1),
        (lambda y: (-2.0) ** y, 3.0, 1),
        (lambda x: x ** (1 + x), 0.0, 2),
        (lambda x: np.hypot(x, 0.0), 0.0, 1),
    ],
)
def test_a_missing_derivative_is_an_error(f, x, order):
    with pytest.raises(ax.DerivativeError):
        taylor(f, x, order)


def test_removable_singularities():
    expected = [0 if k % 2 else (-(np.pi**2)) ** (k // 2) / factorial(k + 1) for k in range(13)]
    assert_allclose(taylor(np.sinc, 0.0, 12), expected, rtol=1e-13)
    assert_allclose(taylor(sp.exprel, 0.0), [1, 1 / 2, 1 / 6, 1 / 24, 1 / 120])
    assert_allclose(taylor(lambda x: sp.inv_boxcox(1.0, x), 0.0, 2), np.e * np.array([1, -1 / 2, 11 / 24]))
    assert_allclose(taylor(lambda x: sp.spherical_jn(1, x), 0.0), [0, 1 / 3, 0, -1 / 30, 0])
    assert_allclose(taylor(sp.j1, 0.0), [0, 1 / 2, 0, -1 / 16, 0])
    assert_allclose(taylor(lambda x: sp.gammainc(2.0, x), 0.0), [0, 0, 1 / 2, -1 / 3, 1 / 8])


def test_a_zero_factor_removes_the_logarithm():
    assert_array_equal(taylor(lambda y: sp.xlogy(0.0, y), [0, -1, 2]), np.zeros((5, 3)))
    assert_array_equal(taylor(lambda y: sp.xlog1py(0.0, y), [-1, -2, 2]), np.zeros((5, 3)))
    tape = ax.trace(lambda x: sp.xlogy(x[0], x[1]), np.ones(2))
    assert_allclose(tape.hessian(np.array([0.0, 2.0])), [[0, 0.5], [0.5, 0]])


@pytest.mark.parametrize("f", [np.log, np.log2, np.log10, np.log1p, np.arctanh, np.arccosh, sp.logit, sp.loggamma])
def test_no_derivative_is_given_outside_the_domain(f):
    assert np.isnan(taylor(f, -2.5, 2)).all()


@pytest.mark.parametrize("name", ["jv", "yv", "iv", "kv", "ive", "kve", "gammainc", "stdtr", "zeta", "polygamma"])
def test_an_order_may_be_a_parameter_but_not_a_variable(name):
    def f(x, order):
        return getattr(sp, name)(order, x)

    with pytest.raises(ax.TraceError, match=f"{name} with respect to its"):
        ax.trace(lambda x: f(1.5, x + 1), 2.0)
    slope = (f(1.5 + 1e-5, 3.0) - f(1.5 - 1e-5, 3.0)) / 2e-5
    assert_allclose(ax.trace(f, 1.0, 2.0).gradient(1.5, 3.0), slope, rtol=1e-7)


@pytest.mark.parametrize(
    "f",
    [elementary.tanh, elementary.arctan, special.gamma, special.log_ndtr, lambda x: x**x, lambda x: bessel.kv(0.3, x)],
)
def test_the_cost_of_an_order_is_at_most_cubic(f):
    def length(order):
        graph = Graph()
        x, *rates = (Value(graph, graph.input(())) for _ in range(order + 1))
        return pushforward([f(x)], {x: rates}, order)[0][-1].node

    assert length(16) <= 8 * length(8)
