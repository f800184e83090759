"""Norms."""

import numpy as np

from algopyx._tracing.convert import Array, as_traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike, AxisLike, NormOrder


@intercepts("scipy.linalg", "norm")
def norm(
    a: ArrayLike, ord: NormOrder | None = None, axis: AxisLike = None, keepdims: bool = False, check_finite: bool = True
) -> Array:
    """A vector or matrix norm, as `numpy.linalg.norm`."""
    return np.linalg.norm(as_traced(a), ord, axis, keepdims)
