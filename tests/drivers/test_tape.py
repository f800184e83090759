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


class Counted:
    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, *args):
        self.calls += 1
        return self.f(*args)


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


def test_parameters_change_without_tracing():
    f = Counted(lambda x, a, more: np.sum(a * x) + more["b"] * more["c"][1] * x[0, 0])
    tape = ax.trace(f, X, X, {"b": 1.0, "c": (2.0, 3.0)})
    assert tape.gradient(X, 2 * X, {"b": 5.0, "c": (0.0, 7)})[0, 0] == 37.0
    assert f.calls == 1


def test_other_arguments_trace_again_also_when_changed_in_place():
    class Options:
        power = 2

    f = Counted(lambda x, index, mode, options: np.sum(x[index] ** options.power) * len(mode))
    index, options, x = np.array([0, 1]), Options(), X[0]
    tape = ax.trace(f, x, index, "a", options)
    assert tape(x, index, "a", options) == 5.0
    assert f.calls == 1
    index[0] = 2
    assert tape(x, index, "a", options) == 13.0
    assert tape(x, index, "ab", options) == 26.0
    options.power = 3
    assert tape(x, index, "ab", options) == 70.0


def test_the_shortcut_notices_a_changed_index_or_integer():
    tape = ax.trace(lambda x, index, n: np.sum(x[index] ** n), X[0], np.array([0, 1]), 2)
    index = np.array([0, 1])
    assert [tape(X[0], index, n) for n in (2, 2, 3, 3)] == [5.0, 5.0, 9.0, 9.0]
    index[1] = 2
    assert tape(X[0], index, 3) == 28.0


def test_closures_are_copied():
    weights = np.ones(3)
    tape = ax.trace(lambda x: x @ (weights + np.arange(3)) + np.sum(weights * x), X[0])
    weights[:] = 9.0
    assert_array_equal(tape.gradient(X[0]), [2, 3, 4])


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


def test_branches_are_traced_once_each_and_bounded():
    f = Counted(lambda x: x[1] ** int(x[0]))
    tape = ax.trace(f, [2.0, 3.0])
    for n in (2, 3, 2, 3, 2):
        assert_allclose(tape.gradient([n + 0.5, 3.0]), [0, n * 3.0 ** (n - 1)])
    assert f.calls == 2
    for n in range(40):
        assert_allclose(tape([n, 1.1]), 1.1**n)
    assert len(tape._cache.recordings) <= 16


def test_base_points_on_different_branches():
    tape = ax.trace(lambda x: x**2 if x > 0 else -(x**3), 1.0)
    curves = ax.UTPM([[2.0, -2.0], [1.0, 1.0]])
    assert_array_equal(tape.forward(curves).data, [[4, 8], [4, -12]])
    assert_array_equal(tape.reverse(curves, ax.UTPM([[1.0, 1.0], [0.0, 0.0]])).data, [[4, -12], [2, 12]])


def test_a_branch_may_change_the_result_shape():
    tape = ax.trace(lambda x: x[x > 0] ** 2, [1.0, 2.0, -1.0])
    assert_array_equal(tape.vjp([1.0, 2.0, 3.0], np.ones(3)), [2, 4, 6])
    assert_array_equal(tape.vjp([1.0, 2.0, -3.0], np.ones(2)), [2, 4, 0])


def test_a_failure_that_the_function_catches():
    def barrier(x):
        try:
            np.linalg.cholesky(np.diag(x))
        except np.linalg.LinAlgError:
            return 1e6 - np.sum(x)
        return np.sum(x**2)

    for start in ([1.0, 2.0], [-1.0, 2.0]):
        tape = ax.trace(barrier, start)
        for x in ([3.0, 1.0], [-3.0, 1.0], [2.0, 2.0]):
            assert tape(x) == barrier(np.array(x))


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
