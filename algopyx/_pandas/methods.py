"""The methods of a traced Series or DataFrame. Each refuses the arguments that it does not imitate."""

import inspect
import operator
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from algopyx._pandas.traced import (
    TracedPandas,
    as_pandas,
    check_labels,
    has_labels,
    matrix_product,
    refuse,
    without_labels,
)
from algopyx._tracing.convert import concrete
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike, DTypeLike

Axis = int | str | None
# Keywords that change nothing at these values. NumPy's functions pass the first two.
_IDLE = {"dtype": None, "out": None, "inplace": False, "numeric_only": False}
_OF_SERIES = {"argmax", "argmin", "argsort", "item", "repeat", "searchsorted", "to_frame", "to_list", "tolist"}


def _add(name: str, function: Callable[..., Any]) -> None:
    signature = inspect.signature(function)

    def method(*args: Any, **kwargs: Any) -> Any:
        for key in kwargs.keys() & _IDLE.keys() - signature.parameters.keys():
            if kwargs.pop(key) is not _IDLE[key]:
                refuse(f"the keyword {key} of {name}")
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            refuse(f"this call of {name} ({error})")
        return function(*args, **kwargs)

    def bound(data: TracedPandas) -> Callable[..., Any]:
        if data.ndim == 2 and name in _OF_SERIES:
            raise AttributeError  # so that `__getattr__` is asked
        return partial(method, data)

    setattr(TracedPandas, name, property(bound))


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    _add(function.__name__.strip("_"), function)
    return function


def _axis_number(data: TracedPandas, axis: Axis) -> int:
    number = {0: 0, "index": 0, "rows": 0, None: 0, 1: 1, "columns": 1}.get(axis, 2)
    if number >= data.ndim:
        raise ValueError(f"No axis named {axis}")
    return number


def _operand(data: TracedPandas, operand: Any) -> Any:
    """A number, or an array that pandas would pair with the data entry by entry."""
    if has_labels(operand):
        check_labels(data.axes, list(operand.axes))
    if isinstance(operand, dict) or callable(operand) or np.shape(without_labels(operand)) not in ((), data.shape):
        refuse("an operand of another shape")
    return without_labels(operand)


# Moving entries, which pandas does itself.


def _moved(name: str, data: TracedPandas, *args: Any, **kwargs: Any) -> Any:
    args, kwargs = tuple(map(_plain, args)), {key: _plain(value) for key, value in kwargs.items()}
    return data._moved(lambda numbers: getattr(numbers, name)(*args, **kwargs))


def _plain(operand: object) -> Any:
    return as_pandas(operand) if has_labels(operand) else concrete(operand)


for _name in (
    *("copy", "drop", "head", "rename", "repeat", "set_axis", "sort_index", "squeeze", "tail", "take", "to_frame"),
    "transpose",
):
    _add(_name, partial(_moved, _name))
TracedPandas.T = property(lambda data: data.transpose())


@_method
def shift(data: TracedPandas, periods: int = 1, *, axis: Axis = 0) -> Any:
    if data.dtype.kind == "b":
        refuse("shifting booleans")
    return _moved("shift", data, periods, axis=axis)


@_method
def diff(data: TracedPandas, periods: int = 1, axis: Axis = 0) -> Any:
    return data - shift(data, int(periods), axis=axis)


@_method
def reindex(data: TracedPandas, labels: Any = None, *, index: Any = None) -> Any:
    if data.dtype.kind != "f" or not data.size:
        refuse("reindexing anything but some floats")
    return _moved("reindex", data, labels if index is None else index)


@_method
def pct_change(data: TracedPandas, periods: int = 1) -> Any:
    if not isinstance(periods, Integral) or np.isnan(data.values).any():
        refuse("pct_change of NaN, or over anything but a number of rows,")  # on which pandas' versions differ
    return data / shift(data, int(periods)) - 1


@_method
def dropna(data: TracedPandas) -> Any:
    return data[concrete(~np.isnan(data.values).reshape(data.shape[0], -1).any(axis=1))] if data.size else data.copy()


# Reductions, which skip NaN.


def _reduced(name: str, function: Callable[..., Any], data: TracedPandas, axis: Axis) -> Any:
    """pandas says which labels are left: its versions differ on axis=None."""
    sample = getattr(data._holding(np.zeros(data.shape)), name)(axis=axis)
    if not data.size:
        return sample
    if not np.ndim(sample):
        return function(data.values, axis=None)
    return TracedPandas(function(data.values, axis=_axis_number(data, axis)), list(sample.axes))


def _skipping(name: str, data: TracedPandas, skipna: bool) -> Callable[..., Any]:
    return getattr(np, f"nan{name}" if skipna and data.dtype.kind == "f" else name)


def _reduction(name: str, data: TracedPandas, axis: Axis = 0, skipna: bool = True) -> Any:
    return _reduced(name, _skipping(name, data, skipna), data, axis)


def _spread(name: str, data: TracedPandas, axis: Axis = 0, skipna: bool = True, ddof: int = 1) -> Any:
    def spread(values: Traced, axis: int | None) -> Any:
        enough = np.sum(~np.isnan(values), axis=axis) > ddof
        return np.where(enough, _skipping(name, data, skipna)(values, axis=axis, ddof=ddof), np.nan)[()]

    return _reduced(name, spread, data, axis)


def _truth(name: str, data: TracedPandas, axis: Axis = 0, *, skipna: bool = True) -> Any:
    def truth(values: Traced, axis: int | None) -> Any:
        return getattr(np, name)((values != 0) & ~np.isnan(values) if skipna and name == "any" else values, axis=axis)

    return _reduced(name, truth, data, axis)


