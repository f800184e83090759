"""Integrals against their closed forms, which mpmath differentiates, away from the traced point."""

import math

import mpmath as mp
import numpy as np
import pytest
from counted import Counted
from numpy import inf
from scipy import stats
from scipy.integrate import dblquad, nquad, quad, quad_vec, tplquad

import algopyx as ax

TRACED_AT, POINT, DIRECTION = np.array([0.6, 0.9]), np.array([0.375, 0.71]), np.array([0.7, -0.4])


def integral(*args, **options):
    return quad(*args, **options)[0]


def period_between_turning_points(a, b):
    turn = ax.root(lambda x: b * x * x - a, 1.0)
    return integral(lambda x: 1 / np.sqrt(a - b * x * x), -turn, turn)


def normal(z):
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def entropy_term(density):
    return -density * np.log(density) if density > 0 else 0.0


SMOOTH = {
    "args": (
        lambda a, b: integral(lambda x, c, d: np.sin(c * x + d), 0, 3, args=(a, b)),
        lambda a, b: (mp.cos(b) - mp.cos(3 * a + b)) / a,
    ),
    "math": (lambda a, b: integral(lambda x: math.exp(-a * x), 0, b), lambda a, b: -mp.expm1(-a * b) / a),
    "descending limits": (lambda a, b: integral(np.cos, b, a), lambda a, b: mp.sin(a) - mp.sin(b)),
    "equal limits": (
        lambda a, b: integral(lambda x: np.exp(b * x), 0.375, a),
        lambda a, b: (mp.exp(a * b) - mp.exp(0.375 * b)) / b,
    ),
    "zero with a rough derivative": (
        lambda a, b: integral(lambda x: (a - 0.375) * np.cos(300 * b * x), 0, 1),
        lambda a, b: (a - 0.375) * mp.sin(300 * b) / (300 * b),
    ),
    "far below epsabs": (
        lambda a, b: np.log(integral(lambda x: 1e-30 * np.exp(-1e3 * b * (x - a) ** 2), -1, 1)),
        lambda a, b: mp.log(1e-30 * mp.sqrt(mp.pi / 1e3 / b)),
    ),
    "a step whose slope no first node meets": (
        lambda a, b: integral(lambda x: b * np.tanh((x - a) / 1e-3), 0, 1),
        lambda a, b: b * (1 - 2 * a),
    ),
    "terms that cancel": (
        lambda a, b: integral(lambda x: np.sin(a * x) ** 2 + np.cos(a * x) * np.cos(3 * x * a / 3), 0, b),
        lambda a, b: b,
    ),
    "terms that cancel far from zero": (
        lambda a, b: integral(lambda x: b * np.exp(-abs(x - 1e6 * a)), 1e6 * a - 3, 1e6 * a + b),
        lambda a, b: b * (2 - mp.exp(-3) - mp.exp(-b)),
    ),
    "vector": (
        lambda a, b: np.prod(quad_vec(lambda x: np.exp(-x * np.array([a, b])), 0, inf)[0]),
        lambda a, b: 1 / (a * b),
    ),
    "stop_gradient": (
        lambda a, b: integral(lambda x: b * ax.stop_gradient(np.exp(x)), 0, a),
        lambda a, b: b * mp.expm1(a),
    ),
}
INFINITE_OR_SINGULAR = {
    "upper tail": (lambda a, b: integral(lambda x: x ** (-1 - a), b, inf), lambda a, b: b**-a / a),
    "lower tail": (lambda a, b: integral(lambda x: np.exp(a * x), -inf, b), lambda a, b: mp.exp(a * b) / a),
    "a distant peak": (
        lambda a, b: integral(lambda x: np.exp(-b * (x - 20 * a) ** 2), -inf, inf),
        lambda a, b: mp.sqrt(mp.pi / b),
    ),
    "a limit that becomes infinite": (
        lambda a, b: integral(lambda x: np.exp(-x), a, np.where(b < 0.8, inf, 3.0)),
        lambda a, b: mp.exp(-a),
    ),
    "overflow in the tail": (
        lambda a, b: integral(lambda x: x**3 / (np.exp(x / a) - 1), 0, inf),
        lambda a, b: (mp.pi * a) ** 4 / 15,
    ),
    "math's overflow in the tail": (
        lambda a, b: integral(lambda x: 1 / (math.exp((x - b) / a) + 1), 0, inf),
        lambda a, b: a * mp.log1p(mp.exp(b / a)),
    ),
    "gamma": (
        lambda a, b: integral(lambda x: x ** (a - 1) * np.exp(-b * x), 0, inf),
        lambda a, b: mp.gamma(a) / b**a,
    ),
    "beta": (lambda a, b: integral(lambda x: x ** (a - 1) * (1 - x) ** (b - 1), 0, 1), mp.beta),
    "pendulum": (
        lambda a, b: integral(lambda x: 1 / np.sqrt(2 * (np.cos(x) - np.cos(a))), 0, a),
        lambda a, b: mp.ellipk(mp.sin(a / 2) ** 2),
    ),
    "turning points": (period_between_turning_points, lambda a, b: mp.pi / mp.sqrt(b)),
    "a moving pole": (
        lambda a, b: integral(lambda x: abs(x - a) ** -0.5, 0, 1),
        lambda a, b: 2 * mp.sqrt(a) + 2 * mp.sqrt(1 - a),
    ),
    "a moving break point": (
        lambda a, b: integral(lambda x: np.log((x - a) ** 2), 0, 1, points=[a]),
        lambda a, b: 2 * (a * mp.log(a) + (1 - a) * mp.log(1 - a) - 1),
    ),
}
SWITCHES = {
    "if": (
        lambda a, b: integral(lambda x: np.exp(b * x) if x * x < a else 0.0, 0, 1),
        lambda a, b: mp.expm1(mp.sqrt(a) * b) / b,
    ),
    "NaN on the other side": (
        lambda a, b: integral(lambda x: np.where(x > a, np.sqrt(x - a), 0), 0, 1),
        lambda a, b: (1 - a) ** 1.5 / 1.5,
    ),
    "call option": (
        lambda a, b: integral(lambda z: np.maximum(np.exp(a * z - a * a / 2) - b, 0) * normal(z), -inf, inf),
        lambda a, b: mp.ncdf(a / 2 - mp.log(b) / a) - b * mp.ncdf(-a / 2 - mp.log(b) / a),
    ),
    "endless stairs": (
        lambda a, b: integral(lambda x: np.floor(x / a) * np.exp(-x), 0, inf),
        lambda a, b: 1 / mp.expm1(a),
    ),
    "square wave": (lambda a, b: integral(lambda x: np.sin(400 * x) > a, 0, np.pi), lambda a, b: mp.acos(a)),
    "narrow window": (
        lambda a, b: integral(lambda x: 1e3 * ((x - a) ** 2 < 1e-6 * b), 0, 1),
        lambda a, b: 2 * mp.sqrt(b),
    ),
    "jumps that meet": (
        lambda a, b: integral(lambda x: np.exp(x) * ((x < a) + 2.0 * (x > b - 0.71 + 0.375)), 0, 1, points=[0.375]),
        lambda a, b: mp.expm1(a) + 2 * (mp.e - mp.exp(b - 0.71 + 0.375)),
    ),
    "a jump where the tail begins": (
        lambda a, b: integral(lambda x: np.exp(-x) * (x > a / 0.375), 0, inf),
        lambda a, b: mp.exp(-a / 0.375),
    ),
    "interp": (
        lambda a, b: integral(lambda x: np.interp(x, [0, a, 1], [0, b, a]), 0, 1),
        lambda a, b: (a * b + (1 - a) * (a + b)) / 2,
    ),
    "list": (
        lambda a, b: integral(lambda x: [1.0, 3.0, b][min(int(x / a), 2)], 0, 3),
        lambda a, b: 4 * a + (3 - 2 * a) * b,
    ),
    "max": (
        lambda a, b: integral(lambda x: np.max([x, a, 1 - 9 * b * x]), 0, 1),
        lambda a, b: a + (1 - a) ** 2 * (1 / (18 * b) + 0.5),
    ),
    "underflow": (
        lambda a, b: integral(lambda x: entropy_term(normal(x / a) / a), -inf, inf),
        lambda a, b: mp.log(a * mp.sqrt(2 * mp.pi * mp.e)),
    ),
    "expect": (
        lambda a, b: stats.expon.expect(lambda x: np.maximum(x - a, 0), scale=b),
        lambda a, b: b * mp.exp(-a / b),
    ),
}
WEIGHTS = {
    "cos": (
        lambda a, b: integral(lambda x: b, 0, 1, weight="cos", wvar=1000 * a),
        lambda a, b: b * mp.sin(1000 * a) / (1000 * a),
    ),
    "Fourier": (
        lambda a, b: integral(lambda x: x / (b * b + x * x), -inf, 0, weight="sin", wvar=5 * a),
        lambda a, b: mp.pi / 2 * mp.exp(-5 * a * b),
    ),
    "alg": (lambda a, b: integral(lambda x: 1.0, 1, 2, weight="alg", wvar=(a - 1, b - 1)), mp.beta),
    "cauchy": (
        lambda a, b: integral(lambda x: b * x * x, 0, 1, weight="cauchy", wvar=a),
        lambda a, b: b * (0.5 + a + a * a * mp.log((1 - a) / a)),
    ),
}
NESTED = {
    "curved limits": (
        lambda a, b: dblquad(lambda y, x: b, -a, a, 0, lambda x: np.sqrt(a * a - x * x))[0],
        lambda a, b: mp.pi * a * a * b / 2,
    ),
    "plane": (
        lambda a, b: dblquad(lambda y, x: np.exp(-a * (x * x + (y - b * x) ** 2)), -inf, inf, -inf, inf)[0],
        lambda a, b: mp.pi / a,
    ),
    "triangle": (
        lambda a, b: dblquad(lambda y, x: 1.0 if x + b * y < a else 0.0, 0, 1, 0, 1)[0],
        lambda a, b: a * a / (2 * b),
    ),
    "ellipse": (
        lambda a, b: nquad(lambda y, x: np.hypot(x - 0.1, (y - 0.05) / b) < a, [(-1, 1)] * 2)[0],
        lambda a, b: mp.pi * a * a * b,
    ),
    "tplquad": (
        lambda a, b: tplquad(lambda z, y, x, c: c * x * y * z, 0, a, 0, lambda x: x, 0, lambda x, y: y, args=(b,))[0],
        lambda a, b: b * a**6 / 48,
    ),
    "a root of an integral": (
        lambda a, b: ax.root(lambda z: integral(lambda x: np.exp(a * x), 0, z) - b, 1.0),
        lambda a, b: mp.log1p(a * b) / a,
    ),
    "an integral of a root": (
        lambda a, b: integral(lambda x: ax.root(lambda z: z**3 - a * x, 1.0), b, 2),
        lambda a, b: 0.75 * (mp.cbrt(16 * a) - mp.cbrt(a * b**4)),
    ),
    "in a scan": (
        lambda a, b: ax.scan(lambda c, _: (integral(lambda x: b * x if x < c else 0, 0, 1), None), a, length=2)[0],
        lambda a, b: b**3 * a**4 / 8,
    ),
    "of a derivative": (lambda a, b: integral(ax.grad(lambda t: np.sin(a * t)), 0, b), lambda a, b: mp.sin(a * b)),
    "in a derivative": (
        lambda a, b: ax.grad(lambda t: integral(lambda x: b * np.where(x > t, np.sqrt(x - t), 0), 0, 1))(a),
        lambda a, b: -b * mp.sqrt(1 - a),
    ),
}
FORMS = SMOOTH | INFINITE_OR_SINGULAR | SWITCHES | WEIGHTS | NESTED


