"""Choosing entries by a condition or by their numbers, and writing to them."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy._core.umath import clip as clip_ufunc  # type: ignore[attr-defined]

from algopyx._numpy.operands import along, arraylike, flat, joint_dtype
from algopyx._ops.arrays.indexing import gather
from algopyx._tape import value as values
from algopyx._tape.value import Value, function
from algopyx._tracing.convert import (
    BOOL,
    Array,
    as_array,
    as_traced,
    as_value,
    cast,
    concrete,
    dtype_of,
    wrap,
    wrap_array,
)
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver, implements, implements_ufunc
from algopyx._tracing.masks.keys import positions
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike, Casting, Out
from algopyx._tracing.ufuncs import result_order


def _pattern(a: ArrayLike) -> np.ndarray:
    """Where the operand is not zero. That is all that is guarded."""
    return concrete(arraylike(a) != 0)


@implements(np.argwhere)
def argwhere(a: ArrayLike) -> np.ndarray:
    return np.argwhere(_pattern(a))


@implements(np.nonzero)
def nonzero(a: ArrayLike) -> tuple[Array, ...]:
    """The user's code gets selections, which stand for their mask in an index. That needs plain arrays patched."""
    mask, tracer = cast(as_value(a), dtype_of(a), BOOL), current()
    if tracer.patch and tracer.depth == 1 and mask.ndim and mask.known is None:
        return positions(mask)
    return np.nonzero(_pattern(a))


@implements(np.flatnonzero)
def flatnonzero(a: ArrayLike) -> Array:
    return nonzero(arraylike(a).ravel())[0]


@implements(np.where)
def where(condition: ArrayLike, *sides: ArrayLike) -> Traced | tuple[Array, ...]:
    if not sides:
        return nonzero(condition)
    if len(sides) != 2:
        raise ValueError("either both or neither of x and y should be given")
    chosen = values.where(*[as_value(operand) for operand in (condition, *sides)])
    return wrap_array(chosen, joint_dtype(*sides), result_order((condition, *sides), chosen))


@implements_ufunc(clip_ufunc)
def _clipped(a: Value, low: Value, high: Value) -> Value:
    return function("minimum", function("maximum", a, low), high)


@implements(np.clip)
def clip(
    a: ArrayLike, a_min: ArrayLike | None = None, a_max: ArrayLike | None = None, out: Out = None, **options: Any
) -> Array:
    low, high, a = options.pop("min", a_min), options.pop("max", a_max), as_traced(a)
    if low is None:
        return np.positive(a, out=out, **options) if high is None else np.minimum(a, high, out=out, **options)
    return np.maximum(a, low, out=out, **options) if high is None else clip_ufunc(a, low, high, out=out, **options)


@implements(np.select)
def select(condlist: Sequence[ArrayLike], choicelist: Sequence[ArrayLike], default: ArrayLike = 0) -> Traced:
    conditions, choices = list(condlist), list(choicelist)
    if len(conditions) != len(choices):
        raise ValueError("list of cases must be same length as list of conditions")
    if any(dtype_of(condition).kind != "b" for condition in conditions):
        raise TypeError("invalid entry in condlist: should be boolean ndarray")
    result = as_value(default)
    for condition, choice in zip(conditions[::-1], choices[::-1]):
        result = values.where(as_value(condition), as_value(choice), result)
    return wrap_array(result, joint_dtype(default, *choices))


@implements(np.piecewise)
def piecewise(
    x: ArrayLike, condlist: ArrayLike, funclist: Sequence[ArrayLike | Callable[..., ArrayLike]], *args: Any, **kw: Any
) -> Array:
    """As in NumPy, a function is only called if it has entries, so that much is guarded."""
    x, masks = as_array(x), arraylike(condlist).astype(bool)
    conditions = list(masks) if masks.ndim > min(x.ndim, 1) else [masks]
    if len(funclist) == len(conditions) + 1:
        conditions.append(~np.any(np.stack(conditions), axis=0))
    if len(funclist) != len(conditions):
        count = len(conditions)
        raise ValueError(f"with {count} condition(s), either {count} or {count + 1} functions are expected")
    result = np.zeros_like(x)
    for condition, piece in zip(conditions, funclist):
        if not callable(piece):
            result[condition] = piece
        elif x.size and np.any(condition):
            result[condition] = piece(x[condition], *args, **kw)
    return result


def _indices(indices: ArrayLike, length: int, mode: str) -> Array:
    """The indices, brought into range as `mode` says. Those that are to raise are left as they are."""
    numbers = arraylike(indices)
    if numbers.size and numbers.dtype.kind == "f" and isinstance(indices, np.ndarray):  # NumPy truncates others
        raise TypeError("Cannot cast array data from dtype('float64') to dtype('int64') according to the rule 'safe'")
    numbers = numbers.astype(np.intp)
    if mode not in ("raise", "wrap", "clip"):
        raise ValueError(f"clipmode must be one of 'clip', 'raise', or 'wrap' (got {mode!r})")
    return numbers if mode == "raise" else numbers % max(length, 1) if mode == "wrap" else numbers.clip(0, length - 1)


def _checked_gather(value: Value, indices: Value, axis: int) -> Value:
    """An index that is out of bounds raises now, as in NumPy. `gather` checks a constant vector itself."""
    result = gather(value, indices, axis)
    return result if indices.ndim == 1 and indices.known is not None else current().check(result)


