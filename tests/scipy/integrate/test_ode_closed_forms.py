"""Solutions of differential equations and their derivatives, against closed forms, away from the traced point."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint, solve_ivp

import algopyx as ax
from algopyx._control_flow.ode import operations

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
METHODS = ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"]
MODELS = {}


def model(exact, start=(0.7, 1.3, 0.4)):
    def register(f):
        MODELS[f.__name__] = f, exact, np.array(start)
        return f

    return register


def last(rate, span, y0, **options):
    return solve_ivp(rate, span, y0, **options).y[:, -1]


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@model(lambda a, b, c: sum((b / (1 + (b / c - 1) * mp.exp(-a * t))) ** 2 for t in (0, 1, 2.5)))
def logistic(p, **options):
    def rate(t, y, growth, capacity):
        return growth * y * (1 - y / capacity)

    return np.sum(solve_ivp(rate, (0, 3), p[2:], t_eval=[0, 1, 2.5], args=(p[0], p[1]), **options).y ** 2)


@model(lambda a, b, c: c * mp.cos(9 * a) + (b - 1) * (1 - mp.cos(9 * a)) / a**2, start=(0.7, 1.0, 0.0))
def at_rest(p, **options):
    return last(lambda t, y: [y[1], p[1] - 1 - p[0] ** 2 * y[0]], (0, 9), [p[2], 0.0], **options)[0]


@model(lambda a, b, c: mp.exp(a * (c**2 - (2 * b) ** 2) / 2) + mp.exp(a * (c**2 - b**2) / 2) * b)
def moving_times(p, **options):
    solution = solve_ivp(lambda t, y: -p[0] * t * y, (p[2], 2 * p[1]), [1.0], t_eval=p[1] * np.array([1, 2]), **options)
    return solution.y[0, 1] + solution.y[0, 0] * solution.t[0]


@model(lambda a, b, c: b * mp.exp(a * (3 - c)))
def backwards(p, **options):
    return last(lambda t, y: -p[0] * y, (3, p[2]), [p[1]], **options)[0]


@model(lambda a, b, c: (c + mp.sqrt(c**2 + 2 * a * b)) / a - 3 * mp.sqrt(c**2 + 2 * a * b))
def landing(p, **options):
    ground = event(lambda t, y: y[0], terminal=True, direction=-1)
    solution = solve_ivp(lambda t, y: [y[1], -p[0]], (0, np.inf), p[1:], events=ground, **options)
    return solution.t_events[0][0] + 2 * solution.y_events[0][0, 1] + solution.y[1, -1]


@model(lambda a, b, c: (2 * mp.pi - mp.acos(c / b)) / a + mp.pi / a - b + b * mp.cos(a))
def two_kinds_of_event(p, **options):
    events = [event(lambda t, y: y[0] - p[2], terminal=2), event(lambda t, y: y[1], direction=1)]
    solution = solve_ivp(
        lambda t, y: [y[1], -(p[0] ** 2) * y[0]], (0, 30), [p[1], 0], t_eval=[1, 20], events=events, **options
    )
    return solution.t_events[0][1] + solution.t_events[1][0] + solution.y_events[1][0][0] + solution.y[0].sum()


@model(lambda a, b, c: (1 - mp.exp(-a * c)) / a * mp.exp(-a * (4 - b - c)))
def infusion(p, **options):
    def rate(t, y):
        return (1.0 if p[1] <= t < p[1] + p[2] else 0.0) - p[0] * y

    return last(rate, (0, 4), [0.0], **options)[0]


@model(lambda a, b, c: sum(b * (1 - mp.exp(-a * c)) / a * mp.exp(-a * (7.5 - start - c)) for start in (0, 2, 4, 6)))
def repeated_doses(p, **options):
    return last(lambda t, y: np.where(t % 2 < p[2], p[1], 0) - p[0] * y, (0, 7.5), [0.0], **options)[0]


@model(lambda a, b, c: a * (3 - b) + c * (3 - 2 * c))
def special_values_on_the_edges(p, **options):
    def rate(t, y):
        return p[0] * np.heaviside(t - p[1], 0.5) + np.where(y[1] == p[2], 7.0, p[2] * np.sign(y[1] - p[2])), 1.0

    return last(rate, (0, 3), [0.0, 0.0], **options)[0]


@model(lambda a, b, c: mp.sqrt(b * b + 4 * (1 - a * c)))
def mass_matrix(p, **options):
    return last(lambda t, y: np.linalg.solve([[y[0], p[0]], [0, 1]], [1, p[2]]), (0, 2), [p[1], 0], **options)[0]


@model(lambda a, b, c: b + (3 - mp.log(b / c) / a) * a * c)
def branch_on_the_state(p, **options):
    return last(lambda t, y: p[0] * y if y[0] < p[1] else p[0] * p[2], (0, 3), [p[2]], **options)[0]


@model(lambda a, b, c: b + (3 - mp.log(b / c) / a) * a * b)
def kink(p, **options):
    return last(lambda t, y: p[0] * np.minimum(y, p[1]), (0, 3), [p[2]], **options)[0]


@model(lambda a, b, c: b * (4 - (b - c) / a) + (b**2 - c**2) / (2 * a))
def clamp(p, **options):
    return last(lambda t, y: [p[0] if y[0] < p[1] else 0.0, y[0]], (0, 4), [p[2], 0], **options)[1]


@model(lambda a, b, c: b * (6 * (mp.pi - 2 * mp.asin(c)) / (5 * a)), start=(0.7, 1.3, 0.9))
def narrow_pulses(p, **options):
    """The solution is constant between them, so its steps alone would never find them."""
    return last(lambda t, y: p[1] * (np.sin(5 * p[0] * t) > p[2]), (0, 12 * np.pi / (5 * p[0])), [0.0], **options)[0]


@model(lambda a, b, c: b * (a + c) / 2 + (3 - b) * (c + 2) / 2)
def table(p, **options):
    return last(lambda t, y: np.interp(t, [0, p[1], 3], [p[0], p[2], 2]), (0, 3), [0.0], **options)[0]


@model(lambda a, b, c: b * (mp.exp(-a * c) + 2 * mp.exp(-a * 2) + 3 * mp.exp(-a * b)))
def dense_output(p, **options):
    solution = solve_ivp(lambda t, y: -p[0] * y, (0, 3), [p[1]], dense_output=True, **options)
    return solution.sol(p[2])[0] + solution.sol(np.array([2.0, p[1]]))[0] @ [2, 3]


@model(lambda a, b, c: sum(c * a * (mp.exp(-a * t) - mp.exp(-b * t)) / (b - a) for t in (0, 1, 1, b * 2)))
def chain_with_odeint(p, method, **options):
    def rate(y, t, rates):
        return np.array([[-rates[0], 0], [rates[0], -rates[1]]]) @ y

    return odeint(rate, [p[2], 0], [0, 1, 1, p[1] * 2], args=(p,), **options)[:, 1].sum()


@model(lambda a, b, c: (c * mp.exp(-a) + b) * mp.exp(-a))
def one_after_another(p, **options):
    y = p[2:]
    for start, dose in ((0, 0), (1, p[1])):
        y = last(lambda t, y: -p[0] * y, (start, start + 1), y + dose, **options)
    return y[0]


@model(lambda a, b, c: c**2 * (mp.sin(a * b) ** 2 + mp.sin(a) ** 2) - c * mp.sin(a * b / 2) + mp.pi / (3 * a))
def rabi_oscillation(p, **options):
    def rate(t, state):
        return -1j * p[0] * state[::-1]

    half = event(lambda t, state: state[0].real - p[2] / 2, direction=-1)
    solution = solve_ivp(rate, (0, 2), [p[2] + 0j, 0], t_eval=[1], dense_output=True, events=half, **options)
    final = last(rate, (0, p[1]), np.array([p[2], 0], complex), **options)
    return abs(final[1]) ** 2 + abs(solution.y[1, 0]) ** 2 + solution.sol(p[1] / 2)[1].imag + solution.t_events[0][0]


@model(lambda a, b, c: (2 * b * c * mp.exp(-2 * a)) ** 2 + (c * mp.exp(-2 * a)) ** 2)
def sensitivities_inside(p, **options):
    def response(q):
        return solve_ivp(lambda t, y: -q[0] * y, (0, 2), [q[1] * p[2]], t_eval=[2], **options).y[0]

    return np.sum(ax.jacobian(response)(p[:2]) ** 2)


@model(lambda a, b, c: c * mp.exp(-2 * (1 - mp.exp(-a * b)) / a))
def solver_in_the_rate(p, **options):
    def rate(t, y):
        return -2 * y * last(lambda s, u: -p[0] * u, (0, t), [1.0], **options)

    return last(rate, (0, p[1]), [p[2]], **options)[0]


def check(name, method, tolerance=1e-7):
    f, exact, start = MODELS[name]
    calls = []
    tape = ax.trace(lambda p: calls.append(1) or f(p, method=method, **TIGHT), start + 0.03)
    x, v = start, np.array([0.3, -0.5, 0.2])
    with mp.workdps(30):
        along = mp.taylor(lambda s: exact(*(float(a) + s * float(b) for a, b in zip(x, v))), 0, 3)
        unit = np.eye(3, dtype=int)
        gradient = np.array([mp.diff(exact, x.tolist(), e.tolist()) for e in unit], float)
        hessian = np.array([[mp.diff(exact, x.tolist(), (e + d).tolist()) for e in unit] for d in unit], float)

    def close(actual, expected):
        assert_allclose(actual, expected, rtol=0, atol=tolerance * (1 + np.max(np.abs(expected))))

    close(tape(x), float(along[0]))
    close(tape.gradient(x), gradient)
    close(tape.hessian(x), hessian)
    close(tape.taylor(x, v, 3), np.array(along, float))
    assert len(calls) == 1


@pytest.fixture
def adjoint(monkeypatch):
    monkeypatch.setattr(operations, "_FEW_DIRECTIONS", 0)
    monkeypatch.setattr(operations, "_SMALL_STATE", 0)


@pytest.mark.parametrize("name", MODELS)
def test_with_sensitivities(name):
    check(name, "RK45")


@pytest.mark.parametrize("name", MODELS)
def test_with_the_adjoint(name, adjoint):
    check(name, "DOP853")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["at_rest", "infusion", "two_kinds_of_event"])
def test_every_method(name, method):
    check(name, method, 1e-6)


@pytest.mark.parametrize("method", ["Radau", "BDF"])
@pytest.mark.parametrize("name", ["logistic", "branch_on_the_state"])
def test_the_adjoint_of_implicit_methods(name, method, adjoint):
    check(name, method, 1e-6)
