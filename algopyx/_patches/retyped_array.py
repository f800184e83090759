"""What a plain ndarray becomes when a traced number is written to it: see `retyping`."""

from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._patches import hooks
from algopyx._patches.retyping import release_if_escaped, set_classes
from algopyx._tracing.array import COMMON_OPERANDS, ArrayMethods
from algopyx._tracing.complex.array import ComplexArrayMethods
from algopyx._tracing.complex.parts import parts_of
from algopyx._tracing.fast.arrays import TWINS
from algopyx._tracing.storage import Storage
from algopyx._tracing.types import ArrayLike, Index, ShapeLike


class _Retyped(ArrayMethods):
    """A plain ndarray that a traced number was written to."""

    __slots__ = ()

    def resize(self, *shape: ShapeLike, refcheck: bool = True) -> None:
        raise TraceError("this array cannot be resized in place; write a = np.resize(a, shape)")

    def _assign(self, key: Index, operand: ArrayLike) -> None:
        if release_if_escaped(self):
            self[key] = operand
        else:
            super()._assign(key, operand)

    def fill(self, value: ArrayLike) -> None:
        self[...] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(out is self for out in options.get("out", ())) and release_if_escaped(self):
            return getattr(ufunc, method)(*inputs, **options)
        return self._apply_ufunc(ufunc, method, *inputs, **options)


class RetypedArray(_Retyped):
    __slots__ = ()

    @property
    def _storage(self) -> Storage:  # type: ignore[override]
        return TWINS[id(self)]._storage

    @property
    def _shadow(self) -> np.ndarray:
        return TWINS[id(self)]._shadow

    @_shadow.setter
    def _shadow(self, shadow: np.ndarray) -> None:
        TWINS[id(self)]._shadow = shadow


class RetypedComplexArray(_Retyped, ComplexArrayMethods):  # type: ignore[misc]
    __slots__ = ()

    _real = property(lambda self: parts_of(TWINS[id(self)])[0])
    _imag = property(lambda self: parts_of(TWINS[id(self)])[1])


for _kind in (RetypedArray, RetypedComplexArray):
    hooks.prepare_disguise(_kind)
    COMMON_OPERANDS.add(_kind)
set_classes(RetypedArray, RetypedComplexArray)
