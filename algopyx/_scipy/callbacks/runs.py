"""One run of a callback, whose decisions may be forced, and the path that it takes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from traceback import walk_stack
from typing import NamedTuple

import numpy as np

from algopyx._ops.guard import Guard, guard
from algopyx._scipy.callbacks.canonical import Canonical
from algopyx._scipy.callbacks.ranges import Comparison, Ranges, comparison_of
from algopyx._tape.value import Value
from algopyx._tracing.locations import is_library
from algopyx._tracing.tracer import current

_MOST_FORCED_DECISIONS = 2000  # a loop need not end on a path that its values do not take


class Step(NamedTuple):
    """A guard on the variables, as canonical nodes."""

    subject: int
    outcome: int
    is_boolean: bool


class Path(NamedTuple):
    variables: list[Value]  # with the values that it was traced at
    steps: list[Step]
    checks: list[tuple[int, int]]  # the nodes that can fail, each with the number of steps before it
    outputs: list[int]
    finite_sum: int | None  # of the results of `math`, which raises where one is not finite
    script: tuple[int, ...]  # the outcomes in their order, by which a run on other nodes can follow it


class Abandoned(BaseException):
    """Ends a forced run. No handler of the user's is meant to stop it."""


@dataclass
class Callback:
    """What the runs of one callback share."""

    function: Callable[..., list[Value]]
    canonical: Canonical
    # For the callbacks inside this one, which are traced anew in each run: where their solvers have taken them.
    scripts: dict[tuple[int, int], dict[tuple[int, ...], list[np.ndarray]]]
    comparisons: dict[int, Comparison | None] = field(default_factory=dict)


class Run:
    """The `Steering` of the tracer. Outcomes are `forced` by their subjects, or by their order in a `script`."""

    def __init__(
        self,
        callback: Callback,
        variables: list[Value],
        forced: Mapping[int, int] | None = None,
        script: Sequence[int] | None = None,
        follows_stop: bool = False,
    ) -> None:
        self.tracer, self.callback, self.variables = current(), callback, variables
        self.outer = enclosing_run()
        # Whether this run, or one around it, is at a point where a solver was stopped.
        self.follows_stop: bool = follows_stop or bool(self.outer and self.outer.follows_stop)
        self._is_forced = forced is not None or script is not None
        self._forced, self._script = forced or {}, script or ()
        self._outcomes: dict[int, int] = {}
        self._booleans: set[int] = set()
        self._ranges = Ranges()
        self._questions = 0

    def path(self) -> Path:
        """Runs the callback. The effects that do not depend on its variables stay with the tracer."""
        tracer, canonical, graph = self.tracer, self.callback.canonical, self.tracer.graph
        start, finite_sum, site = len(graph.effects), tracer.finite_sum, graph.site
        tracer.finite_sum = -1
        try:
            with tracer.varying(self.variables), tracer.steered(self):
                outputs = self.callback.function(*self.variables)
        finally:
            own_sum, tracer.finite_sum, graph.site = tracer.finite_sum, finite_sum, site
            effects = list(dict.fromkeys(map(canonical, graph.effects[start:])))
            graph.effects[start:] = [node for node in effects if node not in canonical.varying]
        steps, checks = list[Step](), list[tuple[int, int]]()
        for node in filter(canonical.varying.__contains__, effects):
            if isinstance(graph.primitive(node), Guard):
                subject, outcome = graph.args(node)
                steps.append(Step(subject, outcome, subject in self._booleans))
            else:
                checks.append((node, len(steps)))
        results, script = [canonical(output.node) for output in outputs], tuple(self._outcomes.values())
        return Path(self.variables, steps, checks, results, canonical(own_sum) if own_sum >= 0 else None, script)

    def attempt(self) -> Path | None:
        """None if the callback fails, which says nothing about the points that really take this path."""
        refusal = self.tracer.refusal
        try:
            return self.path()
        except Abandoned as stop:
            if stop.args[0] is not self:
                raise
        except (Exception, SystemExit):
            pass
        self.tracer.refusal = refusal
        return None

    def decide(self, condition: int) -> bool | None:
        graph, canonical, comparisons = self.tracer.graph, self.callback.canonical, self.callback.comparisons
        if (subject := canonical(condition)) not in canonical.varying:
            return self.outer.decide(condition) if self.outer else None
        self._questions += 1
        if self._is_forced and self._questions > _MOST_FORCED_DECISIONS + len(self._forced) + len(self._script):
            self.note_failure()
        if subject not in comparisons:
            comparisons[subject] = comparison_of(Value(graph, subject), canonical.variables)
        test = comparisons[subject]
        if test and (implied := self._ranges.implied(test)) is not None:
            return implied
        given = self._given(subject)
        outcome = bool(self.tracer.peek(Value(graph, condition)) if given is None else given)
        self._record(Value(graph, condition), subject, np.array(float(outcome)))
        self._booleans.add(subject)
        if test:
            self._ranges.learn(test, outcome)
        return outcome

    def fix(self, value: Value) -> np.ndarray | None:
        if (subject := self.callback.canonical(value.node)) not in self.callback.canonical.varying:
            return self.outer.fix(value) if self.outer else None
        if (outcome := self._given(subject)) is None:
            self.note_failure()  # on a forced path, the value at hand is one that no point may have
            outcome = self.tracer.peek(value)
        self._record(value, subject, outcome)
        return np.array(outcome)

    def is_forced(self) -> bool:
        return self._is_forced

    def note_failure(self) -> None:
        if self._is_forced:
            raise Abandoned(self)

    def _given(self, subject: int) -> np.ndarray | None:
        graph, position = self.tracer.graph, len(self._outcomes)
        node = self._outcomes.get(subject, self._forced.get(subject))
        if node is None and position < len(self._script):
            node = self._script[position]
        return None if node is None or graph.shape(node) != graph.shape(subject) else graph.known(node)

    def _record(self, value: Value, subject: int, outcome: np.ndarray) -> None:
        guard(value, outcome)
        self._outcomes[subject] = value.lift(outcome).node


def enclosing_run() -> Run | None:
    steering = current().steering
    return steering if isinstance(steering, Run) else None


def callback_may_catch() -> bool:
    """Whether a callback is running, and some code of the user's in it has a handler for errors."""
    for frame, _ in walk_stack(sys._getframe()) if enclosing_run() else ():
        if frame.f_code is Run.path.__code__:
            break
        if frame.f_code.co_exceptiontable and not is_library(frame):
            return True
    return False
