"""What a plain ndarray becomes when a traced number is written to it: see `retyping`."""

from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._patches import hooks
from algopyx._patches.retyping import release_if_escaped, set_class
from algopyx._tracing.array import COMMON_OPERANDS, ArrayMethods
from algopyx._tracing.fast.arrays import TWINS
from algopyx._tracing.storage import Storage
from algopyx._tracing.types import ArrayLike, Index, ShapeLike


class RetypedArray(ArrayMethods):
    """A plain ndarray that a traced number was written to."""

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

    def resize(self, *shape: ShapeLike, refcheck: bool = True) -> None:
        raise TraceError("this array cannot be resized in place; write a = np.resize(a, shape)")

    def _assign(self, key: Index, operand: ArrayLike) -> None:
        if release_if_escaped(self):
            self[key] = operand
        else:
            ArrayMethods._assign(self, key, operand)

    def fill(self, value: ArrayLike) -> None:
        self[...] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(out is self for out in options.get("out", ())) and release_if_escaped(self):
            return getattr(ufunc, method)(*inputs, **options)
        return self._apply_ufunc(ufunc, method, *inputs, **options)


hooks.prepare_disguise(RetypedArray)
COMMON_OPERANDS.add(RetypedArray)
set_class(RetypedArray)
