"""An immutable handle on a node, with NumPy's operators: the language that derivative rules are written in."""

cimport cython

from algopyx._kernels.elementwise.functions cimport (
    ABSOLUTE, ADD, DIVIDE, EQUAL, LESS, LESS_EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL, SUBTRACT, function_table,
)
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport ARRAY, SCALAR, VIEW, shape_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport MOST_AXES, Strided, describe, set_dense

from typing import TypeVar

import numpy as np

from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.layout import Layout, broadcast_strides, dense_strides
from algopyx._tape.zero import ZERO, Zero

cdef int POWER = CODES["power"]


@cython.final
@cython.freelist(64)
cdef class Value:
    """An array of float64 on a tape. Comparisons give 1.0 and 0.0; equality is `equal`, since `==` is identity."""

    __array_ufunc__ = None

    def __init__(self, Graph graph not None, int node):
        self.graph, self.node = graph, node

    def __eq__(self, other):
        return type(other) is Value and self.graph is (<Value>other).graph and self.node == (<Value>other).node

    def __ne__(self, other):
        return not self == other

    def __bool__(self):
        raise TypeError("a value on a tape has no truth value; select with `where`, or test `is ZERO` or `is None`")

    def __hash__(self):
        return self.node

    def __repr__(self):
        return f"Value(node={self.node}, shape={self.shape})"

    @property
    def shape(self):
        return self.graph.shape(self.node)

    @property
    def ndim(self):
        return shape_of(self.graph, self.node).rank

    @property
    def size(self):
        return shape_of(self.graph, self.node).size

    @property
    def kind(self):
        return self.graph.nodes[self.node].kind

    @property
    def primitive(self):
        """The `Primitive` of a function or a kernel, whose class depends on the node; None for any other kind."""
        return self.graph.primitive(self.node)

    @property
    def args(self):
        return [value_at(self.graph, arg) for arg in self.graph.args(self.node)]

    @property
    def layout(self):
        return self.graph.layout(self.node)

    @property
    def known(self):
        """The array itself, if this is a constant."""
        return self.graph.known(self.node) if self.graph.nodes[self.node].kind in (SCALAR, ARRAY, VIEW) else None

    def lift(self, operand):
        """The operand as a value on the same tape."""
        return value_at(self.graph, node_of(self.graph, operand))

    def full(self, shape, fill):
        return value_at(self.graph, self.graph.full(shape, fill))

    def fresh(self):
        """The same array under a name that nothing else depends on: a variable to differentiate with respect to."""
        return value_at(self.graph, self.graph.fresh(self.node))

    def keep(self):
        """Runs this at every replay, even if no result needs it, because it can fail."""
        self.graph.effects.append(self.node)
        return self

    def with_args(self, args):
        """The same operation on other arguments."""
        cdef Graph graph = args[0].graph
        return value_at(graph, graph.rebuild(self.graph, self.node, [arg.node for arg in args]))

    def view(self, layout):
        return value_at(self.graph, self.graph.view(self.node, layout[0], layout[1], layout[2]))

    def place(self, shape, layout):
        """Zeros of `shape` with this array added at `layout`: the transpose of `view`."""
        return value_at(self.graph, self.graph.place(self.node, shape, layout[1], layout[2]))

    def __getitem__(self, key):
        cdef Strided layout
        select(shape_of(self.graph, self.node), key, &layout)
        return value_at(self.graph, self.graph.viewed(self.node, &layout))

    def padded(self, shape, key):
        """Zeros of `shape`, with this array at the basic index `key`."""
        cdef Graph graph = self.graph
        cdef Strided layout
        cdef int whole = graph.shapes.checked(graph.number_of(shape))
        select(graph.shapes.dims[whole], key, &layout)
        cdef int part = graph.broadcast_to(self.node, graph.shapes.number(layout.rank, layout.shape))
        return value_at(graph, graph.placed(part, whole, &layout))

    def reshape(self, shape):
        cdef int number = self.graph.number_of(shape)
        if self.graph.shapes.dims[number].size != shape_of(self.graph, self.node).size:
            raise ValueError(f"cannot reshape array of size {self.size} into shape {shape}")
        return value_at(self.graph, self.graph.reshaped(self.node, number))

    def broadcast_to(self, shape):
        return value_at(self.graph, self.graph.broadcast(self.node, shape))

    def transpose(self, axes):
        shape = self.shape
        strides = dense_strides(shape)
        return self.view((tuple([shape[axis] for axis in axes]), tuple([strides[axis] for axis in axes]), 0))

    def moveaxis(self, source, destination):
        axes = list(range(self.ndim))
        axes.insert(destination % self.ndim, axes.pop(source))
        return self.transpose(axes)

    @property
    def mT(self):
        cdef const Dims* shape = shape_of(self.graph, self.node)
        cdef int last = shape.rank - 1
        cdef Strided layout
        if last < 1:
            return self.moveaxis(-1, -2)
        describe(&layout, shape.rank, shape.at, shape.at, 0)
        set_dense(shape.rank, shape.at, layout.strides)
        layout.shape[last - 1], layout.shape[last] = layout.shape[last], layout.shape[last - 1]
        layout.strides[last - 1], layout.strides[last] = layout.strides[last], layout.strides[last - 1]
        return value_at(self.graph, self.graph.viewed(self.node, &layout))

    def diagonal(self):
        """The diagonals of a stack of matrices."""
        return self.view(_diagonal_layout(self.shape))

    def as_diagonal(self):
        """The stack of matrices that has these vectors on its diagonals."""
        shape = (*self.shape, self.shape[-1])
        return self.place(shape, _diagonal_layout(shape))

    def sum(self, axis=None, keepdims=False):
        own, rank = self.shape, self.ndim
        axes = range(rank) if axis is None else [axis] if isinstance(axis, int) else axis
        summed = {axis % rank for axis in axes}
        kept = tuple([1 if axis in summed else length for axis, length in enumerate(own)])
        shape = kept if keepdims else tuple([length for axis, length in enumerate(kept) if axis not in summed])
        return self.place(shape, (own, dense_strides(kept), 0))

    def sum_to(self, shape):
        """The transpose of broadcasting from `shape`."""
        if shape == self.shape:
            return self
        return self.place(shape, (self.shape, broadcast_strides(shape, dense_strides(shape), self.shape), 0))

    def __neg__(self):
        return value_at(self.graph, self.graph.function(NEGATIVE, &self.node, 1))

    def __abs__(self):
        return value_at(self.graph, self.graph.function(ABSOLUTE, &self.node, 1))

    # With ZERO on the right, NotImplemented hands the operation to `Zero`.
    def __add__(self, other):
        return NotImplemented if other is ZERO else binary(self.graph, ADD, self, other)

    def __radd__(self, other):
        return binary(self.graph, ADD, other, self)

    def __sub__(self, other):
        return NotImplemented if other is ZERO else binary(self.graph, SUBTRACT, self, other)

    def __rsub__(self, other):
        return binary(self.graph, SUBTRACT, other, self)

    def __mul__(self, other):
        return NotImplemented if other is ZERO else binary(self.graph, MULTIPLY, self, other)

    def __rmul__(self, other):
        return binary(self.graph, MULTIPLY, other, self)

    def __truediv__(self, other):
        return binary(self.graph, DIVIDE, self, other)

    def __rtruediv__(self, other):
        return binary(self.graph, DIVIDE, other, self)

    def __pow__(self, other, modulus):
        return binary(self.graph, POWER, self, other)

    def __rpow__(self, other, modulus):
        return binary(self.graph, POWER, other, self)

    def __lt__(self, other):
        return binary(self.graph, LESS, self, other)

    def __le__(self, other):
        return binary(self.graph, LESS_EQUAL, self, other)

    def __gt__(self, other):
        return binary(self.graph, LESS, other, self)

    def __ge__(self, other):
        return binary(self.graph, LESS_EQUAL, other, self)

    def equal(self, other):
        return binary(self.graph, EQUAL, self, other)

    def not_equal(self, other):
        return binary(self.graph, NOT_EQUAL, self, other)

    def __matmul__(self, other):
        """The product of stacks of matrices. Both operands have at least two axes."""
        return NotImplemented if other is ZERO else PRIMITIVES["matmul"]()(self, other)

    def __rmatmul__(self, other):
        return self.lift(other) @ self


