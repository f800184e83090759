"""An immutable handle on a node, with NumPy's operators: the language that derivative rules are written in."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod
from typing import Any, NoReturn, TypeAlias, TypeVar, overload

import numpy as np

from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.graph import Graph
from algopyx._tape.layout import BasicIndex, Layout, Shape, broadcast_strides, dense, dense_strides, sliced
from algopyx._tape.zero import ZERO, Zero

Operand: TypeAlias = "Value | float | np.ndarray"
Derivative: TypeAlias = "Value | Zero"
# For a linear function, whose result can be ZERO only if its argument can.
MaybeZero = TypeVar("MaybeZero", "Value", "Value | Zero")


class Value:
    """An array of float64 on a tape. Comparisons give 1.0 and 0.0; equality is `equal`, since `==` is identity."""

    __slots__ = ("graph", "node")
    __array_ufunc__ = None

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph = graph
        self.node = node

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and self.graph is other.graph and self.node == other.node

    def __bool__(self) -> NoReturn:
        raise TypeError("a value on a tape has no truth value; select with `where`, or test `is ZERO` or `is None`")

    def __hash__(self) -> int:
        return self.node

    def __repr__(self) -> str:
        return f"Value(node={self.node}, shape={self.shape})"

    @property
    def shape(self) -> Shape:
        return self.graph.shape(self.node)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def kind(self) -> int:
        return self.graph.kind(self.node)

    @property
    def primitive(self) -> Any:
        """The `Primitive` of a function or a kernel, whose class depends on the node; None for any other kind."""
        return self.graph.primitive(self.node)

    @property
    def args(self) -> list[Value]:
        return [Value(self.graph, arg) for arg in self.graph.args(self.node)]

    @property
    def layout(self) -> Layout:
        return self.graph.layout(self.node)

    @property
    def known(self) -> np.ndarray | None:
        """The array itself, if this is a constant."""
        return self.graph.known(self.node)

    def lift(self, operand: Operand) -> Value:
        """The operand as a value on the same tape."""
        return Value(self.graph, node_of(self.graph, operand))

    def full(self, shape: Shape, fill: float) -> Value:
        return Value(self.graph, self.graph.full(shape, fill))

    def fresh(self) -> Value:
        """The same array under a name that nothing else depends on: a variable to differentiate with respect to."""
        return Value(self.graph, self.graph.fresh(self.node))

    def keep(self) -> Value:
        """Runs this at every replay, even if no result needs it, because it can fail."""
        self.graph.effects.append(self.node)
        return self

    def with_args(self, args: Sequence[Value]) -> Value:
        """The same operation on other arguments."""
        graph = args[0].graph
        return Value(graph, graph.rebuild(self.graph, self.node, [arg.node for arg in args]))

    def view(self, layout: Layout) -> Value:
        return Value(self.graph, self.graph.view(self.node, *layout))

    def place(self, shape: Shape, layout: Layout) -> Value:
        """Zeros of `shape` with this array added at `layout`: the transpose of `view`."""
        return Value(self.graph, self.graph.place(self.node, shape, layout.strides, layout.offset))

    def __getitem__(self, key: BasicIndex) -> Value:
        return self.view(sliced(dense(self.shape), key))

    def padded(self, shape: Shape, key: BasicIndex) -> Value:
        """Zeros of `shape`, with this array at the basic index `key`."""
        layout = sliced(dense(shape), key)
        return self.broadcast_to(layout.shape).place(shape, layout)

    def reshape(self, shape: Shape) -> Value:
        if prod(shape) != self.size:
            raise ValueError(f"cannot reshape array of size {self.size} into shape {shape}")
        return self.view(dense(shape))

    def broadcast_to(self, shape: Shape) -> Value:
        return Value(self.graph, self.graph.broadcast(self.node, shape))

    def transpose(self, axes: Sequence[int]) -> Value:
        shape, strides, _ = dense(self.shape)
        return self.view(Layout(tuple(shape[axis] for axis in axes), tuple(strides[axis] for axis in axes)))

    def moveaxis(self, source: int, destination: int) -> Value:
        axes = list(range(self.ndim))
        axes.insert(destination % self.ndim, axes.pop(source))
        return self.transpose(axes)

    @property
    def mT(self) -> Value:
        return self.moveaxis(-1, -2)

    def diagonal(self) -> Value:
        """The diagonals of a stack of matrices."""
        return self.view(_diagonal_layout(self.shape))

    def as_diagonal(self) -> Value:
        """The stack of matrices that has these vectors on its diagonals."""
        shape = (*self.shape, self.shape[-1])
        return self.place(shape, _diagonal_layout(shape))

    def sum(self, axis: int | Sequence[int] | None = None, keepdims: bool = False) -> Value:
        axes = range(self.ndim) if axis is None else [axis] if isinstance(axis, int) else axis
        summed = {axis % self.ndim for axis in axes}
        kept = tuple(1 if axis in summed else length for axis, length in enumerate(self.shape))
        shape = kept if keepdims else tuple(length for axis, length in enumerate(kept) if axis not in summed)
        return self.place(shape, Layout(self.shape, dense_strides(kept)))

    def sum_to(self, shape: Shape) -> Value:
        """The transpose of broadcasting from `shape`."""
        if shape == self.shape:
            return self
        return self.place(shape, Layout(self.shape, broadcast_strides(shape, dense_strides(shape), self.shape)))

    def __neg__(self) -> Value:
        return function("negative", self)

    def __abs__(self) -> Value:
        return function("absolute", self)

    # With ZERO on the right, NotImplemented hands the operation to `Zero`.
    def __add__(self, other: Operand) -> Value:
        return NotImplemented if other is ZERO else function("add", self, other)

    def __radd__(self, other: Operand) -> Value:
        return function("add", other, self)

    def __sub__(self, other: Operand) -> Value:
        return NotImplemented if other is ZERO else function("subtract", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return function("subtract", other, self)

    def __mul__(self, other: Operand) -> Value:
        return NotImplemented if other is ZERO else function("multiply", self, other)

    def __rmul__(self, other: Operand) -> Value:
        return function("multiply", other, self)

    def __truediv__(self, other: Operand) -> Value:
        return function("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return function("divide", other, self)

    def __pow__(self, other: Operand) -> Value:
        return function("power", self, other)

    def __rpow__(self, other: Operand) -> Value:
        return function("power", other, self)

    def __lt__(self, other: Value | float) -> Value:
        return function("less", self, other)

    def __le__(self, other: Value | float) -> Value:
        return function("less_equal", self, other)

    def __gt__(self, other: Value | float) -> Value:
        return function("less", other, self)

    def __ge__(self, other: Value | float) -> Value:
        return function("less_equal", other, self)

    def equal(self, other: Operand) -> Value:
        return function("equal", self, other)

    def not_equal(self, other: Operand) -> Value:
        return function("not_equal", self, other)

    def __matmul__(self, other: Operand) -> Value:
        """The product of stacks of matrices. Both operands have at least two axes."""
        return NotImplemented if other is ZERO else PRIMITIVES["matmul"]()(self, other)

    def __rmatmul__(self, other: Operand) -> Value:
        return self.lift(other) @ self


# Every class of primitive under its name, which is what a saved tape calls it.
PRIMITIVES: dict[str, type] = {}


def node_of(graph: Graph, operand: Operand) -> int:
    if isinstance(operand, Value):
        if operand.graph is not graph:
            raise ValueError("values of two tapes cannot meet in one operation")
        return operand.node
    return graph.scalar(operand) if isinstance(operand, (float, int)) else graph.constant(operand)


def graph_of(operands: Iterable[object]) -> Graph:
    for operand in operands:
        if isinstance(operand, Value):
            return operand.graph
    raise TypeError("at least one operand must be on a tape")


def function(name: str, *operands: Operand) -> Value:
    """The elementwise function of this name."""
    graph = graph_of(operands)
    return Value(graph, graph.elementwise(CODES[name], [node_of(graph, operand) for operand in operands]))


@overload
def where(condition: Operand, if_true: Operand, if_false: Operand | Zero) -> Value: ...
@overload
def where(condition: Operand, if_true: Operand | Zero, if_false: Operand) -> Value: ...
@overload
def where(condition: Operand, if_true: Derivative, if_false: Derivative) -> Derivative: ...
def where(condition: Operand, if_true: Operand | Zero, if_false: Operand | Zero) -> Derivative:
    if if_true is ZERO and if_false is ZERO:
        return ZERO
    return function("where", condition, 0.0 if if_true is ZERO else if_true, 0.0 if if_false is ZERO else if_false)


def total(terms: Iterable[Derivative]) -> Derivative:
    """The sum of terms of one shape, in one buffer. That of no terms is ZERO."""
    present = [term for term in terms if term is not ZERO]
    if not present:
        return ZERO
    return Value(present[0].graph, present[0].graph.total([term.node for term in present]))


def all_zero(derivatives: Iterable[Derivative]) -> bool:
    return all(derivative is ZERO for derivative in derivatives)


def zeros_like(like: Value) -> Value:
    return like.full(like.shape, 0.0)


def or_zeros(derivative: Derivative, like: Value) -> Value:
    """The derivative as an array on the tape, for where ZERO cannot be absorbed."""
    return zeros_like(like) if derivative is ZERO else derivative


def concatenate(parts: Sequence[Value], axis: int = 0) -> Value:
    axis %= parts[0].ndim
    shape = (*parts[0].shape[:axis], sum(part.shape[axis] for part in parts), *parts[0].shape[axis + 1 :])
    strides, start, placed = dense_strides(shape), 0, []
    for part in parts:
        placed.append(part.place(shape, Layout(part.shape, strides, start * strides[axis])).node)
        start += part.shape[axis]
    return Value(parts[0].graph, parts[0].graph.total(placed))


def stack(parts: Sequence[Value]) -> Value:
    """Joins arrays of one shape along a new first axis."""
    graph, shape, size = parts[0].graph, parts[0].shape, parts[0].size
    whole, strides = (len(parts), *shape), dense_strides(shape)
    return Value(graph, graph.total([graph.place(part.node, whole, strides, k * size) for k, part in enumerate(parts)]))


def _diagonal_layout(shape: Shape) -> Layout:
    return Layout((*shape[:-2], min(shape[-2:])), (*dense_strides(shape)[:-2], shape[-1] + 1))
