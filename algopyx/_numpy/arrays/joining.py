"""Joining arrays."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from algopyx._numpy.operands import arraylike, shadow_of
from algopyx._tape import value as values
from algopyx._tracing.convert import Array, as_array, as_value, concrete, dtype_of, traced_dtype, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver, implements
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike, Out


def _joined(
    join: Callable[..., np.ndarray],
    lift: Callable[[np.ndarray], np.ndarray],
    arrays: Sequence[ArrayLike],
    axis: int,
    **options: Any,
) -> Traced:
    """NumPy joins the shadows, which checks the shapes and orders the axes. `lift` gives a part the result's rank."""
    parts = [arraylike(part) for part in arrays]
    shadows = [shadow_of(part) for part in parts]
    like = join(shadows)
    dtype = traced_dtype(np.concatenate([np.empty(0, dtype) for dtype in set(map(dtype_of, parts))], **options).dtype)
    if dtype.kind != "f":
        parts = [part.astype(dtype) for part in parts]
    pieces = [as_value(part).reshape(lift(shadow).shape) for part, shadow in zip(parts, shadows)]
    return wrap(values.concatenate(pieces, axis), dtype, like)


@implements(np.concatenate)
def concatenate(arrays: Sequence[ArrayLike], /, axis: int | None = 0, out: Out = None, **options: Any) -> Traced:
    lift = np.ravel if axis is None else np.asarray
    return deliver(_joined(partial(np.concatenate, axis=axis), lift, arrays, axis or 0, **options), out)


@implements(np.stack)
def stack(arrays: Sequence[ArrayLike], axis: int = 0, out: Out = None, **options: Any) -> Traced:
    lift = partial(np.expand_dims, axis=axis)
    return deliver(_joined(partial(np.stack, axis=axis), lift, arrays, axis, **options), out)


@implements(np.hstack)
def hstack(tup: Sequence[ArrayLike], **options: Any) -> Traced:
    return _joined(np.hstack, np.atleast_1d, tup, int(arraylike(tup[0]).ndim > 1), **options)


@implements(np.vstack)
def vstack(tup: Sequence[ArrayLike], **options: Any) -> Traced:
    return _joined(np.vstack, np.atleast_2d, tup, 0, **options)


@implements(np.dstack)
def dstack(tup: Sequence[ArrayLike]) -> Traced:
    return _joined(np.dstack, np.atleast_3d, tup, 2)


@implements(np.column_stack)
def column_stack(tup: Sequence[ArrayLike]) -> Traced:
    return _joined(np.column_stack, lambda part: part if part.ndim > 1 else part.reshape(-1, 1), tup, 1)


@implements(np.append)
def append(arr: ArrayLike, values: ArrayLike, axis: int | None = None) -> Traced:
    return concatenate([arr, values], axis)


@implements(np.insert)
def insert(arr: ArrayLike, obj: ArrayLike | slice, values: ArrayLike, axis: int | None = None) -> Traced:
    arr = as_array(arr)
    return move(lambda old, new: np.insert(old, concrete(obj), new, axis), arr, as_array(values).astype(arr.dtype))


def _leaves(nested: ArrayLike) -> Iterator[ArrayLike]:
    if type(nested) is list:
        for item in nested:
            yield from _leaves(item)
    else:
        yield nested


def _mapped(function: Callable[[ArrayLike], np.ndarray], nested: ArrayLike) -> Any:
    return [_mapped(function, item) for item in nested] if type(nested) is list else function(nested)


@implements(np.block)
def block(arrays: ArrayLike) -> Array:
    if any(isinstance(leaf, tuple) for leaf in _leaves(arrays)):
        raise TypeError("Only lists can be used to arrange blocks, and np.block does not take tuples.")
    rank = np.block(_mapped(shadow_of, arrays)).ndim

    def assembled(nested: ArrayLike) -> tuple[Array, int]:
        """The block, and the axis that the lists around it run along."""
        if type(nested) is not list:
            leaf = arraylike(nested)
            return leaf.reshape((1,) * (rank - leaf.ndim) + leaf.shape), -1
        parts, axes = zip(*map(assembled, nested))
        return concatenate(parts, axes[0]), axes[0] - 1

    return assembled(arrays)[0].copy("K")
