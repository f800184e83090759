"""What the fronts of NumPy's functions share: their operands, axes and result dtypes."""

import typing
from collections.abc import Callable, Sequence
from math import prod
from types import ModuleType

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from algopyx._tape.layout import Axes, Shape
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import (
    Array,
    as_array,
    as_traced,
    as_value,
    dtype_of,
    is_traced,
    plain_array,
    traced_dtype,
)
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function
from algopyx._tracing.types import ArrayLike, AxisLike

# NumPy annotates this function for real ndarrays only.
moveaxis = typing.cast(Callable[[Traced, int | Sequence[int], int | Sequence[int]], Traced], np.moveaxis)


def available(module: ModuleType, *names: str) -> list[Function]:
    """Those of the functions that this version of NumPy has."""
    return [getattr(module, name) for name in names if hasattr(module, name)]


def arraylike(operand: ArrayLike) -> Array:
    """Something with an array's methods. A constant stays plain, so that work on it alone is not recorded."""
    if is_traced(operand):
        return as_traced(operand)
    if is_complex(operand):
        return np.asarray(operand, complex)
    array = plain_array(operand)
    return array.astype(float) if array.dtype.kind == "O" else array


def shadow_of(operand: ArrayLike) -> np.ndarray:
    """An array of bytes with the operand's shape and order in memory, on which NumPy can check other arguments."""
    operand = arraylike(operand)
    return as_array(operand)._shadow if is_traced(operand) else np.empty_like(operand, np.int8)


def joint_dtype(*operands: ArrayLike) -> np.dtype:
    return traced_dtype(np.result_type(*[x if type(x) in (int, float) else dtype_of(x) for x in operands]))


def axes_of(axis: AxisLike, ndim: int) -> Axes:
    return tuple(range(ndim)) if axis is None else normalize_axis_tuple(axis, ndim)


def flat(value: Value) -> Value:
    return value.reshape((value.size,))


def along(operand: ArrayLike, axis: int | None) -> tuple[Value, int]:
    """The operand and its axis, counted from the front. No axis means the one axis of the flattened operand."""
    value = as_value(operand)
    if axis is None or not value.ndim:
        value, axis = flat(value), axis or 0
    return value, normalize_axis_index(axis, value.ndim)


def axes_last(value: Value, axes: Sequence[int]) -> Value:
    """The array with these axes joined into one, behind the others."""
    others = [axis for axis in range(value.ndim) if axis not in axes]
    shape = (*(value.shape[axis] for axis in others), prod(value.shape[axis] for axis in axes))
    return value.transpose([*others, *axes]).reshape(shape)


def reduced_shape(shape: Shape, axes: Sequence[int], keepdims: bool) -> Shape:
    return tuple(1 if axis in axes else length for axis, length in enumerate(shape) if keepdims or axis not in axes)


def at(axis: int, key: int | slice) -> tuple[int | slice, ...]:
    """The index that applies `key` to one axis, which is counted from the front."""
    return (*[slice(None)] * axis, key)
