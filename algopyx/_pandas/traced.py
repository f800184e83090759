"""The traced Series or DataFrame: its labels, its indexing, and what NumPy's protocols do with it.

It has an attribute only where that means what it means in pandas. `methods` adds the methods.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Hashable, Iterator
from types import FrameType
from typing import Any, NoReturn

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.array import TracedArray, ndarray
from algopyx._tracing.convert import as_array, as_value, concrete, unasked_objects, wrap
from algopyx._tracing.core import CLASSES, Traced, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.foreign.callers import ClaimedClass
from algopyx._tracing.foreign.provisional import refuse_unless_verified
from algopyx._tracing.locations import is_library
from algopyx._tracing.pieces import taken
from algopyx._tracing.to_plain import module_of
from algopyx._tracing.types import ArrayLike, DTypeLike
from algopyx._tracing.ufunc_methods import METHODS

# NumPy's functions that do not convert their first argument, but use its methods and operators.
_UNCONVERTING = {
    *(np.all, np.amax, np.amin, np.any, np.argmax, np.argmin, np.argsort, np.around, np.clip, np.cumprod, np.cumsum),
    *(np.fix, np.flip, np.isneginf, np.isposinf, np.max, np.mean, np.min, np.prod, np.ptp, np.repeat, np.round),
    *(np.squeeze, np.std, np.sum, np.take, np.transpose, np.var, np.array_split, np.split, np.moveaxis, np.rollaxis),
    *(np.linalg.matmul, np.trim_zeros, np.polynomial.polynomial.polyval),
}
_REFUSAL = "{} cannot be traced on pandas data; take .to_numpy() of the data first"


def refuse(what: str) -> NoReturn:
    def fail() -> NoReturn:
        raise TraceError(_REFUSAL.format(what))

    perform("pandas", fail)


def refuse_if_it_matters(what: str) -> None:
    perform("pandas", refuse_unless_verified, _REFUSAL.format(what))


def has_labels(operand: object) -> bool:
    pandas = sys.modules.get("pandas")
    return type(operand) is TracedPandas or (
        pandas is not None and issubclass(type(operand), (pandas.Series, pandas.DataFrame))
    )


def without_labels(operand: Any) -> Any:
    if type(operand) is TracedPandas:
        return operand.values
    if type(operand) in (list, tuple) and any(map(has_labels, operand)):
        return type(operand)(map(without_labels, operand))
    if not has_labels(operand):
        return operand
    dtypes = [operand.dtype] if operand.ndim == 1 else operand.dtypes
    if not all(isinstance(dtype, np.dtype) for dtype in dtypes) and operand.isna().any(axis=None):
        refuse_if_it_matters("pd.NA, which compares unlike NaN,")
        return operand.to_numpy(float, na_value=np.nan)
    return operand.to_numpy()


def check_labels(own: list[Any], other: list[Any]) -> None:
    """pandas pairs entries by label, and a Series with the columns of a DataFrame."""
    if not all(a.equals(b) for a, b in zip(own[::-1], other[::-1])):
        refuse("aligning different labels")


def _with_labels(result: Any, axes: list[Any], name: Hashable = None) -> Any:
    if type(result) is tuple:
        return tuple(_with_labels(part, axes, name) for part in result)
    if not isinstance(result, Traced) or not axes:
        return result
    if result.shape != tuple(map(len, axes)):
        refuse("broadcasting")
    return TracedPandas(result, axes, name)


def matrix_product(a: Any, other: Any) -> Traced:
    left, right = (list(operand.axes) if has_labels(operand) else [] for operand in (a, other))
    check_labels(left[-1:], right[:1])
    result = as_array(without_labels(a)) @ as_array(without_labels(other))
    if not left or not right:  # the axis of a plain matrix is numbered
        numbered = [sys.modules["pandas"].RangeIndex(length) for length in result.shape]
        if max(len(left), len(right)) == 1 or result.ndim > 2:
            return result
        left, right = left or [*numbered[:-1], None], right or [None, *numbered[1:]]
    return _with_labels(result, left[:-1] + right[1:], a.name if has_labels(a) and a.ndim == 1 else None)


def as_pandas(operand: Any) -> Any:
    """pandas' own object for a traced one. Floats become objects, and anything else is guarded."""
    if type(operand) is not TracedPandas:
        return operand
    return operand._holding(unasked_objects(operand.values) if operand.dtype.kind in "fc" else concrete(operand.values))


