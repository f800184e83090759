"""The solution of an initial value problem, and its adjoint. Each derivative of either is again one of the two.

Taylor coefficients solve the lifted problem, whose blocks all have their errors controlled. An adjoint for few numbers
is a product with their sensitivities, and for many it is found by a backward pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan, prod
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from algopyx._control_flow.ode.kernels.adjoint import ODE_ADJOINT
from algopyx._control_flow.ode.kernels.ode import FAILURES, ODE
from algopyx._control_flow.ode.problem import CAPTURED, SETTINGS, T0, TIMES, Lift, Problem, blocks_of, is_selection
from algopyx._control_flow.ode.routines import call_of
from algopyx._control_flow.scan import one_by_one
from algopyx._errors import DerivativeError
from algopyx._ops.arrays.sorting import amax
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, all_zero, concatenate, function, or_zeros, stack, where
from algopyx._tape.zero import ZERO

_FEW_DIRECTIONS = 12  # sensitivities to so many numbers cost no more than a backward pass
_SMALL_STATE = 400  # nor do any that leave the state so small, as the backward pass restarts at each output
_LARGEST_BATCH = 1 << 17  # entries of a state that holds many directions
_coefficients: WeakKeyDictionary[Series, list[Value]] = WeakKeyDictionary()

_Curve = Sequence[Sequence[Derivative]]  # the Taylor coefficients of each argument, from the first on


@dataclass(frozen=True)
class _Solver(Primitive):
    holds_code = True
    failures: ClassVar = {
        FAILURES["slides"]: (
            DerivativeError,
            "the solution slides along a branch of the right-hand side, whose two sides push it back and forth; "
            "smooth the branch, for example with np.tanh, or stop there with an event",
        ),
        FAILURES["too many steps"]: (
            RuntimeError,
            "the differential equation has taken ten million steps; if it is stiff, use method='BDF' or 'Radau'",
        ),
    }
    undefined = (
        "The equations of the derivatives cannot be solved: a slope of the right-hand side is infinite or undefined on "
        "the way, or an event function jumps, only touches zero, or needs a smaller max_step to be seen."
    )
    problem: Problem


@dataclass(frozen=True)
class Ode(_Solver):
    """The rows and the summary that `Problem` describes. Rows that are not reached are NaN."""

    name = "ode"

    def shape(self, *shapes: Shape) -> Shape:
        self.problem.check(shapes)
        return (self.problem.result_size(shapes[TIMES]),)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return call_of(ODE, self.problem, [arg.shape for arg in args])

    def _derivatives(self, y: Value, args: Sequence[Value], lift: Lift, seeds: Sequence[Value]) -> Value:
        """Of the rows, with the shape (rows, count * order, blocks, n + 1)."""
        problem, rows = self.problem.derived(y.graph, lift), self.problem.rows(y)
        found = problem.rows(Ode(problem)(*args, *seeds)).reshape(
            (rows.shape[0], 1 + lift.count * lift.order, *rows.shape[1:])
        )
        if not self.problem.events:
            return found[:, 1:]
        # Other steps may see a pair of events that these have missed, and would give the derivative of another event.
        times, again, settings = rows[:, 0, -1], found[:, 0, 0, -1], args[SETTINGS]
        share = function("minimum", 1e-6 + 1e3 * amax(settings[3:]), 0.05)
        is_same = abs(again - times) <= share * abs(times - args[T0])
        return found[:, 1:] * stop_gradient(where(is_same, 1.0, nan))[:, None, None, None]

    def _pushed(self, y: Value, args: Sequence[Value], curve: _Curve) -> list[Value]:
        lift, seeds = _lift_along(args, curve)
        if not lift.active:
            return [y.full(y.shape, 0.0)] * lift.order
        derivatives = self._derivatives(y, args, lift, seeds)
        return [self.problem.padded(derivatives[:, d]) for d in range(lift.order)]

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._pushed(y, args, [[tangent] for tangent in tangents])[0]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """One solution has all the coefficients, unless those of an argument may still depend on the result's."""
        if len(_coefficients.get(y, ())) < d:
            order = y.order if all(arg.constant or arg.value.kind == Kind.INPUT for arg in args) else d
            _coefficients[y] = self._pushed(y.value, [arg.value for arg in args], _curve(args, order))
        return _coefficients[y][d - 1]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Each row depends on its own output time alone, so one direction moves all the times."""
        problem, bar = self.problem, self.problem.rows(y_bar)
        counts = {k: 1 if k == TIMES else args[k].size for k in _positions(wanted) if args[k].size}
        count = sum(counts.values())
        # A backward pass cannot leave out the adjoint of an entry that nothing moves, although it may be infinite.
        largest = _LARGEST_BATCH if y.graph.careful else _SMALL_STATE
        if not count or count > max(_FEW_DIRECTIONS, largest // (problem.blocks * problem.n)):
            return _pulled(problem, args, bar, wanted)
        spans = dict(zip(counts, np.split(np.arange(count), np.cumsum(list(counts.values()))[:-1])))
        seeds = [
            np.eye(count)[:, span].reshape(count, 1, *(args[k].shape if k != TIMES else (1,)))
            for k, span in spans.items()
        ]
        given = [y.lift(unit).broadcast_to((count, 1, *args[k].shape)) for k, unit in zip(spans, seeds)]
        products = self._derivatives(y, args, Lift(1, count, tuple(spans)), given) * bar[:, None]
        by_row = products.sum((2, 3))
        totals = by_row.sum(0)
        adjoints: dict[int, Derivative] = {
            k: by_row[: args[k].size, span[0]] if k == TIMES else totals[span[0] : span[-1] + 1].reshape(args[k].shape)
            for k, span in spans.items()
        }
        return [adjoints.get(k, ZERO) for k in range(len(args))]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        """Problems that differ only in their last seeds become more curves of one problem."""
        problem, size = self.problem, args[batched.index(True)].shape[0]
        first = len(args) - len(problem.lifts[-1].active) if problem.lifts else len(args)
        if any(batched[:first]) or not 0 < size * problem.blocks * problem.n <= _LARGEST_BATCH:
            return one_by_one(self, args, batched)
        *inner, lift = problem.lifts
        stacks = [arg if flag else arg.broadcast_to((size, *arg.shape)) for arg, flag in zip(args, batched)][first:]
        wide = replace(problem, lifts=(*inner, replace(lift, count=size * lift.count)))
        y = Ode(wide)(*args[:first], *(seeds.reshape((size * lift.count, *seeds.shape[2:])) for seeds in stacks))
        rows, shared, summary = wide.rows(y), blocks_of(inner), wide.summary(y)
        own = rows[:, shared:].reshape((rows.shape[0], size, problem.blocks - shared, problem.n + 1)).moveaxis(1, 0)
        rows = concatenate([rows[:, :shared].broadcast_to((size, *rows[:, :shared].shape)), own], axis=2)
        return concatenate(
            [rows.reshape((size, rows.size // size)), summary.broadcast_to((size, summary.size))], axis=1
        )

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        y = Ode(replace(self.problem, careful=True))(*args)
        return y, y.full(y.shape, 1.0)


@dataclass(frozen=True)
class OdeAdjoint(_Solver):
    """The gradient of ⟨ȳ, rows⟩ in the wanted arguments, end to end. The last argument is ȳ."""

    name = "ode_adjoint"
    wanted: tuple[int, ...]

    def shape(self, *shapes: Shape) -> Shape:
        self.problem.check(shapes[:-1])
        if shapes[-1] != self.problem.rows_shape(shapes[TIMES]) or not is_selection(self.wanted, len(shapes) - 1):
            raise ValueError(f"the adjoint of a differential equation cannot take arguments of shapes {list(shapes)}")
        if self.wanted != _integrals_first(self.problem, self.wanted) or not all(prod(shapes[k]) for k in self.wanted):
            raise ValueError(f"the adjoint of a differential equation cannot be found for the arguments {self.wanted}")
        return (sum(prod(shapes[k]) for k in self.wanted),)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return call_of(ODE_ADJOINT, self.problem, [arg.shape for arg in args[:-1]], self.wanted)

    def _along(self, args: Sequence[Value], curve: _Curve) -> Derivative:
        """The last coefficient d is the gradient of that of ⟨ȳ, rows⟩, which is Σ ⟨ȳ_{d-k}, rows_k⟩."""
        *given, bar = args
        lift, seeds = _lift_along(given, curve[:-1])
        if not lift.active:
            return ZERO if curve[-1][-1] is ZERO else self(*given, curve[-1][-1])
        bars = concatenate([or_zeros(c, bar) for c in reversed([bar, *curve[-1]])], axis=1)
        return replace(self, problem=self.problem.derived(bar.graph, lift))(*given, *seeds, bars)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self._along(args, [[tangent] for tangent in tangents])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return self._along([arg.value for arg in args], _curve(args, d))

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """A Hessian is symmetric, so this is a derivative along the adjoint."""
        *given, bar = args
        lift, seeds = _lift_along(given, [[part] for part in _split(y_bar, given, self.wanted)])
        problem = self.problem.derived(y.graph, lift)
        bars = concatenate([bar.full(bar.shape, 0.0), bar], axis=1)
        adjoints = _pulled(problem, [*given, *seeds], bars, wanted[:-1])[: len(given)]
        return [*adjoints, problem.rows(Ode(problem)(*given, *seeds))[:, bar.shape[1] :]]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return one_by_one(self, args, batched)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        y = replace(self, problem=replace(self.problem, careful=True))(*args)
        return y, y.full(y.shape, 1.0)


def _positions(flags: Sequence[bool]) -> list[int]:
    return [k for k, flag in enumerate(flags) if flag and k != SETTINGS]


def _curve(args: Sequence[Series], order: int) -> _Curve:
    return [[arg[k] for k in range(1, order + 1)] for arg in args]


def _lift_along(args: Sequence[Value], curve: _Curve) -> tuple[Lift, list[Value]]:
    active = _positions([not all_zero(row) for row in curve])
    seeds = [stack([or_zeros(c, args[k]) for c in curve[k]])[None] for k in active]
    return Lift(len(curve[0]), 1, tuple(active)), seeds


def _integrals_first(problem: Problem, positions: Sequence[int]) -> tuple[int, ...]:
    origins = problem.origins
    return tuple(sorted(positions, key=lambda k: (origins[k] < CAPTURED, k)))


def _split(joined: Value, args: Sequence[Value], positions: Sequence[int]) -> list[Derivative]:
    parts: list[Derivative] = [ZERO] * len(args)
    start = 0
    for k in positions:
        parts[k] = joined[start : (start := start + args[k].size)].reshape(args[k].shape)
    return parts


def _pulled(problem: Problem, args: Sequence[Value], bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
    positions = _integrals_first(problem, [k for k in _positions(wanted) if args[k].size])
    if not positions:
        return [ZERO] * len(args)
    adjoint = OdeAdjoint(problem.derived(bar.graph), positions)
    return _split(adjoint(*args, bar), args, positions)
