"""Kinks that cancel.

At a tie each `abs`, `maximum` or `where` follows a convention of its own, so a smooth function that is made of several
gets derivatives that belong to none of its pieces. Here every tie is decided as it is at one neighbouring point, which
gives the series of one piece. Where the pieces on all sides agree with each other and not with the conventions, the
function is smooth and they are right. In any other case the conventions stand.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.outline import Outline
from algopyx._direct.switches import Switches, gaps, sizes, tied
from algopyx._ops.guard import TieCount
from algopyx._recordings.jobs import taylor_job
from algopyx._recordings.special_points import edges
from algopyx._recordings.special_points.neighbours import SIDES, Point, evaluator_at, generic_direction, neighbour
from algopyx._recordings.special_points.variants import Detour, Runner, end_to_end, variant
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine
from algopyx._tape.sites import warn_at
from algopyx._tape.value import Value, or_zeros, total, where

_HIGHEST_ORDER = 8  # at which the sides are compared
_AGREEMENT = 1e-9
_MOST_RECOUNTS = 3

# An operation on one side of its tie: that is 1 or -1, the sign of its gap.
_ON_SIDE: dict[str, Callable[..., Value | float]] = {
    "absolute": lambda side, x: side * x,
    "sign": lambda side, x: side,
    "copysign": lambda side, a, b: side * a,
    "maximum": lambda side, a, b: where(side > 0.0, a, b),
    "minimum": lambda side, a, b: where(side > 0.0, b, a),
    "less": lambda side, a, b: side < 0.0,
    "less_equal": lambda side, a, b: side < 0.0,
    "equal": lambda side, a, b: 0.0,
    "not_equal": lambda side, a, b: 1.0,
}


class _Pieces(NamedTuple):
    """The routine with a side for each entry of some switches, or 0 for the convention."""

    nodes: list[int]
    chosen: Runner
    blended: Runner  # it also takes flags for the entries of the results: those without one keep the conventions


class Ties:
    """Of one routine. Ties that are also ties at the neighbours, such as those on a diagonal, are *lasting*: they do
    no harm, and a planned program lets their `usual` number pass.
    """

    def __init__(
        self,
        routine: Routine,
        outline: Outline,
        recording_of: Callable[[Routine], Runner],
        warned: set[int],
        earlier: "Ties | None",
    ) -> None:
        """`warned` holds the sites that have had their warning. `earlier` belongs to a copy of the routine."""
        self.routine, self.switches = routine, Switches(outline)
        self.usual: int = earlier.usual if earlier else 0
        self._latest = self._recounts = 0
        self._recording_of, self._warned = recording_of, warned
        self._pieces: _Pieces | None = None

    def _watched(self, order: int) -> list[int]:
        if order == 1 and not (self.usual and self.switches.lopsided):
            return self.switches.lopsided
        return self.switches.nodes

    def check(self, order: int, point: Sequence[Value]) -> list[Value]:
        """The effect, on the point's tape, that stops a program at ties which may matter to this order."""
        source, graph, nodes = self.routine.graph, point[0].graph, self._watched(order)
        if not nodes:
            return []
        replaced = dict(zip(self.routine.inputs, [value.node for value in point]))
        copies = iter(graph.copy(source, replaced, [arg for node in nodes for arg in source.args(node)]))
        ties = [_is_tie(source, node, *[Value(graph, next(copies)) for _ in source.args(node)]) for node in nodes]
        count = or_zeros(total(tie.sum() if tie.ndim else tie for tie in ties), point[0])
        return [TieCount()(count * (count - float(self.usual)) if self.usual else count, 0.0)]

    def detour(self, evaluator: Evaluator, point: Point, order: int) -> Detour | None:
        """None if the conventions stand for derivatives up to this order. The routine holds at the point."""
        if not tied(evaluator, self._watched(order))[0]:
            return None
        graph, (nodes, count) = self.routine.graph, tied(evaluator, self.switches.nodes)
        if count == self.usual:
            return None
        with np.errstate(all="ignore"):
            try:
                sides = [self._gaps_beside(evaluator, point, nodes, side) for side in (0, 1)]
                guards = list(edges.guards_on_edge(self.routine, point, nodes, sides))
            except Exception:
                return None
            for guard in guards:
                self._warn(guard, edges.GUARD_EDGE)
            is_left = (sides[0] != 0.0) | (sides[1] != 0.0)
            if not is_left.any():
                self._count_lasting(count)
                return None
            selecting = [node for node in nodes if self._reaches_results[node]]
            matters = np.isin(nodes, selecting) & np.isin(nodes, self.switches.lopsided if order == 1 else nodes)
            if not is_left[np.repeat(matters, sizes(graph, nodes))].any():
                return None
            return self._smooth_detour(evaluator, point, selecting, min(order, _HIGHEST_ORDER))

    @cached_property
    def _reaches_results(self) -> bytearray:
        return self.routine.graph.needed(self.routine.outputs)

    def _gaps_beside(self, evaluator: Evaluator, point: Point, nodes: list[int], side: int) -> np.ndarray:
        """Zero where the point has no tie, and outside the domain."""
        there = gaps(evaluator_at(self.routine, neighbour(point, side)), nodes)
        return np.where((gaps(evaluator, nodes) == 0.0) & (there == there), there, 0.0)

    def _count_lasting(self, count: int) -> None:
        """A new usual number costs a new plan, so it must have come twice running, and cannot change often."""
        if count == self._latest and self._recounts < _MOST_RECOUNTS:
            self.usual, self._recounts = count, self._recounts + 1
        self._latest = count

    def _warn(self, node: int, message: str) -> None:
        if (site := self.routine.graph.site_of(node)) not in self._warned:
            warn_at(site, message)
            self._warned.add(site)

    def _smooth_detour(self, evaluator: Evaluator, point: Point, nodes: list[int], order: int) -> Detour | None:
        pieces, graph = self._pieces_for(nodes), self.routine.graph
        no_sides, direction = np.zeros(sizes(graph, pieces.nodes).sum()), generic_direction(point[0].shape, 1)

        def series(at: Point, sides: np.ndarray = no_sides, order: int = order) -> np.ndarray:
            with suppress(LinAlgError, IndexError):
                return end_to_end(pieces.chosen.attempt(taylor_job(order), [*at, sides], direction), order + 1)
            return np.full((order + 1, sizes(graph, list(self.routine.outputs)).sum()), np.nan)

        usual, sides, found = series(point), list[np.ndarray](), list[np.ndarray]()
        for side in range(SIDES):
            try:
                sides.append(np.sign(self._gaps_beside(evaluator, point, pieces.nodes, side)))
            except Exception:
                return None
            found.append(series(point, sides[-1]))
            is_mended = _mended(usual, np.array(found))
            if not is_mended.any():
                break
        if (np.isfinite(usual[0]) & ~np.isfinite(found[0]).all(axis=0)).any():  # as the general case gives 0 / 0
            opposite = [sides[0], self._gaps_beside(evaluator, point, pieces.nodes, 1)]
            special = [group[0] for group in edges.isolated(graph, pieces.nodes, opposite)]
            is_new = special and graph.site_of(special[0]) not in self._warned
            if is_new and edges.is_outlier(partial(series, order=min(order, 2)), point):
                self._warn(special[0], edges.SPECIAL_CASE)
        if is_mended.all():
            return Detour(pieces.chosen, [*point, sides[0]])
        return Detour(pieces.blended, [*point, sides[0], is_mended.astype(float)]) if is_mended.any() else None

    def _pieces_for(self, nodes: list[int]) -> _Pieces:
        """Nodes are only ever added, so that a fit comes to stay with one variant."""
        known, graph = self._pieces, self.routine.graph
        if known is None or not set(known.nodes).issuperset(nodes):
            nodes = sorted({*nodes, *(known.nodes if known else ())})
            chosen = variant(self.routine, nodes, partial(_on_side, graph))
            shapes = [*chosen.input_shapes, (int(sizes(graph, list(self.routine.outputs)).sum()),)]
            blended = Routine.build(shapes, partial(_blended, chosen))
            known = self._pieces = _Pieces(nodes, self._recording_of(chosen), self._recording_of(blended))
        return known


