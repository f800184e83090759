"""The sum of shifted slices of one array, which is what a sum of rolled arrays comes to, and so does its adjoint.

The edges of the slices cut the result into cells. The same terms cover all of a cell, so it is written once, where
loops would clear it and then add each term.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from math import prod
from typing import NamedTuple

from algopyx._kernels.arrays.shifted import SHIFTED_SUM
from algopyx._tape.layout import Layout, Shape, dense_strides
from algopyx._tape.primitive import Call, Primitive

_MOST_TERMS = 4  # in one pass over a cell
_MOST_CELLS = 128
_SHORTEST_ROW = 8
_TASK = 8192  # elements
_MOST_TASKS = 16


class Slice(NamedTuple):
    """A box of the result, and where the argument holds it. All of these have three axes."""

    start: Shape
    read: Layout


@lru_cache(maxsize=256)
def shifted_sum(shape: Shape, parts: tuple[tuple[Layout, Layout], ...]) -> "ShiftedSum | None":
    """For parts that are read with one layout and placed with the other, if they are boxes in a grid of this shape."""
    if not 1 <= len(shape) <= 3 or shape[-1] < _SHORTEST_ROW:
        return None
    grid = (1,) * (3 - len(shape)) + shape
    slices = [each for part in parts if (each := _slice(grid, *part))]
    if len(slices) < len(parts) or prod(len(edges) - 1 for edges in _edges(grid, slices)) > _MOST_CELLS:
        return None
    return ShiftedSum(shape, tuple(slices))


def _slice(grid: Shape, read: Layout, placed: Layout) -> Slice | None:
    own, lengths, strides = dense_strides(grid), [1, 1, 1], [0, 0, 0]
    for length, stride, step in zip(placed.shape, read.strides, placed.strides):
        if length > 1:
            if not step or step not in own or lengths[axis := own.index(step)] > 1:
                return None
            lengths[axis], strides[axis] = length, stride
    start = tuple(placed.offset // step % length if step else 0 for step, length in zip(own, grid))
    if any(first + length > whole for first, length, whole in zip(start, lengths, grid)):
        return None
    return (
        Slice(start, Layout(tuple(lengths), tuple(strides), read.offset))
        if lengths[2] == 1 or strides[2] == 1
        else None
    )


def _edges(grid: Shape, slices: Sequence[Slice]) -> list[list[int]]:
    return [
        sorted({0, length}.union(*((start[axis], start[axis] + read.shape[axis]) for start, read in slices)))
        for axis, length in enumerate(grid)
    ]


@dataclass(frozen=True)
class ShiftedSum(Primitive):
    accumulates = True
    result: Shape
    slices: tuple[Slice, ...]

    def shape(self, x: Shape) -> Shape:
        return self.result

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return _call(self, accumulate)


@lru_cache(maxsize=256)
def _call(summed: ShiftedSum, accumulate: bool) -> Call:
    grid = (1,) * (3 - len(summed.result)) + summed.result
    whole, cells = Slice((0, 0, 0), Layout(grid, dense_strides(grid))), []
    for spans in product(*map(pairwise, _edges(grid, summed.slices))):
        corner, lengths = [low for low, _ in spans], [high - low for low, high in spans]
        target, *terms = [
            box for k, each in enumerate([whole, *summed.slices]) if (box := _box(min(k, 1), each, corner))
        ]
        if accumulate and not terms:
            continue
        terms = [target] * accumulate + terms
        while True:
            now, terms = terms[:_MOST_TERMS], [target, *terms[_MOST_TERMS:]]
            cells.append([*lengths, len(now), *target, *(word for box in now for word in box)])
            if len(terms) == 1:
                break
    tasks = max(min(prod(grid) // _TASK, _MOST_TASKS) & ~1, 1)
    axis = next((axis for axis in range(2) if grid[axis] >= 2 * tasks), 2)
    cost = 0.25 * sum(prod(read.shape) for _, read in summed.slices) + 0.5 * prod(grid) * (not accumulate)
    return Call(SHIFTED_SUM, [tasks, axis, len(cells), *(word for cell in cells for word in cell)], cost=cost)


def _box(operand: int, part: Slice, corner: list[int]) -> tuple[int, ...] | None:
    """Where the operand holds the cell with this corner, if it covers it."""
    inside = [at - first for at, first in zip(corner, part.start)]
    if not all(0 <= at < length for at, length in zip(inside, part.read.shape)):
        return None
    offset = part.read.offset + sum(at * stride for at, stride in zip(inside, part.read.strides))
    return operand, offset, *part.read.strides[:2]
