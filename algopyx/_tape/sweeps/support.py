"""Keeps the terms that are absent from a derivative out of it, even where their factors are NaN or infinite.

`np.where(x > 0, np.sqrt(x), 0)` sends a zero adjoint into the square root, whose slope at a negative x is NaN.
Treating every zero as stronger than NaN would be wrong: in `np.sqrt(x) ** 2` at 0, zero meets infinity and the
derivative is 1. So each value that is computed from a seed carries its *support*, an array that is 0 where the
value is zero by structure: by a zero of the seed or of a constant, the other side of a `where`, or an entry that
was discarded. Only there is a product forced to zero.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from algopyx._tape.elementwise import Elementwise
from algopyx._tape.nodes import Kind
from algopyx._tape.sweeps.forward import propagate
from algopyx._tape.value import Derivative, Value, function, where


def masked(outputs: Sequence[Value], variables: Sequence[Value], seeds: Sequence[Value]) -> list[Value]:
    """The outputs, recorded again with supports. A value's companions are its new self and its support.

    What depends on the variables but on no seed has no support, and keeps its value; what depends on neither
    has no companions.
    """
    given: dict[Value, Sequence[Derivative]] = {x: [x, None] for x in variables}
    given |= {seed: [seed, seed.not_equal(0.0)] for seed in seeds}
    graph = variables[0].graph
    kernels = [Value(graph, node) for node in graph.kernels()]
    marked = [y for y in kernels if y.primitive.starts_sweep or y.primitive.varies]
    reached = graph.dependents(value.node for value in (*given, *marked))
    for y in marked:
        if not reached[y.args[0].node]:  # the sweep would never come here
            given[y] = [y, y.not_equal(0.0) if y.primitive.starts_sweep else None]
    return [row[0] or y for y, row in zip(outputs, with_supports(outputs, given))]


def with_supports(outputs: Sequence[Value], given: dict[Value, Sequence[Derivative]]) -> list[list[Derivative]]:
    """The two companions of each output, from those that are given."""
    return propagate(outputs, given, 2, _SupportRule())


def support_of(arg: Value, companions: Sequence[Derivative]) -> Value:
    varies, support = companions
    return support or (arg.full(arg.shape, 1.0) if varies else arg.not_equal(0.0))


class _SupportRule:
    def movement(self, y: Value, companions: list[list[Derivative]]) -> list[Derivative]:
        moved = y.with_args([row[0] or arg for arg, row in zip(y.args, companions)])
        if not any(row[1] for row in companions):
            return [moved, None]
        support = y.with_args([support_of(arg, row) for arg, row in zip(y.args, companions)])
        return [moved, support if y.kind == Kind.VIEW else support.not_equal(0.0)]

    def operation(self, primitive: Any, args: list[Value], companions: list[list[Derivative]]) -> list[Derivative]:
        values = [row[0] or arg for arg, row in zip(args, companions)]
        seeded = [k for k, row in enumerate(companions) if row[1]]
        y = primitive(*values)
        if primitive.starts_sweep:
            return [y, y.not_equal(0.0)]
        if not seeded:
            return [y, None]
        supports = [support_of(arg, row) for arg, row in zip(args, companions)]
        if isinstance(primitive, Elementwise):
            y, support = _elementwise(primitive.function, y, values, supports)
        elif own := primitive.masked(
            values, [None if row[0] and not row[1] else s for row, s in zip(companions, supports)]
        ):
            y, support = own
        elif factors := [supports[k].sum() > 0.0 for k in seeded if k in primitive.linear_in]:
            support = reduce(Value.__mul__, factors)
            y = where(support, y, 0.0)
        else:
            support = y.lift(1.0)
        return [y, support.broadcast_to(y.shape)]


def _elementwise(name: str, y: Value, args: list[Value], supports: list[Value]) -> tuple[Value, Value]:
    if name in ("multiply", "divide"):
        support = supports[0] * supports[1] if name == "multiply" else supports[0]
        return where(support, y, 0.0), support
    if name in ("add", "subtract"):
        return y, function("maximum", *supports)
    if name == "where":
        return y, where(args[0], *supports[1:])
    return y, supports[0] if name in ("negative", "copy") else y.lift(1.0)
