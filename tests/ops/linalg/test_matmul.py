"""Matrix products with absent terms and diagonal factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

RNG = np.random.default_rng(0)


def test_absent_terms_of_a_product_annihilate_nan_and_infinity():
    x, weights = np.array([4.0, 0.0]), np.array([[3.0, 0.0], [1.0, 0.0]])
    assert_array_equal(ax.trace(lambda x: np.sum(weights @ np.sqrt(x)), x).gradient(x), [1.0, 0.0])
    data = np.array([[1.0, 2.0], [np.nan, 1.0]])
    assert_array_equal(ax.trace(lambda x: (data @ x)[0], x).gradient(x), [1.0, 2.0])
    assert_array_equal(ax.trace(lambda x: np.diag([2.0, -1.0]) @ np.sqrt(x), x).jacobian(x), [[0.5, 0], [0, -np.inf]])
    lower = np.array([[2.0, 0.0], [1.0, 1.0]])
    assert_array_equal(ax.trace(lambda x: np.linalg.solve(lower, np.sqrt(x))[0], x).gradient(x), [0.125, 0.0])


def test_a_diagonal_factor_is_never_stored():
    data = RNG.normal(size=(99, 2))
    tape = ax.trace(lambda w: (data.T @ np.diag(w) @ data)[0, 1], np.ones(len(data)))
    assert_allclose(tape.gradient(np.ones(len(data))), data.prod(axis=1))
    assert "[99, 99]" not in str(tape)


@pytest.mark.parametrize("stack", [(), (2,)])
def test_half_of_a_gram_matrix_is_computed(stack, each_tier):
    x, v = RNG.normal(size=(2, *stack, 70, 33))
    weights = RNG.normal(size=(33, 33))
    tape = ax.trace(lambda x: np.sum(weights * (x.mT @ x)), x)
    assert "triangle=lower" in str(tape)
    assert_allclose(tape(x), np.sum(weights * (x.mT @ x)))
    assert_allclose(tape.gradient(x), x @ (weights + weights.T), atol=1e-12)
    assert_allclose(tape.hvp(x, v), v @ (weights + weights.T), atol=1e-12)


def test_equal_rows_and_columns_are_multiplied_once(each_tier):
    x, data = RNG.normal(size=20), RNG.normal(size=(20, 30))

    def f(x):
        rows = np.broadcast_to(x, (40, 20))
        return np.sin(rows @ data) + np.cos(data.T @ rows.T).T

    tape = ax.trace(f, x)
    assert_allclose(tape(x), f(x))
    slopes = (np.cos(x @ data) - np.sin(x @ data))[:, None] * data.T
    assert_allclose(tape.jacobian(x), np.broadcast_to(slopes, (40, 30, 20)), atol=1e-12)


def test_a_stack_of_short_outer_products(each_tier):
    x, v = RNG.normal(size=(2, 64, 6, 5))
    y = RNG.normal(size=(64, 5, 1))
    tape = ax.trace(lambda x: 0.5 * np.sum((x @ y) ** 2), x)
    assert_allclose(tape.gradient(x), (x @ y) * y.mT)
    assert_allclose(tape.hvp(x, v), (v @ y) * y.mT)
    x[0, 0, 0] = 0.0
    gradient = ax.trace(lambda x: np.sum((np.sqrt(abs(x)) @ y)[1:]), x).gradient(x)
    assert_array_equal(gradient[0], 0.0)
