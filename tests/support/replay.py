"""Checks a tape against the plain function, at points other than the traced one."""

import numpy as np
import pytest
from checker import slope

import algopyx as ax

X = np.array([0.7, -1.3, 1.9, 0.4])
M = np.array([[0.9, -0.4, 1.6, 0.3], [1.2, 0.5, -0.8, -1.5], [-0.2, 2.1, 0.6, 1.1]])


def cases(*functions):
    """Arguments of `parametrize` that name each function by its name or its line."""
    ids = [f.__name__ if f.__name__ != "<lambda>" else f"line {f.__code__.co_firstlineno}" for f in functions]
    return {"argnames": "f", "argvalues": functions, "ids": ids}


def assert_replays(f, x, others=None, **options):
    """Values are NumPy's and slopes are those of NumPy's values: nearby, and where every branch may differ."""
    tape = ax.trace(f, x.copy(), **options)
    direction = np.random.default_rng(0).uniform(-1, 1, x.shape)
    for point in [x * 1.01, *([np.flip(x) * 0.93] if others is None else others)]:

        def plain(t, point=point):
            return np.asarray(f(point + t * direction), dtype=float)

        np.testing.assert_allclose(tape(point), plain(0.0), rtol=1e-12, atol=1e-12, strict=True)
        np.testing.assert_allclose(tape.jvp(point, direction), slope(plain, 1e-4), rtol=1e-7, atol=1e-8)
    return tape


def count_traces(f, x, *points):
    """How often `f` runs to give its right value at each of the points."""
    calls = []
    tape = ax.trace(lambda x: (calls.append(1), f(x))[1], x)
    for point in points:
        np.testing.assert_allclose(tape(point), f(point.copy()), rtol=1e-12)
    return len(calls)


def assert_follows(f, traced_at, x, direction=None, radius=4e-3, tolerance=1e-11, slack=1.0):
    """One trace gives the arrays that `f` lists at another point, with their gradients and three Taylor coefficients.

    Those of the oracle come from a polynomial through plain values, so `f` must be smooth within the radius.
    """
    calls, rng = [], np.random.default_rng(0)
    tape = ax.trace(lambda x: (calls.append(1), tuple(f(x)))[1], np.array(traced_at))
    direction = rng.uniform(-1, 1, x.shape) if direction is None else direction
    nodes = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 9))
    samples = [list(f(x + radius * node * direction)) for node in nodes]
    weights, rate = [], 0.0
    for k, (series, values) in enumerate(zip(tape.taylor(x, direction, 3), zip(*samples), strict=True)):
        values, finite = np.array(values, float), np.isfinite(values[4])
        size = max(abs(values[4][finite]).max(initial=0.0), 1.0)
        np.testing.assert_allclose(series[0], values[4], 0, tolerance * size, err_msg=f"result {k}", strict=True)
        fit = np.polynomial.polynomial.polyfit(nodes, values[:, finite], 8)
        for d in (1, 2, 3):
            noise = slack * 1e-12 * size / radius**d
            np.testing.assert_allclose(series[d][finite], fit[d] / radius**d, 1e-6, noise, err_msg=f"{k}, order {d}")
        weights.append(np.where(finite, rng.uniform(-1, 1, finite.shape), 0.0) / size)
        rate += weights[-1][finite] @ series[1][finite]
    np.testing.assert_allclose(np.sum(tape.vjp(x, tuple(weights)) * direction), rate, 1e-9, 1e-10)
    assert len(calls) == 1
    return tape


def parts(result):
    return np.stack([result.real, result.imag]) if np.iscomplexobj(result) else result


def angle(z):
    return np.arctan2(z.imag, z.real)


def assert_linear(calls, shape, is_complex=False):
    """On a tape each call gives its dtype and numbers, away from the traced point, and `vjp` is its transpose."""
    traced_at, x, v = np.random.default_rng(0).normal(size=(3, 2, *shape))
    dtypes = []

    def f(x):
        results = [call(x[0] + 1j * x[1] if is_complex else x[0].copy()) for call in calls]
        dtypes.append([result.dtype for result in results])
        return tuple(map(parts, results))

    tape = ax.trace(f, traced_at)
    for call, actual, expected in zip(calls, tape(x), f(x), strict=True):
        size = np.abs(expected).max(initial=1.0)
        np.testing.assert_allclose(actual, expected, 0, 1e-13 * size, err_msg=repr(call), strict=True)
    assert dtypes[0] == dtypes[1]
    along = f(v)
    weights = tuple(np.random.default_rng(1).normal(size=y.shape) / np.abs(y).max(initial=1.0) for y in along)
    rate = sum(np.sum(w * y) for w, y in zip(weights, along))
    np.testing.assert_allclose(np.sum(tape.vjp(x, weights) * v), rate, 1e-10, 1e-10)


def assert_same_error(f, x):
    with pytest.raises((ValueError, TypeError, IndexError, NotImplementedError, RuntimeError)) as plain:
        f(x)
    with pytest.raises(plain.type):
        ax.trace(f, x)
