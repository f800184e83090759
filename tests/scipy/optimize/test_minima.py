import pickle

import numpy as np
import pytest
from closed_forms import assert_matches
from numpy.testing import assert_allclose
from saved import bytes_of, loaded, opened, sealed
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, least_squares, minimize, minimize_scalar

import algopyx as ax

P, Q = np.array([2.0, 0.5]), np.array([2.3, 0.7])
START = np.array([0.5, 0.5])


def objective(z, p):
    return np.exp(z[0]) - p[0] * z[0] + (z[1] - p[1] * z[0]) ** 2


def gradient(z, p):
    return np.array([np.exp(z[0]) - p[0] - 2 * p[1] * (z[1] - p[1] * z[0]), 2 * (z[1] - p[1] * z[0])])


def hessian(z, p):
    return np.array([[np.exp(z[0]) + 2 * p[1] ** 2, -2 * p[1]], [-2 * p[1], 2.0]])


def exact(p):
    return np.log(p[0]) * np.array([1.0, p[1], 0.0]) + np.array([0, 0, 1]) * p[0] * (1 - np.log(p[0]))


def with_value(found):
    return np.append(found.x, found.fun)


KEYWORDS = {
    "BFGS": {},
    "CG": {"jac": "3-point", "tol": 1e-8},
    "Nelder-Mead": {"options": {"initial_simplex": np.array([[0, 0], [0, 1], [1, 0]]), "xatol": 1e-7}},
    "Powell": {"tol": 1e-10},
    "L-BFGS-B": {"jac": gradient, "bounds": [(None, 5), (0, None)], "tol": 1e-13},
    "SLSQP": {"tol": 1e-13, "constraints": {"type": "ineq", "fun": lambda z, top: top - z @ z, "args": (9,)}},
    "Newton-CG": {"jac": gradient, "hessp": lambda z, v, p: hessian(z, p) @ v},
    "trust-exact": {"jac": gradient, "hess": hessian, "tol": 1e-9},
    "trust-ncg": {"jac": gradient, "hess": optimize.BFGS(), "tol": 1e-8},
}


@pytest.mark.parametrize("method", KEYWORDS)
def test_minimize(method):
    assert_matches(lambda p: with_value(minimize(objective, START, p, method, **KEYWORDS[method])), exact, P, Q, 2e-5)


def test_an_objective_that_takes_its_own_gradient():
    def f(p):
        return with_value(minimize(lambda z: (objective(z, p), ax.grad(objective)(z, p)), p / 4, jac=True, tol=1e-10))

    assert_matches(f, exact, P, Q, 1e-8)


@pytest.mark.parametrize(
    "solve",
    [
        lambda f: minimize_scalar(f).x,
        lambda f: minimize_scalar(f, (0, 1), method="golden").x,
        lambda f: minimize_scalar(f, bounds=(-1, 3), options={"xatol": 1e-8}).x,
        lambda f: optimize.fminbound(f, -1, 3, xtol=1e-8, full_output=True)[0],
        lambda f: optimize.brent(f, brack=(0, 1)),
        lambda f: optimize.golden(f, full_output=True)[0],
        lambda f: optimize.fmin(f, 0.5, xtol=1e-8, disp=0, full_output=True)[0][0],
        lambda f: optimize.fmin_powell(f, [0.5], xtol=1e-8, ftol=1e-14, disp=0)[0],
    ],
)
def test_minimum_of_one_variable(solve):
    assert_matches(lambda a: solve(lambda z: np.exp(z) - a * z), np.log, 2.0, 3.0, 1e-6)


@pytest.mark.parametrize("method", ["L-BFGS-B", "SLSQP", "TNC"])
def test_a_bound_becomes_active_without_a_new_trace(method):
    def f(p):
        return minimize(objective, [0, 0], p, method, gradient, bounds=Bounds([-1, -9], [p[1] ** 2, 9]), tol=1e-13).x

    assert_matches(f, lambda p: p[1] ** 2 * np.array([1, p[1]]), [2.0, 1.5], Q, 1e-6)


def test_a_scalar_search_stops_short_of_its_bound():
    def f(p):
        return minimize_scalar(lambda z: (z - p[1]) ** 1.5 + p[0] * z, bounds=(p[1], 5)).x

    assert_matches(f, lambda p: p[1], P, Q, 2e-5)