def _is_tie(source: Graph, node: int, a: Value, b: Value | None = None) -> Value:
    """Where the gap is zero."""
    gap = a if b is None else a * b if source.primitive(node).function == "copysign" else a - b
    return gap.equal(0.0).broadcast_to(source.shape(node))


def _on_side(source: Graph, node: int, y: Value, args: list[Value], side: Value) -> Value:
    return where(side, _ON_SIDE[source.primitive(node).function](side, *args), y)


def _blended(chosen: Routine, *inputs: Value) -> list[Value]:
    *point, sides, flags = inputs
    results, start = [], 0
    for mended, usual in zip(chosen(*point, sides), chosen(*point, sides.full(sides.shape, 0.0))):
        results.append(where(flags[start : start + usual.size].reshape(usual.shape), mended, usual))
        start += usual.size
    return results


def _mended(usual: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each entry of the results: whether the conventions go wrong at an order up to which all sides agree."""
    magnitude = np.maximum(np.abs(usual), np.abs(sides).max(axis=0))
    noise = _AGREEMENT * np.fmax.accumulate(np.where(np.isfinite(magnitude), magnitude, 0.0)[1:], axis=0)
    # Low orders vanish at an optimum, and what rounding leaves of them is small beside the next.
    noise[:-1] = noise[1:]
    is_continuous = (np.abs(sides[:, 0] - usual[0]) <= _AGREEMENT * np.abs(usual[0]) + noise[0]).all(axis=0)
    agree = np.logical_and.accumulate(np.ptp(sides[:, 1:], axis=0) <= noise, axis=0)
    return is_continuous & (agree & (np.abs(sides[0, 1:] - usual[1:]) > noise)).any(axis=0)
