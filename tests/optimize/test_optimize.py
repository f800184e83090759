import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from problems import NIST, rosenbrock
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen_der, rosen_hess
from versions import OLD_SCIPY

import algopyx as ax

pytestmark = pytest.mark.filterwarnings("error:Method", "error::scipy.optimize.OptimizeWarning")

START = np.array([-1.2, 1.0, 0.7])
TARGET = {"w": np.array([[1.0, -2.0], [3.0, 0.5]]), "b": 4.0}
ORIGIN = {"w": np.zeros((2, 2)), "b": 0.0}


def offsets(p):
    return p["w"] - TARGET["w"], p["b"] - TARGET["b"]


def distance(p):
    return sum(np.sum(offset**2) for offset in offsets(p))


def assert_tree(actual, w, b):
    assert_allclose(actual["w"], w, atol=1e-3)
    assert_allclose(actual["b"], b, atol=1e-3)
    assert np.shape(actual["w"]) == (2, 2) and np.shape(actual["b"]) == ()


def untraceable(x):
    return float(np.sum(np.frombuffer(x.tobytes()) ** 2))


@pytest.mark.parametrize("method", ["trf", "lm"])
@pytest.mark.parametrize("name", NIST)
def test_certified_values_of_nist(name, method):
    problem = NIST[name]

    def residuals(b, x, y):
        return eval(problem["model"], vars(np) | {"b": b, "x": x}) - y

    data, tight = (np.array(problem["x"]), np.array(problem["y"])), dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
    fit = ax.least_squares(residuals, problem["starts"][1], method=method, args=data, max_nfev=10_000, **tight)
    variance = 2 * fit.cost / (len(fit.fun) - len(fit.x))
    assert_allclose(fit.x, problem["estimates"], rtol=1e-6)
    deviations = np.sqrt(variance) * np.linalg.norm(np.linalg.inv(np.linalg.qr(fit.jac, "r")), axis=1)
    assert_allclose(deviations, problem["standard_deviations"], rtol=1e-6)


@pytest.mark.parametrize(
    "method",
    [None, "CG", "L-BFGS-B", "TNC", "SLSQP", "Newton-CG", "trust-ncg", "trust-krylov", "trust-exact", "trust-constr"],
)
def test_the_function_runs_only_to_be_traced(method):
    calls = []
    result = ax.minimize(lambda x, k: calls.append(k) or k * rosenbrock(x), [1.3, 1.2, 1.5], 2, method, tol=1e-8)
    assert_allclose(result.x, 1.0, atol=1e-3)
    assert calls == [2]


def test_same_steps_as_scipy_with_derivatives_by_hand():
    start = np.array([1.3, 0.7, 0.8])
    expected = scipy.optimize.minimize(rosenbrock, start, method="dogleg", jac=rosen_der, hess=rosen_hess)
    for fun in (rosenbrock, ax.trace(rosenbrock, start)):
        result = ax.minimize(fun, start, method="dogleg")
        assert (result.nit, result.nhev, result.keys()) == (expected.nit, expected.nhev, expected.keys())
        assert_allclose(result.hess, expected.hess)


def test_what_is_given_is_respected():
    for keywords in ({"method": "Powell"}, {"jac": "3-point"}, {"jac": lambda x: 2 * x, "method": "Newton-CG"}):
        assert_allclose(ax.minimize(untraceable, START, **keywords).x, 0.0, atol=1e-5)
    with pytest.raises(ax.TraceError):
        ax.minimize(untraceable, START)
    result = ax.minimize(lambda x: (rosenbrock(x), rosen_der(x)), START, jac=True, method="trust-exact")
    assert_allclose(result.x, 1.0, atol=1e-4)
    fit = ax.least_squares(lambda x, k: x - k, START, jac=lambda x, k: 2 * np.eye(3), kwargs={"k": 2.0})
    assert_array_equal(fit.jac, 2 * np.eye(3))


def test_given_derivatives_are_in_kind():
    def jac(p):
        return dict(zip("wb", (2 * offset for offset in offsets(p))))

    def hessp(p, v):
        return {key: 2 * v[key] for key in v}

    for keywords in ({"hessp": hessp}, {"hess": ax.hessian(distance)}, {"hess": lambda p: 2 * np.eye(5)}):
        assert_tree(ax.minimize(distance, ORIGIN, method="trust-ncg", jac=jac, **keywords).x, **TARGET)
    assert_tree(ax.least_squares(offsets, ORIGIN, jac="3-point").x, **TARGET)


@pytest.mark.parametrize("method", ["L-BFGS-B", "trust-constr", "Nelder-Mead"])
def test_callbacks_and_results_are_in_kind(method):
    seen = []
    result = ax.minimize(distance, ORIGIN, method=method, callback=lambda p, *_: seen.append(p))
    ax.minimize(
        distance, ORIGIN, method=method, callback=lambda intermediate_result: seen.append(intermediate_result.x)
    )
    assert seen[0]["w"].shape == seen[-1]["w"].shape == result.x["w"].shape == (2, 2)
    if method != "Nelder-Mead":
        assert_tree(result.x, **TARGET)
        assert_tree(result.get("grad", result.jac), 0.0, 0.0)


@pytest.mark.parametrize(
    "bounds",
    [
        {"w": (0, 2), "b": None},
        {"w": [[(0, 2), (0, None)], [(None, 2), (0, 2)]], "b": (None, 9)},
        [(0, 2)] * 4 + [(None, None)],
        Bounds({"w": 0, "b": 0}, {"w": 2, "b": np.inf}),
        Bounds(0, [2, 2, 2, 2, 9]),
    ],
)
def test_bounds_in_kind(bounds):
    assert_tree(ax.minimize(distance, ORIGIN, bounds=bounds).x, [[1, 0], [2, 0.5]], 4.0)


