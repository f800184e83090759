"""Makes the body of an integral from its integrand: a function of the share of a piece, whose edges move.

An edge moves with a limit or a break point, or else with the switch that changes there. So no jump, kink or singularity
ever passes a node, and the body is smooth in what it captures.
"""

from collections.abc import Sequence
from typing import NamedTuple

from algopyx._control_flow.bodies import inline
from algopyx._control_flow.integrals.crossing import Crossing
from algopyx._control_flow.integrals.inner_switches import with_inner_switches
from algopyx._control_flow.integrals.integral import Integral, variable_shapes
from algopyx._control_flow.switches import Switches
from algopyx._ops.arrays.indexing import gather
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, where

_JUMPING = ("arctan2", "binary_exponent", "gammasgn")  # these are no switches


class Piece(NamedTuple):
    """What the kernel says about a piece. A cut or a level is a number, or -1 if the edge does not follow one."""

    low: Value
    high: Value
    low_cut: Value
    high_cut: Value
    low_level: Value
    high_level: Value
    origin: Value  # in a tail, the points are spread evenly in 1 / (origin - x)
    is_tail: Value
    sign: Value  # -1 if the limits are in descending order
    spare: Value  # a harmless point of the range


class Range(NamedTuple):
    """What is known of the cuts before any replay."""

    moving: tuple[int, ...]  # those that are not constant, and so are outputs of the integrand
    may_be_infinite: bool


class Parts(NamedTuple):
    """Both capture what the integrand does."""

    body: Routine
    probe: Routine | None
    is_wary: bool


def parts_of(integrand: Routine, extent: Range, site: int) -> Parts:
    """The routine is an `Integrand`'s. The new nodes come from this site."""
    switches = Switches(with_inner_switches(integrand), 1, kinks=True)
    captured_shapes, vector = integrand.input_shapes[1:], (switches.size,)

    def probe(x: Value, locks: Value, following: Value, *captured: Value) -> list[Value]:
        locked = switches.locked([x, *captured], locks, following, partly=True)
        return [locked.modes, locked.levels, locked.margins]

    def level(z: Value, modes: Value, number: Value, *captured: Value) -> list[Value]:
        z.graph.site = site
        levels = switches.locked([z, *captured], modes[0], modes[1], partly=True).levels
        return [where(number < 0.0, z, (levels if levels.size == 1 else gather(levels, number[None]))[0])]

    def body(share: Value, numbers: Value, *others: Value) -> list[Value]:
        share.graph.site = site
        piece, count = Piece(*[numbers[k] for k in range(numbers.size)]), len(others) - len(captured_shapes)
        modes, captured = others[:count], others[count:]
        edges = [piece.low, piece.high]
        if modes:
            crossing = Crossing(Routine.build([(), (2, *vector), (), *captured_shapes], level).compacted())
            for k, number in enumerate([piece.low_level, piece.high_level]):
                place = crossing(where(number < 0.0, piece.spare, edges[k]), modes[k], number, *captured)
                edges[k] = where(number < 0.0, edges[k], place)
        if extent.moving:
            for k, cut in zip(extent.moving, inline(integrand, [piece.spare, *captured])[0][1:], strict=True):
                edges = [where(number.equal(k), cut, z) for z, number in zip(edges, [piece.low_cut, piece.high_cut])]
        x, slope = _point(share, piece, edges, extent.may_be_infinite)
        if modes:
            outputs, effects, *_ = switches.locked([x, *captured], modes[2], partly=True)
        else:
            outputs, effects = inline(integrand, [x, *captured])
        share.graph.effects += [effect.node for effect in effects]
        return [outputs[0] * slope]

    return Parts(
        Routine.build([*variable_shapes(switches.size), *captured_shapes], body).compacted(),
        Routine.build([(), vector, vector, *captured_shapes], probe).compacted() if switches.size else None,
        _may_hide_jumps(integrand),
    )


def _point(share: Value, piece: Piece, edges: Sequence[Value], has_tails: bool) -> tuple[Value, Value]:
    """x and its signed slope in the share, which counts from the upper edge if it is negative."""
    is_tail = piece.is_tail if has_tails else share.lift(0.0)
    start, end = (where(is_tail, 1.0 / where(is_tail, piece.origin - z, 1.0), z) for z in edges)
    even = where(share > 0.0, start, end) + (end - start) * share
    inverse = 1.0 / where(is_tail, even, 1.0)
    return where(is_tail, piece.origin - inverse, even), (end - start) * piece.sign * inverse * inverse


def _varying_nodes(integrand: Routine) -> list[Value]:
    varies = integrand.graph.dependents(integrand.inputs[:1])
    return [Value(integrand.graph, node) for node in range(integrand.graph.length) if varies[node]]


def _may_hide_jumps(integrand: Routine) -> bool:
    """Any code of another operation may, except a smooth integrand's."""
    primitives = [y.primitive for y in _varying_nodes(integrand) if y.primitive is not None]
    return any(
        primitive.is_wary or primitive.probe is not None
        if isinstance(primitive, Integral)
        else primitive.holds_code or getattr(primitive, "function", "") in _JUMPING
        for primitive in primitives
    )
