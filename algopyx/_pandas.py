"""Arithmetic between traced values and pandas data, whose result must go on behaving as a Series or a DataFrame.

Labels must agree, reductions skip NaN, and `std` divides by n - 1. What else pandas does is refused by name.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator
from typing import Any, NoReturn

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.array import TracedArray
from algopyx._tracing.convert import Array, as_array, as_value, concrete, dtype_of, wrap
from algopyx._tracing.core import CLASSES, Traced, current, perform
from algopyx._tracing.dispatch import Function, intercepts
from algopyx._tracing.pieces import taken
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike
from algopyx._tracing.ufunc_methods import METHODS

_SKIPPING = {name: getattr(np, f"nan{name}") for name in ("max", "mean", "median", "min", "prod", "std", "sum", "var")}
# NumPy's functions that call the pandas method of the same name.
_DELEGATED = {
    getattr(np, name): name for name in (*_SKIPPING, "clip", "cumprod", "cumsum", "round") if name != "median"
}
_DELEGATED |= {np.amax: "max", np.amin: "min", np.argmax: "argmax", np.argmin: "argmin"}


def _refuse(what: str) -> NoReturn:
    raise TraceError(f"{what} cannot be traced on pandas data; take .to_numpy() of the data first")


def _without_labels(operand: Any) -> Any:
    if type(operand) is TracedPandas:
        return operand.values
    if isinstance(operand, (list, tuple)) and any(type(item) is TracedPandas for item in operand):
        return [_without_labels(item) for item in operand]
    return operand.to_numpy() if TracedPandas.has_labels(operand) else operand


def _with_labels(result: Traced, axes: list[Any]) -> Traced:
    if not isinstance(result, Traced) or not axes or current().depth > 1:
        return result  # inside NumPy's functions, pandas data is only an array
    if result.shape != tuple(map(len, axes)):
        _refuse("broadcasting")
    return TracedPandas(result, axes)


def _reduction(name: str) -> Callable[..., Traced]:
    def reduced(self: TracedPandas, axis: Any = 0, skipna: bool = True, **options: Any) -> Traced:
        axis = {"index": 0, "columns": 1}.get(axis, axis)
        options = {"ddof": 1, **options} if name in ("std", "var") else options
        result = (_SKIPPING[name] if skipna else getattr(np, name))(self.values, axis=axis, **options)
        return result if axis is None or self.ndim == 1 else TracedPandas(result, [self.axes[1 - axis]])

    return reduced


def _running(function: Callable[..., Any]) -> Callable[..., Traced]:
    def accumulated(self: TracedPandas, axis: int | None = 0) -> TracedPandas:
        values = self.values
        return TracedPandas(np.where(np.isnan(values), np.nan, function(values, axis=axis or 0)), self.axes)

    return accumulated


class _Indexer:
    def __init__(self, select: Callable[[object], Traced]) -> None:
        self._select = select

    def __getitem__(self, key: object) -> Traced:
        return self._select(key)


class TracedPandas(TracedArray):
    """A traced Series or DataFrame."""

    __slots__ = ("axes",)

    def __init__(self, array: Any, axes: list[Any]) -> None:
        TracedArray.__init__(self, array._storage, array._shadow)
        self.axes = axes

    @staticmethod
    def has_labels(operand: object) -> bool:
        pandas = sys.modules.get("pandas")
        return type(operand) is TracedPandas or (
            pandas is not None and isinstance(operand, (pandas.Series, pandas.DataFrame))
        )

    @staticmethod
    def apply(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
        labels = [list(operand.axes) for operand in inputs if TracedPandas.has_labels(operand)]
        outs = options.get("out")
        if outs:
            options["out"] = tuple(map(_without_labels, outs))
        plain = [_without_labels(operand) for operand in inputs]
        if ufunc is np.matmul:
            return _matrix_product(*inputs)
        result = METHODS[method](ufunc, *plain, **options)
        if method != "__call__":
            return result
        axes = max(labels, key=len)
        if current().depth == 1 and not all(a.equals(b) for own in labels for a, b in zip(own[::-1], axes[::-1])):
            _refuse("aligning different labels")
        return outs[0] if outs else _with_labels(result, axes)

    @property
    def values(self) -> TracedArray:
        return TracedArray(self._storage, self._shadow)

    def to_numpy(self, dtype: DTypeLike | None = None, copy: bool = False) -> Traced:
        return self.values.astype(dtype or self.dtype, copy=copy)

    index = property(lambda self: self.axes[0])
    columns = property(lambda self: self.axes[1])
    T = property(lambda self: TracedPandas(self.values.T, self.axes[::-1]))
    iloc = property(lambda self: _Indexer(lambda key: self._selected(lambda data, key: data.iloc[key], key)))
    loc = property(lambda self: _Indexer(lambda key: self._selected(lambda data, key: data.loc[key], key)))

    def _numbers(self) -> Any:
        """Plain pandas data with these labels, which holds element numbers."""
        pandas = sys.modules["pandas"]
        numbers = np.arange(self.size).reshape(self.shape)
        return pandas.Series(numbers, *self.axes) if self.ndim == 1 else pandas.DataFrame(numbers, *self.axes)

    def _selected(self, select: Callable[[Any, Any], Any], key: object) -> Traced:
        numbers = select(self._numbers(), concrete(key))
        if np.asarray(numbers).dtype.kind != "i":
            perform("indexing", _refuse, "a mask of rows and columns")
        result = wrap(taken(as_value(self), np.asarray(numbers)), self.dtype)
        return TracedPandas(result, list(numbers.axes)) if result.ndim else result

    def __getitem__(self, key: object) -> Traced:
        return self._selected(lambda data, key: data[key], key)

    def __setitem__(self, key: Any, operand: ArrayLike) -> None:
        if self.ndim != 1 or not (isinstance(key, slice) or np.asarray(key).dtype.kind == "b") or np.ndim(operand):
            perform("assignment", _refuse, "assignment by label")
        self.values.flat[self._numbers()[concrete(key)].to_numpy()] = operand

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values if self.ndim == 1 else self.columns)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return self.values.__array__(dtype)

    def __array_function__(
        self, function: Function, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        name = _DELEGATED.get(function)
        if name and args and args[0] is self and not current().depth:
            if name in _SKIPPING and len(args) == 1 and "axis" not in kwargs:
                kwargs["axis"] = 0 if np.ndim(function(self._numbers())) else None  # pandas versions differ
            defaults = {"ddof": 0} if name in ("std", "var") else {}
            return getattr(self, name)(*args[1:], **defaults | kwargs)
        kwargs = {name: _without_labels(operand) for name, operand in kwargs.items()}
        return TracedArray.__array_function__(self, function, types, tuple(map(_without_labels, args)), kwargs)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(sys.modules["pandas"].Series, name):
            return lambda *args, **kwargs: perform(name, _refuse, f"the method {name}")
        raise AttributeError(f"a traced Series has no attribute {name!r}")

    def astype(self, *args: Any, **kwargs: Any) -> TracedPandas:
        return TracedPandas(self.values.astype(*args, **kwargs), self.axes)

    def clip(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> TracedPandas:  # type: ignore[override]
        return TracedPandas(np.clip(self.values, lower, upper), self.axes)

    def round(self, decimals: int = 0) -> TracedPandas:
        return TracedPandas(np.round(self.values, decimals), self.axes)

    def tolist(self) -> Any:
        return self.values.tolist()

    def dot(self, other: ArrayLike) -> Traced:
        return self @ other

    def abs(self) -> Array:
        return np.abs(self)

    def pow(self, exponent: ArrayLike) -> Traced:
        return self**exponent

    def shift(self, periods: int = 1) -> TracedPandas:
        numbers = self._numbers().shift(periods, fill_value=-1).to_numpy()
        return TracedPandas(np.where(numbers < 0, np.nan, self.values.ravel()[numbers]), self.axes)

    def diff(self, periods: int = 1) -> Traced:
        return self - self.shift(periods)

    def fillna(self, value: ArrayLike) -> TracedPandas:
        return TracedPandas(np.where(np.isnan(self.values), value, self.values), self.axes)

    def dropna(self) -> Traced:
        missing = np.isnan(self.values)
        return self[~(missing if self.ndim == 1 else missing.any(axis=1))]

    def argmax(self) -> Traced | np.intp:
        return np.nanargmax(self.values)

    def argmin(self) -> Traced | np.intp:
        return np.nanargmin(self.values)

    def any(self, axis: AxisLike = 0) -> Traced:
        return self.values.any(axis)

    def all(self, axis: AxisLike = 0) -> Traced:
        return self.values.all(axis)

    cumsum, cumprod = _running(np.nancumsum), _running(np.nancumprod)


for _name in _SKIPPING:
    setattr(TracedPandas, _name, _reduction(_name))
CLASSES["pandas"] = TracedPandas


@intercepts("pandas.core.common", "apply_if_callable")
def _index(key: object, *_: object, **__: object) -> Any:
    """Every index of pandas data passes through here: `data[data.t > x[0]]` gets a plain mask, under a guard."""
    if not isinstance(key, Traced) or dtype_of(key).kind == "f":
        return key
    if type(key) is not TracedPandas:
        return concrete(key)
    pandas = sys.modules["pandas"]
    return (pandas.Series if key.ndim == 1 else pandas.DataFrame)(concrete(key.values), *key.axes)


@intercepts("pandas", "DataFrame.dot", "Series.dot")
def _matrix_product(a: Any, other: Any) -> Traced:
    left, right = (list(operand.axes) if TracedPandas.has_labels(operand) else [] for operand in (a, other))
    if left and right and not left[-1].equals(right[0]):
        _refuse("aligning different labels")
    result = as_array(_without_labels(a)) @ as_array(_without_labels(other))
    axes = left[:-1] + right[1:]
    return _with_labels(result, axes) if len(axes) == result.ndim else result
