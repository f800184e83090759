"""Derivatives as functions, and derivatives inside a trace."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import algopyx as ax

X = np.array([0.5, -1.5, 2.0])


def cubes(x, scale=1.0):
    return scale * np.sum(x**3)


def test_each_function_has_the_signature_of_its_driver():
    assert_allclose(ax.grad(cubes)(X, 2.0), 6 * X**2)
    assert_allclose(ax.jacobian(np.sin)(X), np.diag(np.cos(X)))
    assert_allclose(ax.hessian(cubes)(X), np.diag(6 * X))
    assert_allclose(ax.hvp(cubes)(X, X, 2.0), 12 * X**2)


def test_one_trace_for_each_shape_and_structure():
    calls = []

    def f(x, w):
        calls.append(1)
        return sum(np.sum(w) * np.sum(leaf**2) for leaf in (x if isinstance(x, tuple) else [x]))

    gradient = ax.grad(f)
    for _ in range(2):
        assert_allclose(gradient(X, 2.0), 4 * X)
        assert_allclose(gradient(X[:2], 3.0), 6 * X[:2])
        assert_allclose(gradient(X, np.ones(4)), 8 * X)
        assert_allclose(gradient((X, 2.0), [1.0, 2.0])[1], 12.0)
    assert len(calls) == 4


def test_many_shapes_from_many_threads():
    gradient = ax.grad(cubes)
    with ThreadPoolExecutor(4) as pool:
        for n, result in enumerate(pool.map(lambda n: gradient(np.full(n % 20, 2.0)), range(60))):
            assert_allclose(result, np.full(n % 20, 12.0), strict=True)
    assert len(gradient._drivers) <= 16


def test_pickle():
    product = ax.hvp(cubes)
    product(X, X)
    assert_allclose(pickle.loads(pickle.dumps(product))(X, X), 6 * X**2)
    assert_allclose(pickle.loads(pickle.dumps(ax.jacobian(ax.grad(cubes))))(X), np.diag(6 * X))


def test_any_depth():
    f = lambda x: np.exp(2 * x) * x  # noqa: E731
    for order in range(1, 9):
        f = ax.grad(f)
        assert_allclose(f(0.3), np.exp(0.6) * 2 ** (order - 1) * (0.6 + order))


@pytest.mark.parametrize("outer", [ax.grad, ax.jacobian])
@pytest.mark.parametrize("inner", [ax.grad, ax.jacobian])
def test_levels_are_not_confused(outer, inner):
    assert outer(lambda x: x * inner(lambda y: x + y)(1.0))(1.0) == 1.0
    assert outer(lambda x: x * inner(lambda y: x * y)(x))(3.0) == 6.0
    assert ax.trace(lambda z: z * outer(lambda a: inner(lambda b: a * a * b)(1.0))(1.0), 1.0)(5.0) == 10.0


def test_tuples_and_dicts():
    def f(x):
        g = ax.grad(lambda p: p["a"] ** 2 * np.sum(p["b"] ** 2))({"a": x[0], "b": x[1:]})
        return g["a"], g["b"]

    tape = ax.trace(f, np.ones(3))
    assert_allclose(tape(X)[0], 6.25)
    assert_allclose(tape(X)[1], 0.5 * X[1:])


@pytest.mark.parametrize("driver", [ax.jacobian, ax.hessian])
@pytest.mark.parametrize("rows", [1, 5])
def test_blocks_are_those_of_the_tape(driver, rows):
    def f(p):
        a, b = p
        return a**2 * np.sum(np.sin(b)) if driver is ax.hessian else (a * b[0], np.ones((rows, 1)) * a * b[1])

    def blocks(x):
        return tuple(block for row in driver(f)((x[0], x[1:])) for block in row)

    for actual, expected in zip(ax.trace(blocks, np.ones(3))(X), blocks(X), strict=True):
        assert_allclose(actual, expected, strict=True)


def test_the_inner_function_cannot_change_its_callers_arrays():
    def spoils(y, w):
        y *= 2
        w += 1
        return np.sum(y * w)

    assert_allclose(ax.trace(lambda x: ax.grad(spoils)(x, x) + x, np.ones(3))(X), 3 * X + 2)


def test_a_constant_derivative_is_a_constant():
    tape = ax.trace(lambda x: x * np.histogram(ax.grad(cubes)(X), bins=2)[0][0], 1.0)
    assert tape(2.0) == 2.0


def entropy(x):
    return np.sum(np.where(x > 0, np.sqrt(x) ** 3, 0.0))


@pytest.mark.parametrize("traced_at", [X, abs(X)])
def test_the_side_not_taken_contributes_nothing(traced_at):
    def f(x):
        g = ax.grad(entropy)(x)
        return np.sum(np.linalg.cholesky(np.diag(1 + g)) ** 2) if g[1] < 100 else 0.0

    tape, positive = ax.trace(f, traced_at), np.maximum(X, 0)
    for _ in range(2):
        assert_allclose(tape(X), 3 + 1.5 * np.sqrt(positive).sum())
        assert_allclose(tape.gradient(X), (X > 0) * 0.75 / np.sqrt(abs(X)))


def test_an_undefined_inner_derivative_is_an_error():
    tape = ax.trace(lambda x: np.where(ax.grad(lambda y: np.sqrt(y) ** 2)(x) > 0, 1.0, x), 1.0)
    for call in (tape, tape.gradient):
        with pytest.raises(ax.DerivativeError, match=r"(?s)inside the function.*sqrt"):
            call(0.0)
    assert tape(2.0) == 1.0
    with pytest.raises(ax.DerivativeError):
        ax.trace(lambda a: ax.grad(lambda y: a * np.sqrt(y) ** 2)(0.0), 1.0)


def test_a_nan_value_has_a_nan_derivative():
    assert np.isnan(ax.trace(ax.grad(np.sqrt), 1.0)(-1.0))


def test_an_inner_derivative_takes_the_careful_route():
    tape = ax.trace(ax.grad(np.linalg.det), np.eye(2))
    assert_allclose(tape([[1.0, 2.0], [2.0, 4.0]]), [[4, -2], [-2, 1]], atol=1e-14)


def test_every_driver_of_a_tape_inside_a_trace():
    inner = ax.trace(cubes, np.ones(3), 1.0)

    def f(x):
        s = x[0]
        results = inner(x, s), inner.gradient(x, s), *inner.value_and_gradient(X, s), inner.hvp(X, x, 2.0)
        results += inner.jvp(x, X, s), inner.vjp(X, s, 2.0), inner.jacobian(x, s), inner.hessian(x, s)
        return *results, inner.taylor(x, x * x, 3, s)

    for actual, expected in zip(ax.trace(f, np.ones(3))(2 * X), f(2 * X), strict=True):
        assert_allclose(actual, expected, strict=True)


def test_a_tape_brings_its_guards_and_its_fixed_arguments():
    inner = ax.trace(lambda x, n, w: w[1] * x**n if x > 0 else -x, 1.0, 2, [1.0, 1.0])
    tape = ax.trace(lambda x: inner(x, 3, [1.0, x]), 1.0)
    assert [tape.gradient(x) for x in (2.0, -2.0, 1.0)] == [32.0, -1.0, 4.0]


def test_polynomials():
    assert_allclose(ax.grad(np.sin)(ax.UTPM([[0.0], [1.0], [0.0]])).data[:, 0], [1, 0, -0.5])


def test_d_optimal_sampling_times():
    """Theophylline: Atkinson, Chaloner, Herzberg and Juritz (1993)."""
    sensitivities = ax.jacobian(lambda p, t: p[0] * (np.exp(-p[1] * t) - np.exp(-p[2] * t)))

    def criterion(times):
        j = sensitivities(np.array([21.8, 0.05884, 4.298]), times)
        return -np.linalg.slogdet(j.T @ j)[1]

    tape = ax.trace(criterion, np.array([0.3, 1.5, 15.0]))
    best = minimize(tape, [0.3, 1.5, 15.0], jac=tape.gradient, hessp=tape.hvp, method="trust-ncg", tol=1e-7)
    assert_allclose(best.x, [0.229, 1.389, 18.42], rtol=1.5e-3)


def test_repeated_eigenvalues():
    apart, identity = np.diag([1.0, 2.0, 3.0]), np.eye(3)
    product = ax.hvp(lambda a: np.sum(np.log(np.linalg.eigvalsh(a))))
    assert_allclose(pickle.loads(pickle.dumps(ax.trace(product, apart, identity)))(identity, identity), -identity)
    with pytest.raises(ax.DerivativeError, match="repeated"):
        ax.trace(ax.grad(lambda a: np.linalg.eigh(a)[1][0, 0] ** 2), apart)(identity)


def test_a_loaded_tape_brings_its_guards(tmp_path):
    ax.trace(lambda x: x * x if x > 0 else -x, 1.0).save(tmp_path / "inner")
    inner = ax.load(tmp_path / "inner")
    tape = ax.trace(lambda x: inner(2 * x), 1.0)
    assert tape.gradient(3.0) == 24.0
    with pytest.raises(ax.BranchError):
        tape(-3.0)


def test_bad_calls():
    with pytest.raises(ax.TraceError, match="which nest"):
        ax.trace(lambda x: ax.trace(cubes, x).gradient(x), X)
    with pytest.raises(TypeError, match="needs a function"):
        ax.grad(3.0)
    with pytest.raises(ValueError, match="one number"):
        ax.trace(ax.grad(np.sin), X)
    with pytest.raises(ValueError, match="v has shape"):
        ax.trace(lambda x: ax.hvp(cubes)(x, x[:2]), X)
    with pytest.raises(ax.TraceError, match="sparse"):
        ax.trace(lambda x: ax.hessian(cubes)(x, sparse=True), X)
