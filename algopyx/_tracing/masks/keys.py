"""Reading and writing at an index that holds one traced mask, among integers and slices."""

from typing import Any, NamedTuple

import numpy as np

from algopyx._tape.layout import Shape
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import Array, as_value, cast, dtype_of, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.index_items import Items, is_basic
from algopyx._tracing.masks import fast
from algopyx._tracing.masks.masked import Masked, masked_of, new_selection
from algopyx._tracing.types import ArrayLike


class MaskedKey(NamedTuple):
    """An index, as the view that it selects from and a mask on some neighbouring axes of that view."""

    mask: Value
    before: Items
    after: Items
    start: int  # the first axis of the view that the mask covers
    axis: int  # where these axes, joined into one, are in the result

    @property
    def view(self) -> Items:
        return (*self.before, *[slice(None)] * self.mask.ndim, *self.after)

    @property
    def everything(self) -> Items:
        """The index with a mask that is true throughout."""
        return (*self.before, np.ones(self.mask.shape, bool), *self.after)

    @property
    def flat_mask(self) -> Value:
        return self.mask.reshape((self.mask.size,))

    def arranged(self, view: Value) -> Value:
        """What the index would select from the view if the mask were true throughout."""
        joined = (*view.shape[: self.start], self.mask.size, *view.shape[self.start + self.mask.ndim :])
        return view.reshape(joined).moveaxis(self.start, self.axis)


def masked_key(shape: Shape, items: Items) -> MaskedKey | None:
    """None for any other kind of index, and for a wrong one, of which NumPy will complain."""
    advanced = [k for k, item in enumerate(items) if not is_basic((item,))]
    if not advanced or not all(isinstance(item, Traced) for item in items[advanced[0] : advanced[-1] + 1]):
        return None
    before, parts, after = items[: advanced[0]], items[advanced[0] : advanced[-1] + 1], items[advanced[-1] + 1 :]
    is_mask = len(parts) == 1 and parts[0].dtype.kind == "b"
    rank = parts[0].ndim if is_mask else len(parts)
    skipped = len(shape) - rank - _axes_used(before + after)
    if not rank or skipped < 0:
        return None
    first = _axes_used(before) + skipped * any(item is ... for item in before)
    covered = shape[first : first + rank]
    mask = as_value(parts[0]) if is_mask else _mask_of_positions(parts, covered)
    if mask is None or mask.shape != covered or mask.known is not None:
        return None
    integers = [k for k, item in enumerate(items) if k not in advanced and _is_integer(item)]
    start = first + sum(item is None for item in before) - sum(map(_is_integer, before))
    # NumPy counts integers among the advanced parts, and puts the new axis first if anything stands between those.
    together = max(advanced + integers) - min(advanced + integers) < len(advanced + integers)
    return MaskedKey(mask, before, after, start, start if together else 0)


def _axes_used(items: Items) -> int:
    return sum(item is not None and item is not ... for item in items)


def _is_integer(item: object) -> bool:
    return not (item is None or item is ... or type(item) is slice)


def positions(mask: Value) -> tuple[Traced, ...]:
    """`np.nonzero(mask)`."""
    flat = mask.reshape((mask.size,))
    return tuple(new_selection(Masked(numbers.flatten(), flat, 0)) for numbers in np.indices(mask.shape))


def _mask_of_positions(parts: Items, shape: Shape) -> Value | None:
    """The mask of this shape whose `positions` these are, if there is one."""
    found = [masked for masked in map(masked_of, parts) if masked is not None and masked.is_plain]
    if len(found) != len(parts) or any(masked.whole.shape != (np.prod(shape),) for masked in found):
        return None
    for masked, numbers in zip(found, np.indices(shape)):
        if masked.mask != found[0].mask or masked.whole.dtype.kind != "i" or (masked.whole != numbers.ravel()).any():
            return None
    return found[0].mask.reshape(shape)


def read(array: Array, items: Items) -> Traced | None:
    """The selection from a traced or plain array; None if the index needs a guard, or holds no mask."""
    if len(items) == 1 and (selection := fast.read(array, items[0])) is not None:
        return selection
    key = masked_key(array.shape, items)
    if key is None:
        return _looked_up(array, items[0]) if len(items) == 1 and array.ndim and array.size else None
    if not isinstance(array, Traced):
        return new_selection(Masked(array[key.everything], key.flat_mask, key.axis))
    value = key.arranged(array._storage.read(array._shadow[key.view]))
    like = array._shadow[key.everything] if value.ndim > 1 else None
    return new_selection(Masked(wrap_array(value, array.dtype, like), key.flat_mask, key.axis).fenced())


def _looked_up(table: Array, index: object) -> Traced | None:
    """`table[labels[mask]]`. Labels outside the mask may be out of bounds."""
    labels = masked_of(index)
    if labels is None or labels.whole.dtype.kind != "i":
        return None
    if labels.is_plain and np.all((-len(table) <= labels.whole) & (labels.whole < len(table))):
        return new_selection(labels._replace(whole=table[labels.whole]).fenced())
    if not isinstance(table, Traced):
        return None
    return new_selection(labels._replace(whole=table[labels.filled(0.0)]).fenced())


def write(array: Traced, items: Items, operand: ArrayLike) -> bool:
    """Writes a selection by the same mask, or what is the same for each selected entry. Says whether it was that."""
    key = masked_key(array.shape, items)
    if key is None:
        return False
    region = array._shadow[key.view]
    old = key.arranged(array._storage.read(region))
    later_axes, source = old.ndim - key.axis - 1, masked_of(operand)
    if source is not None and (source.mask != key.flat_mask or source.later_axes != later_axes):
        return False
    given = operand if source is None else source.whole
    new = as_value(given)
    if source is None and new.size == 1:
        new = new.reshape(())
    widest = old.shape if source else (*old.shape[: key.axis], 1, *old.shape[key.axis + 1 :])
    if not _broadcasts(new.shape, widest):
        return False
    spread = key.flat_mask.reshape((key.mask.size,) + (1,) * later_axes)
    merged = where(spread, cast(new, dtype_of(given), array.dtype), old).broadcast_to(old.shape)
    array._storage.write(region, merged.moveaxis(key.axis, key.start).reshape(region.shape))
    return True


def _broadcasts(shape: Shape, target: Shape) -> bool:
    return len(shape) <= len(target) and all(m in (1, n) for m, n in zip(shape[::-1], target[::-1]))


def narrowed(masked: Masked, items: Items) -> Items | None:
    """For a mask that is a selection itself, as in `s[s > 0]`: the index of the whole that selects the same."""
    if len(items) <= masked.axis or not all(map(_is_full_slice, items[: masked.axis])):
        return None
    inner, after = masked_of(items[masked.axis]), items[masked.axis + 1 :]
    if inner is None or inner.mask != masked.mask or inner.axis or inner.whole.dtype.kind != "b" or not is_basic(after):
        return None
    return (*items[: masked.axis], inner.filled(0.0), *after)


def axis_in_view(masked: Masked, items: Items) -> int | None:
    """Where the masked axis is in the view that a basic index takes, if that keeps all of it."""
    skipped = masked.whole.ndim - _axes_used(items)
    if not is_basic(items) or skipped < 0:
        return None
    used = kept = 0
    for item in items:
        width = skipped if item is ... else item is not None
        if used + width > masked.axis:
            return kept + masked.axis - used if item is ... or _is_full_slice(item) else None
        used, kept = used + width, kept + (skipped if item is ... else not _is_integer(item))
    return kept + masked.axis - used


def _is_full_slice(item: Any) -> bool:
    return type(item) is slice and item.start is None and item.stop is None and item.step is None