def _as_key(data: TracedPandas, key: Any) -> Any:
    if type(key) is tuple:
        return tuple(_as_key(data, part) for part in key)
    key = key(data) if callable(key) else key
    return as_pandas(key) if has_labels(key) else concrete(key)


def _check_reader(caller: FrameType | None) -> None:
    """pandas would take a traced Series for a list, and pair its entries by position."""
    while caller and module_of(caller).startswith(("algopyx._patches.", "numpy.")):
        caller = caller.f_back
    if caller and module_of(caller).startswith("pandas."):
        refuse_if_it_matters("this function of pandas")


def _claimed_class(data: TracedPandas) -> type:
    if is_library(sys._getframe().f_back):
        return ndarray
    return sys.modules["pandas"].Series if data.ndim == 1 else sys.modules["pandas"].DataFrame


class _Indexer:
    """`loc` or `iloc`."""

    def __init__(self, data: TracedPandas, name: str) -> None:
        self._data, self._name = data, name

    def __getitem__(self, key: object) -> Traced:
        key = _as_key(self._data, key)
        return self._data._moved(lambda numbers: getattr(numbers, self._name)[key])

    def __setitem__(self, key: object, operand: object) -> None:
        refuse(f"assignment to {self._name}")


class TracedPandas(TracedArray):
    """A traced Series or DataFrame."""

    __slots__ = ("_name", "axes")
    __class__ = ClaimedClass(_claimed_class)
    _passes_for = ()
    has_labels, without_labels = staticmethod(has_labels), staticmethod(without_labels)

    def __init__(self, array: Any, axes: list[Any], name: Hashable = None) -> None:
        TracedArray.__init__(self, array._storage, array._shadow)
        self.axes, self._name = axes, name

    @staticmethod
    def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if ufunc is np.matmul and not options:
            return matrix_product(*inputs)
        labelled = [operand for operand in inputs if has_labels(operand)]
        axes = max((list(operand.axes) for operand in labelled), key=len)
        for operand in labelled:
            check_labels(list(operand.axes), axes)
        if outs := options.get("out"):
            options["out"] = tuple(map(without_labels, outs))
        result = METHODS[method](ufunc, *map(without_labels, inputs), **options)
        if outs and (len(outs) > 1 or has_labels(outs[0]) or method != "__call__"):
            return outs[0] if len(outs) == 1 else outs
        if outs:  # after `array += series`, the name stands for a Series
            result = as_array(outs[0])
        if method == "reduce" and not np.ndim(result):
            return result
        if method == "reduce" and np.ndim(result) == len(axes) - 1:
            return _with_labels(result, [axes[1 - options.get("axis", 0) % 2]])
        if method not in ("__call__", "accumulate") or ufunc.signature:
            refuse(f"{ufunc.__name__}.{method}")
        names = {operand.name if operand.ndim == 1 else None for operand in labelled}
        names |= {operand.name for operand in inputs if issubclass(type(operand), sys.modules["pandas"].Index)}
        return _with_labels(result, axes, names.pop() if len(names) == 1 else None)

    @staticmethod
    def delegate(function: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """NumPy's own code for a function that leaves the work to pandas; NotImplemented for any other."""
        if function not in _UNCONVERTING or not args or not has_labels(data := args[0]):
            return NotImplemented
        if data.ndim == 2 and function in (np.argmax, np.argmin, np.argsort, np.repeat):
            return NotImplemented  # a DataFrame has no such method
        if type(data) is not TracedPandas:
            array = perform("pandas", as_array, without_labels(data))
            data = TracedPandas(array, list(data.axes), data.name if data.ndim == 1 else None)
        return function._implementation(data, *args[1:], **kwargs)  # type: ignore[attr-defined]

    def _operate(self, name: str, *operands: object, **options: Any) -> Traced:
        result = TracedArray._operate(self, name, *operands)
        if not options or result is NotImplemented:
            return result
        # An operator in place gives pandas data new memory, and may change its dtype.
        check_labels(self.axes, getattr(result, "axes", []))
        if result.shape != self.shape:
            refuse("broadcasting")
        TracedArray.__init__(self, result._storage, result._shadow)
        return self

    @property
    def values(self) -> TracedArray:
        return TracedArray(self._storage, self._shadow)

    @property
    def name(self) -> Any:
        return self._name if self.ndim == 1 else self.__getattr__("name")

    @property
    def columns(self) -> Any:
        return self.axes[1] if self.ndim == 2 else self.__getattr__("columns")

    index = property(lambda self: self.axes[0])
    iloc = property(lambda self: _Indexer(self, "iloc"))
    loc = property(lambda self: _Indexer(self, "loc"))
    empty = property(lambda self: self.size == 0)

    def _like(self, array: ArrayLike) -> TracedPandas:
        return TracedPandas(array, self.axes, self._name)

    def _holding(self, array: np.ndarray) -> Any:
        """Plain pandas data with these labels."""
        pandas = sys.modules["pandas"]
        if self.ndim == 1:
            return pandas.Series(array, *self.axes, name=self._name, dtype=array.dtype)
        return pandas.DataFrame(array, *self.axes, dtype=array.dtype)

    def _numbers(self) -> Any:
        return self._holding(np.arange(self.size).reshape(self.shape))

    def _moved(self, move: Callable[[Any], Any]) -> Any:
        """Lets pandas move the numbers of the entries, and takes the entries that it names. NaN names none."""
        moved = move(self._numbers())
        numbers = np.asarray(moved)
        if numbers.dtype.kind not in "if":
            refuse("this selection")
        missing = np.isnan(numbers)
        result: Any = wrap(taken(as_value(self), np.where(missing, 0, numbers).astype(np.intp)), self.dtype)
        if missing.any():
            result = np.where(missing, np.nan, result)
        return _with_labels(result, list(getattr(moved, "axes", ())), moved.name if numbers.ndim == 1 else None)

    def __getitem__(self, key: object) -> Traced:
        key = _as_key(self, key)
        return self._moved(lambda numbers: numbers[key])

    def __setitem__(self, key: Any, operand: ArrayLike) -> None:
        key = _as_key(self, key)
        if self.ndim != 1 or not (isinstance(key, slice) or np.asarray(key).dtype.kind == "b") or np.ndim(operand):
            refuse("assignment by label")
        if not np.can_cast(as_array(operand).dtype, self.dtype, "same_kind"):
            refuse("an assignment that changes the dtype")
        self.values.flat[self._numbers()[key].to_numpy()] = operand

    def __delitem__(self, key: object) -> None:
        refuse("del")

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        _check_reader(sys._getframe().f_back)
        return iter(self.values.tolist() if self.ndim == 1 else self.columns)

    def __reversed__(self) -> NoReturn:
        refuse("reversed")

    def __contains__(self, label: object) -> bool:
        return label in self.axes[-1]

    def __bool__(self) -> bool:
        return bool(self._numbers())  # which raises

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        _check_reader(sys._getframe().f_back)
        return self.values.__array__(dtype)

    def __array_function__(
        self, function: Function, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        _check_reader(sys._getframe().f_back)
        return TracedArray.__array_function__(self, function, types, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        pandas = sys.modules["pandas"]
        kind = pandas.Series if self.ndim == 1 else pandas.DataFrame
        if not name.startswith("_"):
            if callable(getattr(kind, name, None)) and not isinstance(getattr(kind, name), type):
                return lambda *args, **kwargs: refuse(f"the method {name}")
            if hasattr(kind, name):
                _check_reader(sys._getframe().f_back)
                refuse(f"the attribute {name}")
            if self.axes[-1].dtype.kind in "OT" and name in self.axes[-1]:
                return self[name]
        raise AttributeError(f"{kind.__name__!r} object has no attribute {name!r}")


def _hidden(self: TracedPandas) -> NoReturn:
    raise AttributeError  # so that `__getattr__` is asked


# What an ndarray has means something else in pandas, or nothing.
for _name in set(dir(TracedArray)) - {*vars(TracedPandas), "dtype", "nbytes", "ndim", "shape", "size"}:
    if not _name.startswith("_"):
        setattr(TracedPandas, _name, property(_hidden))
CLASSES["pandas"] = TracedPandas
