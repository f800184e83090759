"""Sorting and searching. The order is computed at every replay, so none of this needs a guard."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from algopyx._numpy.math.reductions import replace_nan
from algopyx._numpy.operands import along, arraylike, axes_of, reduced_shape, shadow_of
from algopyx._ops.arrays import sorting
from algopyx._ops.arrays.indexing import gather
from algopyx._tape.value import Value
from algopyx._tracing.convert import INTEGER, Array, as_traced, as_value, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, deliver, implements
from algopyx._tracing.types import ArrayLike, Out

_Side = Literal["left", "right"]
_SortKind = Literal["quicksort", "mergesort", "heapsort", "stable"]


def in_order(value: Value) -> Value:
    """Sorted along the last axis."""
    return gather(value, sorting.argsort(value))


@implements(np.sort)
def sort(
    a: ArrayLike,
    axis: int | None = -1,
    kind: _SortKind | None = None,
    order: str | Sequence[str] | None = None,
    *,
    stable: bool | None = None,
) -> Traced:
    np.sort(np.empty((0,) * np.ndim(a)), axis, kind, order, stable=stable)  # NumPy checks the arguments
    value, axis = along(a, axis)
    return wrap(in_order(value.moveaxis(axis, -1)).moveaxis(-1, axis), dtype_of(a))


@implements(np.argsort)
def argsort(
    a: ArrayLike,
    axis: int | None = -1,
    kind: _SortKind | None = None,
    order: str | Sequence[str] | None = None,
    *,
    stable: bool | None = None,
) -> Traced:
    np.argsort(np.empty(0), -1, kind, order, stable=stable)  # NumPy checks the arguments
    value, axis = along(a, axis)
    return wrap(sorting.argsort(value.moveaxis(axis, -1)).moveaxis(-1, axis), INTEGER)


def _partitioned(
    by_sorting: Callable[[ArrayLike, int | None], Traced],
    a: ArrayLike,
    kth: ArrayLike,
    axis: int | None = -1,
    kind: Literal["introselect"] = "introselect",
    order: str | Sequence[str] | None = None,
) -> Traced:
    """A sorted array is partitioned about every entry."""
    value, position = along(a, axis)
    np.partition(np.zeros(value.shape[position], bool), concrete(kth), kind=kind, order=order)  # checks `kth`
    return by_sorting(a, axis)


HANDLERS[np.partition] = partial(_partitioned, sort)
HANDLERS[np.argpartition] = partial(_partitioned, argsort)


@implements(np.lexsort)
def lexsort(keys: ArrayLike, axis: int = -1) -> Traced:
    stacked = as_value(keys)
    if stacked.ndim == 1 and axis in (0, -1):  # each key is one number
        return wrap(stacked.lift(0.0), INTEGER)
    (axis,) = axes_of(axis, stacked.ndim - 1)
    stacked = stacked.moveaxis(axis + 1, -1)
    order = sorting.argsort(stacked[0])
    for k in range(1, stacked.shape[0]):
        order = gather(order, sorting.argsort(gather(stacked[k], order)))
    return wrap(order.moveaxis(-1, axis), INTEGER)


def _position_of_extreme(
    sign: float, a: ArrayLike, axis: int | None = None, out: Out = None, *, keepdims: bool = False
) -> Traced:
    value, position = along(a, axis)
    found = sorting.argmax((value * sign).moveaxis(position, -1))
    shape = as_value(a).shape
    return deliver(wrap(found.reshape(reduced_shape(shape, axes_of(axis, len(shape)), keepdims)), INTEGER), out)


def _position_skipping_nan(sign: float, a: ArrayLike, axis: int | None = None, *args: Any, **options: Any) -> Traced:
    if np.any(np.all(np.isnan(as_traced(a)), axis)):
        raise ValueError("All-NaN slice encountered")
    return _position_of_extreme(sign, replace_nan(a, -sign * np.inf), axis, *args, **options)


HANDLERS[np.argmax] = partial(_position_of_extreme, 1.0)
HANDLERS[np.argmin] = partial(_position_of_extreme, -1.0)
HANDLERS[np.nanargmax] = partial(_position_skipping_nan, 1.0)
HANDLERS[np.nanargmin] = partial(_position_skipping_nan, -1.0)


@implements(np.searchsorted)
def searchsorted(
    a: ArrayLike, v: ArrayLike, side: _Side = "left", sorter: Array | Sequence[int] | None = None
) -> Traced:
    np.searchsorted(shadow_of(a), 0, side)  # NumPy checks the arguments
    table = as_value(a if sorter is None else np.take(as_traced(a), sorter))
    return wrap(sorting.searchsorted(table, as_value(v), side == "right"), INTEGER)


@implements(np.digitize)
def digitize(x: ArrayLike, bins: ArrayLike, right: bool = False) -> Array:
    bins = arraylike(bins)
    side: _Side = "left" if right else "right"
    if np.all(bins[:-1] <= bins[1:]):
        return searchsorted(bins, x, side)
    if np.all(bins[:-1] >= bins[1:]):
        return np.subtract(len(bins), searchsorted(bins[::-1], x, side))
    raise ValueError("bins must be monotonically increasing or decreasing")
