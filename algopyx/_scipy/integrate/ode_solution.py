"""What `solve_ivp` and `odeint` share: the equation is traced, recorded, and solved at the traced point."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from algopyx._control_flow.bodies import cut_out
from algopyx._control_flow.ode.operations import Ode
from algopyx._control_flow.ode.ordering import SMALL_SYSTEM, band_ordering, reordered
from algopyx._control_flow.ode.problem import (
    COUNTS,
    IMPLICIT_METHODS,
    REACHED,
    STATUS,
    T0,
    TIMES,
    Event,
    Method,
    Problem,
)
from algopyx._control_flow.ode.solved import FAILED, Solved
from algopyx._control_flow.ode.steps import OdeSteps, inner_steps
from algopyx._errors import RequirementError, solver_refusal
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import argsort
from algopyx._ops.guard import guard
from algopyx._ops.markers import stop_gradient
from algopyx._scipy.callbacks.paths import traced_callback
from algopyx._scipy.rehearsal import require
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, concatenate, function, stack, where
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

Field = Callable[[Traced, Traced], ArrayLike]  # a function of t and y

_SMALLEST_RTOL = 100 * np.finfo(float).eps
_OUTSIDE = "the solution is only known inside its span"
_OVERSHOOT = 1e-9  # the share of the span by which rounding may put a time outside it


class Equation(NamedTuple):
    rate: Field
    event_functions: Sequence[Field]
    events: tuple[Event, ...]
    method: Method
    y0: Value
    times: Value  # t0, and then those of the outputs
    end: Value
    settings: Value


def settings_of(
    n: int, end: Value, first_step: ArrayLike, max_step: ArrayLike, rtol: ArrayLike, atol: ArrayLike
) -> Value:
    first, longest, relative, absolute = (as_value(given) for given in (first_step, max_step, rtol, atol))
    peek = current().peek
    for name, tolerance in (("rtol", relative), ("atol", absolute)):
        if tolerance.shape not in ((), (1,), (n,)):
            raise ValueError(f"`{name}` has wrong shape.")
    if not peek(longest) > 0:
        raise ValueError("`max_step` must be positive.")
    if not np.all(peek(absolute) >= 0):
        raise ValueError("`atol` must be positive.")
    if np.any(peek(relative) < _SMALLEST_RTOL):
        warnings.warn(f"At least one element of `rtol` is too small. It is raised to {_SMALLEST_RTOL}.", stacklevel=2)
    tolerances = [function("maximum", relative, _SMALLEST_RTOL).broadcast_to((n,)), absolute.broadcast_to((n,))]
    return stop_gradient(concatenate([stack([end, first, longest]), *tolerances]))


def solved(name: str, equation: Equation) -> Solution:
    n = equation.y0.size

    def outputs(t: Value, y: Value) -> list[Value]:
        rate = as_value(equation.rate(wrap(t), wrap(y)))
        if rate.size not in (1, n):
            raise ValueError(f"the right-hand side of {name} returns {rate.size} numbers for {n} equations")
        levels = [as_value(event(wrap(t), wrap(y))).reshape(()) for event in equation.event_functions]
        return [rate.reshape((rate.size,)).broadcast_to((n,)), *([stack(levels)] if levels else [])]

    return traced_callback(name, outputs, [equation.times[0], equation.y0], partial(Solution, equation))


class Solution:
    """The rows hold the outputs that were reached, and then each event. How many there are of both is guarded."""

    def __init__(self, equation: Equation, variables: list[Value], outputs: list[Value], effects: list[Value]) -> None:
        tracer, times, settings = current(), equation.times, equation.settings
        body, captured = cut_out(variables, outputs, effects)
        self._site, self._end = tracer.graph.site, equation.end
        y0, self._columns = equation.y0, None
        if equation.method in IMPLICIT_METHODS and y0.size > SMALL_SYSTEM:
            order = band_ordering(body, [tracer.peek(value) for value in (times[0], y0, *captured)])
            if order is not None:
                body, y0, self._columns = reordered(body, order), gather(y0, order), np.r_[np.argsort(order), y0.size]
                settings = gather(settings, np.r_[:3, 3 + order, 3 + y0.size + order])
        self._args = [y0, times[0], times, settings, *captured]
        self._problem = Problem(body, equation.method, equation.events)
        self.direction = stop_gradient(where(settings[0] < times[0], -1.0, 1.0))
        result = tracer.check(Ode(self._problem)(*self._args))
        found = tracer.peek(self._problem.summary(result))
        self.status = int(found[STATUS])
        self._is_status_known = False
        self.reached = int(np.sum(tracer.peek(self._is_before(times, self._problem.summary(result)[REACHED]))))
        events = tuple(replace(event, kept=int(count)) for event, count in zip(equation.events, found[COUNTS:]))
        self._problem, self._args[TIMES] = replace(self._problem, events=events), times[: self.reached]
        tracer.graph.effects.pop()  # now that it is known which rows there are, another solution takes its place
        result = tracer.check(Ode(self._problem)(*self._args))
        self.rows, self.summary = self._rows_of(self._problem, result), stop_gradient(self._problem.summary(result))
        if events:
            guard(self.summary[COUNTS:], found[COUNTS:])
        if self.status:
            guard(self._is_before(times, self.summary[REACHED]).sum(), float(self.reached))

    def _rows_of(self, problem: Problem, result: Value) -> Value:
        rows = problem.rows(result)[:, 0]
        return rows if self._columns is None else gather(rows, self._columns)

    def _is_before(self, times: Value, end: Value) -> Value:
        return stop_gradient(self.direction * times <= self.direction * end)

    def known_status(self) -> int:
        """For a function that reads it, and so may deal with a failure."""
        guard(self.summary[STATUS], float(self.status))
        self._is_status_known = True
        return self.status

    def require_success(self) -> None:
        """Before any use of the rows."""
        if self._is_status_known:
            return
        graph = self.summary.graph
        if self.status < 0:
            self.known_status()  # the function may catch the error
            self._is_status_known = False
            raise RuntimeError(f"{FAILED} at t = {current().peek(self.summary[REACHED]):.6g}")
        graph.site = self._site
        Solved()(self.summary[STATUS].equal(-1.0), 0.0).keep()

    def event_rows(self) -> list[Value]:
        ends = np.cumsum([self.reached, *(event.kept for event in self._problem.events)]).tolist()
        return [self.rows[start:end] for start, end in pairwise(ends)]

    @property
    def last_row(self) -> Value:
        """Where the solver has stopped, if the end of the span is the last output time."""
        if self.status > 0:
            pairs = zip(self._problem.events, self.event_rows())
            return next(rows[-1] for event, rows in pairs if 0 < event.terminal == event.kept)
        return self.at(self.summary[REACHED][None])[0] if self.status else self.rows[-1]

    @property
    def end(self) -> Value:
        """The time at which the solver has stopped."""
        return self.last_row[-1] if self.status else self._end

    @cached_property
    def _without_events(self) -> Problem:
        body = self._problem.body
        return Problem(Routine(body.graph, body.inputs, body.outputs[:1]), self._problem.method, stops_early=True)

    def at(self, times: Value) -> Value:
        """The rows at any times in the span, from one more solution."""
        if not times.size:
            return self.rows[:0]
        start, end = stop_gradient(self._args[T0]), self.summary[REACHED]
        margin = self.direction * _OVERSHOOT * abs(end - start)
        inside = self._is_before(start - margin, times) * self._is_before(times, end + margin)
        try:
            require(inside, _OUTSIDE)
        except RequirementError:
            raise solver_refusal(f"{_OUTSIDE}; lengthen the span") from None
        args, order = list(self._args), argsort(stop_gradient(self.direction * times)) if times.size > 1 else None
        args[TIMES] = times if order is None else gather(times, order)
        rows = self._rows_of(self._without_events, Ode(self._without_events)(*args))
        return rows if order is None else gather(rows, argsort(order), axis=0)

    def at_steps(self) -> Value:
        """The rows at the ends of SciPy's steps, whose number is guarded."""
        count = inner_steps(self._problem, *map(current().peek, self._args)).size
        steps = OdeSteps(self._problem, count)(*self._args)
        guard(steps[0], float(count))
        return concatenate([self.rows[:1], self.at(steps[1:]), self.last_row[None]])
