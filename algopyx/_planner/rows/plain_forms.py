"""Rewrites of single operations on large arrays, after which more of them fuse."""

from collections import Counter
from collections.abc import Callable
from math import prod

from algopyx._ops.arrays.indexing import Gather, ScatterAdd
from algopyx._planner.rows.indices import CheckedIndices
from algopyx._planner.rows.large import large_work, one_of_each_kind
from algopyx._planner.sums import sums_of_many_parts
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, Shape, dense_strides
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value

_FEWEST_ELEMENTS = 1024
_FEWEST_IN_PRODUCT = 8192
_SHORTEST_SIDE = 16

Rewritten = tuple[Graph, list[int], list[int]]  # with its inputs and its roots


def with_checked_indices(graph: Graph, inputs: list[int], roots: list[int]) -> Rewritten:
    kernels = [node for node in graph.kernels() if isinstance(graph.primitive(node), (Gather, ScatterAdd))]
    nodes = set(large_work(graph, roots, _FEWEST_ELEMENTS)).intersection(kernels) if kernels else set()
    return _rewritten(graph, inputs, roots, nodes, CheckedIndices().rewritten)


def with_plain_loops(graph: Graph, inputs: list[int], roots: list[int]) -> Rewritten:
    """Loops lose their axes of length one, since only those of one shape fuse, and follow their operands' order."""
    work = large_work(graph, roots, _FEWEST_ELEMENTS)
    samples = _loops(graph, one_of_each_kind(graph, work))
    if not any(1 in _domain(y) or any(map(_order_of, y.args)) or _factors(y, y.args[0]) for y in samples):
        return graph, inputs, roots
    loops, uses = _loops(graph, work), Counter([*roots, *(arg for node in work for arg in graph.args(node))])
    products = {y.node for y in loops if uses[y.args[0].node] == 1 and _factors(y, y.args[0])}

    def plain(old: Value, *args: Value) -> Value | None:
        if old.node in products and (factors := _factors(old, args[0])):
            product = factors[0] @ factors[1]
            return product.place(old.shape, Layout(product.shape, (1, 0), old.layout.offset))
        return _plain_loop(old, args)

    return _rewritten(graph, inputs, roots, {y.node for y in loops} - sums_of_many_parts(graph, roots), plain)


def _rewritten(
    graph: Graph, inputs: list[int], roots: list[int], nodes: set[int], rule: Callable[..., Value | None]
) -> Rewritten:
    """`rule(old, *args)` gives one of the nodes on new arguments, or None if it stays as it is."""
    if not nodes:
        return graph, inputs, roots
    result, needed = Graph(), graph.needed(roots)
    copies = {node: result.input(graph.shape(node)) for node in inputs}
    for node in range(graph.length):
        if needed[node] and node not in copies:
            result.site = graph.site_of(node)
            args = [copies[arg] for arg in graph.args(node)]
            new = rule(Value(graph, node), *[Value(result, arg) for arg in args]) if node in nodes else None
            copies[node] = result.rebuild(graph, node, args) if new is None else new.node
    return result, [copies[node] for node in inputs], [copies[node] for node in roots]


def _loops(graph: Graph, nodes: list[int]) -> list[Value]:
    values = (Value(graph, node) for node in nodes if graph.kind(node) in (Kind.FUNCTION, Kind.PLACE))
    return [y for y in values if len(shape := _domain(y)) > 1 and prod(shape) >= _FEWEST_ELEMENTS]


def _domain(y: Value) -> Shape:
    return y.layout.shape if y.kind == Kind.PLACE else y.shape


def _order_of(y: Value) -> list[int] | None:
    """The axes from the slowest to the fastest, if this transposes a dense array."""
    if y.kind != Kind.VIEW or (strides := y.layout.strides) == dense_strides(shape := y.shape):
        return None
    order = sorted((axis for axis, length in enumerate(shape) if length > 1), key=lambda axis: -strides[axis])
    is_dense = tuple(strides[axis] for axis in order) == dense_strides(tuple(shape[axis] for axis in order))
    return order if is_dense else None


def _plain_loop(old: Value, args: tuple[Value, ...]) -> Value | None:
    shape = _domain(old)
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    if old.kind == Kind.PLACE or old.primitive.function != "copy":  # a copy is there to change the order
        orders = [_order_of(arg) for arg in args if arg.shape == shape and arg.known is None]
        if orders and orders[0] and orders.count(orders[0]) == len(orders) and shape[orders[0][-1]] >= _SHORTEST_SIDE:
            axes = orders[0]
    if axes == list(range(len(shape))):
        return None
    operands = [_with_axes(arg, shape, axes) for arg in args]
    if old.kind == Kind.PLACE:
        _, strides, offset = old.layout
        return operands[0].place(old.shape, Layout(operands[0].shape, tuple(strides[axis] for axis in axes), offset))
    strides_by_axis = dict(zip(axes, dense_strides(tuple(shape[axis] for axis in axes))))
    return old.with_args(operands).view(Layout(shape, tuple(strides_by_axis.get(k, 0) for k in range(len(shape)))))


def _with_axes(arg: Value, shape: Shape, axes: list[int]) -> Value:
    """An operand of a loop over `shape`, for the loop over these of its axes. A constant is moved once and for all."""
    if not arg.shape:
        return arg
    own = (1,) * (len(shape) - arg.ndim) + arg.shape
    strides = dense_strides(own)
    moved = arg.view(Layout(tuple(own[axis] for axis in axes), tuple(strides[axis] for axis in axes)))
    return moved.lift(moved.known) if _order_of(moved) and moved.known is not None else moved


def _factors(summed: Value, terms: Value) -> tuple[Value, Value] | None:
    """The matrix and the column, if this is their product written as a sum. Its kernel keeps sums in registers."""
    if summed.kind != Kind.PLACE or terms.kind != Kind.FUNCTION or terms.primitive.function != "multiply":
        return None
    strides = summed.layout.strides
    if sorted(strides) != [0, 1] or terms.size < _FEWEST_IN_PRODUCT or min(terms.shape) < _SHORTEST_SIDE:
        return None
    axis = strides.index(0)
    vector, matrix = sorted(terms.args, key=lambda arg: arg.size)
    if matrix.shape != terms.shape or matrix.kind == Kind.FUNCTION:
        return None
    if (1, 1, *vector.shape)[axis - 2] != vector.size or vector.size != terms.shape[axis]:
        return None
    return matrix if axis else matrix.mT, vector.reshape((vector.size, 1))
