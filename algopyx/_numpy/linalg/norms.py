"""Norms of vectors and matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._numpy.operands import axes_of, reduced_shape
from algopyx._ops.arrays.norm import length
from algopyx._ops.arrays.sorting import amax, amin
from algopyx._ops.complex.pair import Pair
from algopyx._tape.layout import Axes
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, carries_derivative, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike, AxisLike, NormOrder

Norm = Callable[[Any, NormOrder, Axes], Value]


def _largest(magnitudes: Value, axes: Axes) -> Value:
    """Zero if there are none."""
    return amax(magnitudes, axes) if magnitudes.size else magnitudes.sum(axes)


def norm_of_vectors(x: Value, order: NormOrder, axes: Axes) -> Value:
    if carries_derivative(order):
        return (abs(x) ** as_value(order)).sum(axes) ** (1.0 / as_value(order))
    order = concrete(order)
    if isinstance(order, str):
        raise ValueError(f"Invalid norm order '{order}' for vectors")
    if order is None or order == 2:
        return length((x * x).sum(axes))
    if order == np.inf:
        return _largest(abs(x), axes)
    if order == -np.inf:
        return amin(abs(x), axes)
    if order == 0:
        return x.not_equal(0.0).sum(axes)
    # An even power is smooth where an entry is zero, and `abs` would hide that.
    return ((x if order % 2 == 0 else abs(x)) ** float(order)).sum(axes) ** (1 / float(order))


def norm_of_matrices(x: Value, order: NormOrder, axes: Axes) -> Value:
    if order in (None, "fro", "f"):
        return norm_of_vectors(x, 2, axes)
    matrices = x.transpose([*(axis for axis in range(x.ndim) if axis not in axes), *axes])
    if order in (2, -2, "nuc"):
        magnitudes = as_value(np.linalg.svdvals(wrap(matrices)))
        if order != "nuc" and magnitudes.shape[-1]:  # they are sorted, and sharing a tie would hide that it is a kink
            return magnitudes[..., 0 if order > 0 else -1]
    elif order in (1, -1, np.inf, -np.inf):
        magnitudes = abs(matrices).sum(-2 if abs(order) == 1 else -1)
    else:
        raise ValueError("Invalid norm order for matrices.")
    return magnitudes.sum(-1) if order == "nuc" else _largest(magnitudes, (-1,)) if order > 0 else amin(magnitudes, -1)


def chosen_norm(
    of_vectors: Norm, of_matrices: Norm, x: Value | Pair, order: NormOrder | None, axis: AxisLike, keepdims: bool
) -> Traced:
    axes = axes_of(axis, x.ndim)
    if len(axes) == 1 or (axis is None and order is None):
        result = of_vectors(x, order, axes)
    elif len(axes) == 2:
        result = of_matrices(x, order, axes)
    else:
        raise ValueError("Improper number of dimensions to norm.")
    return wrap(result.reshape(reduced_shape(x.shape, axes, keepdims)))


@implements(np.linalg.norm)
def norm(x: ArrayLike, ord: NormOrder | None = None, axis: AxisLike = None, keepdims: bool = False) -> Traced:
    return chosen_norm(norm_of_vectors, norm_of_matrices, as_value(x), ord, axis, keepdims)


@implements(np.linalg.vector_norm)
def vector_norm(x: ArrayLike, /, *, axis: AxisLike = None, keepdims: bool = False, ord: NormOrder = 2) -> Traced:
    value = as_value(x)
    axes = axes_of(axis, value.ndim)
    return wrap(norm_of_vectors(value, ord, axes).reshape(reduced_shape(value.shape, axes, keepdims)))


@implements(np.linalg.matrix_norm)
def matrix_norm(x: ArrayLike, /, *, keepdims: bool = False, ord: NormOrder = "fro") -> Traced:
    return norm(x, ord, (-2, -1), keepdims)
