"""Compares a front with its original where the numbers are awkward, and where the operands lie oddly in memory."""

import warnings

import numpy as np

import algopyx as ax

SPECIAL = np.array([np.nan, np.inf, -np.inf, 0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.7, -3.7, 40.0])


def awkward_points(x):
    """`x` with NaN or infinity in some entries, with ties, and as zeros."""
    random = np.random.default_rng(3)
    for fillings, share in (([np.nan], 0.1), ([np.nan], 0.3), ([np.inf], 0.1), ([np.inf, -np.inf], 0.25)):
        yield np.where(random.random(x.shape) < share, random.choice(fillings, x.shape), x)
    yield np.round(2 * x)
    yield 0 * x


def assert_same_values(f, traced_at, points, any_nonfinite=False, rtol=1e-9):
    """The tape gives the plain values, and raises where `f` does. With `any_nonfinite`, NaN passes for infinity."""
    with warnings.catch_warnings(action="ignore"):
        tape = ax.trace(f, traced_at)
        for point in points:
            try:
                expected = np.asarray(f(point.copy()), float)
            except (ValueError, ZeroDivisionError, OverflowError) as error:
                np.testing.assert_raises(type(error), tape, point)
                continue
            pair = [np.where(np.isfinite(y), y, np.nan) if any_nonfinite else y for y in (tape(point), expected)]
            np.testing.assert_allclose(*pair, rtol=rtol, atol=1e-12, strict=True, err_msg=f"at {point}")


def axes_in_memory(array):
    """The axes that have several entries, from the slowest to the quickest."""
    if not isinstance(array, np.ndarray) or not array.size:
        return []
    return sorted((k for k, length in enumerate(array.shape) if length > 1), key=lambda k: -abs(array.strides[k]))