def disk(p):
    return NonlinearConstraint(lambda z: z @ z, -np.inf, p[1] ** 2, lambda z: 2 * z, lambda z, v: 2 * v[0] * np.eye(2))


@pytest.mark.filterwarnings("ignore:Constraint options")
@pytest.mark.parametrize(("method", "tolerance"), [("SLSQP", 1e-6), ("trust-constr", 2e-3)])
def test_a_linear_objective_on_a_disk(method, tolerance):
    def f(p):
        more = {"hess": lambda z: np.zeros((2, 2))} if method == "trust-constr" else {"tol": 1e-13}
        constraints = [disk(p), LinearConstraint([[1, 1]], -5, 5)]
        return minimize(lambda z: -z[0] * p[0] - z[1], START / 2, method=method, constraints=constraints, **more).x

    assert_matches(f, lambda p: np.array([p[0], 1]) * p[1] / np.hypot(p[0], 1), P, Q, tolerance)


def test_weights_on_a_simplex():
    def f(p):
        variances, means = np.array([p[0], 1.0, 1.0]), np.array([0.0, 0.0, -9.0])
        budget = LinearConstraint(np.ones(3), p[1], p[1])
        risk = lambda w: variances @ w**2 - means @ w  # noqa: E731
        return minimize(risk, np.ones(3) / 3, bounds=[(0, 1)] * 3, constraints=budget, tol=1e-13).x

    assert_matches(f, lambda p: p[1] * np.array([1, p[0], 0]) / (1 + p[0]), P, Q, 1e-6)


@pytest.mark.parametrize(
    "solve",
    [
        lambda a: minimize(lambda z: (z[0] - a) ** 2 + z[1] ** 4 - z[1] ** 2, [0.0, 0.0], jac="3-point"),
        lambda a: minimize(lambda z: (z[0] + z[1] - a) ** 2, START / 2),
        lambda a: minimize(lambda z: (z[0] - a) ** 4, [0.0]),
        lambda a: minimize(lambda z: abs(z[0] - a) + z[0] ** 2 / 9, [0.0], method="Nelder-Mead"),
        lambda a: minimize(lambda z: optimize.rosen(z * a), [-1.0, 1.0], options={"maxiter": 3}),
        lambda a: minimize(lambda z: 1e-9 * (z[0] - a) ** 2, [0.0]),
        lambda a: least_squares(lambda z: z[0] * z[1] * P - a, START),
    ],
    ids=["saddle", "valley", "flat", "kink", "out of steps", "not moved", "not identifiable"],
)
def test_no_silent_derivative(solve):
    with pytest.raises(ax.DerivativeError):
        ax.grad(lambda a: solve(a).x[0])(1.0)


def test_a_level_valley_is_noticed_wherever_the_solver_stops_in_it():
    def f(p):
        return optimize.leastsq(lambda z: z[0] * np.exp(z[1] - z[2] * TIMES) - p[0] / (1 + p[1] * TIMES), [p[2], 1, 1])[
            0
        ][0]

    tape = ax.trace(f, np.ones(3))
    for p in np.random.default_rng(0).uniform(0.5, 2.0, (30, 3)):
        with pytest.raises(ax.DerivativeError):
            tape.gradient(p)


def test_the_derivative_is_more_accurate_than_a_minimizer_that_stops_early():
    tape = ax.trace(lambda a: minimize(lambda z: optimize.rosen(z * a), START, method="SLSQP").x[1], 1.0)
    assert_allclose(tape.taylor(1.3, 1.0, 3)[1:], [-(1.3**-2), 1.3**-3, -(1.3**-4)], rtol=1e-9)


TIMES = np.linspace(0.0, 1.0, 7)
DESIGN = np.stack([np.ones(7), TIMES], axis=1)


def line_residuals(z, p, times=None):
    return z[0] + np.exp(z[1]) * times - np.exp(p[1] * times) * p[0]


@pytest.mark.parametrize("more", [{}, {"method": "lm"}, {"method": "dogbox", "bounds": (-9, 9), "x_scale": [1, 2]}])
def test_least_squares(more):
    def f(p):
        fit = least_squares(line_residuals, START, args=[p], kwargs={"times": TIMES}, ftol=1e-14, **more)
        assert fit.success and fit.status > 0
        return np.hstack([fit.x, fit.cost, fit.fun, fit.jac[-1], fit.grad, fit.active_mask])

    def by_hand(p):
        line = np.linalg.pinv(DESIGN) @ (data := np.exp(p[1] * TIMES) * p[0])
        r = DESIGN @ line - data
        return np.hstack([line[0], np.log(line[1]), r @ r / 2, r, 1, line[1], np.zeros(4)])

    assert_matches(f, by_hand, P, Q, 1e-6)


