"""Elementwise functions at high orders: their accuracy against mpmath, their domains and their cost."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from one_call import taylor
from scipy import special as sp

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


@pytest.mark.parametrize("f", [np.log, np.log2, np.log10, np.log1p, np.arctanh, np.arccosh, sp.logit, sp.loggamma])
def test_no_derivative_is_given_outside_the_domain(f):
    assert np.isnan(taylor(f, -2.5, 2)).all()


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
