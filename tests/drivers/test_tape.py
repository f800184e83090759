"""What a tape accepts, returns and refuses."""

import gc
from collections import namedtuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

X = np.array([[1.0, 2.0, 3.0], [4.0, 6.0, 5.0]])


def cubes(x, scale=1.0):
    return np.sum(scale * x**3)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    copy = np.ndarray(array.shape, float, np.zeros(array.nbytes + 1, np.uint8), 1)
    copy[...] = array
    return copy


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        lambda a: a.astype(int),
        lambda a: a.astype(int).tolist(),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        read_only,
        misaligned,
    ],
)
def test_any_form_of_the_numbers_gives_the_same(form):
    for tape in ax.trace(cubes, X, X), ax.trace(cubes, form(X), X):
        for _ in range(2):
            assert_array_equal(tape.gradient(X, X), 3 * X**3)
            assert_array_equal(tape.gradient(form(X), form(X)), 3 * X**3)
            assert_array_equal(tape.hvp(form(X), form(X), X), 6 * X**3)


@pytest.mark.parametrize(
    ("bad", "error", "words"),
    [
        (X.T, ValueError, "shape"),
        (X.ravel(), ValueError, "shape"),
        (1.0, ValueError, "shape"),
        ([[1, 2, 3], [4, 5]], ValueError, "rectangular"),
        (X.astype(str), TypeError, "real numbers"),
        (X + 0j, TypeError, "complex"),
        ((X + 1j).astype(object), TypeError, "complex"),
        (np.ma.masked_less(X, 2), TypeError, "masked"),
    ],
)
def test_bad_input_is_refused_and_spoils_nothing(bad, error, words):
    tape = ax.trace(cubes, X, X)
    for call in (lambda: tape.gradient(bad, X), lambda: tape.hvp(X, bad, X), lambda: tape(bad, X)):
        with pytest.raises(error, match=words):
            call()
        assert_array_equal(tape.hvp(X, X, X), 6 * X**3)


@pytest.mark.parametrize("bad", [X.T, X + 1j, X.astype(str)])
def test_a_bad_parameter_is_refused(bad):
    tape = ax.trace(cubes, X, X)
    with pytest.raises((TypeError, ValueError)):
        tape.gradient(X, bad)
    assert tape(X, X) == np.sum(X**4)


def test_a_gradient_needs_one_number():
    with pytest.raises(ValueError, match="jacobian"):
        ax.trace(np.sin, X).gradient(X)


def test_results_belong_to_the_caller():
    constant = np.arange(3.0)
    tape = ax.trace(lambda x: (x, x, constant), X[0])
    x = X[0].copy()
    for _ in range(2):
        results = tape(x)
        assert_array_equal(results, [X[0], X[0], [0, 1, 2]])
        for result in results:
            result += 1
    assert_array_equal(results[0], X[0] + 1)


def test_structures():
    Pair = namedtuple("Pair", "product square")
    point = {"a": 2.0, "b": (np.array([1.0, 3.0]), np.ones((1, 2)))}
    tape = ax.trace(lambda x: Pair(x["a"] * x["b"][0], np.sum(x["b"][1] ** 2)), point)
    assert tape(dict(reversed(point.items()))).square == 2.0
    pulled = tape.vjp(point, ([1.0, 10.0], 3.0))
    assert pulled["a"] == 31.0
    assert isinstance(pulled["a"], float)
    assert_array_equal(pulled["b"][0], [2, 20])
    assert_array_equal(pulled["b"][1], [[6, 6]])
    assert_array_equal(tape.jvp(point, point).product, [4, 12])
    with pytest.raises(ValueError, match="keys"):
        tape({"a": 1.0})


def test_products_at_one_point_follow_every_change():
    tape = ax.trace(lambda x, a: np.sum(np.exp(a * x)), X, 0.1)
    x = X.copy()
    for a, step, v in [(0.1, 0, X), (0.1, 0, 2 * X), (0.2, 0, X), (0.2, 1, X), (0.2, 0, -X)]:
        x += step
        assert_allclose(tape.hvp(x, v, a), a * a * np.exp(a * x) * v)


def test_listing():
    text = str(ax.trace(lambda x: np.sum(np.exp(x) * 2.5), X))
    assert all(word in text for word in ("exp(x)", "multiply(v0, 2.5)", "sum(", "test_tape.py"))


def test_a_tape_outlives_its_function_and_arguments():
    tape = ax.trace(lambda x, a=np.arange(3.0): x @ a, np.ones(3))  # noqa: B008
    gc.collect()
    assert_array_equal(tape.taylor(np.ones(3), np.ones(3), 0), [3.0])


def test_a_high_order_works_and_an_absurd_one_is_refused_at_once():
    tape = ax.trace(lambda x: 1 / (1 - x), 0.0)
    assert_array_equal(tape.taylor(0.0, 1.0, 200), np.ones(201))
    with pytest.raises(MemoryError, match="lower the order"):
        tape.taylor(0.0, 1.0, 10**6)
