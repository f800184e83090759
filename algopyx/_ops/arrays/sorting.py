"""Extremes, sorting and searching."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2, prod

from algopyx._kernels.arrays.sorting import ARGMAX, ARGSORT, EXTREME, SEARCHSORTED
from algopyx._ops.arrays.leading_axes import leading_shape, leading_spec
from algopyx._ops.elementwise.arithmetic import piecewise_linear
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Operand, Value, graph_of, node_of, where
from algopyx._tape.zero import ZERO

_PART_OF_EXTREME = 1 << 15  # elements that are worth a task


@dataclass(frozen=True)
class Extreme(Primitive):
    """The largest entry, or the smallest, in each column of a stack of matrices. Ties share the derivative equally."""

    name = "extreme"
    core_ranks = (2,)
    smallest: bool

    def shape(self, x: Shape) -> Shape:
        if len(x) < 2 or x[-2] == 0:
            operation = "minimum" if self.smallest else "maximum"
            raise ValueError(f"zero-size array to reduction operation {operation} which has no identity")
        return (*x[:-2], 1, x[-1])

    def simplify(self, x: Value) -> Value | None:
        if x.kind == Kind.VIEW and x.shape[2:] == (1,) and x.layout.strides[0] == 1:  # lying transposed in memory
            return self(x[..., 0].mT).reshape((x.shape[0], 1, 1))
        return x if x.shape[-2] == 1 else None

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = args[0].shape
        outer, (n, inner) = prod(shape[:-2]), shape[-2:]
        parts = max(min(prod(shape) // _PART_OF_EXTREME, outer if outer > 1 else n // 16, 16) & ~1, 1)
        spec = [outer, n, inner, -1 if self.smallest else 1, parts]
        return Call(EXTREME, spec, parts * inner if outer == 1 < parts else 0, 0.2 * prod(shape))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        attained = args[0].equal(y)
        return where(attained, tangents[0], ZERO).sum_to(y.shape) / attained.sum_to(y.shape)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        attained = args[0].equal(y)
        return [where(attained, y_bar / attained.sum_to(y.shape), 0.0)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return piecewise_linear(y, args, d)


@dataclass(frozen=True)
class Argmax(Primitive):
    """The first position of the maximum, or of NaN, along the last axis."""

    name = "argmax"
    differentiable = False
    core_ranks = (1,)

    def shape(self, x: Shape) -> Shape:
        if not x or x[-1] == 0:
            raise ValueError("attempt to get argmax of an empty sequence")
        return x[:-1]

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = args[0].shape
        return Call(ARGMAX, [prod(shape[:-1]), shape[-1]], cost=1.5 * prod(shape))


@dataclass(frozen=True)
class Argsort(Primitive):
    """The stable order of the last axis, with NaN last."""

    name = "argsort"
    differentiable = False
    core_ranks = (1,)

    def shape(self, x: Shape) -> Shape:
        if not x:
            raise ValueError("cannot sort an array without axes")
        return x

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        *leading, n = args[0].shape
        return Call(ARGSORT, [prod(leading), n], scratch=6 * n + 1, cost=25 * prod(leading) * n)


@dataclass(frozen=True)
class Searchsorted(Primitive):
    """How many entries of a sorted table are below each value, or with `right`, not above it."""

    name = "searchsorted"
    differentiable = False
    strided = True
    core_ranks = (1, 1)
    right: bool

    def shape(self, table: Shape, values: Shape) -> Shape:
        return (*leading_shape(self.name, table, 1, values, 1), values[-1])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        table, values = args
        n, count, leading = table.shape[-1], values.shape[-1], leading_spec(table, 1, values, 1)
        spec = [n, count, table.strides[-1], values.strides[-1], bool(self.right), *leading]
        return Call(SEARCHSORTED, spec, cost=4 * leading[0] * count * log2(n + 2))


argmax = Argmax()
argsort = Argsort()


def amax(x: Value, axes: int | Sequence[int] | None = None, keepdims: bool = False) -> Value:
    return _extreme(Extreme(False), x, axes, keepdims)


def amin(x: Value, axes: int | Sequence[int] | None = None, keepdims: bool = False) -> Value:
    return _extreme(Extreme(True), x, axes, keepdims)


def _extreme(primitive: Extreme, x: Value, axes: int | Sequence[int] | None, keepdims: bool) -> Value:
    listed = range(x.ndim) if axes is None else [axes] if isinstance(axes, int) else axes
    reduced = sorted({axis % x.ndim for axis in listed})
    if not reduced:
        return x
    before = list(range(reduced[0]))
    after = [axis for axis in range(reduced[0], x.ndim) if axis not in reduced]
    grouped = tuple(prod(x.shape[axis] for axis in group) for group in (before, reduced, after))
    shape = tuple(1 if axis in reduced else n for axis, n in enumerate(x.shape) if keepdims or axis not in reduced)
    return primitive(x.transpose(before + reduced + after).reshape(grouped)).reshape(shape)


def searchsorted(table: Operand, values: Operand, right: bool = False) -> Value:
    """Where values of any shape belong in one sorted vector."""
    graph = graph_of((table, values))
    sought = Value(graph, node_of(graph, values))
    return Searchsorted(right)(table, sought.reshape((sought.size,))).reshape(sought.shape)
