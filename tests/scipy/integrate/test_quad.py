"""The keywords, results, warnings and refusals of SciPy's integrals."""

import gc
import io
import math
import signal
import warnings
import weakref
from dataclasses import replace

import numpy as np
import pytest
from counted import Counted
from numpy import inf
from scipy import LowLevelCallable, integrate, stats
from scipy.integrate import IntegrationWarning, dblquad, nquad, quad, quad_vec

import algopyx as ax
from algopyx._control_flow.integrals.integral import Integral

TRACED_AT, POINT, DIRECTION = np.array([0.6, 0.9]), np.array([0.47, 0.81]), np.array([0.7, -0.4])
GRID = np.linspace(0.1, 1, 9)


def decay(p):
    return lambda x: np.exp(-p[0] * x)


def integrals_of(tape):
    return [p for p in tape._cache.recordings[0].routine.graph.primitives if isinstance(p, Integral)]


AS_SCIPY = {
    "keywords": lambda p: quad(func=lambda x, c: np.exp(c * x), b=p[1], a=0, args=p[0], epsabs=0, epsrel=1e-12)[0],
    "points outside and twice": lambda p: quad(decay(p), 0, 1, points=np.array([0.5, 2.0, 0.5, 0.0]), limit=10)[0],
    "empty range": lambda p: quad(lambda x: p[0] / (x + 0 * p[1]) if x else p[1], 0, 0)[0] + p[0],
    "no such range": lambda p: quad(decay(p), inf, inf)[0] + p[0],
    "from infinity": lambda p: quad(decay(p), inf, p[1])[0],
    "an integer": lambda p: quad(lambda x: 1, *p)[0],
    "a special case": lambda p: quad(lambda x: math.sin(p[0] * x) / x if x else p[0], -1, 1)[0],
    "evaluations": lambda p: p * [quad(decay(p), 0, 1, full_output=1)[2][key] for key in ("neval", "last")],
    "nothing traced": lambda p: p * quad(np.exp, 0, 1, full_output=1)[2]["rlist"][0] * dblquad(max, 0, 1, 1, 2)[0],
    **{
        weight: lambda p, weight=weight: quad(decay(p), 2, p[1], weight=weight, wvar=(-0.5, p[0]), epsabs=1e-12)[0]
        for weight in ("alg", "alg-loga", "alg-logb", "alg-log")
    },
    "sin": lambda p: quad(decay(p), 3, 0, weight="sin", wvar=-7 * p[1], maxp1=20)[0],
    "cos to infinity": lambda p: quad(decay(p), 1, inf, weight="cos", wvar=p[1], epsabs=1e-12, limlst=60)[0],
    "cauchy": lambda p: quad(decay(p), 2, -1, weight="cauchy", wvar=p[1])[0],
    "cauchy outside": lambda p: quad(decay(p), 1, 2, weight="cauchy", wvar=p[1])[0],
    "nquad's functions": lambda p: nquad(
        lambda x, y, c: c * abs(x - y), [lambda y, c: (0, c + y), (0, 1)], [p[0]], [lambda y, c: {"points": [y]}, {}]
    )[0],
    "nquad's options": lambda p: nquad(np.exp, [(0, 1)], opts={"weight": "cos", "wvar": p[0]}, full_output=True)[0],
    "nquad's ranges": lambda p: nquad(np.multiply, np.outer(p, [0.5, 1]))[0],
    "quad_vec's keywords": lambda p: quad_vec(
        lambda x, c: np.outer([1, x], np.sin(x * c)), 1, 0, 0, 1e-9, "max", points=[0.2], quadrature="gk15", args=(p,)
    )[0],
    "quad_vec's information": lambda p: (lambda y, _, info: y * info.success + info.status + len(info.message))(
        *quad_vec(decay(p), 0, p[1], full_output=True)
    ),
    "fixed_quad": lambda p: integrate.fixed_quad(decay(p), 0, p[1], n=7)[0],
    "simpson": lambda p: integrate.simpson(decay(p)(GRID[1:]), x=GRID[1:] ** p[1]),
    "trapezoid": lambda p: integrate.trapezoid(decay(p)(GRID), GRID * p[1]),
    "cumulative_trapezoid": lambda p: integrate.cumulative_trapezoid(decay(p)(GRID), dx=p[1], initial=0),
    "romb": lambda p: integrate.romb(decay(p)(GRID), dx=p[1]),
    "conditional expectation": lambda p: stats.norm.expect(np.square, loc=p[0], lb=p[1], conditional=True),
    "a cdf by quadrature": lambda p: stats.norminvgauss.cdf(p[0], 2, p[1]),
}


@pytest.mark.parametrize("name", AS_SCIPY)
def test_as_scipy(name):
    f = AS_SCIPY[name]
    tape = ax.trace(f, TRACED_AT)
    np.testing.assert_allclose(tape(POINT), f(POINT), rtol=1e-8)
    slope = (f(POINT + 1e-4 * DIRECTION) - f(POINT - 1e-4 * DIRECTION)) / 2e-4
    np.testing.assert_allclose(tape.jacobian(POINT) @ DIRECTION, slope, rtol=1e-5, atol=1e-9)


