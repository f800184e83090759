import math
import pickle

import numpy as np
import pytest
from closed_forms import assert_matches
from counted import Counted
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, newton, root_scalar

import algopyx as ax

P, Q = np.array([2.0, 0.5]), np.array([3.1, 0.8])


def residual(z, a, b):
    return np.exp(b * z) - a


def slope(z, a, b):
    return b * np.exp(b * z)


def curvature(z, a, b):
    return b * b * np.exp(b * z)


def all_three(z, a, b):
    return residual(z, a, b), slope(z, a, b), curvature(z, a, b)


def logarithm(p):
    return np.log(p[0]) / p[1]


SOLVERS = {
    **{
        name: lambda args, name=name: getattr(optimize, name)(residual, 0.0, args[0] + 2, args, full_output=True)[1]
        for name in ("bisect", "brenth", "brentq", "ridder", "toms748")
    },
    "secant": lambda args: newton(residual, args[1], args=list(args), x1=2.0, rtol=1e-12, full_output=True)[1],
    "newton": lambda args: newton(residual, 1, slope, args, full_output=True)[1],
    "halley": lambda args: newton(residual, 1.0, slope, args, fprime2=curvature, full_output=True)[1],
    "scalar bracket": lambda args: root_scalar(residual, args, bracket=[0, args[0] + 2], xtol=1e-13),
    "scalar ridder": lambda args: root_scalar(residual, args, "Ridder", np.array([0.0, 9.0]), options={"maxiter": 30}),
    "scalar toms748": lambda args: root_scalar(residual, args, "toms748", (0, 9), options={"k": 2}),
    "scalar secant": lambda args: root_scalar(residual, args, x0=1.0, x1=args[0]),
    "scalar differences": lambda args: root_scalar(residual, args, "newton", x0=1.0),
    "scalar joined": lambda args: root_scalar(all_three, args, x0=1.0, fprime=True, fprime2=True),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_closed_form(name):
    assert_matches(lambda p: SOLVERS[name](tuple(p)).root, logarithm, P, Q)


@pytest.mark.parametrize("name", [name for name in SOLVERS if name != "scalar joined"])
def test_result_is_scipys(name):
    def f(p):
        found = SOLVERS[name](tuple(p))
        assert isinstance(found, optimize.RootResults)
        assert (found.converged, found.flag, found["method"]) == (True, "converged", expected.method)
        assert found.keys() == expected.keys()
        return 1.0 * found.iterations, 1.0 * found.function_calls

    expected = SOLVERS[name](tuple(Q))
    assert_allclose(ax.trace(f, P)(Q), [expected.iterations, expected.function_calls], atol=2)


@pytest.mark.parametrize("solve", [lambda f: brentq(f, -1.0, 20.5), lambda f: newton(f, 1.4)])
def test_the_root_is_the_one_that_scipy_finds(solve):
    def f(a):
        return solve(lambda z: math.sin(z) - a)

    tape, points = ax.trace(f, 0.1), np.linspace(-0.8, 0.9, 12)
    assert_allclose(tape.map("value", points), [f(a) for a in points], rtol=1e-10)
    assert_allclose(tape.map("gradient", points), [1 / np.cos(f(a)) for a in points], rtol=1e-8)


@pytest.mark.parametrize("derivatives", [{}, {"fprime": slope}, {"fprime": slope, "fprime2": curvature}])
def test_newton_on_an_array(derivatives):
    scales = np.arange(1.0, 7).reshape(2, 3)

    def f(p):
        found = newton(residual, np.ones((2, 3)) * 2, args=(p[0] * scales, p[1]), full_output=True, **derivatives)
        assert found.converged.all() and not found.zero_der.any()
        return found.root

    assert_matches(f, lambda p: np.log(p[0] * scales) / p[1], P, Q)


def test_newton_on_coupled_equations():
    matrix = np.array([[1.0, 0.05], [0.02, 1.0]])
    solved = np.linalg.inv(matrix)
    assert_matches(
        lambda p: newton(lambda z: matrix @ z - p**2, P, np.ones_like, tol=1e-13), lambda p: solved @ p**2, P, Q
    )


def test_an_entry_that_fails_spoils_only_its_own_derivative():
    def f(a):
        return newton(lambda z: z * z - a, np.full(2, 0.7), lambda z: 2 * z)

    a = np.array([4.0, -1.0])
    with pytest.warns(RuntimeWarning, match="some failed"):
        assert_allclose(ax.trace(lambda a: f(a)[0], P).gradient(a), [0.25, 0.0])
        with pytest.raises(ax.DerivativeError, match="not converged"):
            ax.trace(lambda a: f(a)[1], P).gradient(a)


def test_a_function_that_branches():
    def f(p):
        return brentq(lambda z: (z if z < 1 else math.sqrt(z - 0.75) + 0.5) - p[0] * p[1], 0.0, 30.0)

    assert_matches(f, lambda p: (p[0] * p[1] - 0.5) ** 2 + 0.75, [0.5, 0.5], Q)


def test_a_root_of_a_root():
    def f(p):
        return brentq(lambda y: brentq(lambda z: z**3 - y * p[1], 0.0, 9.0) - p[0], 1.0, 99.0)

    assert_matches(f, lambda p: p[0] ** 3 / p[1], P, Q)


def test_in_a_scan_and_in_a_derivative():
    def roots(p):
        return ax.scan(lambda z, a: (z := brentq(residual, -9.0, z + 9, (a, p[1])), z), 0.0, p[0] * P)[1]

    assert_matches(ax.jacobian(roots), ax.jacobian(lambda p: np.log(p[0] * P) / p[1]), P, Q)
    assert_allclose(ax.trace(roots, P).jacobian(Q, sparse=True).toarray(), ax.jacobian(roots)(Q))


IRREGULAR = {
    "step": lambda a: brentq(lambda z: 1.0 if z > a else -1.0, -3.0, 4.0),
    "jump": lambda a: brentq(lambda z: z - 1 + 1e-3 * np.sign(z - a), -3.0, 4.0),
    "pole": lambda a: brentq(lambda z: 1 / (z - a - 1e-20), -3.3, 4.0),
    "kink": lambda a: brentq(lambda z: np.maximum(z - a, 3 * (z - a)), -3.0, 4.0),
    "triple": lambda a: brentq(lambda z: (z - 1) ** 3 - (a - 1), -3.0, 4.1, maxiter=500),
    "triple in noise": lambda a: brentq(lambda z: ((z - 3) * z + 3) * z - a, -3.0, 4.1, maxiter=500),
    "double in noise": lambda a: newton(lambda z: z * z - 2 * z + a, 3.0, lambda z: 2 * z - 2),
    "infinite slope": lambda a: brentq(lambda z: np.cbrt(z - a), -3.0, 4.1),
    "out of steps": lambda a: brentq(lambda z: z**5 - a, -3.0, 4.1, maxiter=3, disp=False),
    "only a start": lambda a: newton(lambda z: z**5 - 9, a, maxiter=2, disp=False),
    "no root": lambda a: root_scalar(lambda z: z * z + a, x0=0.3, fprime=lambda z: 2 * z, maxiter=4).root,
}


@pytest.mark.parametrize("name", IRREGULAR)
def test_no_silent_derivative(name):
    tape = ax.trace(IRREGULAR[name], 1.0)
    assert_allclose(tape(1.0), IRREGULAR[name](1.0), atol=2e-5)
    for derivative in (lambda: tape.gradient(1.0), lambda: tape.jvp(1.0, 1.0)):
        with pytest.raises(ax.DerivativeError, match=r"no simple root(.|\n)*test_zeros"):
            derivative()


@pytest.mark.parametrize(
    ("f", "a", "expected"),
    [
        (lambda a: brentq(lambda z: np.exp(z) - 1 - a, -1.0, 2.0), 0.0, 1.0),
        (lambda a: brentq(lambda z: z - a, 0.0, 2.0), 0.0, 1.0),
        (lambda a: brentq(lambda z: np.log(1 - z) + a, 0.0, 1 - 1e-12, xtol=1e-16), 16.0, np.exp(-16.0)),
        (lambda a: brentq(lambda z: np.log(z) + a, 1e-40, 1e-20, xtol=1e-300), 60.0, -np.exp(-60.0)),
        (lambda a: brentq(lambda z: (1e6 + z) - 1e6 - a, 0.0, 2.0), 0.3, 1.0),
        (lambda a: brentq(lambda z: 1e-200 * (z * z - a), 0.0, 1e9), 1e16, 5e-9),
    ],
)
def test_simple_roots_at_awkward_scales(f, a, expected):
    assert_allclose(ax.grad(f)(a), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("f", "kind", "message"),
    [
        (lambda a: brentq(lambda z: z - a, 0.0, 1.0), ValueError, "different signs"),
        (lambda a: brentq(lambda z: z - np.sqrt(1 - a), 0.0, 1.0), ValueError, "is NaN"),
        (lambda a: brentq(lambda z: z**9 - 2**-9 * a / 0.5, 0.5, 4.0, maxiter=4), RuntimeError, "Failed to converge"),
        (lambda a: newton(lambda z: z * z - 1 + a, 0.7, lambda z: 2 * z), RuntimeError, "Failed to converge after"),
    ],
)
def test_a_failure_at_a_replay(f, kind, message):
    def catching(a):
        try:
            return f(a)
        except kind as error:
            assert type(error) is kind
            return -a

    tape = ax.trace(f, 0.5)
    for each in (tape, pickle.loads(pickle.dumps(tape))):
        with pytest.raises(kind, match=message + r"(.|\n)*in scipy.optimize.\w+ at .*test_zeros"):
            each(2.0)
        assert_allclose(each(0.5), f(0.5))
    assert_allclose(ax.trace(catching, 0.5).map("value", np.array([2.0, 0.5, 3.0])), [-2.0, f(0.5), -3.0])


def test_a_status_is_guarded_only_if_it_is_read():
    def solve(a):
        return root_scalar(lambda z: z**9 - a, bracket=[1.0, 4.0], maxiter=4)

    unread, read = Counted(lambda a: solve(a).root), lambda a: a if solve(a).converged else -a
    assert_allclose(ax.trace(unread, 1.0)(2.0), solve(2.0).root)
    assert (ax.trace(read, 1.0)(2.0), unread.calls) == (-2.0, 1)


def test_root_scalar_reports_a_nan():
    def f(a):
        found = root_scalar(lambda z: z - np.sqrt(a), bracket=[0.0, 1.0])
        return found.root if found.converged else a * ("NaN" in found.flag)

    assert ax.trace(f, 0.5)(-2.0) == -2.0


def test_bad_arguments_are_scipys_errors():
    with pytest.raises(ValueError, match="xtol too small"):
        ax.trace(lambda a: brentq(lambda z: z - a, 0.0, 1.0, xtol=0), 0.5)
    with pytest.raises(TypeError, match="unexpected keyword"):
        ax.trace(lambda a: brentq(lambda z: z - a, 0.0, 1.0, tol=0), 0.5)
    with pytest.raises(ValueError, match="one number"):
        ax.trace(lambda a: brentq(lambda z: z - a, 0.0, a[0]), P)


def test_a_plain_call_is_left_to_scipy():
    def f(a):
        root, found = brentq(lambda z: {True: z}[True] ** 2 - float(str(2)), 0, 2, full_output=True)
        assert type(root) is float and type(found) is optimize.RootResults
        return a * root

    assert_allclose(ax.grad(f)(1.0), np.sqrt(2))


@pytest.mark.parametrize("keys", [(), ("x1",), ("fprime",), ("fprime", "fprime2", "x1"), ("fprime2",)])
@pytest.mark.parametrize("limits", [{}, {"tol": 1e-3, "maxiter": 5}, {"tol": 1e-30, "rtol": 1e-6}])
def test_newton_takes_the_steps_of_scipy(keys, limits):
    given = {"x1": 2.0, "fprime": lambda z: 3 * z * z - 3, "fprime2": lambda z: 6 * z}

    def f(p):
        root, found = newton(lambda z: z * z * z - 3 * z - p[1], p[0], full_output=True, **options)
        return root, 1.0 * found.iterations, 1.0 * found.function_calls

    def outcome(function, p):
        try:
            return function(p)
        except (RuntimeError, ValueError) as error:
            return float(isinstance(error, RuntimeError))

    options = {key: given[key] for key in keys} | limits
    tape = pickle.loads(pickle.dumps(ax.trace(f, np.array([1.8, 0.1]))))
    for p in [*np.random.default_rng(0).uniform(-2, 2, (12, 2)), [1.0, 0.5], [0.0, 0.0], [2.0, 0.5], [np.nan, 1.0]]:
        assert_allclose(outcome(tape, np.array(p)), outcome(f, np.array(p)), rtol=1e-9, atol=1e-14, strict=True)


def test_a_root_of_a_differential_equation():
    def f(p):
        def miss(speed):
            return (
                solve_ivp(lambda t, y: [y[1], -p[0] * y[0]], (0, 1), [0, speed], rtol=1e-10, atol=1e-12).y[0, -1] - p[1]
            )

        return brentq(miss, 0.0, 9.0)

    assert_matches(f, lambda p: p[1] * np.sqrt(p[0]) / np.sin(np.sqrt(p[0])), P, Q, 1e-8)


@pytest.mark.parametrize("ends", [(-9.0, 30.0), (30.0, -9.0)])
def test_a_callback_catches_a_bracket_without_a_root(ends):
    def f(p):
        def outer(a):
            try:
                return brentq(lambda z: z**3 - a * p[1], 0.0, 9.0) - p[0] / 2
            except ValueError:
                return -p[0] / 2

        return brentq(outer, *ends)

    assert_matches(f, lambda p: p[0] ** 3 / 8 / p[1], P, Q)


def test_a_root_of_an_integral_and_an_integral_of_a_root():
    def limit(p):
        return brentq(lambda b: quad(lambda x: np.exp(p[1] * x), 0, b)[0] - p[0], 0.0, 5.0)

    def area(p):
        return quad(lambda x: brentq(lambda z: z**3 - 1.375 - p[1] * x, 0.0, 5.0), 0, p[0])[0]

    assert_matches(limit, lambda p: np.log1p(p[0] * p[1]) / p[1], P, Q)
    assert_matches(area, lambda p: 0.75 * ((1.375 + p[0] * p[1]) ** (4 / 3) - 1.375 ** (4 / 3)) / p[1], P, Q)
