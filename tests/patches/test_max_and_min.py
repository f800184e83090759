"""Builtin `max` and `min` of traced numbers are operations, with Python's own rules."""

import itertools

import numpy as np
import pytest
from counted import Counted
from numpy.testing import assert_array_equal

import algopyx as ax

FUNCTIONS = {
    "two": lambda x: max(x[0], x[1]) + 3 * min(x[1], x[2]),
    "constants": lambda x: max(x[0], 2.0) * min(2, x[1]) + max(0, x[2]),
    "clamped": lambda x: min(max(x[0], x[1]), x[2]),
    "many": lambda x: max(x[0], 2.5, x[1], x[2]),
    "array": lambda x: max(x) - 2 * min(x),
    "generator": lambda x: min(k * v for k, v in enumerate(x, 1)),
    "key": lambda x: max(x, key=lambda v: -abs(v - 2.2)),
    "default": lambda x: max([], default=x[0]) + min(list(x), default=0.0),
}
POINTS = [np.array(order) for order in itertools.permutations([-1.1, 2.3, 3.7])]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_one_recording_serves_every_order(name, each_tier):
    f = FUNCTIONS[name]
    tape = ax.trace(counted := Counted(f), POINTS[0])
    for x in POINTS:
        assert tape(x) == pytest.approx(f(x))
        differences = [(f(x + step) - f(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        assert tape.gradient(x) == pytest.approx(differences, abs=1e-8)
    assert counted.calls == 1


@pytest.mark.parametrize("extreme", [max, min])
def test_the_first_wins_at_a_tie_and_beside_nan(extreme, each_tier):
    tape = ax.trace(lambda x: extreme(x[0], x[1]), np.array([1.0, 2.0]))
    assert_array_equal(tape.gradient(np.ones(2)), [1, 0])
    for x in ([np.nan, 1.0], [1.0, np.nan], [0.0, -0.0], [-0.0, 0.0]):
        assert repr(float(tape(np.array(x)))) == repr(extreme(*x))


def test_the_loser_adds_no_nan(each_tier):
    tape = ax.trace(lambda x: max(1.0, np.sqrt(x[0])) * x[1], np.array([4.0, 3.0]))
    assert_array_equal(tape.gradient(np.array([0.0, 3.0])), [0, 1])


def test_items_that_are_not_numbers_are_chosen_under_a_guard():
    def f(x):
        name, value = max([("first", x[0]), ("second", x[1])], key=lambda pair: pair[1])
        return len(name) * value + min(range(2), key=lambda k: x[k])

    tape = ax.trace(f, np.array([1.0, 2.0]))
    assert tape(np.array([3.0, 2.0])) == 16
    assert_array_equal(tape.gradient(np.array([1.0, 4.0])), [0, 6])


def test_an_integer_that_wins_can_be_an_index():
    tape = ax.trace(lambda x: x[max(1, x[0])] * x[0], np.array([0.5, 2.0]))
    assert_array_equal(tape.gradient(np.array([0.25, 3.0])), [3, 0.25])
    data = np.array([5.0, 7.0])
    tape = ax.trace(lambda x: data[min(1, x[1])] * x[: max(1, x[0])].sum() + len(range(max(2, x[0]))), np.ones(2))
    assert tape(np.array([0.25, 3.0])) == 3.75


def test_errors_are_those_of_python():
    with pytest.raises(ValueError, match="empty"):
        ax.trace(lambda x: max(x[:0]), np.ones(2))
    with pytest.raises(ValueError, match="ambiguous"):
        ax.trace(lambda x: max(x, 0.0), np.ones(2))
    with pytest.raises(TypeError, match="default"):
        ax.trace(lambda x: max(x[0], x[1], default=0), np.ones(2))