def test_saved_mapped_and_sparse():
    tape = ax.trace(lambda p: np.array([quad(lambda x, c=c: x * (x < c), 0, inf)[0] for c in p]), TRACED_AT)
    tape.save(file := io.BytesIO())
    loaded = ax.load(io.BytesIO(file.getvalue()))
    np.testing.assert_allclose(loaded.map("jacobian", np.array([POINT, 9 * POINT])), np.diag(POINT) * [[[1]], [[9]]])
    jacobian = tape.jacobian(POINT, sparse=True)
    assert jacobian.nnz == 2
    np.testing.assert_allclose(jacobian.diagonal(), POINT)


def test_a_loop_shares_one_operation_that_dies_with_its_tape():
    tape = ax.trace(lambda p: sum(quad(lambda x, z=z: np.exp(-p * (x - z)), z, p + 3)[0] for z in GRID + 0.01), 1.0)
    assert np.isclose(tape(2.0), np.sum(-np.expm1(-2 * (4.99 - GRID)) / 2))
    (reference,) = map(weakref.ref, integrals_of(tape))
    del tape
    gc.collect()
    assert reference() is None


@pytest.mark.filterwarnings("error")
def test_the_error_estimate():
    def checked(p):
        value, error = quad(lambda x: np.cos(100 * p * x), 0, 1)
        assert error < 1e-6
        return value

    tape = ax.trace(f := Counted(checked), 0.01)
    assert np.isclose(tape.gradient(1.0), np.cos(100) - np.sin(100) / 100) and f.calls == 1
    both = ax.trace(lambda p: quad(lambda x: x**p, 0, 1), 0.5)
    value, error = both(0.25)
    assert abs(value - 0.8) <= error < 1.5e-8
    for derivative in (lambda: both.jvp(0.25, 1.0), lambda: both.vjp(0.25, (0.0, 1.0))):
        with pytest.raises(ax.DerivativeError, match="error estimate"):
            derivative()


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda p: quad(lambda x: np.sin(1e3 * p * x), 0, 1, limit=3)[0], r"subdivisions \(3\)"),
        (lambda p: quad(lambda x: x**-p, 0, 1)[0], "divergent"),
        (lambda p: quad(lambda x: p * x**-0.5, 1, inf)[0], "divergent"),
        (lambda p: quad(lambda x: np.sqrt(x - p), 0, 2)[0], "not finite"),
        (lambda p: quad_vec(lambda x: np.sin(1e3 * p * x * GRID), 0, 1, limit=3)[0], "subdivisions"),
    ],
)
def test_a_missed_tolerance_warns_at_the_users_line(f, words):
    tape = ax.trace(f, 0.001)
    with pytest.warns(IntegrationWarning, match=words) as caught:
        tape(1.5)
    assert (caught[0].filename, caught[0].lineno) == (__file__, f.__code__.co_firstlineno)
    with warnings.catch_warnings(action="error"), pytest.raises(IntegrationWarning):
        tape(1.25)


@pytest.mark.filterwarnings("error")
def test_full_output_has_a_message_in_place_of_the_warning():
    tape = ax.trace(lambda p: p * len(quad(lambda x: np.sin(p * x), 0, 1, full_output=1, limit=3)), 1.0)
    assert (tape(1.0), tape(1e3)) == (3.0, 4e3)


def test_an_inaccurate_derivative_warns():
    with pytest.warns(IntegrationWarning, match="derivative"):
        ax.grad(lambda p: quad(lambda x: np.sin(1e6 * p * x), 0, 1)[0])(1.0)


@pytest.mark.parametrize(
    "f",
    [
        lambda p: quad(lambda x: np.sqrt(x + (p - 0.5)) ** -1, 0, 1)[0],
        lambda p: quad(lambda x: x**-0.5, p - 0.5, 1)[0],
        lambda p: quad(lambda x: np.log(x + (p - 0.5)), 0, 1)[0],
    ],
)
def test_a_divergent_derivative_is_an_error(f):
    tape = ax.trace(f, 0.7)
    with pytest.raises(ax.DerivativeError, match=r"(?s)divergent.*test_quad.py"):
        tape.gradient(0.5)
    assert np.isfinite(tape.gradient(0.6))


def test_a_singularity_just_outside_is_not_extrapolated_away():
    slope = ax.grad(lambda p: quad(lambda x: (x + p) ** -0.5, 0, 1)[0])(1e-10)
    assert np.isclose(slope, 1 - 1e5, rtol=1e-8)


def in_a_scan(step, x):
    return ax.scan(lambda c, _: (step(c), None), x, length=1)[0]


