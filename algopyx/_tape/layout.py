"""Strided layouts, counted in elements of a C-ordered array. An axis of length one always has stride zero."""

from functools import lru_cache
from types import EllipsisType
from typing import NamedTuple, cast

Shape = tuple[int, ...]
_IndexItem = int | slice | EllipsisType | None
BasicIndex = _IndexItem | tuple[_IndexItem, ...]


class Layout(NamedTuple):
    """Element `index` of an array of this shape is element `offset + index · strides` of a flat one."""

    shape: Shape
    strides: Shape
    offset: int = 0


@lru_cache(maxsize=4096)
def dense_strides(shape: Shape) -> Shape:
    strides, step = [], 1
    for length in reversed(shape):
        strides.append(0 if length == 1 else step)
        step *= length
    return tuple(reversed(strides))


def dense(shape: Shape) -> Layout:
    return Layout(shape, dense_strides(shape))


def reach(shape: Shape, strides: Shape) -> tuple[int, int]:
    """The lowest and highest element that a non-empty layout touches, relative to its offset."""
    spans = [(length - 1) * stride for length, stride in zip(shape, strides)]
    return sum(span for span in spans if span < 0), sum(span for span in spans if span > 0)


def broadcast_strides(shape: Shape, strides: Shape, target: Shape) -> Shape:
    if len(shape) > len(target) or any(n not in (1, m) for n, m in zip(reversed(shape), reversed(target))):
        raise ValueError(f"could not broadcast an array of shape {shape} to shape {target}")
    return (0,) * (len(target) - len(shape)) + strides


def repeats(shape: Shape, strides: Shape) -> bool:
    """Whether some axis stays on one element, as a broadcast or a sum does."""
    return any(length > 1 and stride == 0 for length, stride in zip(shape, strides))


@lru_cache(maxsize=4096)
def memory_order(shape: Shape, strides: Shape) -> Shape | None:
    """The order of axes in which the layout is dense, if there is one."""
    order = tuple(sorted(range(len(shape)), key=lambda axis: -strides[axis]))
    return order if tuple(strides[axis] for axis in order) == dense_strides(tuple(shape[a] for a in order)) else None


def merged(shape: Shape, *all_strides: Shape) -> tuple[Shape, list[Shape]]:
    """Drops axes of length one, and joins neighbours that are evenly spaced in every one of the strides."""
    lengths: list[int] = []
    columns: list[Shape] = []
    for axis, length in enumerate(shape):
        if length == 1:
            continue
        column = tuple(strides[axis] for strides in all_strides)
        if columns and all(outer == inner * length for outer, inner in zip(columns[-1], column)):
            lengths[-1] *= length
            columns[-1] = column
        else:
            lengths.append(length)
            columns.append(column)
    return tuple(lengths), list(zip(*columns)) if columns else [()] * len(all_strides)


def compose(inner: Layout, outer: Layout) -> Layout | None:
    """The one layout that reads what `outer` reads from the C-ordered copy of `inner`, if one exists."""
    lengths, (strides,) = merged(inner.shape, inner.strides)
    start = _unravel(outer.offset, lengths)
    lowest, highest, composed = list(start), list(start), []
    for length, stride in zip(outer.shape, outer.strides):
        step = [after - before for before, after in zip(start, _unravel(outer.offset + stride, lengths))]
        for axis, change in enumerate(step):
            (highest if change > 0 else lowest)[axis] += (length - 1) * change
        composed.append(sum(change * s for change, s in zip(step, strides)))
    if any(low < 0 or high >= length for low, high, length in zip(lowest, highest, lengths)):
        return None
    return Layout(outer.shape, tuple(composed), inner.offset + sum(i * s for i, s in zip(start, strides)))


def _unravel(position: int, shape: Shape) -> list[int]:
    index = []
    for length in reversed(shape):
        position, remainder = divmod(position, length)
        index.append(remainder)
    return index[::-1]


def sliced(layout: Layout, key: BasicIndex) -> Layout:
    """NumPy's basic indexing: integers, slices, None and one Ellipsis."""
    items: list[_IndexItem] = list(key) if isinstance(key, tuple) else [key]
    missing = len(layout.shape) - sum(item is not None and item is not Ellipsis for item in items)
    if missing < 0:
        raise IndexError(f"too many indices for an array with {len(layout.shape)} dimensions")
    at = items.index(Ellipsis) if Ellipsis in items else len(items)
    items[at : at + 1] = [slice(None)] * missing
    shape, strides, offset, axis = [], [], layout.offset, 0
    for item in cast("list[int | slice | None]", items):
        if item is None:
            shape.append(1)
            strides.append(0)
            continue
        length, stride = layout.shape[axis], layout.strides[axis]
        if isinstance(item, slice):
            taken = range(length)[item]
            shape.append(len(taken))
            strides.append(stride * taken.step if len(taken) > 1 else 0)
            offset += stride * taken.start if taken else 0
        elif -length <= item < length:
            offset += stride * (item % length)
        else:
            raise IndexError(f"index {item} is out of bounds for axis {axis} with size {length}")
        axis += 1
    return Layout(tuple(shape), tuple(strides), offset)
