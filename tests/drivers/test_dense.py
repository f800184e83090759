import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import rosenbrock, rosenbrock_by_entries
from scipy.optimize import rosen_der, rosen_hess

import algopyx as ax


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 5), (5, 3), (1, 9), (9, 1), (701, 503), (307, 1103)])
def test_jacobian_of_every_aspect(rows, columns):
    rng = np.random.default_rng(0)
    tape = ax.trace(lambda x, a: np.sin(a @ x), np.ones(columns), np.ones((rows, columns)))
    for _ in range(3):
        x, a = rng.normal(size=columns), rng.normal(size=(rows, columns))
        jacobian = tape.jacobian(x, a)
        assert_allclose(jacobian, np.cos(a @ x)[:, None] * a, atol=1e-11)
        assert jacobian.flags.c_contiguous


@pytest.mark.parametrize(
    ("f", "n"), [(rosenbrock, 2), (rosenbrock, 30), (rosenbrock, 1001), (rosenbrock_by_entries, 90)]
)
def test_hessian(f, n):
    tape = ax.trace(f, np.zeros(n))
    for x in np.random.default_rng(1).normal(size=(2, n)):
        assert_allclose(tape.hessian(x), rosen_hess(x), atol=1e-10)
        assert_allclose(tape.jacobian(x), rosen_der(x), atol=1e-10)


@pytest.mark.parametrize("n", [7, 500])
def test_hessian_is_exactly_symmetric(n):
    rng = np.random.default_rng(2)
    a, x = rng.normal(size=(40, n)) / n, rng.normal(size=n)
    hessian = ax.trace(lambda x: np.log(np.sum(np.exp(a @ x))), x).hessian(x)
    p = np.exp(a @ x) / np.exp(a @ x).sum()
    assert_allclose(hessian, a.T @ (np.diag(p) - np.outer(p, p)) @ a, atol=1e-15)
    assert_array_equal(hessian, hessian.T)


def test_long_scalar_tape_with_many_results():
    def powers(x):
        values = [x[0]]
        for _ in range(500):
            values.append(values[-1] * x[1])
        return np.array(values)

    k = np.arange(501)
    assert_allclose(ax.trace(powers, np.ones(2)).jacobian([2.0, 1.01]).T, [1.01**k, 2 * k * 1.01 ** (k - 1)])


def test_tuples_and_dicts():
    x = {"w": np.arange(6.0).reshape(2, 3), "b": 2.0}
    product, total = ax.trace(lambda p: (p["w"] * p["b"], np.sum(p["w"] ** 2)), x).jacobian(x)
    assert_array_equal(product["w"], 2 * np.eye(6).reshape(2, 3, 2, 3))
    assert_array_equal(product["b"], x["w"])
    assert_array_equal(total["w"], 2 * x["w"])
    assert isinstance(total["b"], float) and total["b"] == 0.0
    hessian = ax.trace(lambda p: np.sum(p["w"] ** 2) * p["b"] ** 3, x).hessian(x)
    assert_array_equal(hessian["w"]["w"], 16 * np.eye(6).reshape(2, 3, 2, 3))
    assert_array_equal(hessian["w"]["b"], 24 * x["w"])
    assert_array_equal(hessian["b"]["w"], 24 * x["w"])
    assert hessian["b"]["b"] == 12 * 55


def test_empty_and_zero_dimensional():
    empty = np.zeros((0, 2))
    assert ax.trace(np.sum, empty).hessian(empty).shape == (0, 2, 0, 2)
    assert ax.trace(lambda x: np.sum(x) + np.ones(3), empty).jacobian(empty).shape == (3, 0, 2)
    assert ax.trace(lambda x: x[:0], np.ones(3)).jacobian(np.ones(3)).shape == (0, 3)
    tape = ax.trace(lambda x: x**3, 1.0)
    for _ in range(2):
        assert (tape.jacobian(2.0), tape.hessian(np.array(2.0))) == (12.0, 12.0)
        assert isinstance(tape.hessian(2.0), float)


def test_results_belong_to_the_caller():
    tape = ax.trace(lambda x: x, np.ones(3))
    for _ in range(3):
        jacobian = tape.jacobian(np.ones(3))
        assert_array_equal(jacobian, np.eye(3))
        jacobian[:] = 7.0


def test_branches_and_fixed_arguments():
    tape = ax.trace(lambda x, k: x**k if x[0] > 0 else -x[:1], np.ones(2), 2)
    for _ in range(2):
        assert_array_equal(tape.jacobian(np.ones(2), 2), 2 * np.eye(2))
        assert_array_equal(tape.jacobian(np.ones(2), 3), 3 * np.eye(2))
        assert_array_equal(tape.jacobian(-np.ones(2), 3), [[-1, 0]])


@pytest.mark.parametrize("n", [3, 600])
def test_an_infinite_slope_stays_in_its_entry(n):
    x = np.arange(float(n))
    with np.errstate(divide="ignore"):
        expected = np.diag(0.5 / np.sqrt(x))
    assert_allclose(ax.trace(np.sqrt, x).jacobian(x), expected)
    assert_allclose(ax.trace(lambda x: np.sqrt(x)[:1], x).jacobian(x), expected[:1])
    tape = ax.trace(lambda x: np.sum(np.where(x > 0, np.sqrt(x), 0.0)), x)
    assert_allclose(tape.hessian(x - 1), np.diag([0, 0, *(-0.25 * x[1:-1] ** -1.5)]))


def test_hessian_needs_a_scalar_function():
    with pytest.raises(ValueError, match="one number"):
        ax.trace(np.sin, np.ones(3)).hessian(np.ones(3))


def test_what_cannot_fit_is_refused():
    x = np.zeros(10**6)
    tape = ax.trace(rosenbrock, x)
    with pytest.raises(MemoryError, match=r"8(\.0+)? TB.*sparse=True.*hvp"):
        tape.hessian(x)
    assert_allclose(tape.gradient(x), rosen_der(x))
    with pytest.raises(MemoryError, match="sparse=True"):
        ax.trace(np.sin, x).jacobian(x)
