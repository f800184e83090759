"""The `t` and `y` of a solution without `t_eval`, whose length is the number of steps."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from algopyx._tracing.core import Traced, active, current, escaped
from algopyx._tracing.index_items import split
from algopyx._tracing.masks.selection import Selection
from algopyx._tracing.types import Index

_ALL, _LAST = slice(None), slice(-1, None)


class StepArray(Selection):
    """Its first and last steps need no guard. Any other use settles it, as it would a selection.

    `ends` is the array with just those two along `axis`.
    """

    __slots__ = ("_axis", "_ends", "_whole")

    def __init__(self, ends: Any, axis: int, whole: Callable[[], Traced], parent: StepArray | None = None) -> None:
        self._ends, self._axis, self._whole, self._parent = ends, axis, whole, parent
        self._tracer, self._array = current(), None

    def _unsettled(self) -> None:
        """It has no mask."""

    def _is_plain(self) -> bool:
        return False

    def _has_settled(self) -> bool:
        return self._array is not None or (isinstance(self._parent, StepArray) and self._parent._has_settled())

    def _settled(self) -> Traced:
        if self._tracer is not active():
            raise escaped()
        if self._array is None:
            self._array = self._whole()
        return self._array

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return self._ends.ndim

    @property
    def dtype(self) -> np.dtype:  # type: ignore[override]
        return self._ends.dtype

    def _viewed(self, view: Callable[[Any], Any], axis: int) -> StepArray:
        return StepArray(view(self._ends), axis, lambda: view(self._settled()), self)

    def __getitem__(self, key: Index) -> Any:
        items = list(split(key))
        gap = next((k for k, item in enumerate(items) if item is ...), len(items))
        items[gap : gap + 1] = [_ALL] * (self.ndim - len(items) + (gap < len(items)))
        if len(items) == self.ndim and not self._has_settled():
            step, others = items[self._axis], items[: self._axis] + items[self._axis + 1 :]
            is_slice = isinstance(step, slice) and not isinstance(step.start, Traced)
            if all(item is not None and np.ndim(item) <= 1 for item in others):
                if (_is_integer(step) and step in (0, -1)) or (is_slice and step == _LAST):
                    return self._ends[key].copy()
                if is_slice and step == _ALL and all(_is_integer(item) or isinstance(item, slice) for item in others):
                    return self._viewed(
                        operator.itemgetter(key), self._axis - sum(map(_is_integer, items[: self._axis]))
                    )
        return self._settled()[key]

    @property
    def T(self) -> Traced:
        return self._viewed(operator.attrgetter("T"), self.ndim - 1 - self._axis)

    def __len__(self) -> int:
        return len(self._ends if self._axis else self._settled())

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))


def _is_integer(item: object) -> bool:
    return isinstance(item, (int, np.integer)) and not isinstance(item, bool)
