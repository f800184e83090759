"""The ways in which an operation can work on some rows alone.

An axis is cut into equal rows, of one index or more. So an array and its reshape can have the same rows.
"""

from dataclasses import replace
from math import gcd, prod
from typing import NamedTuple

from algopyx._ops.arrays.sorting import Extreme
from algopyx._ops.linalg.matmul import MatMul
from algopyx._planner.rows.indices import Put, Take
from algopyx._tape.layout import Layout, Shape, dense_strides, reach
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value

_LARGEST_SHARED_FACTOR = 1 << 15  # elements of a matrix that each block of a product takes whole


class Split(NamedTuple):
    axis: int | None  # of the result; None if that is a sum over the rows
    arg_axes: tuple[int | None, ...]  # None for an argument that is read whole
    rows: int  # the number of rows must divide this


class Block(NamedTuple):
    length: int
    rows: int  # of all the blocks

    def shape(self, shape: Shape, axis: int) -> Shape:
        return (*shape[:axis], shape[axis] // self.rows * self.length, *shape[axis + 1 :])


def splits_of(y: Value) -> list[Split]:
    kind, shape = y.kind, y.shape
    if kind in (Kind.FUNCTION, Kind.TOTAL):
        return _broadcasting(shape, [arg.shape for arg in y.args], range(len(shape)))
    if kind == Kind.VIEW:
        source = y.args[0].shape
        found = [(axis, _same_rows(y.layout, axis, source)) for axis, length in enumerate(shape) if length > 1]
        return [Split(axis, (same[0],), same[1]) for axis, same in found if same]
    if kind == Kind.PLACE:
        return [split for axis in range(len(y.layout.shape)) if (split := _of_place(y, axis))]
    primitive = y.primitive
    if isinstance(primitive, Take):
        return [Split(0, (None, None), primitive.count)]
    if isinstance(primitive, Put):
        return [Split(None, (*[0] * len(primitive.positions), None), y.args[0].shape[0])]
    if isinstance(primitive, Extreme):
        return _broadcasting(shape, [y.args[0].shape], range(len(shape)))
    return _of_product(y) if isinstance(primitive, MatMul) else []


def _broadcasting(shape: Shape, args: list[Shape], axes: range) -> list[Split]:
    def own(arg: Shape, axis: int) -> int | None:
        axis += len(arg) - len(shape)
        return axis if axis >= 0 and arg[axis] > 1 else None

    return [Split(axis, tuple([own(arg, axis) for arg in args]), shape[axis]) for axis in axes if shape[axis] > 1]


def _of_place(y: Value, axis: int) -> Split | None:
    layout = y.layout
    if layout.shape[axis] == 1:
        return None
    if layout.strides[axis] == 0:
        return Split(None, (axis,), layout.shape[axis])
    same = _same_rows(layout, axis, y.shape)
    return same and Split(same[0], (axis,), same[1])


def _of_product(y: Value) -> list[Split]:
    a, b = (arg.shape for arg in y.args)
    are_small = max(prod(shape[-2:]) for shape in (a, b, y.shape)) <= _LARGEST_SHARED_FACTOR
    splits = _broadcasting(y.shape, [a, b], range(y.ndim - 2)) if are_small else []
    if y.primitive == MatMul():
        for split, shared in (
            (Split(y.ndim - 2, (len(a) - 2, None), a[-2]), b),
            (Split(y.ndim - 1, (None, len(b) - 1), b[-1]), a),
            (Split(None, (len(a) - 1, len(b) - 2), a[-1]), y.shape),
        ):
            if split.rows > 1 and prod(shared) <= _LARGEST_SHARED_FACTOR:
                splits.append(split)
    return splits


def _same_rows(layout: Layout, axis: int, whole: Shape) -> tuple[int, int] | None:
    """The axis of `whole` whose rows hold those of the layout, and the most rows for which that is so."""
    length, stride = layout.shape[axis], layout.strides[axis]
    span = length * stride
    for own, (own_length, own_stride) in enumerate(zip(whole, dense_strides(whole))):
        if span and own_length * own_stride == span and (rows := gcd(length, own_length)) > 1:
            lengths = (*layout.shape[:axis], length // rows, *layout.shape[axis + 1 :])
            low, high = reach(lengths, tuple(step if step % span else 0 for step in layout.strides))
            if -low <= layout.offset % span < span // rows - high:
                return own, rows
    return None


def _in_block(layout: Layout, axis: int, block: Block) -> Layout:
    """For a layout with the same rows as the array that it indexes. Only the steps over all the rows shrink."""
    span = layout.shape[axis] * layout.strides[axis]
    shorter = span // block.rows * block.length
    strides = tuple(step if step % span else step // span * shorter for step in layout.strides)
    return Layout(block.shape(layout.shape, axis), strides, layout.offset // span * shorter + layout.offset % span)


def on_block(y: Value, split: Split, args: list[Value], block: Block, first_row: Value) -> Value:
    """The operation on a block of its arguments. A sum comes without the zeros round it: see `placed_sum`."""
    kind, primitive = y.kind, y.primitive
    if kind == Kind.VIEW:
        assert split.axis is not None
        return args[0].view(_in_block(y.layout, split.axis, block))
    if kind == Kind.PLACE:
        (axis,) = split.arg_axes
        assert axis is not None
        if split.axis is None:
            shape = shape_of_sum(y)
            layout = Layout(args[0].shape, dense_strides(shape))
        else:
            shape, layout = block.shape(y.shape, split.axis), _in_block(y.layout, axis, block)
        part = _without_single_row(args[0])
        return part.place(shape, Layout(part.shape, layout.strides[args[0].ndim - part.ndim :], layout.offset))
    if isinstance(primitive, Take):
        per_row = primitive.count // block.rows
        return replace(primitive, count=per_row * block.length, per_row=per_row)(args[0], first_row)
    if isinstance(primitive, Put):
        return replace(primitive, per_row=split.rows // block.rows)(*args[:-1], first_row)
    if kind == Kind.FUNCTION:
        assert split.axis is not None
        return y.with_args(list(map(_without_single_row, args))).reshape(block.shape(y.shape, split.axis))
    return y.with_args(args)


def _without_single_row(x: Value) -> Value:
    """Only loops of one shape fuse, and some would lose this axis on their own."""
    return x.reshape(x.shape[1:]) if x.shape[:1] == (1,) else x


def shape_of_sum(y: Value) -> Shape:
    if y.kind != Kind.PLACE:
        return y.shape
    return tuple(length if stride else 1 for length, stride in zip(y.layout.shape, y.layout.strides))


def placed_sum(y: Value, summed: Value) -> Value:
    return summed.place(y.shape, y.layout._replace(shape=summed.shape)) if y.kind == Kind.PLACE else summed
