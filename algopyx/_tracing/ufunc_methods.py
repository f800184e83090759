"""The methods of ufuncs. One that has no rule of its own is applied one step at a time."""

from functools import cache, partial
from functools import reduce as fold
from itertools import accumulate as running
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from algopyx._ops.arrays.indexing import scatter_add
from algopyx._tape import value as values
from algopyx._tape.layout import Axes, Shape
from algopyx._tape.value import Value
from algopyx._tracing.complex.dispatch import COMPLEX_METHODS, is_complex_call, refusal
from algopyx._tracing.convert import Array, as_array, as_value, cast, concrete, dtype_of, layout_of, traced_dtype, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import ACCUMULATIONS, REDUCTIONS, Function, call_untraced, deliver, name_of
from algopyx._tracing.indexing import numbers_at
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike, Index, Out
from algopyx._tracing.ufuncs import Rule, call, rule_of

_ABSENT: Any = np._NoValue

REDUCTIONS[np.add] = lambda value, axes: value.sum(axes)
REDUCTIONS[np.logical_or] = lambda value, axes: value.sum(axes) > 0.0
REDUCTIONS[np.logical_and] = lambda value, axes: value.equal(0.0).sum(axes).equal(0.0)
_ON_BOOLEANS: dict[np.ufunc, np.ufunc] = {
    np.add: np.logical_or,
    np.bitwise_or: np.logical_or,
    np.bitwise_and: np.logical_and,
}


def _prepared(ufunc: np.ufunc, array: ArrayLike, dtype: Any) -> tuple[Value, np.dtype]:
    """The operand in the dtype that NumPy reduces it in."""
    given = dtype_of(array)
    reduced = _reduced_dtype(ufunc, given, dtype)
    return cast(as_value(array), given, reduced), reduced


@cache
def _reduced_dtype(ufunc: np.ufunc, given: np.dtype, wanted: DTypeLike | None) -> np.dtype:
    return traced_dtype(ufunc.reduce(np.ones(1, given), dtype=wanted, keepdims=True).dtype)


def reduce(
    ufunc: np.ufunc,
    array: ArrayLike,
    axis: AxisLike = 0,
    dtype: DTypeLike | None = None,
    out: Out = None,
    keepdims: bool = False,
    initial: ArrayLike | None = _ABSENT,
    where: ArrayLike = True,
) -> Traced:
    value, dtype = _prepared(ufunc, array, dtype)
    rule = rule_of(ufunc, dtype)
    if rule is None:
        options = {"axis": axis, "dtype": dtype, "out": out, "keepdims": keepdims, "initial": initial, "where": where}
        return call_untraced(ufunc, ufunc.reduce, (array,), options)
    if axis is None or (value.ndim < 2 and axis in (0, -1)):
        axes = tuple(range(value.ndim))
    else:
        axes = tuple(sorted(normalize_axis_tuple(axis, value.ndim)))
    start = None if initial is _ABSENT or initial is None else cast(as_value(initial), dtype_of(initial), dtype)
    identity = None if ufunc.identity is None else cast(value.lift(float(ufunc.identity)), dtype_of(0), dtype)
    neutral = start if identity is None else identity
    if where is not True and where is not _ABSENT:
        if neutral is None:
            raise ValueError(
                f"reduction operation '{ufunc.__name__}' does not have an identity, "
                "so to use a where mask one has to specify 'initial'"
            )
        mask = as_value(where).broadcast_to(value.shape)
    else:
        mask = None
    kept = tuple(length for k, length in enumerate(value.shape) if k not in axes)
    if not prod(value.shape[k] for k in axes):
        if neutral is None:
            raise ValueError(f"zero-size array to reduction operation {ufunc.__name__} which has no identity")
        result = (neutral if start is None else start).broadcast_to(kept)
    elif whole := REDUCTIONS.get(_ON_BOOLEANS.get(ufunc, ufunc) if dtype.kind == "b" else ufunc):
        result = value if mask is None else values.where(mask, value, neutral)  # type: ignore[arg-type]
        result = whole(result, axes) if axes else result
        result = result if start is None else rule(start, result)
    else:
        result = _folded(rule, value, axes, kept, mask, identity if start is None and mask is not None else start)
    keep = keepdims is not _ABSENT and keepdims
    shape = tuple(1 if k in axes else length for k, length in enumerate(value.shape)) if keep else kept
    return deliver(wrap(result.reshape(shape), dtype, _order_after(array, axes, keep, kept)), out)


def _order_after(array: ArrayLike, axes: Axes, keepdims: bool, kept: Shape) -> np.ndarray | None:
    """The axes that a reduction keeps stay in their order in memory."""
    shadow = layout_of(array)
    if len(kept) < 2 or shadow is None or not shadow.size:
        return None
    return shadow[tuple((slice(1) if keepdims else 0) if k in axes else slice(None) for k in range(shadow.ndim))]