def assert_close(actual, expected, tolerance=1e-7):
    expected = np.array(expected, float)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * max(abs(expected).max(), 1.0))


def series(exact, order):
    with mp.workdps(30):
        return mp.taylor(lambda t: exact(*(mp.mpf(x) + t * v for x, v in zip(POINT, DIRECTION))), 0, order)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMS)
def test_closed_form(name):
    model, exact = FORMS[name]
    f = Counted(lambda p: model(*p))
    tape = ax.trace(f, TRACED_AT)
    with mp.workdps(30):
        slopes = [float(mp.diff(exact, POINT.tolist(), orders)) for orders in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))]
    coefficients = series(exact, 3)
    assert_close(tape(POINT), coefficients[0])
    assert_close(tape.gradient(POINT), slopes[:2])
    assert_close(tape.hessian(POINT), [slopes[2:4], slopes[3:]])
    for actual, expected in zip(tape.taylor(POINT, DIRECTION, 3), coefficients):
        assert_close(actual, expected)
    assert f.calls == 1


@pytest.mark.parametrize("size", [1e-12, 1e12])
@pytest.mark.parametrize("name", ["zero with a rough derivative", "gamma", "call option"])
def test_the_size_of_a_direction_or_an_adjoint_does_not_matter(name, size):
    model, exact = FORMS[name]
    tape, expected = ax.trace(lambda p: model(*p), TRACED_AT), np.array(series(exact, 2), float)
    assert_close(tape.taylor(POINT, size * DIRECTION, 2) / size ** np.arange(3), expected)
    assert_close(tape.vjp(POINT, size) @ DIRECTION / size, expected[1])


def test_the_adjoint_of_a_vector_may_be_tiny():
    tape = ax.trace(lambda p: quad_vec(lambda x: p * np.cos(300 * x), 0, 1)[0], np.zeros(2))
    np.testing.assert_allclose(tape.vjp(np.zeros(2), np.full(2, 1e-12)), 1e-12 * np.sin(300) / 300, rtol=1e-9)


def test_a_high_order_through_a_jump():
    model, exact = FORMS["if"]
    actual = ax.trace(lambda p: model(*p), TRACED_AT).taylor(POINT, DIRECTION, 12)
    np.testing.assert_allclose(actual, np.array(series(exact, 12), float), rtol=1e-9)
