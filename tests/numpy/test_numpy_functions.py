"""Each call in `numpy_calls` against NumPy itself, at a point far from the traced one."""

import re

import numpy as np
import pytest
from numpy_calls import GUARDED, INVALID, UNGUARDED

import algopyx as ax

TRACED_AT, POINT, DIRECTION = np.random.default_rng(0).uniform(-0.95, 0.95, (3, 59))
CONSTANT = np.random.default_rng(1).normal(size=(3, 4))
METHODS = [
    "linear",
    "lower",
    "higher",
    "midpoint",
    "nearest",
    "inverted_cdf",
    "averaged_inverted_cdf",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
]
if np.lib.NumpyVersion(np.__version__) >= "2.0.1":  # before that, it broke ties towards the wrong neighbour
    METHODS.append("closest_observation")


def changed(array, function, *args, **options):
    array = array.copy()
    function(array, *args, **options)
    return array


def leaves(result):
    return [leaf for part in result for leaf in leaves(part)] if isinstance(result, (list, tuple)) else [result]


def evaluate(call, x):
    names = {"np": np, "changed": changed, "METHODS": METHODS, "MODES": ("full", "same", "valid")}
    names |= {"SIZES": [(5, 3), (6, 4), (2, 5), (4, 7), (4, 4), (50, 37)], "C": CONSTANT}
    names |= {"x": x, "v": x[:5], "w": x[5:10], "s": x[10], "E": x[:0].reshape(0, 4)}
    names |= {"A": x[11:23].reshape(3, 4), "B": x[23:35].reshape(4, 3), "T": x[35:].reshape(2, 3, 4)}
    names["N"] = names["A"] + np.where(np.eye(3, 4, 2), np.nan, 0.0)
    return leaves(eval(call, names))


def described(result, x):
    """What code that goes on with a result could tell about it."""
    is_array = isinstance(result, np.ndarray)
    return np.shape(result), np.result_type(result), is_array, is_array and np.shares_memory(result, x)


def skip_if_newer(call):
    for name in re.findall(r"np\.(\w+)", call):
        if not hasattr(np, name):
            pytest.skip(f"this NumPy has no {name}")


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