def test_least_squares_at_a_bound():
    def f(p):
        return least_squares(lambda z: DESIGN @ z - p[0] * TIMES, [0.0, 0.0], bounds=([-9, -9], [9, p[1] ** 2])).x

    assert_matches(f, lambda p: np.array([(p[0] - p[1] ** 2) / 2, p[1] ** 2]), P, Q, 1e-6)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss):
    def f(p):
        data = np.array([0.1, -0.2, 0.3, 0.05, 3.0]) * p[0]
        fit = least_squares(lambda z: z - data, [0.0], "3-point", loss=loss, f_scale=p[1], ftol=1e-15, gtol=1e-13)
        return np.hstack([fit.x, fit.cost, fit.jac[:, 0]])

    tape, step = ax.trace(f, P), 1e-4 * P
    assert_allclose(tape(Q), f(Q), atol=1e-6)
    assert_allclose(tape.jvp(Q, step), (f(Q + step) - f(Q - step)) / 2, atol=2e-7)


@pytest.mark.parametrize(
    ("f", "name"),
    [
        (lambda p: minimize(objective, START, p, "L-BFGS-B", callback=print).x, "callback="),
        (lambda p: minimize(objective, START, p, "Nelder-Mead", callback=print).x, "callback="),
        (lambda p: minimize(objective, START, p, "L-BFGS-B", jac="cs").x, 'jac="cs"'),
        (lambda p: minimize(objective, START, p, "L-BFGS-B").hess_inv, "hess_inv"),
        (lambda p: least_squares(lambda z: z - p, START, loss=np.sqrt).x, "loss="),
    ],
)
def test_refusals(f, name):
    with pytest.raises(ax.TraceError, match=name + r"(.|\n)*test_minima"):
        ax.trace(f, P)


def test_a_start_outside_its_bounds_at_a_replay():
    tape = ax.trace(lambda a: least_squares(lambda z: z - 3, [1.0], bounds=(a, 9)).x, 0.0)
    for each in (tape, pickle.loads(pickle.dumps(tape))):
        with pytest.raises(ValueError, match=r"(outside of provided bounds|infeasible)(.|\n)*test_minima"):
            each(2.0)


def test_a_result_that_is_kept_can_be_read_after_the_trace():
    kept = []

    def f(p):
        kept.append(minimize(objective, START, p))
        return kept[0].fun

    ax.trace(f, P)
    assert kept[0].success is True
    assert_allclose(kept[0].x, exact(P)[:2], atol=1e-5)


@pytest.mark.parametrize("key", ["workers", "iprint"])
def test_a_file_cannot_ask_for_processes_or_reports(key):
    header, body = opened(bytes_of(ax.trace(lambda p: minimize(objective, START, p, options={"maxiter": 9}).x, P)))
    for routine in header["routines"]:
        for operation in routine["operations"]:
            if operation["name"] == "delegated":
                keywords = operation["fields"]["keywords"]
                keywords["items"][keywords["keys"].index("options")]["keys"] = [key]
    with pytest.raises(ValueError, match="keywords"):
        loaded(sealed(header, body))


@pytest.mark.parametrize("more", [{}, {"bounds": (-9, 9), "jac": lambda t, a, b: DESIGN}])
def test_curve_fit(more):
    def f(p):
        return np.append(
            *optimize.curve_fit(lambda t, a, b: a + b * t, TIMES, np.exp(p[1] * TIMES), sigma=1 + p[0] * TIMES, **more)
        )

    def by_hand(p):
        design, data = DESIGN / (1 + p[0] * TIMES[:, None]), np.exp(p[1] * TIMES) / (1 + p[0] * TIMES)
        covariance = np.linalg.inv(design.T @ design)
        line = covariance @ design.T @ data
        return np.append(line, covariance * np.sum((design @ line - data) ** 2) / 5)

    assert_matches(f, by_hand, Q, Q, 1e-6)  # curve_fit reads the message, which may differ at another point
