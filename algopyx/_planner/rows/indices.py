"""Gathers and scatters whose indices are constant, and so are checked once and kept as 32-bit integers.

These operations exist only while a program is planned. Their last argument is the first row of the block that they
work on (see `blocks`), and is zero elsewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._kernels.arrays.indexing import PUT, TAKE
from algopyx._ops.arrays.indexing import Gather
from algopyx._tape.layout import Layout, Shape, dense_strides
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value

_FEWEST_INDICES = 256


class Numbers:
    """Checked indices, which compare by identity."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = np.ascontiguousarray(array, np.int32)
        self.address = self.array.ctypes.data
        self._slices: dict[tuple[int, int, int], Numbers] = {}

    def every(self, start: int, step: int, count: int) -> "Numbers":
        if (key := (start, step, count)) not in self._slices:
            self._slices[key] = Numbers(self.array[start::step][:count])
        return self._slices[key]


class Positions(NamedTuple):
    """Row i of the long array is the `width` elements of the table from offset + pitch * numbers[i]."""

    numbers: Numbers
    pitch: int
    offset: int
    width: int

    def of_column(self, offset: int, stride: int, count: int) -> "Positions | None":
        """Those of some evenly spaced elements of the long array."""
        if stride <= 0 or stride % self.width:
            return None
        numbers = self.numbers.every(offset // self.width, stride // self.width, count)
        return Positions(numbers, self.pitch, self.offset + offset % self.width, 1)

    def spec(self, count: int, per_row: int) -> list[int]:
        return [self.numbers.address, per_row, count, self.width, self.pitch, self.offset]


@dataclass(frozen=True)
class Take(Primitive):
    positions: Positions
    count: int
    per_row: int = 0  # how many indices a row of a block stands for

    def shape(self, table: Shape, first_row: Shape) -> Shape:
        return (self.count,) if self.positions.width == 1 else (self.count, self.positions.width)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        cost = self.count * (0.3 + 0.15 * self.positions.width)
        return Call(TAKE, self.positions.spec(self.count, self.per_row), cost=cost, owns=self)


@dataclass(frozen=True)
class Put(Primitive):
    """Adds each of several long arrays to a table of zeros."""

    accumulates = True
    positions: tuple[Positions, ...]
    table: Shape
    per_row: int = 0

    def shape(self, *shapes: Shape) -> Shape:
        return self.table

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        count = args[0].shape[0]
        spec = [prod(self.table), accumulate, len(self.positions)]
        spec += [word for positions in self.positions for word in positions.spec(count, self.per_row)]
        return Call(PUT, spec, cost=sum(count * (0.5 + 0.25 * each.width) for each in self.positions), owns=self)


class CheckedIndices:
    """Turns `Gather` into `Take`, and `ScatterAdd` into `Put`."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Numbers, int, int] | None] = {}

    def rewritten(self, old: Value, x: Value, indices: Value) -> Value | None:
        gathers = isinstance(old.primitive, Gather)
        if x.ndim != 2 or indices.ndim != 1 or indices.size < _FEWEST_INDICES:
            return None
        length, width = (x if gathers else old).shape
        if (checked := self._checked(indices)) is None or checked[2] >= length:
            return None
        numbers, low, high = checked
        if gathers:
            if x.kind == Kind.VIEW and x.layout.strides != dense_strides(x.shape) and x.size > 2 * old.size:
                return None  # a dense copy of the table would cost more than the gather
            return Take(Positions(numbers, width, 0, width), indices.size)(x, 0.0).reshape(old.shape)
        rows = x.reshape((x.size,)) if width == 1 else x
        size = (high + 1 - low) * width
        if 2 * size > old.size:
            return Put((Positions(numbers, width, 0, width),), old.shape)(rows, 0.0)
        reached = Put((Positions(numbers, width, -low * width, width),), (size,))(rows, 0.0)  # threads have one each
        return reached.place(old.shape, Layout((size,), (1,), low * width))

    def _checked(self, indices: Value) -> tuple[Numbers, int, int] | None:
        """With the lowest and the highest. Any doubtful index is left to the kernel that reports it."""
        if indices.node not in self._known:
            self._known[indices.node] = None
            if (known := indices.known) is not None and (low := known.min()) >= 0 and (high := known.max()) < 2**31:
                self._known[indices.node] = Numbers(known), int(low), int(high)
        return self._known[indices.node]
