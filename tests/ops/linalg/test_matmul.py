"""Matrix products with absent terms and diagonal factors."""

import numpy as np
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