def test_least_squares_in_kind():
    start = {"w": np.ones((2, 2)), "b": 1.0}
    for fun in (offsets, ax.trace(offsets, start)):
        fit = ax.least_squares(fun, start, bounds=(0, {"w": 2, "b": np.inf}), x_scale={"w": 1.0, "b": 2.0})
        assert_tree(fit.x, [[1, 0], [2, 0.5]], 4.0)
        assert_tree(fit.active_mask, [[0, -1], [1, 0]], 0)
        assert fit.jac.shape == (5, 5)


def test_shapes_of_x0():
    matrix = ax.minimize(lambda a: np.sum((a - np.eye(2)) ** 2), np.zeros((2, 2), int), bounds=Bounds(0.25, 2))
    assert_allclose(matrix.x, [[1, 0.25], [0.25, 1]], atol=1e-6)
    assert ax.minimize(lambda x: (x - 2) ** 2, 0).x == pytest.approx(2.0)
    assert ax.minimize(lambda x: (x[0] - 2) ** 2, 0).x.shape == (1,)
    assert_allclose(ax.minimize(rosenbrock, (2, 0)).x, [1, 1], atol=1e-5)
    w, b = ax.minimize(lambda p: np.sum((p[0] - 1) ** 2) + (p[1] + 1) ** 2, (np.zeros(2), 0.0), bounds=[(2, 3), None]).x
    assert_allclose([*w, b], [2, 2, -1], atol=1e-6)
    with pytest.raises(ValueError, match="one number"):
        ax.minimize(np.sin, START)


@pytest.mark.parametrize("method", [None, "trust-constr"])
@pytest.mark.parametrize("as_dict", [False, True])
def test_constraints_get_their_derivatives(method, as_dict):
    """The point of a ball that is nearest to the target, with one variable held by a linear constraint."""
    calls = []

    def room(p, radius=2.0):
        calls.append(radius)
        return radius**2 - np.sum(p["w"] ** 2)

    ball = {"type": "ineq", "fun": room, "args": (2.0,)} if as_dict else NonlinearConstraint(room, 0, np.inf)
    held = LinearConstraint([[0, 0, 0, 0, 1]], 1, 1)
    result = ax.minimize(distance, ORIGIN, method=method, constraints=[ball, held], tol=1e-10)
    assert_tree(result.x, 2 * TARGET["w"] / np.linalg.norm(TARGET["w"]), 1.0)
    assert calls == [2.0]
    assert "jac" not in ball if as_dict else ball.jac == "2-point"


def test_large_problems_get_sparse_jacobians():
    def broyden(x):
        return (3 - 2 * x) * x + 1 - np.pad(x[:-1], (1, 0)) - 2 * np.pad(x[1:], (0, 1))

    fit = ax.least_squares(broyden, -np.ones(20_000))
    assert scipy.sparse.issparse(fit.jac) and fit.cost < 1e-12
    assert isinstance(ax.least_squares(broyden, -np.ones(20)).jac, np.ndarray)
    circles = NonlinearConstraint(lambda x: x[::2] ** 2 + x[1::2] ** 2, 2, 2)
    result = ax.minimize(np.sum, np.tile([-2.0, -0.5], 1000), method="trust-constr", constraints=circles)
    assert scipy.sparse.issparse(result.jac[0])
    assert_allclose(result.x, -1.0, atol=1e-6)


def pickling_map(function, items):
    return list(map(pickle.loads(pickle.dumps(function)), items))


def squared_offsets(p):
    return sum(np.sum(part**2) for part in offsets(p))


def with_gradient(p):
    return squared_offsets(p), dict(zip(p, (2 * part for part in offsets(p))))


@pytest.mark.skipif(OLD_SCIPY, reason="it takes no workers")
@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (squared_offsets, {"method": "L-BFGS-B", "jac": "3-point"}),
        (squared_offsets, {"method": "trust-ncg", "hess": "2-point"}),
        (with_gradient, {"method": "trust-ncg", "jac": True, "hess": "2-point"}),
    ],
)
def test_finite_differences_can_go_to_other_processes(fun, keywords):
    best = ax.minimize(fun, ORIGIN, options={"workers": pickling_map}, **keywords)
    fit = ax.least_squares(offsets, ORIGIN, jac="2-point", workers=pickling_map)
    assert_allclose([best.x["w"], fit.x["w"]], [TARGET["w"]] * 2, atol=1e-5)


@pytest.mark.parametrize(
    ("pattern", "method", "is_sparse"),
    [([[1, 1]], None, True), (None, "AugmentedSystem", True), (None, "QRFactorization", False), (None, None, False)],
)
def test_the_jacobian_of_a_constraint_is_of_the_kind_that_was_asked_for(pattern, method, is_sparse, monkeypatch):
    monkeypatch.setattr("algopyx._optimize.constraints.sparse_pays", lambda tape: method == "QRFactorization")
    disc = NonlinearConstraint(lambda x: x @ x, 1, 1, finite_diff_jac_sparsity=pattern)
    options = {"factorization_method": method}
    best = ax.minimize(np.sum, [-1.0, -0.5], method="trust-constr", constraints=disc, options=options)
    assert scipy.sparse.issparse(best.jac[0]) is is_sparse
    assert_allclose(best.x, -(0.5**0.5), atol=1e-6)
