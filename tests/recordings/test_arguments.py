"""Which changes of the further arguments trace the function again."""

import numpy as np
import pytest
from counted import Counted
from numpy.testing import assert_array_equal

import algopyx as ax

X = np.array([[1.0, 2.0, 3.0], [4.0, 6.0, 5.0]])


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


def test_the_fast_call_notices_a_changed_index_or_integer():
    tape = ax.trace(lambda x, index, n: np.sum(x[index] ** n), X[0], np.array([0, 1]), 2)
    index = np.array([0, 1])
    assert [tape(X[0], index, n) for n in (2, 2, 3, 3)] == [5.0, 5.0, 9.0, 9.0]
    index[1] = 2
    assert tape(X[0], index, 3) == 28.0


def test_closures_are_copied():
    weights = np.ones(3)
    tape = ax.trace(lambda x: x @ (weights + np.arange(3)) + np.sum(weights * x), X[0])
    weights[:] = 9.0
    with pytest.warns(ax.TapeWarning, match="weights"):
        assert_array_equal(tape.gradient(X[0]), [2, 3, 4])
