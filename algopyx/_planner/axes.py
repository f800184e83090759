"""Lays arrays with a short last axis, such as many points in three dimensions, out with their long axis last.

Broadcasting along a short axis, or summing over it, defeats SIMD. The same work on the transposed array is a few
long contiguous rows. Transposes are views, so those between two transposed operations cancel.
"""

from collections import Counter
from math import prod

from algopyx._planner.passes import with_short_last_axis
from algopyx._planner.sums import sums_of_many_parts
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, Shape, dense_strides, repeats
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, function, total
from algopyx._tape.zero import ZERO

_SHORT = 16
_FEWEST_ELEMENTS = 192
_LOOPED = (Kind.FUNCTION, Kind.PLACE, Kind.TOTAL)


def with_long_axes_last(graph: Graph, inputs: list[int], roots: list[int]) -> tuple[Graph, list[int], list[int]]:
    needed = graph.needed(roots)
    nodes = [node for node in with_short_last_axis(graph, _SHORT, _FEWEST_ELEMENTS) if needed[node]]
    orders = _worthwhile_orders([Value(graph, node) for node in nodes], roots)
    if not orders:
        return graph, inputs, roots
    # Transposing a sum of many parts would make a whole array of each.
    looped = {node for node in nodes if graph.kind(node) in _LOOPED} - sums_of_many_parts(graph, roots)
    result = Graph()
    copies = {node: result.input(graph.shape(node)) for node in inputs}
    for node in range(graph.length):
        if needed[node] and node not in copies:
            result.site = graph.site_of(node)
            args = [copies[arg] for arg in graph.args(node)]
            order = orders.get(_domain(Value(graph, node))) if node in looped else None
            if order is None:
                copies[node] = result.rebuild(graph, node, args)
            else:
                copies[node] = _transposed(Value(graph, node), [Value(result, arg) for arg in args], order).node
    return result, [copies[node] for node in inputs], [copies[node] for node in roots]


def _domain(value: Value) -> Shape:
    """The shape that the node's loop runs over."""
    return value.layout.shape if value.kind == Kind.PLACE else value.shape


def _long_axis_last(shape: Shape) -> Shape | None:
    longest = max(range(len(shape)), key=lambda axis: (shape[axis], axis))
    last = next(length for length in reversed(shape) if length > 1)
    if last >= _SHORT or shape[longest] < max(4 * last, _SHORT):
        return None
    return (*(axis for axis in range(len(shape)) if axis != longest), longest)


def _worthwhile_orders(values: list[Value], roots: list[int]) -> dict[Shape, Shape]:
    """A shape is transposed if more of its traffic is broadcast or summed than goes to and from C-ordered arrays."""
    gains: Counter[Shape] = Counter()
    for value in values:
        kind, args = value.kind, value.args
        if kind == Kind.KERNEL:
            gains.subtract(arg.shape for arg in args if arg.kind in _LOOPED)
        elif kind == Kind.PLACE:
            part, strides, _ = value.layout
            if any(strides):
                gains[part] += 1 if repeats(part, strides) else -1
                gains[value.shape] += repeats(part, strides)
        elif kind in _LOOPED:
            for arg in args:
                if arg.shape == value.shape:
                    gains[value.shape] -= arg.kind not in _LOOPED and arg.known is None
                else:
                    gains[value.shape] += arg.size > 1
        gains[value.shape] -= value.node in roots
    large = (shape for shape, gain in gains.items() if gain > 0 and prod(shape) >= _FEWEST_ELEMENTS)
    return {shape: order for shape in large if (order := _long_axis_last(shape))}


def _transposed(old: Value, args: list[Value], order: Shape) -> Value:
    if old.kind == Kind.PLACE:
        strides = tuple(old.layout.strides[axis] for axis in order)
        part = args[0].transpose(order)
        part = part.sum([axis for axis, stride in enumerate(strides) if not stride], keepdims=True)
        return part.place(old.shape, Layout(part.shape, strides, old.layout.offset))
    operands = [_operand(arg, old.shape, order) for arg in args]
    result = total(operands) if old.kind == Kind.TOTAL else old.with_args(operands)
    assert result is not ZERO
    return result.transpose([order.index(axis) for axis in range(len(order))])


def _operand(arg: Value, shape: Shape, order: Shape) -> Value:
    """A constant is transposed once and for all, and an operand that the loop reads many times over is copied."""
    if not arg.shape:
        return arg
    operand = arg.reshape((1,) * (len(shape) - arg.ndim) + arg.shape).transpose(order)
    if operand.kind != Kind.VIEW or operand.layout.strides == dense_strides(operand.shape):
        return operand
    if operand.layout.strides[-1] in (0, 1) or repeats(*operand.layout[:2]):
        return operand
    if operand.known is not None:
        return operand.lift(operand.known)
    return function("copy", operand) if 3 * operand.size <= prod(shape) else operand