@implements(np.take)
def take(a: ArrayLike, indices: ArrayLike, axis: int | None = None, out: Out = None, mode: str = "raise") -> Traced:
    value, axis = along(a, axis)
    numbers = as_value(_indices(indices, value.shape[axis], mode))
    taken = _checked_gather(value, flat(numbers), axis)
    return deliver(wrap(taken.reshape(value.shape[:axis] + numbers.shape + value.shape[axis + 1 :]), dtype_of(a)), out)


def _check_along_axis(ndim: int, indices: Array) -> None:
    if indices.dtype.kind not in "iu":
        raise IndexError("`indices` must be an integer array")
    if indices.ndim != ndim:
        raise ValueError("`indices` and `arr` must have the same number of dimensions")


@implements(np.take_along_axis)
def take_along_axis(arr: ArrayLike, indices: ArrayLike, axis: int | None = -1) -> Traced:
    (value, axis), indices = along(arr, axis), arraylike(indices)
    _check_along_axis(value.ndim, indices)
    taken = _checked_gather(value.moveaxis(axis, -1), as_value(indices).moveaxis(axis, -1), -1)
    return wrap(taken.moveaxis(-1, axis), dtype_of(arr))


@implements(np.choose)
def choose(a: ArrayLike, choices: Sequence[ArrayLike], out: Out = None, mode: str = "raise") -> Traced:
    numbers = _indices(a, len(choices), mode)
    if mode == "raise" and np.any((numbers < 0) | (numbers >= len(choices))):
        raise ValueError("invalid entry in choice array")
    options = [as_value(choice) for choice in choices]
    shape = np.broadcast_shapes(*(option.shape for option in options))
    table = values.stack([option.broadcast_to(shape) for option in options]).moveaxis(0, -1)
    return deliver(wrap(gather(table, as_value(numbers)[..., None])[..., 0], joint_dtype(*choices)), out)


@implements(np.compress)
def compress(condition: ArrayLike, a: ArrayLike, axis: int | None = None, out: Out = None) -> Traced:
    if np.ndim(pattern := _pattern(condition)) != 1:
        raise ValueError("condition must be a 1-d array")
    return take(a, np.flatnonzero(pattern), axis, out)


@implements(np.extract)
def extract(condition: ArrayLike, arr: ArrayLike) -> Traced:
    return take(arr, np.flatnonzero(_pattern(condition)))


@implements(np.trim_zeros)
def trim_zeros(filt: ArrayLike, trim: Literal["f", "b", "fb", "bf"] = "fb", *args: Any, **options: Any) -> Traced:
    pattern = _pattern(filt)
    lengths = np.trim_zeros(pattern, trim, *args, **options).shape
    rest = np.trim_zeros(pattern, "f", *args, **options).shape if "f" in trim.lower() else pattern.shape
    return as_array(filt)[
        tuple(slice(n - left, n - left + kept) for n, left, kept in zip(pattern.shape, rest, lengths))
    ]


@implements(np.copyto)
def copyto(dst: Array, src: ArrayLike, casting: Casting = "same_kind", where: ArrayLike = True) -> None:
    np.copyto(
        np.empty(0, dst.dtype), src if type(src) in (int, float, complex) else np.empty(0, dtype_of(src)), casting
    )
    dst[...] = as_traced(src) if where is True else np.where(where, as_traced(src), dst)


def _cycled(source: ArrayLike, count: int) -> Array:
    return np.resize(as_array(source), count)


@implements(np.put)
def put(a: Array, ind: ArrayLike, v: ArrayLike, mode: str = "raise") -> None:
    numbers, entries = _indices(ind, a.size, mode).ravel(), as_array(a).flatten()
    if np.size(arraylike(v)):
        entries[numbers] = _cycled(v, numbers.size)
        a[...] = entries.reshape(a.shape)


@implements(np.put_along_axis)
def put_along_axis(arr: Array, indices: ArrayLike, values: ArrayLike, axis: int | None) -> None:
    (value, position), indices = along(arr, axis), arraylike(indices)
    _check_along_axis(value.ndim, indices)
    key: list[Array] = list(np.indices(value.shape, sparse=True))
    key[position] = indices
    entries = wrap(value, arr.dtype)
    entries[tuple(key)] = values
    arr[...] = entries.reshape(arr.shape)


def _mask_for(a: Array, mask: ArrayLike) -> Array:
    mask = arraylike(mask)
    if mask.size != a.size:
        raise ValueError("mask and data must be the same size")
    return mask.reshape(a.shape)


@implements(np.putmask)
def putmask(a: Array, /, mask: ArrayLike, values: ArrayLike) -> None:
    if np.size(arraylike(values)):
        a[...] = np.where(_mask_for(a, mask), _cycled(values, a.size).reshape(a.shape), a)


@implements(np.place)
def place(arr: Array, mask: ArrayLike, vals: ArrayLike) -> None:
    """The k-th chosen entry gets the k-th value, and a running count finds k without a guard."""
    mask = _mask_for(arr, mask) != 0
    if np.size(arraylike(vals)):
        arr[...] = np.where(mask, take(vals, np.cumsum(mask) - 1, mode="wrap").reshape(arr.shape), arr)
    elif np.any(mask):
        raise ValueError("Cannot insert from an empty array!")


@implements(np.fill_diagonal)
def fill_diagonal(a: Array, val: ArrayLike, wrap: bool = False) -> None:
    marks = np.zeros(a.shape, bool)
    np.fill_diagonal(marks, True, wrap)
    if np.size(arraylike(val)):
        a[marks] = _cycled(val, int(marks.sum()))