def _folded(rule: Rule, value: Value, axes: Axes, kept: Shape, mask: Value | None, start: Value | None) -> Value:
    def steps(whole: Value) -> list[Value]:
        count = prod(whole.shape[k] for k in axes)
        rows = whole.transpose([*axes, *(k for k in range(whole.ndim) if k not in axes)]).reshape((count, *kept))
        return [rows[k] for k in range(count)]

    if start is None:
        return fold(rule, steps(value))
    for step, included in zip(steps(value), steps(value.full(value.shape, 1.0) if mask is None else mask)):
        start = values.where(included, rule(start, step), start)
    return start


def accumulate(
    ufunc: np.ufunc, array: ArrayLike, axis: AxisLike = 0, dtype: DTypeLike | None = None, out: Out = None
) -> Traced:
    value, dtype = _prepared(ufunc, array, dtype)
    rule = rule_of(ufunc, dtype)
    if rule is None:
        return call_untraced(ufunc, ufunc.accumulate, (array,), {"axis": axis, "dtype": dtype, "out": out})
    if not value.ndim:
        raise TypeError("cannot accumulate on a scalar")
    (axis,) = normalize_axis_tuple(range(value.ndim) if axis is None else axis, value.ndim)
    if value.shape[axis] > 1 and value.size:
        if ufunc in ACCUMULATIONS:
            value = ACCUMULATIONS[ufunc](value, axis)
            value = value.not_equal(0.0) if dtype.kind == "b" else value
        else:
            rows = value.moveaxis(axis, 0)
            value = values.stack(list(running((rows[k] for k in range(rows.shape[0])), rule))).moveaxis(0, axis)
    return deliver(wrap(value, dtype, layout_of(array)), out)


def reduceat(
    ufunc: np.ufunc,
    array: ArrayLike,
    indices: ArrayLike,
    axis: int = 0,
    dtype: DTypeLike | None = None,
    out: Out = None,
) -> Traced:
    array, starts = as_array(array), np.asarray(concrete(indices), np.intp)
    axis = normalize_axis_index(axis, array.ndim)
    value, dtype = _prepared(ufunc, array, dtype)
    length = value.shape[axis]
    np.add.reduceat(np.empty(length, bool), starts)  # NumPy checks the indices
    stops = np.maximum(np.append(starts[1:], length), starts + 1)[: starts.size]
    if not starts.size:
        result = value[(*[slice(None)] * axis, slice(0))]
    elif ufunc is np.add and dtype.kind != "b" and np.array_equal(stops[:-1], starts[1:]):
        groups = np.repeat(np.arange(starts.size), stops - starts)
        result = scatter_add(value[(*[slice(None)] * axis, slice(starts[0], None))], groups, starts.size, axis)
    else:
        rows = wrap(value.moveaxis(axis, 0), dtype)
        parts = [as_value(reduce(ufunc, rows[start:stop], dtype=dtype)) for start, stop in zip(starts, stops)]
        result = values.stack(parts).moveaxis(0, axis)
    like = None if array._shadow.flags.c_contiguous else np.maximum.reduceat(array._shadow, starts, axis)
    return deliver(wrap(result, dtype, like), out)


def outer(ufunc: np.ufunc, a: ArrayLike, b: ArrayLike, **options: Any) -> Traced:
    a, b = as_array(a), as_array(b)
    return call(ufunc, a.reshape(a.shape + (1,) * b.ndim), b, **options)


def at(ufunc: np.ufunc, target: Array, key: Index, *operands: ArrayLike) -> None:
    """Unbuffered: an element that the index repeats is updated once for each time."""
    numbers = numbers_at(as_array(target), key)
    flat = [as_value(operand).broadcast_to(numbers.shape).reshape((numbers.size,)) for operand in operands]
    numbers = numbers.reshape((numbers.size,))
    if ufunc in (np.add, np.subtract) and target.dtype.kind == "f":
        change = scatter_add(flat[0], numbers, target.size).reshape(target.shape)
        target[...] = call(ufunc, target, wrap(change))
        return
    positions = concrete(wrap(numbers, np.intp))
    others = [wrap(value, dtype_of(operand)) for value, operand in zip(flat, operands)]
    result, pending = as_array(target).flatten(), np.arange(positions.size)
    while pending.size:
        _, first = np.unique(positions[pending], return_index=True)
        now, pending = pending[first], np.delete(pending, first)
        result[positions[now]] = call(ufunc, result[positions[now]], *(other[now] for other in others))
    target[...] = result.reshape(target.shape)


def _real_or_complex(method: Function, ufunc: np.ufunc, *inputs: Any, **options: Any) -> Any:
    if not is_complex_call(inputs, options):
        return method(ufunc, *inputs, **options)
    if (ufunc, method.__name__) not in COMPLEX_METHODS:
        raise refusal(f"{name_of(ufunc)}.{method.__name__}")
    return COMPLEX_METHODS[ufunc, method.__name__](*inputs, **options)


METHODS: dict[str, Function] = {
    "__call__": call,
    "outer": outer,
    **{method.__name__: partial(_real_or_complex, method) for method in (reduce, accumulate, reduceat, at)},
}
