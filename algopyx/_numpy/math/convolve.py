"""Convolution and correlation of vectors."""

from typing import Literal

import numpy as np

from algopyx._numpy.linalg.products import sum_of_products
from algopyx._numpy.operands import flat, joint_dtype
from algopyx._ops.arrays import correlation
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike

_Mode = Literal["valid", "same", "full"]


def _sliding_products(signal: Value, taps: Value, mode: _Mode) -> Value:
    """y[i] = Σ_k signal[i + k] taps[k], over a signal that is not the shorter, padded as the mode says."""
    m = taps.size
    zeros = np.correlate(np.zeros(2), np.zeros(2), mode).size - 1  # NumPy reads the mode: 0, 1 or 2 times m - 1
    before = (zeros * (m - 1) + 1) // 2
    return correlation.correlate(signal, taps, before, zeros * (m - 1) - before)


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
