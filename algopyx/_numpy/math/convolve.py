"""Convolution and correlation of vectors."""

from typing import Literal

import numpy as np

from algopyx._numpy.linalg.products import sum_of_products
from algopyx._numpy.operands import flat, joint_dtype
from algopyx._ops.arrays import correlation
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike

_Mode = Literal["valid", "same", "full"]


def overlapping_products(signal: Value, taps: Value, before: int, after: int) -> Value:
    """The padded correlation along the last axis. A tap that is not finite adds nothing where it meets the padding."""
    y, n, m = correlation.correlate(signal, taps, before, after), signal.shape[-1], taps.size
    if not (before or after):
        return y
    count, is_finite = y.shape[-1], abs(taps) < np.inf
    if is_finite.known is not None and is_finite.known.all():
        return y
    padded = signal.padded((*signal.shape[:-1], before + n + after), (..., slice(before, before + n)))
    spoilers = cumsum(concatenate([taps.full((1,), 0.0), 1.0 - is_finite]), 0)  # how many there are before each tap
    for start, stop in ((0, min(before, count)), (max(count - after, 0), count)):
        if start < stop:
            first = before - np.arange(start, stop)  # the tap that meets the signal's first entry
            meeting = gather(spoilers, np.clip(first + n, 0, m)) - gather(spoilers, np.clip(first, 0, m))
            is_spared = (meeting.equal(0.0) * (spoilers[-1] > 0.0)).padded((count,), slice(start, stop))
            edge = correlation.correlate(padded[..., start : stop + m - 1], where(is_finite, taps, 0.0), 0, 0)
            y = where(is_spared, edge.padded(y.shape, (..., slice(start, stop))), y)
    return y


def _sliding_products(signal: Value, taps: Value, mode: _Mode) -> Value:
    """y[i] = Σ_k signal[i + k] taps[k], over a signal that is not the shorter, padded as the mode says."""
    m = taps.size
    zeros = np.correlate(np.zeros(2), np.zeros(2), mode).size - 1  # NumPy reads the mode: 0, 1 or 2 times m - 1
    before = (zeros * (m - 1) + 1) // 2
    return overlapping_products(signal, taps, before, zeros * (m - 1) - before)


def _vector(operand: ArrayLike) -> Value:
    value = as_value(operand)
    if value.ndim > 1 or not value.size:
        raise ValueError(f"expected a vector that is not empty, got shape {value.shape}")
    return flat(value)


def _in_joint_dtype(value: Value, a: ArrayLike, v: ArrayLike) -> Traced:
    dtype = joint_dtype(a, v)
    return wrap(sum_of_products(value, dtype), dtype)


@implements(np.convolve)
def convolve(a: ArrayLike, v: ArrayLike, mode: _Mode = "full") -> Traced:
    longer, shorter = sorted([_vector(a), _vector(v)], key=lambda vector: -vector.size)
    return _in_joint_dtype(_sliding_products(longer, shorter[::-1], mode), a, v)


@implements(np.correlate)
def correlate(a: ArrayLike, v: ArrayLike, mode: _Mode = "valid") -> Traced:
    first, second = _vector(a), _vector(v)
    if first.size < second.size:
        return _in_joint_dtype(_sliding_products(second, first, mode)[::-1], a, v)
    return _in_joint_dtype(_sliding_products(first, second, mode), a, v)
