"""The array that `x[mask]` gives for a traced mask."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Collection
from numbers import Number
from typing import Any

import numpy as np

from algopyx._tracing import to_plain
from algopyx._tracing.array import ArrayMethods
from algopyx._tracing.convert import Array, as_array
from algopyx._tracing.core import CLASSES, Traced, active, current, escaped, perform
from algopyx._tracing.index_items import Items, split
from algopyx._tracing.masks import calls, fast, keys
from algopyx._tracing.masks.masked import Masked, broadcast_wholes, with_plain_data
from algopyx._tracing.storage import Storage
from algopyx._tracing.types import ArrayLike, DTypeLike, Index


class Selection(ArrayMethods):
    """A `Masked`, until something needs its length or its memory. Then it *settles*: its mask is guarded, and from
    there on it stands for an ordinary array. For plain data that is a real ndarray, which outlives the trace.

    A view of a selection is `view(parent)`. The two share the memory of their wholes, and settle together.
    """

    __slots__ = ("__weakref__", "_array", "_constant", "_masked", "_parent", "_tracer", "_view")

    def __init__(
        self, masked: Masked, parent: Selection | None = None, view: Callable[[Any], Array] = lambda array: array
    ) -> None:
        self._masked, self._parent, self._view, self._tracer = masked, parent, view, current()
        self._array: Any = None
        self._constant: tuple[object, Traced] | None = None

    def _unsettled(self) -> Masked | None:
        if self._parent is not None:
            return None if self._parent._unsettled() is None else self._masked
        return self._masked if self._array is None and self._tracer is active() else None

    def _is_plain(self) -> bool:
        if self._array is None and self._parent is not None:
            return self._parent._is_plain()
        return not isinstance(self._masked.whole if self._array is None else self._array, Traced)

    def _settled(self) -> Any:
        if self._array is not None:
            return self._array
        masked = self._masked
        if self._parent is not None:
            self._array = self._view(self._parent._settled())
        elif self._tracer is active():
            self._array = perform("length of a selection", lambda: masked.compressed(self._tracer.fix(masked.mask)))
        elif masked.is_plain:
            self._array = masked.compressed(self._tracer.peek(masked.mask))
        else:
            raise escaped()
        return self._array

    def _traced(self) -> Traced:
        """For fronts. Plain data may change behind its back, so they get a constant, which cannot be written to."""
        array = self._settled()
        if isinstance(array, Traced):
            return array
        state = current(), array.shape, array.tobytes()
        if self._constant is None or self._constant[0] != state:
            self._constant = state, as_array(array)
            self._constant[1]._shadow.flags.writeable = False
        return self._constant[1]

    def _ordinary(self) -> Any:
        """What this stands for. A front, unlike the user's code, counts on a traced array."""
        tracer = active()
        return self._traced() if tracer is not None and tracer.depth else self._settled()

    @property
    def _storage(self) -> Storage:  # type: ignore[override]
        return self._traced()._storage

    @property
    def _shadow(self) -> np.ndarray:  # type: ignore[override]
        return self._traced()._shadow

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return (self._masked.whole if self._array is None else self._array).ndim

    @property
    def dtype(self) -> np.dtype:  # type: ignore[override]
        return (self._masked.whole if self._array is None else self._array).dtype

    def __getattr__(self, name: str) -> Any:
        """Plain data has all that an ndarray has, such as `ctypes` and `tofile`."""
        if name.startswith("_") or not hasattr(np.ndarray, name) or not self._is_plain():
            raise AttributeError(f"a traced array has no attribute {name!r}")
        return getattr(self._settled(), name)

    def _viewed(self, view: Callable[[Any], Array], axis: int) -> Selection:
        return Selection(Masked(view(self._masked.whole), self._masked.mask, axis), self, view)

    def __getitem__(self, key: Index) -> Any:
        masked, items = self._unsettled(), split(key)
        if masked is not None:
            if (axis := keys.axis_in_view(masked, items)) is not None:
                return self._viewed(operator.itemgetter(items), axis)
            if (narrowed := perform("indexing", keys.narrowed, masked, items)) is not None:
                return masked.whole[narrowed]
        return self._ordinary()[key]

    def __setitem__(self, key: Index, operand: ArrayLike) -> None:
        if self._unsettled() is None or not perform("assignment", self._write, split(key), operand):
            self._settled()[key] = operand

    def _write(self, items: Items, operand: ArrayLike) -> bool:
        masked = self._masked
        if (narrowed := keys.narrowed(masked, items)) is not None:
            masked.whole[narrowed] = operand
            return True
        if (axis := keys.axis_in_view(masked, items)) is None:
            return False
        view = masked.whole[items]
        wholes = broadcast_wholes([operand], masked.mask, view.ndim - axis - 1)
        if wholes is not None:
            view[...] = wholes[0]
        return wholes is not None

    @property
    def T(self) -> Traced:
        masked = self._unsettled()
        return self._ordinary().T if masked is None else self._viewed(operator.attrgetter("T"), masked.later_axes)

    def astype(self, *args: Any, **kwargs: Any) -> Traced:
        def converted(array: Traced) -> Traced:
            return array.astype(*args, **kwargs)

        if self._unsettled() is None or np.dtype(args[0] if args else kwargs.get("dtype")) not in _FIT_EVERY_ENTRY:
            result = converted(ordinary := self._ordinary())
            return self if result is ordinary else result
        with np.errstate(all="ignore"):
            return perform("astype", calls.elementwise, converted, self)

    def copy(self, order: Any = "C") -> Traced:
        if self._unsettled() is None:
            return self._ordinary().copy(order)
        return perform("copy", calls.elementwise, operator.methodcaller("copy", order), self)

    def _apply_ufunc(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        tracer = active()
        if self._is_plain() and (
            tracer is not self._tracer or (not tracer.depth and (method != "__call__" or any(map(_is_foreign, inputs))))
        ):
            return calls.with_plain_arguments(getattr(ufunc, method), inputs, options)
        return ArrayMethods._apply_ufunc(self, ufunc, method, *inputs, **options)

    __array_ufunc__ = _apply_ufunc

    def __array_function__(
        self, function: calls.Function, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        if self._is_plain() and active() is not self._tracer:
            return calls.with_plain_arguments(function, args, kwargs)
        return ArrayMethods.__array_function__(self, function, types, args, kwargs)

    def __str__(self) -> str:  # type: ignore[override]
        return str(self._settled()) if self._is_plain() else to_plain.formatted(self)

    def __repr__(self) -> str:  # type: ignore[override]
        return repr(self._settled()) if self._is_plain() else to_plain.represented(self)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if self._is_plain():
            return with_plain_data(self).__array__(dtype, copy=copy)
        return perform("conversion to ndarray", to_plain.as_ndarray, self, dtype, sys._getframe().f_back)


# Narrower integers wrap around, under a guard on every entry.
_FIT_EVERY_ENTRY = (np.dtype(float), np.dtype(np.int64), np.dtype(bool))


def _is_foreign(operand: object) -> bool:
    """Whether NumPy would leave the operation to this operand, as it does to pandas."""
    return not isinstance(operand, (Traced, Number, np.generic)) and type(operand) not in (np.ndarray, list, tuple)


def _settling_method(name: str) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: getattr(self._ordinary(), name)(*args, **kwargs)


def _settling_change(name: str) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: getattr(self._settled(), name)(*args, **kwargs)


def _settling_attribute(name: str) -> property:
    return property(lambda self: getattr(self._ordinary(), name), lambda self, new: setattr(self._settled(), name, new))


for _name in (
    *("__bool__", "__format__", "__index__", "__int__", "__iter__", "__len__", "__reduce_ex__", "diagonal", "flatten"),
    *("item", "ravel", "reshape", "squeeze", "swapaxes", "tobytes", "tolist", "transpose", "view"),
):
    setattr(Selection, _name, _settling_method(_name))
for _name in ("partition", "resize", "setflags", "sort"):
    setattr(Selection, _name, _settling_change(_name))
for _name in ("base", "flags", "flat", "mT", "shape", "size", "strides"):
    setattr(Selection, _name, _settling_attribute(_name))
CLASSES["selection"] = Selection
fast.set_selection_class(Selection)
