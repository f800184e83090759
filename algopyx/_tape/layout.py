"""Strided layouts, counted in elements of a C-ordered array. An axis of length one always has stride zero."""

from functools import lru_cache
from types import EllipsisType
from typing import NamedTuple

Shape = tuple[int, ...]
Axes = tuple[int, ...]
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


def padded(size: int) -> int:
    """So many numbers, rounded up to whole cache lines."""
    return -(-size // 8) * 8