Operand = Value | float | np.ndarray
Derivative = Value | Zero
# For a linear function, whose result can be ZERO only if its argument can.
MaybeZero = TypeVar("MaybeZero", Value, Derivative)
# Every class of primitive under its name, which is what a saved tape calls it.
PRIMITIVES = {}


cdef Value value_at(Graph graph, int node):
    cdef Value value = Value.__new__(Value)
    value.graph, value.node = graph, node
    return value


cdef Value binary(Graph graph, int code, object a, object b):
    return value_at(graph, graph.binary(code, node_of(graph, a), node_of(graph, b)))


cdef int select(const Dims* shape, object key, Strided* layout) except -1:
    """NumPy's basic indexing of a C-ordered array: integers, slices, None and one Ellipsis."""
    cdef list items = list(key) if isinstance(key, tuple) else [key]
    cdef int missing = shape.rank - sum([item is not None and item is not ... for item in items]), axis = 0
    cdef i64[MOST_AXES] strides
    cdef i64 start, stop, step, length
    if missing < 0 or len(items) + missing > MOST_AXES:
        raise IndexError(f"too many indices for an array with {shape.rank} dimensions")
    at = items.index(...) if ... in items else len(items)
    items[at : at + 1] = [slice(None)] * missing
    set_dense(shape.rank, shape.at, strides)
    layout.rank, layout.offset = 0, 0
    for item in items:
        if item is None:
            layout.shape[layout.rank], layout.strides[layout.rank] = 1, 0
            layout.rank += 1
            continue
        if isinstance(item, slice):
            start, stop, step = item.indices(shape.at[axis])
            length = max((stop - start + step - (1 if step > 0 else -1)) // step, 0)
            layout.shape[layout.rank], layout.strides[layout.rank] = length, strides[axis] * step if length > 1 else 0
            layout.offset += strides[axis] * start if length else 0
            layout.rank += 1
        elif -shape.at[axis] <= item < shape.at[axis]:
            layout.offset += strides[axis] * <i64>(item % shape.at[axis])
        else:
            raise IndexError(f"index {item} is out of bounds for axis {axis} with size {shape.at[axis]}")
        axis += 1
    return 0


cpdef int node_of(Graph graph, object operand) except -1:
    if type(operand) is Value:
        if (<Value>operand).graph is not graph:
            raise ValueError("values of two tapes cannot meet in one operation")
        return (<Value>operand).node
    return graph.scalar(operand) if isinstance(operand, (float, int)) else graph.constant(operand)


cpdef Graph graph_of(object operands):
    for operand in operands:
        if type(operand) is Value:
            return (<Value>operand).graph
    raise TypeError("at least one operand must be on a tape")


def function(name, *operands):
    """The elementwise function of this name."""
    cdef Graph graph = graph_of(operands)
    cdef int code = CODES[name], k
    cdef int[4] args
    if len(operands) != function_table()[code].arity:
        raise ValueError(f"{name} does not take {len(operands)} operands")
    for k in range(len(operands)):
        args[k] = node_of(graph, operands[k])
    return value_at(graph, graph.function(code, args, len(operands)))


def where(condition, if_true, if_false):
    if if_true is ZERO and if_false is ZERO:
        return ZERO
    return function("where", condition, 0.0 if if_true is ZERO else if_true, 0.0 if if_false is ZERO else if_false)


def total(terms):
    """The sum of terms of one shape, in one buffer. That of no terms is ZERO."""
    present = [term for term in terms if term is not ZERO]
    if not present:
        return ZERO
    return Value(present[0].graph, present[0].graph.total([term.node for term in present]))


def all_zero(derivatives):
    return all([derivative is ZERO for derivative in derivatives])


def zeros_like(like):
    return like.full(like.shape, 0.0)


def or_zeros(derivative, like):
    """The derivative as an array on the tape, for where ZERO cannot be absorbed."""
    return zeros_like(like) if derivative is ZERO else derivative


def concatenate(parts, axis=0):
    axis %= parts[0].ndim
    shape = (*parts[0].shape[:axis], sum([part.shape[axis] for part in parts]), *parts[0].shape[axis + 1 :])
    strides, start, placed = dense_strides(shape), 0, []
    for part in parts:
        placed.append(part.place(shape, Layout(part.shape, strides, start * strides[axis])).node)
        start += part.shape[axis]
    return Value(parts[0].graph, parts[0].graph.total(placed))


def stack(parts):
    """Joins arrays of one shape along a new first axis."""
    graph, shape, size = parts[0].graph, parts[0].shape, parts[0].size
    whole, strides = (len(parts), *shape), dense_strides(shape)
    return Value(graph, graph.total([graph.place(part.node, whole, strides, k * size) for k, part in enumerate(parts)]))


def _diagonal_layout(shape):
    return Layout((*shape[:-2], min(shape[-2:])), (*dense_strides(shape)[:-2], shape[-1] + 1))
