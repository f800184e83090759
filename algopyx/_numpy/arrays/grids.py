"""Evenly spaced numbers and grids, whose ends or steps are traced."""

import operator
from typing import Literal, SupportsIndex

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import joint_dtype, moveaxis
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import Array, as_array, as_traced, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements, intercepts
from algopyx._tracing.types import ArrayLike, DTypeLike


def _counter(num: SupportsIndex, *ends: Value) -> np.ndarray:
    """0, 1, ... along a first axis, in front of those of the ends."""
    if operator.index(num) < 0:
        raise ValueError(f"Number of samples, {num}, must be non-negative.")
    return np.arange(float(num)).reshape(-1, *[1] * max(end.ndim for end in ends))


def _finished(samples: Value, dtype: DTypeLike | None, axis: int) -> Traced:
    result = moveaxis(wrap(samples), 0, axis) if axis else wrap(samples)
    return result if dtype is None else result.astype(dtype)


@implements(np.linspace)
def linspace(
    start: ArrayLike,
    stop: ArrayLike,
    num: SupportsIndex = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: DTypeLike | None = None,
    axis: int = 0,
    *,
    device: str | None = None,
) -> Traced | tuple[Traced, Traced | float]:
    first, last = as_value(start), as_value(stop)
    counter = _counter(num, first, last)
    intervals = len(counter) - bool(endpoint)
    step = (last - first) / max(intervals, 1)
    samples = where((counter == intervals) & (intervals > 0), last, step * counter + first)
    if dtype is not None and np.issubdtype(dtype, np.integer):
        samples = as_value(np.floor(wrap(samples)))
    result = _finished(samples, dtype, axis)
    return (result, wrap(step) if intervals > 0 else np.nan) if retstep else result


@implements(np.logspace)
def logspace(
    start: ArrayLike,
    stop: ArrayLike,
    num: SupportsIndex = 50,
    endpoint: bool = True,
    base: ArrayLike = 10.0,
    dtype: DTypeLike | None = None,
    axis: int = 0,
) -> Traced:
    start, stop, base = np.broadcast_arrays(as_traced(start), stop, base)
    return _finished(as_value(base ** linspace(start, stop, num, endpoint)), dtype, axis)


@implements(np.geomspace)
def geomspace(
    start: ArrayLike,
    stop: ArrayLike,
    num: SupportsIndex = 50,
    endpoint: bool = True,
    dtype: DTypeLike | None = None,
    axis: int = 0,
) -> Traced:
    start, stop = as_traced(start), as_traced(stop)
    if np.any((start == 0) | (stop == 0)):
        raise ValueError("Geometric sequence cannot include zero")
    sign = np.sign(start)
    samples = sign * logspace(np.log10(start * sign), np.log10(stop * sign), num, endpoint)
    if endpoint:
        samples[-1:] = stop * abs(sign)  # NaN if the start is
    samples[:1] = start
    return _finished(as_value(samples), dtype, axis)


@implements(np.arange)
@intercepts("numpy", "arange")
def arange(
    start: Traced | float = 0,
    stop: Traced | float | None = None,
    step: Traced | float = 1,
    dtype: DTypeLike | None = None,
    *,
    device: str | None = None,
    like: ArrayLike | None = None,
) -> Traced:
    """The length is guarded."""
    start, stop = (0, start) if stop is None else (start, stop)
    step = 1 if step is None else step
    dtype = joint_dtype(start, stop, step) if dtype is None else np.dtype(dtype)
    if dtype.kind == "b":
        raise TraceError("np.arange of booleans cannot be traced; write the array out")
    count = int(np.ceil((stop - start) / step))
    if not count and np.sign(stop - start) == np.sign(step):  # the quotient has underflowed
        count = 1
    if dtype.kind in "iu":  # the first two numbers are converted, and their difference is the step
        start, second = (as_traced(number).astype(int) for number in (start, start + step))
        step = second - start
    return as_array(start + np.arange(max(count, 0)) * (step if count > 1 else 0)).astype(dtype)


@implements(np.meshgrid)
def meshgrid(
    *xi: ArrayLike, copy: bool = True, sparse: bool = False, indexing: Literal["xy", "ij"] = "xy"
) -> tuple[Array, ...]:
    vectors = [as_array(x) for x in xi]
    lines = np.meshgrid(*[np.empty(vector.size, bool) for vector in vectors], sparse=True, indexing=indexing)
    grids = [vector.reshape(line.shape) for vector, line in zip(vectors, lines)]
    return tuple(grid.copy() if copy else grid for grid in (grids if sparse else np.broadcast_arrays(*grids)))
