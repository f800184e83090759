"""Keeps the terms that are absent from a derivative out of it, even where their factors are NaN or infinite.

`np.where(x > 0, np.sqrt(x), 0)` sends a zero adjoint into the square root, whose slope at a negative x is NaN.
Treating every zero as stronger than NaN would be wrong: in `np.sqrt(x) ** 2` at 0, zero meets infinity and the
derivative is 1. So each value that is computed from a seed carries its *support*, an array that is 0 where the
value is zero by structure: by a zero of the seed or of a constant, the other side of a `where`, or an entry that
was discarded. Only there is a product forced to zero.
"""

from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

from algopyx._tape.elementwise import Elementwise
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Primitive
from algopyx._tape.sweeps.forward import propagate
from algopyx._tape.value import Value, function, where

# A value's new self, or None if it depends on no variable and no seed; and its support, or None if on no seed.
Companions: TypeAlias = Sequence[Value | None]


def masked(outputs: Sequence[Value], variables: Sequence[Value], seeds: Sequence[Value]) -> list[Value]:
    """The outputs, recorded again with supports. What depends on no seed keeps its value."""
    given: dict[Value, Companions] = {x: [x, None] for x in variables}
    given |= {seed: [seed, seed.not_equal(0.0)] for seed in seeds}
    graph = variables[0].graph
    kernels = [Value(graph, node) for node in graph.kernels()]
    marked = [y for y in kernels if y.primitive.starts_sweep or y.primitive.varies]
    reached = graph.dependents(value.node for value in (*given, *marked))
    for y in marked:
        if not reached[y.args[0].node]:  # the sweep would never come here
            given[y] = [y, y.not_equal(0.0) if y.primitive.starts_sweep else None]
    return [masked_value(y, row) for y, row in zip(outputs, with_supports(outputs, given))]


def with_supports(outputs: Sequence[Value], given: dict[Value, Companions]) -> Sequence[Companions]:
    """The two companions of each output, from those that are given."""
    return propagate(outputs, given, 2, _SupportRule())


def masked_value(value: Value, companions: Companions) -> Value:
    again, _ = companions
    return value if again is None else again


def support_of(value: Value, companions: Companions) -> Value:
    again, support = companions
    if support is not None:
        return support
    return value.not_equal(0.0) if again is None else value.full(value.shape, 1.0)


class _SupportRule:
    absent = None

    def movement(self, y: Value, companions: Sequence[Companions]) -> Companions:
        moved = y.with_args([masked_value(arg, row) for arg, row in zip(y.args, companions)])
        if all(support is None for _, support in companions):
            return [moved, None]
        support = y.with_args([support_of(arg, row) for arg, row in zip(y.args, companions)])
        return [moved, support if y.kind == Kind.VIEW else support.not_equal(0.0)]

    def operation(self, primitive: Primitive, args: list[Value], companions: Sequence[Companions]) -> Companions:
        values = [masked_value(arg, row) for arg, row in zip(args, companions)]
        seeded = [k for k, (_, support) in enumerate(companions) if support is not None]
        y = primitive(*values)
        if primitive.starts_sweep:
            return [y, y.not_equal(0.0)]
        if not seeded:
            return [y, None]
        supports = [support_of(arg, row) for arg, row in zip(args, companions)]
        if isinstance(primitive, Elementwise):
            y, support = _elementwise(primitive.function, y, values, supports)
        elif special := primitive.masked(
            values, [known if again is None else own for (again, own), known in zip(companions, supports)]
        ):
            y, support = special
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
