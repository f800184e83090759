"""What a selection stands for while its length is unknown: an array of full size, and a mask along one of its axes.

Work is done on all entries, so those outside the mask may turn NaN. Two steps keep that harmless. Whatever has a
derivative is `fenced` as it enters, which stops NaN adjoints. A result is `filled` as it leaves, which stops NaN values
and tangents.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import Array, as_traced, as_value, is_traced, layout_of, wrap_array
from algopyx._tracing.core import CLASSES, Traced, current
from algopyx._tracing.index_items import Items

STAND_IN = 0.5  # inside the domain of most functions, whose kernels are fastest there


class Masked(NamedTuple):
    """`np.compress(mask, whole, axis)`. For plain data, `whole` is a plain array."""

    whole: Array
    mask: Value
    axis: int

    @property
    def is_plain(self) -> bool:
        return not isinstance(self.whole, Traced)

    @property
    def later_axes(self) -> int:
        return self.whole.ndim - self.axis - 1

    @property
    def spread(self) -> Value:
        """The mask, in a shape that broadcasts to the whole."""
        return self.mask.reshape(self.mask.shape + (1,) * self.later_axes)

    def filled(self, fill: float) -> Traced:
        """The whole, with this number outside the mask."""
        return wrap_array(where(self.spread, as_value(self.whole), fill), self.whole.dtype, layout_of(self.whole))

    def fenced(self) -> Masked:
        """The same selection, such that no derivative flows back from the entries outside the mask."""
        return self._replace(whole=self.filled(STAND_IN)) if _may_vary(self.whole) else self

    def compressed(self, flags: np.ndarray) -> Array:
        """The selected entries, for the value that the mask has at the traced point."""
        key: Items = (*[slice(None)] * self.axis, np.flatnonzero(flags))
        entries = self.whole[key]
        if entries.ndim == 1:
            return entries
        if isinstance(self.whole, Traced):
            return wrap_array(as_value(entries), entries.dtype, np.empty_like(self.whole._shadow, shape=entries.shape))
        ordered = np.empty_like(self.whole, shape=entries.shape)
        ordered[...] = entries
        return ordered


def _may_vary(operand: object) -> bool:
    return isinstance(operand, Traced) and operand.dtype.kind == "f" and as_value(operand).known is None


def new_selection(masked: Masked) -> Traced:
    """The array that the user's code gets. It takes over the memory of the whole."""
    mask = masked.mask
    current().mask_nodes.add((mask.args[0] if mask.kind == Kind.VIEW else mask).node)
    return CLASSES["selection"](masked)


def is_selection(operand: object) -> bool:
    return type(operand) is CLASSES["selection"]


def masked_of(operand: Any) -> Masked | None:
    """What a selection stands for; None once it has settled, and for anything else."""
    return operand._unsettled() if is_selection(operand) else None


def is_plain_selection(operand: Any) -> bool:
    return is_selection(operand) and operand._is_plain()


def holds_selection(operand: Any) -> bool:
    return any(map(holds_selection, operand)) if type(operand) in (list, tuple) else is_selection(operand)


def holds_plain_selection(operand: Any) -> bool:
    return any(map(holds_plain_selection, operand)) if type(operand) in (list, tuple) else is_plain_selection(operand)


def with_plain_data(operand: Any) -> Any:
    """The operand with a real ndarray for each selection of plain data in it, under a guard."""
    if not holds_plain_selection(operand):
        return operand
    return operand._settled() if is_selection(operand) else type(operand)(map(with_plain_data, operand))


def broadcast_wholes(operands: Sequence[Any], mask: Value, later_axes: int) -> list[Any] | None:
    """Operands of full size for an elementwise operation. None if their fit depends on the length of a selection."""
    wholes = []
    for operand in operands:
        if (masked := masked_of(operand)) is not None:
            if masked.mask != mask or masked.later_axes != later_axes:
                return None
            wholes.append(masked.whole)
            continue
        if is_selection(operand):
            return None
        operand = as_traced(operand) if is_traced(operand) else operand
        shape = operand.shape if isinstance(operand, Traced) else np.shape(operand)
        if len(shape) > later_axes and shape[-later_axes - 1] != 1:
            return None
        if _may_vary(operand):
            spread = mask.reshape(mask.shape + (1,) * later_axes)
            operand = wrap_array(where(spread, as_value(operand), STAND_IN))
        wholes.append(operand)
    return wholes
