"""What a planned program computes to notice that its point needs the route of `ties`. An alarm is not zero then."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf, prod

from algopyx._direct.switches import Switches
from algopyx._ops.arrays.sorting import Extreme
from algopyx._ops.elementwise.elementary import sign
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.special_points.branches import branching
from algopyx._recordings.special_points.edges import changes, comparisons_by_operands
from algopyx._recordings.special_points.neighbours import generic_direction, recorded_neighbour
from algopyx._recordings.special_points.pieces import AGREEMENT, on_side
from algopyx._recordings.special_points.variants import rewritten
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Value, or_zeros, total, where
from algopyx._tape.zero import ZERO


def _compared(routine: Routine, nodes: list[int], point: Sequence[Value]) -> Iterator[tuple[Value, Value]]:
    """For each switch, the two operands whose difference is its gap."""
    source, graph = routine.graph, point[0].graph
    replaced = dict(zip(routine.inputs, [value.node for value in point]))
    copies = iter(graph.copy(source, replaced, [arg for node in nodes for arg in source.args(node)]))
    zero = point[0].lift(0.0)
    for node in nodes:
        primitive, (a, *others) = source.primitive(node), [Value(graph, next(copies)) for _ in source.args(node)]
        if isinstance(primitive, Extreme):
            yield a, primitive(a)
        elif primitive.function == "copysign":
            yield a * others[0], zero
        else:
            yield a, others[0] if others else zero


def _count(flags: Iterable[Value], like: Value) -> Value:
    return or_zeros(total(flag.sum() if flag.ndim else flag for flag in flags), like.lift(0.0))


def tie_count(routine: Routine, nodes: list[int], point: Sequence[Value]) -> Value:
    """The number that `_direct.switches.tied` gives."""
    source = routine.graph
    extremes = sum(prod(source.shape(node)) for node in nodes if isinstance(source.primitive(node), Extreme))
    return _count((a.equal(b) for a, b in _compared(routine, nodes, point)), point[0]) - float(extremes)


def passing_tie_count(routine: Routine, nodes: list[int], point: Sequence[Value]) -> Value:
    """The ties that are gone at a neighbour. One will do: a tie that lasts on one side only is behind such a tie."""
    x, *parameters = point
    here, there = _compared(routine, nodes, point), _compared(routine, nodes, [recorded_neighbour(x, 0), *parameters])
    return _count((a.equal(b) * c.not_equal(d) for (a, b), (c, d) in zip(here, there)), x)


def can_screen(routine: Routine) -> bool:
    """Whether a program may run the routine at the neighbours too: all that can fail there ends in a replay's error."""
    kinds = (kind for primitive in routine.graph.primitives for kind, _ in primitive.failures.values())
    return all(issubclass(kind, REPLAY_ERRORS) for kind in kinds) and not any(
        primitive.holds_code for primitive in routine.graph.primitives
    )


def screen(routine: Routine, switches: Switches, point: Sequence[Value], order: int) -> Value:
    """The first steps of the route, fused: this alarm is silent at ties that are plainly kinks, or harmless."""
    source, nodes, (x, *parameters) = routine.graph, switches.nodes, point
    is_tie, sides = [a.equal(b) for a, b in _compared(routine, nodes, point)], list[dict[int, Value]]()
    for side in (0, 1):
        there = _compared(routine, nodes, [recorded_neighbour(x, side), *parameters])
        sides.append(
            {node: where(tie * abs(a - b) > 0.0, sign(a - b), 0.0) for node, tie, (a, b) in zip(nodes, is_tie, there)}
        )
    guarding = source.needed(source.effects)
    alarms = [
        changes(source, group, sides[0].__getitem__) * changes(source, group, sides[1].__getitem__)
        for group in comparisons_by_operands(source, [node for node in nodes if guarding[node]])
    ]
    if branches := set(branching(source, nodes)):
        of_branches = _count((tie for node, tie in zip(nodes, is_tie) if node in branches), x)
        alarms.append(of_branches * _count((abs(sides[0][node]) for node in nodes if switches.selects[node]), x))
    variable, direction = x.fresh(), x.lift(generic_direction(x.shape, 1))

    def series(marks: dict[int, Value]) -> list[list[Value]]:
        ys = rewritten(routine, [variable, *parameters], marks, on_side)
        rows = pushforward(ys, {variable: [direction, *[ZERO] * (order - 1)]}, order)
        return [[or_zeros(c, y) for c in row] for y, row in zip(ys, rows)]

    alarms += map(_may_be_mended, series({}), *map(series, sides))
    return _count(alarms, x)


def _may_be_mended(usual: list[Value], first: list[Value], second: list[Value]) -> Value:
    """Holds wherever `pieces.mended` does, and where a coefficient is not finite."""
    noise = or_zeros(total(abs(c) for c in (*usual, *first, *second)), usual[0]) * AGREEMENT
    alarm, agree = 1.0 - (noise < inf), noise.lift(1.0)
    for u, a, b in zip(usual, first, second):
        agree = agree * (abs(a - b) <= noise)
        alarm = alarm + agree * (abs(a - u) > abs(u) * AGREEMENT)
    return alarm
