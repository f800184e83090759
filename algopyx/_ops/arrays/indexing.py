"""Reading entries by their numbers, and its transpose."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd, prod
from typing import ClassVar

import numpy as np

from algopyx._kernels.arrays.indexing import GATHER, SCATTER_ADD
from algopyx._ops.arrays.leading_axes import as_rows, leading_shape, leading_spec
from algopyx._tape.layout import Layout, Shape, dense_strides
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Operand, Value
from algopyx._tape.zero import ZERO

_MOST_VIEW_AXES = 3
_GLANCE = 256  # the first indices, which mostly show that there is no pattern


@dataclass(frozen=True)
class _Indexed(Primitive):
    """Moves the rows of a stack of matrices, as a stack of vectors of indices says."""

    strided = True
    core_ranks = (2, 1)
    linear_in = (0,)
    failures: ClassVar = {1: (IndexError, "an index is out of bounds")}

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self(tangents[0], args[1])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return self.jvp(y.value, [arg.value for arg in args], [args[0][d]])

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        return None if supports[0] is None else (self(*args), self(supports[0], args[1]).not_equal(0.0))


def _spec(x: Layout, indices: Layout, length: int, accumulate: bool) -> tuple[list[int], int]:
    """The kernels' spec, and how many elements they move."""
    count, width, leading = indices.shape[-1], x.shape[-1], leading_spec(x, 2, indices, 1)
    spec = [length, count, width, *x.strides[-2:], indices.strides[-1], accumulate, *leading]
    return spec, leading[0] * count * width


@dataclass(frozen=True)
class Gather(_Indexed):
    """y[..., i, :] = x[..., indices[..., i], :]."""

    name = "gather"

    def shape(self, x: Shape, indices: Shape) -> Shape:
        return (*leading_shape(self.name, x, 2, indices, 1), indices[-1], x[-1])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        spec, moved = _spec(args[0], args[1], args[0].shape[-2], accumulate)
        return Call(GATHER, spec, cost=moved)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        x, indices = args
        return [ScatterAdd(x.shape[-2])(y_bar, indices).sum_to(x.shape) if wanted[0] else ZERO, ZERO]


@dataclass(frozen=True)
class ScatterAdd(_Indexed):
    """Zeros with `length` rows, and then y[..., indices[..., i], :] += x[..., i, :]."""

    name = "scatter_add"
    accumulates = True
    length: int

    def shape(self, x: Shape, indices: Shape) -> Shape:
        leading = leading_shape(self.name, x, 2, indices, 1)
        if x[-2] != indices[-1] or not isinstance(self.length, int):
            raise ValueError(f"cannot add {x[-2]} rows at {indices[-1]} indices among {self.length} rows")
        return (*leading, self.length, x[-1])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        spec, moved = _spec(args[0], args[1], self.length, accumulate)
        return Call(SCATTER_ADD, spec, cost=1.5 * moved)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        x, indices = args
        return [Gather()(y_bar, indices).sum_to(x.shape) if wanted[0] else ZERO, ZERO]


def gather(x: Value, indices: Operand, axis: int = -1) -> Value:
    """The entries of `x` along `axis` that the last axis of `indices` names. The axes before these two broadcast."""
    axis %= x.ndim
    indices = x.lift(indices)
    shape = (
        *leading_shape("gather", x.shape[: axis + 1], 1, indices.shape, 1),
        indices.shape[-1],
        *x.shape[axis + 1 :],
    )
    rows = as_rows(x, axis)
    if prod(x.shape[:axis]) == 1:
        indices = indices.reshape((indices.size,))
    numbers = _constant_numbers(indices, x.shape[axis])
    if numbers is None:
        return Gather()(rows, indices).reshape(shape)
    if layout := _evenly_spaced(numbers, rows.shape):
        return rows.view(layout).reshape(shape)
    numbers, run = _in_runs(numbers, x.shape[axis])
    return Gather()(_joined(rows, run), numbers).reshape(shape)


def scatter_add(x: Value, indices: Operand, length: int, axis: int = -1) -> Value:
    """The transpose of gathering from an axis of this length: entries that share an index are added."""
    axis %= x.ndim
    indices, primitive = x.lift(indices), ScatterAdd(int(length))
    if x.shape[axis] == 1 and indices.ndim:
        x = x.broadcast_to((*x.shape[:axis], indices.shape[-1], *x.shape[axis + 1 :]))
    rows = as_rows(x, axis)
    whole = primitive.shape(rows.shape, indices.shape)
    shape = (*whole[:-1], *x.shape[axis + 1 :])
    if x.size == 0:
        return x.full(shape, 0.0)
    numbers = _constant_numbers(indices, length)
    if numbers is None:
        return primitive(rows, indices).reshape(shape)
    if layout := _evenly_spaced(numbers, whole):
        if axis == x.ndim - 1:  # without its added axis, x can be placed by the loop that makes it
            layout = Layout(layout.shape[:-1], layout.strides[:-1], layout.offset)
        return rows.reshape(layout.shape).place(shape, layout)
    numbers, run = _in_runs(numbers, length)
    return ScatterAdd(primitive.length // run)(_joined(rows, run), numbers).reshape(shape)


def _constant_numbers(indices: Value, length: int) -> np.ndarray | None:
    """A constant vector of indices, checked and counted from the front; None for any other indices."""
    known = indices.known
    if known is None or known.ndim != 1 or known.size == 0:
        return None
    for index in (lowest := known.min(), known.max()):
        if not -length <= index < length:
            raise IndexError(f"index {index:.0f} is out of bounds for an axis with size {length}")
    numbers = known.astype(np.int64)
    return np.where(numbers < 0, numbers + length, numbers) if lowest < 0 else numbers


def _evenly_spaced(numbers: np.ndarray, shape: Shape) -> Layout | None:
    """The layout of these rows of a stack of matrices, if they lie on a grid."""
    lengths: Shape = ()
    steps: Shape = ()
    while numbers.size > 1:
        step = int(numbers[1] - numbers[0])
        if not _is_even_in_runs(numbers[:_GLANCE], step):
            return None
        uneven = np.diff(numbers) != step
        run = int(uneven.argmax()) + 1 if uneven.any() else numbers.size
        if (
            len(lengths) == _MOST_VIEW_AXES
            or numbers.size % run
            or np.append(uneven, False).reshape(-1, run)[:, :-1].any()
        ):
            return None
        lengths, steps, numbers = (run, *lengths), (step * shape[-1], *steps), numbers[::run]
    strides = dense_strides(shape)
    return Layout((*shape[:-2], *lengths, shape[-1]), (*strides[:-2], *steps, strides[-1]), int(numbers[0]) * shape[-1])


def _is_even_in_runs(numbers: np.ndarray, step: int) -> bool:
    """Whether the step changes only at the multiples of one length."""
    breaks = np.flatnonzero(np.diff(numbers) != step) + 1
    return not (breaks % breaks[:1]).any()


def _in_runs(numbers: np.ndarray, length: int) -> tuple[np.ndarray, int]:
    """The longest aligned runs that the numbers come in, as `matrix[rows]` gives: their numbers and their length."""
    run = gcd(length, numbers.size)
    for seen in (numbers[:_GLANCE], numbers):
        starts = np.flatnonzero(np.diff(seen, prepend=-2) != 1)
        if (run := int(np.gcd.reduce(np.concatenate([[run], starts, seen[starts]])))) == 1:
            return numbers, 1
    return numbers[::run] // run, run


def _joined(rows: Value, run: int) -> Value:
    return rows.reshape((*rows.shape[:-2], rows.shape[-2] // run, rows.shape[-1] * run))
