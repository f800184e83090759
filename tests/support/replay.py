"""Checks a tape against the plain function, at points other than the traced one."""

import numpy as np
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
