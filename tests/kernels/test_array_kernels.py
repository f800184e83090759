"""The kernels that sort, gather and filter, at sizes that take every path."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import algopyx as ax

RNG = np.random.default_rng(0)


def traced(f, x):
    """A tape that was recorded at a point where nothing is special."""
    return ax.trace(f, RNG.uniform(1, 2, np.shape(x)))


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 300), (300, 2, 1), (3, 33, 2), (2, 17, 64), (1, 1000, 1)])
def test_kernels_agree_with_numpy(shape):
    x = RNG.normal(size=shape).round(1)  # with ties, and zeros of both signs
    x.flat[RNG.integers(x.size, size=3)] = np.nan, np.inf, -np.inf
    picks = [RNG.integers(-n, n, 7) for n in shape]

    def f(x):
        functions = (np.max, np.min, np.argmax, np.argmin, np.sort, np.cumsum, np.cumprod)
        results = [function(x, axis) for function in functions for axis in range(3)]
        results += [np.argsort(x, kind="stable"), *(np.take(x, picks[axis], axis) for axis in range(3))]
        results += [np.searchsorted(np.sort(x, None), x, side) for side in ("left", "right")]
        return tuple(results)

    with np.errstate(invalid="ignore"):
        for actual, expected in zip(traced(f, x)(x), f(x), strict=True):
            assert_array_equal(actual, expected)


@pytest.mark.parametrize("n", [16, 17, 40, 5000])
def test_sorting_is_stable_however_the_values_are_spread(n):
    tape = traced(lambda x: np.argsort(x, kind="stable"), np.empty(n))
    for x in (
        RNG.normal(size=n),
        RNG.choice([-np.inf, -0.0, 0.0, 5e-324, np.inf, np.nan, -np.nan], n),
        1 + RNG.integers(n, size=n) * 2.0**-52,
        RNG.choice([-1, 1], n) * 10 ** RNG.uniform(-300, 300, n),
        1 + 2.0 ** -RNG.integers(53, size=n),
        np.arange(n)[::-1],
    ):
        assert_array_equal(tape(x), np.argsort(x, kind="stable"))
