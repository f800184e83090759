"""Norms."""

import numpy as np

from algopyx._ops.arrays.norm import ScaledLength
from algopyx._ops.markers import stop_gradient
from algopyx._tape.value import concatenate, where
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import Array, as_traced, as_value, is_traced, wrap
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike, AxisLike, NormOrder


@intercepts("scipy.linalg", "norm")
def norm(
    a: ArrayLike, ord: NormOrder | None = None, axis: AxisLike = None, keepdims: bool = False, check_finite: bool = True
) -> Array:
    """A vector or matrix norm, as `numpy.linalg.norm`; but the length of a vector neither overflows nor underflows."""
    x = as_traced(a)
    if x.ndim != 1 or is_traced(ord) or ord not in (None, 2) or axis is not None or keepdims:
        return np.linalg.norm(x, ord, axis, keepdims)
    largest = stop_gradient(as_value(np.linalg.norm(x, np.inf)))
    scale = wrap(where((largest > 0.0) * (largest < np.inf), largest, 1.0))
    return wrap(ScaledLength()(as_value(scale * np.linalg.norm(x / scale)), as_value(np.sum(x * x))))


@intercepts_complex("scipy.linalg", "norm")
def _complex_norm(
    a: ArrayLike, ord: NormOrder | None = None, axis: AxisLike = None, keepdims: bool = False, check_finite: bool = True
) -> Array:
    z = as_pair(a)
    if z.ndim != 1 or is_traced(ord) or ord not in (None, 2) or axis is not None or keepdims:
        return np.linalg.norm(wrap_pair(z), ord, axis, keepdims)
    return norm(wrap(concatenate([z.real, z.imag])))
