"""Gives back the negative zeros that joining has lost, where they choose the side of a branch cut.

The tape joins arrays by adding them to zeros, and -0.0 + 0.0 is 0.0. Keeping the signs in every join would double its
cost, so a function with a cut looks a short way back from its operand, and only the joins that it finds are mended.
"""

from algopyx._ops.arrays.indexing import Gather, ScatterAdd
from algopyx._ops.complex.arithmetic import subtract_zero
from algopyx._ops.elementwise.elementary import signbit
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, or_zeros, total

_MOST_NODES = 120
_MOST_NODES_FOR_NUMBER = 8  # which a loop asks for again and again, and which was seldom joined
# The sign of a zero passes through these.
_ODD = {
    *("add", "subtract", "multiply", "divide", "negative", "where", "add_zero", "subtract_zero", "sin", "sinh"),
    *("scaled_real", "scaled_imag", "complex_sqrt_real", "complex_sqrt_imag", "argument"),
}


def with_signed_zeros(value: Value) -> Value:
    graph, near, joins = value.graph, [value.node], set()
    seen, most = set(near), _MOST_NODES if value.shape else _MOST_NODES_FOR_NUMBER
    for node in near:  # which grows, the nearest first
        kind, args = graph.kind(node), graph.args(node)
        if kind in (Kind.TOTAL, Kind.PLACE) and not _is_sum(Value(graph, node)):
            joins.add(node)
            args = [graph.args(arg)[0] if graph.kind(arg) == Kind.PLACE else arg for arg in args]
        elif kind == Kind.KERNEL:
            args = args[:1] if isinstance(graph.primitive(node), Gather) else []
        elif kind != Kind.VIEW and (kind != Kind.FUNCTION or graph.primitive(node).function not in _ODD):
            continue
        if len(near) < most:
            near += [arg for arg in dict.fromkeys(args) if arg not in seen]
            seen.update(args)
    mended: dict[int, Value] = {}
    for node in sorted(near) if joins else ():
        old = Value(graph, node)
        if node in joins:
            mended[node] = _with_signs(old, mended)
        elif not mended.keys().isdisjoint(graph.args(node)):
            mended[node] = old.with_args([mended.get(arg.node, arg) for arg in old.args])
    return mended.get(value.node, value)


def _is_sum(value: Value) -> bool:
    if value.kind == Kind.TOTAL:
        return any(map(_is_sum, value.args))
    if value.kind != Kind.PLACE:
        return value.kind == Kind.KERNEL and not isinstance(value.primitive, ScatterAdd)
    return any(length > 1 and not stride for length, stride in zip(value.args[0].shape, value.layout.strides))


def _with_signs(join: Value, mended: dict[int, Value]) -> Value:
    """The same join of the entries' signs is negative where a zero has to be."""

    def signs(term: Value) -> Value:
        if term.kind not in (Kind.PLACE, Kind.KERNEL):
            return -signbit(term)
        piece, *others = term.args
        return term.with_args([1.0 - 2.0 * signbit(mended.get(piece.node, piece)), *others])

    terms = join.args if join.kind == Kind.TOTAL else [join]
    return -subtract_zero(-join, or_zeros(total(map(signs, terms)), join))
