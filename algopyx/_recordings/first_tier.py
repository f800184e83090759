"""Runs a recording's jobs directly, and decides when each has been replayed often enough to be planned.

Costs are estimated from counts of nodes, never from a clock, so the same calls always take the same tier.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.forward import evaluate, has_nan, is_at
from algopyx._direct.outline import Outline
from algopyx._direct.point import AtPoint
from algopyx._direct.sweep import HIGHEST_ORDER
from algopyx._errors import BranchError
from algopyx._ops.arrays.sorting import Extreme
from algopyx._ops.guard import Guard
from algopyx._planner.short_code.choice import SHORT_ARRAY
from algopyx._recordings.jobs import Effort, Job
from algopyx._tape.layout import Shape
from algopyx._tape.routine import Routine
from algopyx._tape.sites import located

# Tests set this, to see one tier alone.
forced: Literal["direct", "planned"] | None = None

# So many replays have saved about as much, against tracing each time, as planning costs.
PATIENCE = 24
_MOST_ELEMENTS = 1 << 25  # that a direct sweep may hold, since it keeps every array
_ALWAYS_COPIED = 1 << 12  # elements of a point

Point = Sequence[np.ndarray]
ReplayKey = tuple[Job, *tuple[Shape, ...]]  # with the shapes of the seeds


class FirstTier:
    """Any number of threads may use it: each takes the idle values, or makes its own."""

    def __init__(self, routine: Routine, evaluator: Evaluator | None = None, earlier: int = 0) -> None:
        """The evaluator holds what tracing has computed. The more `earlier` traces, the less a path is trusted."""
        self.routine, self.earlier = routine, earlier
        self.replays: dict[ReplayKey, int] = {}
        self._idle = [] if evaluator is None else [evaluator]

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.routine)

    def moved_to(self, routine: Routine) -> "FirstTier":
        """The same counts, on an equal routine, and without values: their memory is the planned programs' now."""
        moved = FirstTier(routine, None, self.earlier)
        moved.replays = self.replays
        return moved

    # Estimates, in nanoseconds

    @cached_property
    def evaluation_cost(self) -> float:
        outline = self.outline
        return 6.0 * outline.scalars + 100.0 * outline.arrays + 0.5 * outline.elements

    @cached_property
    def tracing_cost(self) -> float:
        outline = self.outline
        return 2e5 + 80.0 * outline.scalars + 1e3 * outline.arrays + 0.5 * outline.elements

    def _replays_worth_planning(self, effort: Effort) -> float:
        """How many direct replays take as long as planning. A body is planned in either tier."""
        outline, sweeps = self.outline, effort.sweeps()
        if outline.elements <= SHORT_ARRAY * outline.arrays + outline.scalars:  # as short code
            planning = sweeps * (1e5 + 200.0 * (outline.scalars + outline.arrays) + 3e3 * outline.kernels)
        else:
            planning = sweeps * (1e5 + 700.0 * outline.scalars + 1.5e4 * outline.arrays)
        direct = effort.directions * (8e3 + sweeps * self.evaluation_cost) + sweeps * 2e5 * outline.bodies
        return planning / direct

    @cached_property
    def can_evaluate(self) -> bool:
        return self.can_run(Effort())

    def can_run(self, effort: Effort) -> bool:
        """Whether even one direct run is cheaper than planning."""
        if effort.order > HIGHEST_ORDER or forced == "planned":
            return False
        return forced == "direct" or (self.fits_in_memory(effort.order) and self._replays_worth_planning(effort) > 1.0)

    def fits_in_memory(self, order: int = 0) -> bool:
        return self.outline.elements * (order + 1) <= _MOST_ELEMENTS

    def is_due(self, key: ReplayKey, effort: Effort) -> bool:
        """Counts a replay, and says whether it is the one to plan for.

        A function that has had only one path is expected to be called as often again.
        """
        count = self.replays[key] = self.replays.get(key, 0) + 1
        worth = self._replays_worth_planning(effort)
        worth = worth if self.earlier else max(worth / 2, 1.0)
        return forced != "direct" and count > min(PATIENCE * (1 + self.earlier), worth)

    # Values

    def knows(self, point: Point) -> bool:
        """Whether the idle values are those of this very point."""
        return bool(idle := self._idle[-1:]) and is_at(idle[0], self.routine.inputs, point)

    def forget(self) -> None:
        self._idle.clear()

    def failing_guard(self, point: Point) -> int | None:
        """The first guard that fails at the point, if any. Otherwise the values stay for the job that follows."""
        evaluator, lasts = self._evaluator_at(point)
        guard = evaluate(evaluator, self.outline)
        if guard is None and lasts:
            self._idle[:] = [evaluator]
        return guard

    def run(
        self, job: Job, point: Point, seeds: Sequence[np.ndarray], inspect: Callable[[Evaluator], None] | None = None
    ) -> list[np.ndarray] | None:
        """The job's results; None if it is time to plan it, or if only a planned program can tell what they are.

        It raises what the function's own operations raise, and BranchError. If there are results, `inspect` may read
        the values that they came from.
        """
        assert job.direct is not None
        effort = job.direct.effort(*seeds)
        if not self.can_run(effort):
            return None
        evaluator, lasts = self._evaluator_at(point)
        if (guard := evaluate(evaluator, self.outline)) is not None:
            graph = self.routine.graph
            error = BranchError(located(Guard.failures[1][1], graph.site_of(guard)))
            error._site = graph.site_of(guard)
            raise error
        if self.is_due((job, *[seed.shape for seed in seeds]), effort):
            return None
        outputs = self._swept(job, AtPoint(self.routine, self.outline, evaluator), point, seeds)
        if inspect is not None and outputs is not None:
            inspect(evaluator)
        if lasts:
            self._idle[:] = [evaluator]
        return outputs

    def _evaluator_at(self, point: Point) -> tuple[Evaluator, bool]:
        """And whether it has its own copy of the point, so that later calls can use its values."""
        if self._idle:
            with suppress(IndexError):  # another thread may have been quicker
                if is_at(evaluator := self._idle.pop(), self.routine.inputs, point):
                    return evaluator, True
        evaluator = Evaluator(self.routine.graph)
        lasts = sum([array.size for array in point]) < _ALWAYS_COPIED + self.evaluation_cost
        for node, array in zip(self.routine.inputs, point, strict=True):
            evaluator.bind(node, array.copy() if lasts else array)
        return evaluator, lasts

    def _swept(self, job: Job, at: AtPoint, point: Point, seeds: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        assert job.direct is not None
        try:
            outputs = job.direct.run(at, *seeds)
            if not job.direct.differentiates or not has_nan(outputs[job.values :]):
                return outputs
            if not self._supports_are_enough:
                return None
            outputs = job.direct.run(at._replace(careful=True), *seeds)
        except LinAlgError:
            return None
        if has_nan(outputs[job.values :]) and all(np.isfinite(a).all() for a in (point[0], *seeds, *at.values())):
            return None
        return outputs

    @cached_property
    def _supports_are_enough(self) -> bool:
        """Whether care means only leaving out absent terms. Other careful routes look across operations."""
        return not any(primitive.starts_sweep for primitive in self.routine.graph.primitives) and all(
            (primitive.linear_in and not primitive.holds_code)
            or not primitive.differentiable
            or isinstance(primitive, Extreme)
            for primitive in self.outline.primitives
        )
