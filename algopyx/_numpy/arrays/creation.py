"""Making and converting arrays, and the functions that are an array's own methods."""

from enum import Enum
from functools import partial
from typing import Any, Literal

import numpy as np

from algopyx._errors import TraceError
from algopyx._tape.layout import Shape
from algopyx._tracing.complex.convert import as_real, is_complex, joined
from algopyx._tracing.complex.parts import parts_of
from algopyx._tracing.convert import as_array, as_traced, as_value, concrete, dtype_of, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function, implements
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike, Order, ShapeLike
from algopyx._tracing.ufunc_methods import reduce


@implements(np.shape)
def shape(a: ArrayLike) -> Shape:
    return as_traced(a).shape


@implements(np.ndim)
def ndim(a: ArrayLike) -> int:
    return as_traced(a).ndim


@implements(np.size)
def size(a: ArrayLike, axis: int | None = None) -> int:
    return np.size(as_array(a)._shadow, axis)


def _moved(function: Function, a: ArrayLike, *args: Any, **kwargs: Any) -> Traced:
    return move(lambda numbers: function(numbers, *concrete(args), **kwargs), a)


_function: Function
for _function in (np.reshape, np.transpose, np.ravel):
    HANDLERS[_function] = partial(_moved, _function)


@implements(np.sum)
def sum_(a: ArrayLike, axis: AxisLike = None, *args: Any, **kwargs: Any) -> Traced:
    return reduce(np.add, a, axis, *args, **kwargs)


@implements(np.copy)
def copy(a: ArrayLike, order: Order = "K", subok: bool = False) -> Traced:
    return as_array(a).copy(order)


@implements(np.array)
def array(
    object: ArrayLike,
    dtype: DTypeLike | None = None,
    *,
    copy: bool | None = True,
    order: Order | None = "K",
    ndmin: int = 0,
    subok: bool = False,
    ndmax: int = 64,
    like: ArrayLike | None = None,
) -> Traced:
    if isinstance(copy, Enum):  # NumPy's own spelling of the three modes
        copy = {"ALWAYS": True, "NEVER": False}.get(copy.name)
    object = as_traced(object) if isinstance(object, Traced) else object  # the array in pandas data is not a new one
    given = as_array(object)
    if given.ndim > ndmax:
        raise TraceError(
            "np.array cannot be traced with an ndmax that cuts its argument short; keep the parts in a list"
        )
    result = given.astype(given.dtype if dtype is None else dtype, order, copy=bool(copy) and given is object)
    if copy is False and result is not object:
        raise ValueError("Unable to avoid copy while creating an array as requested.")
    return result[(None,) * (ndmin - result.ndim)] if ndmin > result.ndim else result


@implements(np.asarray, np.asanyarray)
def asarray(
    a: ArrayLike,
    dtype: DTypeLike | None = None,
    order: Order | None = None,
    *,
    copy: bool | None = None,
    device: str | None = None,
    like: ArrayLike | None = None,
) -> Traced:
    return array(a, dtype, copy=copy, order=order)


@implements(np.ascontiguousarray)
def ascontiguousarray(a: ArrayLike, dtype: DTypeLike | None = None) -> Traced:
    return array(a, dtype, copy=None, order="C", ndmin=1)


@implements(np.asfortranarray)
def asfortranarray(a: ArrayLike, dtype: DTypeLike | None = None) -> Traced:
    return array(a, dtype, copy=None, order="F", ndmin=1)


def _filled(like: np.ndarray, fill_value: ArrayLike, dtype: DTypeLike) -> Traced:
    if np.dtype(dtype).kind == "c":
        return joined(*[_filled(like, part, float) for part in parts_of(fill_value)])
    if is_complex(fill_value):
        fill_value = as_real(np.asarray(fill_value), np.dtype(dtype))
    result = wrap_array(as_value(0.0).broadcast_to(like.shape), dtype, like)
    result[...] = wrap_array(as_value(fill_value).broadcast_to(like.shape), dtype_of(fill_value))
    return result


@implements(np.full_like)
def full_like(
    a: ArrayLike,
    fill_value: ArrayLike,
    dtype: DTypeLike | None = None,
    order: Order = "K",
    subok: bool = True,
    shape: ShapeLike | None = None,
    device: str | None = None,
) -> Traced:
    a = as_array(a)
    return _filled(np.empty_like(a._shadow, order=order, shape=shape), fill_value, a.dtype if dtype is None else dtype)


@implements(np.zeros_like, np.empty_like)
def zeros_like(a: ArrayLike, *args: Any, **kwargs: Any) -> Traced:
    return full_like(a, False, *args, **kwargs)


@implements(np.ones_like)
def ones_like(a: ArrayLike, *args: Any, **kwargs: Any) -> Traced:
    return full_like(a, True, *args, **kwargs)


@implements(np.full)
def full(
    shape: ShapeLike,
    fill_value: ArrayLike,
    dtype: DTypeLike | None = None,
    order: Literal["C", "F"] = "C",
    device: str | None = None,
    like: ArrayLike | None = None,
) -> Traced:
    return _filled(np.empty(shape, np.int8, order), fill_value, dtype_of(fill_value) if dtype is None else dtype)


def _created(function: Function, *args: Any, **kwargs: Any) -> Traced:
    """`like=x` asks for a constant that traced numbers can be written to."""
    return as_array(function(*args, **kwargs))


for _function in (np.zeros, np.ones, np.empty, np.eye, np.identity, np.tri):
    HANDLERS[_function] = partial(_created, _function)
