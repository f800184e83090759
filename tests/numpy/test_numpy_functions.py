"""Each call in `numpy_calls` against NumPy itself, at a point far from the traced one."""

import numpy as np
import pytest
from numpy_calls import DIRECTION, GUARDED, INVALID, POINT, TRACED_AT, UNGUARDED, evaluate, skip_if_newer

import algopyx as ax


def described(result, x):
    """What code that goes on with a result could tell about it."""
    is_array = isinstance(result, np.ndarray)
    return np.shape(result), np.result_type(result), is_array, is_array and np.shares_memory(result, x)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("call", UNGUARDED + GUARDED)
def test_call(call):
    skip_if_newer(call)
    traces = []

    def f(x):
        results = evaluate(call, x)
        traces.append([described(result, x) for result in results])
        return np.concatenate([np.ravel(result) for result in results], dtype=float)

    tape = ax.trace(f, TRACED_AT)
    value = tape(POINT)
    assert len(traces) == 1 or call in GUARDED
    f(TRACED_AT.copy())
    assert traces[0] == traces[-1]
    np.testing.assert_allclose(value, f(POINT.copy()), rtol=1e-11, atol=1e-13)

    step, finite = 1e-7, np.isfinite(value)
    slope = (f(POINT + step * DIRECTION) - f(POINT - step * DIRECTION))[finite] / (2 * step)
    tangent = tape.jvp(POINT, DIRECTION)[finite]
    np.testing.assert_allclose(tangent, slope, rtol=1e-5, atol=1e-6)
    weights = np.where(finite, np.cos(np.arange(value.size)), 0.0)
    assert tape.vjp(POINT, weights) @ DIRECTION == pytest.approx(weights[finite] @ tangent, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("call", INVALID)
def test_invalid_call(call):
    with pytest.raises((ValueError, TypeError, IndexError, ZeroDivisionError)) as by_numpy:
        evaluate(call, POINT.copy())
    with pytest.raises(by_numpy.type) as by_trace:
        ax.trace(lambda x: evaluate(call, x) and 0.0, POINT)
    assert not isinstance(by_trace.value, ax.TraceError)