@pytest.mark.parametrize(
    "integrand",
    [
        lambda x, p: in_a_scan(lambda c: np.where(c < p, 1.0, 0.0), x),
        lambda x, p: (x - p) ** 3 > 0,
        lambda x, p: np.arctan2(x - p, -1.0),
    ],
)
@pytest.mark.parametrize("place", [0.37, 0.5, 1e-4])
def test_a_jump_that_cannot_be_followed_is_an_error_until_it_is_a_break_point(integrand, place):
    with pytest.raises(ax.DerivativeError, match="boundary term"):
        ax.grad(lambda p: quad(integrand, 0, 1, args=(p,))[0])(place)
    slope = ax.grad(lambda p: quad(integrand, 0, 1, args=(p,), points=[p])[0])(place)
    left, right = (float(ax.trace(lambda x: 1.0 * integrand(x, place), 0.0)(x)) for x in (0.0, 1.0))
    assert np.isclose(slope, left - right)


def test_a_hidden_kink_has_one_derivative():
    tape = ax.trace(lambda p: quad(lambda x: in_a_scan(lambda c: np.maximum(c - p, 0.0), x), 0, 1)[0], 0.6)
    assert np.isclose(tape.gradient(0.37), -0.63)
    for second in (lambda: tape.hessian(0.37), lambda: tape.taylor(0.37, 1.0, 2)):
        with pytest.raises(ax.DerivativeError, match="boundary term"):
            second()


def test_an_error_of_the_integrand_is_raised_where_it_counts():
    tape = ax.trace(lambda p: quad(lambda x: math.sqrt(p - x) * math.exp(-x), 0, inf)[0], 1e3)
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        tape(10.0)


def test_a_limit_that_is_nan():
    assert np.isnan(ax.trace(lambda p: quad(lambda x: abs(x - 1), 0, p)[0], 1.0)(np.nan))


@pytest.mark.parametrize(
    ("f", "error", "words"),
    [
        (lambda p: quad(tuple.__new__(LowLevelCallable), 0, p), ax.TraceError, "compiled integrand"),
        (lambda p: quad(np.exp, 0, p, full_output=1)[2]["alist"], ax.TraceError, "alist"),
        (lambda p: nquad(np.exp, [(0, p)], full_output=True)[2]["neval"], ax.TraceError, "neval"),
        (lambda p: quad_vec(np.exp, 0, p, norm=abs), ax.TraceError, "norm="),
        (lambda p: quad_vec(np.exp, 0, p, full_output=True)[2].intervals, ax.TraceError, "intervals"),
        (lambda p: quad_vec(np.exp, 0, p, quadrature="simpson"), ValueError, "quadrature"),
        (lambda p: quad(lambda x: x * GRID, 0, p), TypeError, "real number"),
        (lambda p: quad(lambda x: None, 0, p), TypeError, "real number"),
        (lambda p: quad(3, 0, p), ValueError, "callable"),
        (lambda p: quad(np.exp, 0, p, limit=0), ValueError, "limit"),
        (lambda p: quad(np.exp, 0, p, epsabs=0, epsrel=0), ValueError, "epsrel"),
        (lambda p: quad(np.exp, 0, p, epsabs=np.nan), ValueError, "tolerances"),
        (lambda p: quad(np.exp, -inf, p, points=[0]), ValueError, "break points"),
        (lambda p: quad(np.exp, 0, p, weight="tan"), ValueError, "tan"),
        (lambda p: quad(np.exp, 0, p, weight="alg", wvar=(-1, 0)), ValueError, "wvar"),
        (lambda p: quad(np.exp, 0, p, weight="cauchy", wvar=0), ValueError, "wvar"),
        (lambda p: quad(np.exp, -inf, p, weight="cauchy", wvar=0), ValueError, "infinite"),
        (lambda p: quad(np.exp, -inf, inf, weight="cos", wvar=p), ValueError, "Inf"),
    ],
)
def test_refusals(f, error, words):
    with pytest.raises(error, match=words):
        ax.trace(f, 1.0)


@pytest.mark.parametrize(
    "fields", [{"guides": 1}, {"guides": -1}, {"checked": 2}, {"limit": 0}, {"epsrel": inf}, {"probe": None}]
)
def test_fields_that_a_forged_file_may_hold(fields):
    (integral,) = integrals_of(ax.trace(lambda p: quad(lambda x: abs(x - p), 0, 1)[0], 0.5))
    assert integral.shape((2,), (), ()) == (5,)
    with pytest.raises(ValueError, match="integral"):
        replace(integral, **fields).shape((2,), (), ())


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_ctrl_c():
    def endless(p):
        return nquad(lambda x, y: np.sin(p * x * y), [(0, 1)] * 2, opts={"limit": 10**5, "epsabs": 0})[0]

    tape, handler = ax.trace(endless, 1.0), signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            tape(1e5)
    finally:
        signal.signal(signal.SIGALRM, handler)
    assert np.isclose(tape(1.0), endless(1.0))
