"""Functions that call the user's own function on parts of an array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from algopyx._numpy.operands import moveaxis
from algopyx._tracing.convert import Array, as_array
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike


@implements(np.apply_along_axis)
def apply_along_axis(func1d: Callable[..., ArrayLike], axis: int, arr: ArrayLike, *args: Any, **kwargs: Any) -> Array:
    arr = as_array(arr)
    axis = normalize_axis_index(axis, arr.ndim)
    lines = moveaxis(arr, axis, -1)
    if 0 in lines.shape[:-1]:
        raise ValueError("Cannot apply_along_axis when any iteration dimensions are 0")
    parts = [as_array(func1d(lines[index], *args, **kwargs)).copy() for index in np.ndindex(lines.shape[:-1])]
    shape = parts[0].shape
    result = as_array(parts).astype(parts[0].dtype).reshape(lines.shape[:-1] + shape)
    return moveaxis(result, range(-len(shape), 0), range(axis, axis + len(shape)))


@implements(np.apply_over_axes)
def apply_over_axes(func: Callable[[Array, int], ArrayLike], a: ArrayLike, axes: ArrayLike) -> Array:
    a = as_array(a)
    for axis in np.atleast_1d(axes).tolist():
        axis = normalize_axis_index(axis, a.ndim)
        result = as_array(func(a, axis))
        if result.ndim not in (a.ndim, a.ndim - 1):
            raise ValueError("function is not returning an array of the correct shape")
        a = result if result.ndim == a.ndim else np.expand_dims(result, axis)
    return a