def _position(name: str, data: TracedPandas, axis: Axis = None) -> Any:
    return _skipping(name, data, True)(data.values, axis=_axis_number(data, axis))


def _running(name: str, data: TracedPandas, axis: Axis = 0, skipna: bool = True) -> TracedPandas:
    values = data.values
    result = _skipping(name, data, skipna)(values, axis=_axis_number(data, axis))
    return data._like(np.where(np.isnan(values), np.nan, result) if data.dtype.kind == "f" else result)


def _record(name: str, data: TracedPandas, axis: Axis = 0, skipna: bool = True) -> TracedPandas:
    ufunc = {"cummax": (np.maximum, np.fmax), "cummin": (np.minimum, np.fmin)}[name][bool(skipna)]
    result = ufunc.accumulate(data.values, axis=_axis_number(data, axis))
    return data._like(np.where(np.isnan(data.values), np.nan, result) if data.dtype.kind == "f" else result)


@_method
def quantile(data: TracedPandas, q: float = 0.5) -> Any:
    if np.ndim(q) or data.ndim == 2 or not data.size:
        refuse("anything but one quantile of a Series")
    return np.nanquantile(data.values, q)


for _family, _names in (
    (_record, ("cummax", "cummin")),
    (_reduction, ("max", "mean", "median", "min", "prod", "sum")),
    (_spread, ("std", "var")),
    (_truth, ("all", "any")),
    (_position, ("argmax", "argmin")),
    (_running, ("cumprod", "cumsum")),
):
    for _name in _names:
        _add(_name, partial(_family, _name))


# Entry by entry.


@_method
def astype(data: TracedPandas, dtype: DTypeLike, copy: bool | None = None) -> TracedPandas:
    try:
        target = np.dtype(dtype)
    except (TypeError, ValueError):
        refuse(f"the dtype {dtype!r}")
    return data._like(data.values.astype(target))


@_method
def clip(data: TracedPandas, lower: Any = None, upper: Any = None) -> TracedPandas:
    """NaN is no bound, and two numbers are put in order."""
    bounds = [np.nan if bound is None else _operand(data, bound) for bound in (lower, upper)]
    lower, upper = (np.where(np.isnan(bound), end, bound) for bound, end in zip(bounds, (-np.inf, np.inf)))
    if not np.ndim(lower) and not np.ndim(upper):
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    return data._like(np.clip(data.values, lower, upper))


@_method
def fillna(data: TracedPandas, value: ArrayLike) -> TracedPandas:
    return data._like(np.where(np.isnan(data.values), _operand(data, value), data.values))


@_method
def round_(data: TracedPandas, decimals: int = 0) -> TracedPandas:
    if not isinstance(decimals, Integral):
        refuse("rounding to anything but a number of digits")
    return data._like(np.round(data.values, decimals))


def _chosen(keeps: bool, data: TracedPandas, cond: Any, other: Any = np.nan) -> TracedPandas:
    """`where` and `mask`."""
    cond, other = (_operand(data, given(data) if callable(given) else given) for given in (cond, other))
    if data.dtype.kind != "f" or np.shape(cond) != data.shape or np.asarray(cond).dtype.kind != "b" or other is None:
        refuse("this call of where or mask")
    return data._like(np.where(cond, *(data.values, other)[:: 1 if keeps else -1]))


def _arithmetic(operate: Callable[[Any, Any], Any], data: TracedPandas, other: Any, axis: Axis = "columns") -> Any:
    if data.ndim == 2 and _axis_number(data, axis) == 0 and np.ndim(other) == 1:
        return operate(data.T, other).T
    return operate(data, other)


def _of_entries(data: TracedPandas, func: Any) -> TracedPandas:
    """`apply` and `map` of a Series."""
    if data.ndim == 2 or not callable(func):
        refuse("anything but a function of the entries of a Series")
    results = [func(entry) for entry in data.values.tolist()]
    if not all(isinstance(result, (Real, np.bool_)) for result in results):
        refuse("a function that gives more than a number")
    return data._like(np.array(results, like=data.values))


for _operator, _spellings in {
    operator.add: ["add"],
    operator.mul: ["mul", "multiply"],
    operator.sub: ["sub", "subtract"],
    operator.truediv: ["div", "divide", "truediv"],
}.items():
    for _name in _spellings:
        _add(_name, partial(_arithmetic, _operator))
_add("where", partial(_chosen, True))
_add("mask", partial(_chosen, False))
_add("apply", _of_entries)
_add("map", _of_entries)
TracedPandas.__round__ = round_  # type: ignore[attr-defined]
_add("abs", lambda data: np.abs(data))
_add("isna", lambda data: np.isnan(data))
_add("notna", lambda data: ~np.isnan(data))
_add("pow", lambda data, other: data**other)
_add("dot", lambda data, other: matrix_product(data, other))


# Leaving pandas.


@_method
def to_numpy(data: TracedPandas, dtype: DTypeLike | None = None, copy: bool = False) -> Traced:
    return data.values.astype(data.dtype if dtype is None else dtype, copy=copy)


@_method
def argsort(data: TracedPandas, axis: int = 0, kind: str | None = None, order: None = None, stable: None = None) -> Any:
    values = data.values
    if np.isnan(values).any():
        refuse("argsort of NaN")  # on which pandas' versions differ
    return data._like(np.argsort(values, kind=kind))  # type: ignore[arg-type]


@_method
def searchsorted(data: TracedPandas, value: Any, side: Any = "left") -> Any:
    return np.searchsorted(data.values, without_labels(value), side)


_add("item", lambda data: data.values.item())
_add("tolist", lambda data: data.values.tolist())
_add("to_list", lambda data: data.values.tolist())
