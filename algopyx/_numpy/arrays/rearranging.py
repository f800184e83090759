"""Functions that only move the entries of one array. Most are NumPy's own, applied to element numbers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.stride_tricks import sliding_window_view

from algopyx._numpy.operands import along, at, available, moveaxis, shadow_of
from algopyx._ops.arrays.indexing import gather
from algopyx._tape.layout import Layout
from algopyx._tape.value import concatenate, where
from algopyx._tracing.convert import Array, as_array, as_value, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, implements
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike, AxisLike


def _moved(function: Callable[..., Any], first: str, /, *args: Any, **options: Any) -> Traced | Sequence[Traced]:
    """`first` is the name of the array, which a caller may pass as a keyword."""
    array, *rest = args or [options.pop(first)]
    plain = {name: concrete(option) for name, option in options.items()}
    return move(lambda numbers: function(numbers, *concrete(rest), **plain), array)


_BY_FIRST_PARAMETER = {
    "a": [np.diagonal, np.expand_dims, np.moveaxis, np.resize, np.rollaxis, np.squeeze, np.swapaxes],
    "A": [np.tile],
    "arr": [np.delete],
    "array": [np.broadcast_to],
    "ary": [np.array_split, np.dsplit, np.hsplit, np.split, np.vsplit],
    "m": [np.flip, np.fliplr, np.flipud, np.rot90],
    "x": [
        *(np.matrix_transpose, np.linalg.matrix_transpose, np.linalg.diagonal, sliding_window_view),
        *(np.fft.fftshift, np.fft.ifftshift),
    ],
}
for _first, _functions in _BY_FIRST_PARAMETER.items():
    HANDLERS.update({function: partial(_moved, function, _first) for function in _functions})  # type: ignore


def _each_moved(function: Callable[..., Any], *arys: ArrayLike) -> Traced | tuple[Traced, ...]:
    results = tuple(move(function, as_array(array)) for array in arys)
    return results[0] if len(results) == 1 else results


for _function in (np.atleast_1d, np.atleast_2d, np.atleast_3d):
    HANDLERS[_function] = partial(_each_moved, _function)


@implements(*available(np, "unstack"))
def unstack(x: Traced, /, *, axis: int = 0) -> tuple[Traced, ...]:
    return tuple(moveaxis(x, axis, 0))


@implements(np.broadcast_arrays)
def broadcast_arrays(*args: ArrayLike, subok: bool = False) -> tuple[Array, ...]:
    arrays = [as_array(operand) for operand in args]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return tuple(array if array.shape == shape else np.broadcast_to(array, shape) for array in arrays)


@implements(np.repeat)
def repeat(a: ArrayLike, repeats: ArrayLike, axis: int | None = None) -> Traced:
    value, axis = along(a, axis)
    return wrap(gather(value, np.repeat(np.arange(value.shape[axis]), concrete(repeats)), axis), dtype_of(a))


@implements(np.roll)
def roll(a: ArrayLike, shift: ArrayLike, axis: AxisLike = None) -> Traced:
    """Two slices change places, which fuses where a gather would not."""
    value = as_value(a)
    if axis is None:
        return roll(as_array(a).ravel(), shift, 0).reshape(value.shape)
    for steps, k in np.broadcast(concrete(shift), normalize_axis_tuple(axis, value.ndim, allow_duplicate=True)):
        if value.size and (cut := -int(steps) % value.shape[k]):
            value = concatenate([value[at(k, slice(cut, None))], value[at(k, slice(cut))]], int(k))
    return wrap(value, dtype_of(a), shadow_of(a))


@implements(np.diag)
def diag(v: ArrayLike, k: int = 0) -> Traced:
    v = as_array(v)
    if v.ndim not in (1, 2):
        raise ValueError("Input must be 1- or 2-d.")
    return v.diagonal(k) if v.ndim == 2 else diagflat(v, k)


@implements(np.diagflat)
def diagflat(v: ArrayLike, k: int = 0) -> Traced:
    entries, k = along(v, None)[0], int(k)
    n = entries.size + abs(k)
    return wrap(entries.place((n, n), Layout(entries.shape, (n + 1,), k if k >= 0 else -k * n)), dtype_of(v))


def _triangle(function: Callable[..., np.ndarray], m: ArrayLike, k: int = 0) -> Traced:
    value = as_value(m)
    return wrap(where(function(np.ones(value.shape[-2:]), concrete(k)), value, 0.0), dtype_of(m))


HANDLERS[np.tril] = partial(_triangle, np.tril)
HANDLERS[np.triu] = partial(_triangle, np.triu)
