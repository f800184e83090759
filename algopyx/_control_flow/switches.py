"""The places at which a body changes its formula: comparisons, kinks, rounding and searches in tables.

A switch has a *mode*, such as the sign of a - b for a comparison, and a *level*, a smooth function that is constant on
the boundary between two modes. With its modes locked a body is smooth, also beyond those boundaries. So a solver can
step up to a boundary, and differentiate its position.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import Argmax, Argsort, Extreme, Searchsorted, argmax
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import dense
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, function, or_zeros, total, where, zeros_like
from algopyx._tape.zero import ZERO

_UNORDERED = 2.0  # the mode of a comparison with NaN
_NOISE = 1e-9  # a level that wavers by this share of its size is taken to be straight

# What decides the mode of each function: the sign of a difference, or a function that is constant in pieces.
_DECIDERS = dict.fromkeys(("less", "less_equal", "sign", "signbit", "copysign"), "difference")
_DECIDERS |= {name: name for name in ("floor", "ceil", "rint", "trunc", "floor_divide")}
_DECIDERS |= {"remainder": "floor_divide", "fmod": "truncated_quotient"}
_KINKS = dict.fromkeys(("absolute", "maximum", "minimum"), "difference")
_SEARCHES = {Searchsorted: "search", Argmax: "position", Argsort: "order"}


class _Switch(NamedTuple):
    decider: str
    operands: tuple[int, ...]  # a difference with one operand is from zero
    variant: bool = False  # `right` of a search, or `smallest` of an extreme


class Locked(NamedTuple):
    """The last three have one entry for each mode."""

    outputs: list[Value]
    effects: list[Value]
    modes: Value  # that each switch would take here, with the switches before it locked
    levels: Value
    margins: Value  # how far a level can move without a change of mode, at least


class Switches:
    """Those of a body that move with its first `variables` inputs. Kinks count only if they are asked for."""

    def __init__(self, body: Routine, variables: int, kinks: bool) -> None:
        self.body, self.size = body, 0
        self._switches: dict[int, _Switch] = {}
        self._starts: dict[_Switch, int] = {}
        graph, moving = body.graph, set(body.inputs[:variables])
        needed = graph.needed([*body.outputs, *graph.effects])
        self._nodes = np.flatnonzero(np.frombuffer(needed, np.uint8)).tolist()
        for node in self._nodes:
            y = Value(graph, node)
            if (switch := _switch_at(y, kinks)) and not moving.isdisjoint(switch.operands):
                self._switches[node] = switch
                if switch not in self._starts:
                    self._starts[switch] = self.size
                    self.size += prod(_shape_of(switch, y))
            if any(arg.node in moving for arg in _smooth_args(y)):
                moving.add(node)

    def locked(
        self,
        inputs: Sequence[Value],
        modes: Value | None,
        following: Value | None = None,
        slack: float = 0.0,
        partly: bool = False,
    ) -> Locked:
        """The body on the inputs' tape; without `modes`, each switch takes its own.

        The levels are those of the boundaries between `modes` and `following`. Where two compared numbers differ by
        less than the share `slack`, the mode stays. Locked `partly`, a switch whose given mode is NaN takes its own.
        """
        source, graph = self.body.graph, inputs[0].graph
        copies, site = dict(zip(self.body.inputs, [value.node for value in inputs], strict=True)), graph.site
        held: dict[_Switch, Value] = {}
        columns: list[list[Value]] = []
        for node in self._nodes:
            if node in copies:
                continue
            graph.site = source.site_of(node)
            copies[node] = graph.rebuild(source, node, [copies[arg] for arg in source.args(node)])
            if (switch := self._switches.get(node)) is None:
                continue
            y, operands = Value(source, node), [Value(graph, copies[operand]) for operand in switch.operands]
            if switch not in held:
                own = _mode(switch, operands)
                span = slice(self._starts[switch], self._starts[switch] + own.size)
                held[switch] = mode = _given(modes, span, own, partly)
                level, margin = _level(switch, operands, mode, _given(following, span, mode, partly))
                if slack and switch.decider == "difference" and len(operands) == 2:
                    own = where(abs(level) < slack * (abs(operands[0]) + abs(operands[1])), mode, own)
                part = dense(own.shape)._replace(offset=span.start)
                columns.append([x.broadcast_to(own.shape).place((self.size,), part) for x in (own, level, margin)])
            args = [Value(graph, copies[arg.node]) for arg in y.args]
            copies[node] = _in_mode(y, switch, args, held[switch]).broadcast_to(y.shape).node
        graph.site = site
        outputs, effects = ([Value(graph, copies[n]) for n in nodes] for nodes in (self.body.outputs, source.effects))
        vectors = [or_zeros(total(parts), parts[0]) for parts in zip(*columns)] or [inputs[0].full((0,), 0.0)] * 3
        return Locked(outputs, effects, *vectors)


def _given(modes: Value | None, span: slice, default: Value, partly: bool) -> Value:
    if modes is None:
        return default
    given = modes[span].reshape(default.shape)
    return where(given.equal(given), given, default) if partly else given


def _switch_at(y: Value, kinks: bool) -> _Switch | None:
    primitive, operands = y.primitive, tuple(arg.node for arg in y.args)
    if not y.size:
        return None
    if isinstance(primitive, Elementwise):
        decider = _DECIDERS.get(primitive.function) or (kinks and _KINKS.get(primitive.function))
        if decider == "difference":
            return _Switch(decider, operands[1:] if primitive.function == "copysign" else tuple(sorted(operands)))
        return _Switch(decider, operands) if decider else None
    if isinstance(primitive, Extreme):
        return _Switch("extreme", operands, primitive.smallest) if kinks else None
    decider = _SEARCHES.get(type(primitive))
    return _Switch(decider, operands, getattr(primitive, "right", False)) if decider else None


def _shape_of(switch: _Switch, y: Value) -> tuple[int, ...]:
    return (
        y.graph.shape(switch.operands[0]) if switch.decider == "difference" and len(switch.operands) == 1 else y.shape
    )


def _smooth_args(y: Value) -> list[Value]:
    """The arguments that the value follows smoothly once the modes are locked."""
    if isinstance(y.primitive, Elementwise):
        return [arg for arg, rule in zip(y.args, y.primitive.rules) if rule is not ZERO]
    return [] if type(y.primitive) in _SEARCHES else y.args


def _mode(switch: _Switch, operands: Sequence[Value]) -> Value:
    a, b = operands[0], operands[1] if len(operands) > 1 else operands[0].lift(0.0)
    match switch.decider:
        case "difference":
            return where(a < b, -1.0, where(a > b, 1.0, where(a.equal(b), 0.0, _UNORDERED)))
        case "truncated_quotient":
            return function("trunc", a / b)
        case "search":
            return Searchsorted(switch.variant)(a, b)
        case "position":
            return argmax(a)
        case "order":
            return Argsort()(a)
        case "extreme":
            return argmax((-a if switch.variant else a).mT)[..., None, :]
    return function(switch.decider, *operands)


def _level(switch: _Switch, operands: Sequence[Value], mode: Value, following: Value) -> tuple[Value, Value]:
    """The level and its margin."""
    a, b, following = operands[0], operands[-1], following.reshape(mode.shape)
    match switch.decider:
        case "difference" if len(operands) == 2:
            return a - b, abs(a - b) + _NOISE * (abs(a) + abs(b))
        case "difference":
            return a, abs(a)
        case "floor_divide" | "truncated_quotient":
            level = a / b
        case "search" if a.shape[-1]:
            knot = function("minimum", function("minimum", mode, following), a.shape[-1] - 1.0)
            level = b - gather(a, knot)
        case "search":
            level = zeros_like(mode)
        case "position":
            level = (gather(a, following[..., None]) - gather(a, mode[..., None]))[..., 0]
        case "order":
            level = gather(a, following) - gather(a, mode)
        case "extreme":
            level = _entries(a, following) - _entries(a, mode)
        case _:
            level = a
    return level, _NOISE * abs(level)


def _entries(matrices: Value, rows: Value) -> Value:
    """One entry of each column."""
    return gather(matrices.mT, rows.mT).mT


def _in_mode(y: Value, switch: _Switch, args: Sequence[Value], mode: Value) -> Value:
    """What takes the place of the node y, with these arguments."""
    if switch.decider == "extreme":
        return _entries(args[0], mode)
    name, a, b = getattr(y.primitive, "function", ""), args[0], args[-1]
    if name in ("remainder", "fmod"):
        return a - b * mode
    if switch.decider != "difference":
        return mode
    below, tied, above = (mode.equal(sign) for sign in (-1.0, 0.0, 1.0))
    if len(switch.operands) == 2 and y.args[0].node != switch.operands[0]:
        below, above = above, below
    match name:
        case "less" | "signbit":
            return below
        case "less_equal":
            return below + tied
        case "sign":
            return above - below
        case "absolute":
            return a * (above - below)
        case "copysign":
            return where(below, -abs(a), abs(a))
        case "minimum":
            below, above = above, below
    return where(below, b, where(above, a, 0.5 * a + 0.5 * b))
