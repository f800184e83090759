"""What enters and leaves a trace, and traces inside each other."""

import threading

import numpy as np
import pytest
from replay import X, assert_replays, cases

import algopyx as ax


def overlapping(x):
    x[1:] += x[:-1]
    x[:-1] = x[1:] * x[0]
    x[::-1] = x
    return x


def test_constant_and_identical_outputs_and_an_untouched_argument():
    x = X.copy()
    tape = ax.trace(lambda x: (x.copy(), 3.0, overlapping(x)), x)
    same, constant, _ = tape.jacobian(x)
    np.testing.assert_array_equal(same, np.eye(4))
    np.testing.assert_array_equal(constant, np.zeros(4))
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize(**cases(lambda v: v * 2, np.exp, np.sum, lambda v: v[...], bool, lambda v: v.copy()))
@pytest.mark.parametrize("key", [0, slice(1)])
def test_a_value_that_escapes_from_an_inner_trace_is_an_error(f, key):
    kept = []
    ax.trace(lambda outer: (ax.trace(lambda x: (kept.append(x[key]), x)[1], X), outer)[1], X)
    with pytest.raises(ax.TraceError, match="outside the trace"):
        f(kept[0])
    with pytest.raises(ax.TraceError, match="outside the trace"):
        ax.trace(lambda x: x[0] * kept[0], X)
    assert "outside" in repr(kept[0])


def test_a_value_of_another_thread_or_an_outer_trace_is_an_error():
    errors = []

    def use(value):
        try:
            value * 2
        except ax.TraceError as error:
            errors.append(error)

    def f(x):
        thread = threading.Thread(target=use, args=(x[0],))
        thread.start()
        thread.join()
        return x

    ax.trace(f, X)
    assert len(errors) == 1
    with pytest.raises(ax.TraceError, match="outside the trace"):
        ax.trace(lambda x: ax.trace(lambda y: y * x, X)(X), X)


def test_traces_nest():
    assert_replays(lambda x: x * ax.trace(lambda y: np.sum(y**2), X).gradient(X) * x[0], X)
