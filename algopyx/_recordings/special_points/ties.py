"""Kinks that cancel.

At a tie each `abs`, `maximum` or `where` follows a convention of its own, so a smooth function that is made of several
gets derivatives that belong to none of its pieces. Here every tie is decided as it is at one neighbouring point, which
gives the series of one piece. Where the pieces on all sides agree with each other and not with the conventions, the
function is smooth and they are right. In any other case the conventions stand.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.outline import Outline
from algopyx._direct.switches import Switches, gap_sizes, gaps, sizes, tied
from algopyx._ops.guard import TieCount
from algopyx._recordings.jobs import taylor_job
from algopyx._recordings.special_points import edges
from algopyx._recordings.special_points.alarms import can_screen, passing_tie_count, screen, tie_count
from algopyx._recordings.special_points.branches import branching, sides_taken
from algopyx._recordings.special_points.neighbours import SIDES, Point, evaluator_beside, generic_direction, neighbour
from algopyx._recordings.special_points.pieces import blended, mended, on_side
from algopyx._recordings.special_points.variants import Detour, Runner, end_to_end, variant
from algopyx._tape.routine import Routine
from algopyx._tape.sites import warn_at
from algopyx._tape.value import Value

_HIGHEST_ORDER = 8  # at which the sides are compared
_MOST_RECOUNTS = 3


class _Pieces(NamedTuple):
    """The routine with a side for each entry of some switches, or 0 for the convention."""

    nodes: list[int]
    chosen: Runner
    blended: Runner  # it also takes flags for the entries of the results: those without one keep the conventions


class Ties:
    """Of one routine. Ties that are also ties at the neighbours, such as those on a diagonal, are *lasting*: they do
    no harm, and a planned program lets their `usual` number pass. Where other harmless ties are common, a program
    that screens them is worth its planning: `screened` has the orders for which that is so. While `all_last`, as
    behind a clamp, it only has to see that they still do.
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
        self.all_last: bool = earlier.all_last if earlier else True
        self.screened: set[int] = set(earlier.screened if earlier else ())
        self._latest = self._recounts = self._harmless = 0
        self._recording_of, self._warned = recording_of, warned
        self._pieces: _Pieces | None = None
        self._holds_derivatives = any(primitive.starts_sweep for primitive in routine.graph.primitives)

    @property
    def plan(self) -> tuple[int, bool]:
        """What the planned programs rely on."""
        return self.usual, self.all_last or not self.screened

    def _watched(self, order: int) -> list[int]:
        if order == 1 and not (self.usual and self.switches.lopsided):
            return self.switches.lopsided
        return self.switches.nodes

    def check(self, order: int, point: Sequence[Value], screens: bool) -> list[Value]:
        """The effect, on the point's tape, that stops a program at ties which may matter to this order."""
        if not (nodes := self._watched(order)):
            return []
        alarm = count = tie_count(self.routine, nodes, point)
        if screens and self.all_last:
            alarm = passing_tie_count(self.routine, self.switches.nodes, point)
        elif screens:  # without ties it is time to go back to the cheaper program
            alarm = screen(self.routine, self.switches, point, min(order, _HIGHEST_ORDER)) + count.equal(0.0)
        elif self.usual:
            alarm = count * (count - float(self.usual))
        return [TieCount()(alarm, 0.0)]

    def detour(self, evaluator: Evaluator, point: Point, order: int) -> Detour | None:
        """None if the conventions stand for derivatives up to this order. The routine holds at the point."""
        nodes, count = tied(evaluator, watched := self._watched(order))
        if not nodes or count == self.usual:
            self.screened.discard(order)
            return None
        if watched is not self.switches.nodes:
            nodes, count = tied(evaluator, self.switches.nodes)
        with np.errstate(all="ignore"):
            detour = self._inspect(evaluator, point, order, nodes, count)
        self._harmless += detour is None
        if self._harmless > _MOST_RECOUNTS and count != self.usual and can_screen(self.routine):
            self.screened.add(order)
        return detour

    def _inspect(self, evaluator: Evaluator, point: Point, order: int, nodes: list[int], count: int) -> Detour | None:
        try:
            sides = [self._gaps_beside(evaluator, point, nodes, side) for side in (0, 1)]
            guards = list(edges.guards_on_edge(self.routine, point, nodes, sides))
        except Exception:
            self.all_last = False
            return None
        for guard in guards:
            self._warn(guard, edges.GUARD_EDGE)
        is_left = (sides[0] != 0.0) | (sides[1] != 0.0)
        if not is_left.any():
            self._count_lasting(count)
            return None
        self.all_last = False
        selecting = [node for node in nodes if self.switches.selects[node]]
        branches = branching(self.routine.graph, nodes) if selecting else []
        matters = set(selecting).intersection(self.switches.lopsided if order == 1 and not branches else nodes)
        if not is_left[np.repeat([node in matters for node in nodes], gap_sizes(self.routine.graph, nodes))].any():
            return None
        return self._smooth_detour(evaluator, point, selecting, branches, min(order, _HIGHEST_ORDER))

    def _gaps_beside(self, evaluator: Evaluator, point: Point, nodes: list[int], side: int) -> np.ndarray:
        """Zero where the point has no tie, and outside the domain."""
        there = gaps(evaluator_beside(self.routine, point, neighbour(point, side)), nodes)
        return np.where((gaps(evaluator, nodes) == 0.0) & (there == there), there, 0.0)

    def _count_lasting(self, count: int) -> None:
        """A new usual number costs a new plan, so it must have come twice running, and cannot change often."""
        if count == self._latest and self._recounts < _MOST_RECOUNTS and not self.screened:
            self.usual, self._recounts = count, self._recounts + 1
        self._latest = count

    def _warn(self, node: int, message: str) -> None:
        if (site := self.routine.graph.site_of(node)) not in self._warned:
            warn_at(site, message)
            self._warned.add(site)

    def _smooth_detour(
        self, evaluator: Evaluator, point: Point, nodes: list[int], branches: list[int], order: int
    ) -> Detour | None:
        pieces, graph = self._pieces_for(nodes), self.routine.graph
        no_sides, direction = np.zeros(gap_sizes(graph, pieces.nodes).sum()), generic_direction(point[0].shape, 1)

        def series(at: Point, sides: np.ndarray = no_sides, order: int = order) -> np.ndarray:
            with suppress(LinAlgError, IndexError):
                return end_to_end(pieces.chosen.attempt(taylor_job(order), [*at, sides], direction), order + 1)
            return np.full((order + 1, sizes(graph, list(self.routine.outputs)).sum()), np.nan)

        usual, sides, found = series(point), list[np.ndarray](), list[np.ndarray]()
        taken = no_sides
        for side in range(SIDES):
            try:
                if branches and not side:
                    taken = sides_taken(self.routine, evaluator, point, branches, pieces.nodes)
                sides.append(np.where(taken, taken, np.sign(self._gaps_beside(evaluator, point, pieces.nodes, side))))
            except Exception:
                return None
            found.append(series(point, sides[-1]))
            if self._holds_derivatives:  # whose values come from the conventions too
                usual[0] = found[0][0]
            is_mended = mended(usual, np.array(found))
            if not is_mended.any():
                break
        if (np.isfinite(usual[0]) & ~np.isfinite(found[0]).all(axis=0)).any():  # as the general case gives 0 / 0
            opposite = [self._gaps_beside(evaluator, point, pieces.nodes, side) for side in (0, 1)]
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
            chosen = variant(self.routine, nodes, gap_sizes(graph, nodes), on_side)
            shapes = [*chosen.input_shapes, (int(sizes(graph, list(self.routine.outputs)).sum()),)]
            blend = Routine.build(shapes, partial(blended, chosen))
            known = self._pieces = _Pieces(nodes, self._recording_of(chosen), self._recording_of(blend))
        return known
