"""Runs an operation's one rule on stand-ins, which gives the kernels of both sweeps at any order as small tapes."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.support import Companions, masked_value, support_of, with_supports
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Derivative, Value, or_zeros
from algopyx._tape.zero import ZERO


class Part(IntEnum):
    """The three tables of a sweep. In a careful one, each coefficient is followed by its support."""

    VALUE = 0
    SERIES = 1  # coefficients 1 and up
    ADJOINT = 2  # coefficients 0 and up


class Port(NamedTuple):
    """An input or an output of a template: an array of an operand. The result is the operand after the arguments."""

    part: Part
    operand: int
    index: int  # type: ignore[assignment]


class Argument(NamedTuple):
    shape: Shape
    coefficients: int  # how many of its series are there; the rest are zero
    is_active: bool  # it has an adjoint
    varies: bool  # it depends on x, so that its zeros are not structural


class Recorded(NamedTuple):
    routine: Routine
    inputs: list[Port]
    outputs: list[Port]


def record(primitive: Primitive, arguments: Sequence[Argument], order: int, adjoints: int, careful: bool) -> Recorded:
    """The push-forward up to `order`; or the lifted pullback, if the result's adjoint has `adjoints` coefficients."""
    graph, result = Graph(careful), len(arguments)
    args = [Value(graph, graph.input(argument.shape)) for argument in arguments]
    y = primitive(*args)
    given = {Port(Part.VALUE, k, 0): value for k, value in enumerate([*args, y])}
    seeds: dict[Port, Value] = {}

    def stand_ins(part: Part, operand: int, like: Value, count: int) -> list[Value]:
        coefficients = [Value(graph, graph.input(like.shape)) for _ in range(count)]
        seeds.update({Port(part, operand, d): value for d, value in enumerate(coefficients)})
        return coefficients

    series = {
        arg: stand_ins(Part.SERIES, k, arg, count) for k, arg in enumerate(args) if (count := arguments[k].coefficients)
    }
    bars: Sequence[Derivative] = []
    if adjoints:
        y_bar, *higher = stand_ins(Part.ADJOINT, result, y, adjoints)
        series[y_bar] = higher
        bars = primitive.vjp(y, args, y_bar, [argument.is_active for argument in arguments])
    wanted = {k: bar for k, bar in enumerate(bars) if bar is not ZERO and arguments[k].is_active}
    padded: dict[Value, list[Derivative]] = {
        x: [*known, *[ZERO] * (order - len(known))] for x, known in series.items() if known
    }
    own, *rows = pushforward([y, *wanted.values()], padded, order)
    last = max([d + 1 for d, c in enumerate(own) if c is not ZERO], default=0)
    of_y = {Port(Part.SERIES, result, d): or_zeros(own[d], y) for d in range(last)}
    pulled = {
        Port(Part.ADJOINT, k, d): coefficient
        for (k, bar), row in zip(wanted.items(), rows)
        for d, coefficient in enumerate([bar, *row])
        if coefficient is not ZERO
    }
    if careful:
        varying = [arg for arg, argument in zip(args, arguments) if argument.varies]
        seeds, derived = _with_supports(seeds, of_y | pulled, varying)
        of_y, pulled = ({port: v for port, v in derived.items() if port.part is p} for p in (Part.SERIES, Part.ADJOINT))
    for port, bar in pulled.items():
        if bar.shape != args[port.operand].shape:
            raise ValueError(f"{primitive} gave an adjoint of shape {bar.shape} for shape {args[port.operand].shape}")
    is_kernel = y.kind == Kind.KERNEL and not order
    return _cut(given | seeds | of_y, pulled, is_kernel) if adjoints else _cut(given | seeds, of_y, is_kernel)


def _with_supports(
    seeds: dict[Port, Value], results: dict[Port, Value], varying: Sequence[Value]
) -> tuple[dict[Port, Value], dict[Port, Value]]:
    """Both again, each array followed by its support. Supports add up in the tables, so only their zeros count."""
    inputs: dict[Port, Value] = {}
    outputs: dict[Port, Value] = {}
    companions: dict[Value, Companions] = {x: [x, None] for x in varying}
    for port, seed in seeds.items():
        support = Value(seed.graph, seed.graph.input(seed.shape))
        companions[seed] = [seed, support.not_equal(0.0)]
        inputs |= {port._replace(index=2 * port.index + k): value for k, value in enumerate([seed, support])}
    for (port, y), row in zip(results.items(), with_supports(list(results.values()), companions)):
        pair = masked_value(y, row), support_of(y, row)
        outputs |= {port._replace(index=2 * port.index + k): value for k, value in enumerate(pair)}
    return inputs, outputs


def _cut(given: dict[Port, Value], results: dict[Port, Value], is_kernel: bool) -> Recorded:
    """What computes the results from those of the given arrays that it needs."""
    graph, ports = next(iter(given.values())).graph, dict[Value, Port]()
    for port, value in given.items():
        if value.kind == Kind.INPUT or value.known is None:
            ports.setdefault(value, port)
    needed = graph.needed([value.node for value in results.values()], [value.node for value in ports])
    inputs = [value for value in ports if needed[value.node]]
    if not results:
        routine = Routine(Graph(), (), ())
    elif is_kernel and {value.kind for value in inputs} <= {Kind.INPUT, Kind.KERNEL}:
        # An evaluator visits only what it needs, and a loop over slices brings a new signature at every step.
        routine = Routine(graph, tuple([x.node for x in inputs]), tuple([y.node for y in results.values()]))
    else:
        routine = Routine.extract(inputs, list(results.values()))
    return Recorded(routine, [ports[value] for value in inputs], list(results))
