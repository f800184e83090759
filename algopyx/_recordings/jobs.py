"""What each driver asks of a recording: what it records on a copy of the tape, and the same as direct sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._direct.point import AtPoint
from algopyx._ops.guard import Guard
from algopyx._ops.markers import seed
from algopyx._tape.layout import Shape
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import pushforward, tangents
from algopyx._tape.value import Value, or_zeros, stack
from algopyx._tape.zero import ZERO


def require_one_number(shapes: Sequence[Shape]) -> None:
    if len(shapes) != 1 or prod(shapes[0]) != 1:
        listed = ", ".join(map(str, shapes))
        raise ValueError(f"this needs a function that returns one number, not shape {listed}; use jacobian or vjp")


@dataclass
class TapedFunction:
    """The function as it stands on the copy: `effects` are its guards and whatever else can fail."""

    x: Value
    ys: list[Value]
    effects: list[Value]
    marks_seeds: bool = False

    def one(self) -> Value:
        """The adjoint of a scalar function itself."""
        return seed(self.x.lift(1.0)) if self.marks_seeds else self.x.lift(1.0)

    def pulled(self, y_bars: Sequence[Value]) -> Value:
        return or_zeros(pullback(self.ys, y_bars, [self.x])[0], self.x)

    def gradient(self) -> Value:
        require_one_number([y.shape for y in self.ys])
        return self.pulled([self.one()])

    def pushed(self, ys: Sequence[Value], v: Value) -> list[Value]:
        return [or_zeros(tangent, y) for tangent, y in zip(tangents(ys, {self.x: v}), ys)]

    def variable(self, like: Value) -> Value:
        """A stand-in for one of a stack of arrays, for `batched` to replace."""
        return like.full(like.shape, 0.0).fresh()


class Effort(NamedTuple):
    order: int = 0
    reverse: bool = False
    directions: int = 1

    def sweeps(self) -> float:
        """The work for one direction, in evaluations."""
        return (self.order + 1) * (1 + self.order / 3) * (3 if self.reverse else 1)


class Direct(NamedTuple):
    """A job in the first tier: `run(at_point, *seeds)` gives the results, with `effort(*seeds)`."""

    run: Callable[..., list[np.ndarray]]
    effort: Callable[..., Effort]
    differentiates: bool = True

    @classmethod
    def of(cls, run: Callable[..., list[np.ndarray]], order: int = 0, reverse: bool = False) -> "Direct":
        effort = Effort(order, reverse)
        return cls(run, lambda *_: effort, differentiates=reverse or order > 0)


class Job(NamedTuple):
    """`record(taped, *seeds)` gives the results. The seeds are the directions and weights of one call."""

    name: str
    record: Callable[..., list[Value]]
    values: int = 0  # how many results, from the first, are the function's own
    reuses_point: bool = False  # calls are expected to change the seeds more often than the point
    direct: Direct | None = None  # a job without this is always planned
    order: int = 0  # of the derivatives up to which ties are looked into
    adds_degree: bool = False  # and the first seed holds the coefficients of so many more
    screens: bool = False  # its program lets harmless ties pass, at the cost of a few sweeps

    def order_for(self, seed_shapes: Sequence[Shape]) -> int:
        return self.order + (seed_shapes[0][0] if self.adds_degree else 0)

    def by_convention(self) -> "Job":
        """The same job, with each operation's own convention at a tie."""
        return self._replace(order=0, adds_degree=False, screens=False)


def direct_gradient(at: AtPoint, x: np.ndarray | None = None) -> np.ndarray:
    """The gradient's coefficients along the polynomial whose coefficients from 1 up are x."""
    require_one_number(shapes := at.routine.output_shapes)
    return at.pulled([np.ones((1, *shapes[0]))], x)


def _only_guards(taped: TapedFunction) -> list[Value]:
    taped.effects = [effect for effect in taped.effects if isinstance(effect.primitive, Guard)]
    return []


VALUE = Job("value", lambda taped: taped.ys, direct=Direct.of(AtPoint.values))
EFFECTS = Job("check", lambda taped: [], direct=Direct.of(lambda at: []))
GUARDS = Job("check", _only_guards)
GRADIENT = Job(
    "gradient",
    lambda taped: [taped.gradient()],
    direct=Direct.of(lambda at: [direct_gradient(at)[0, ...].copy()], reverse=True),
    order=1,
)
VALUE_AND_GRADIENT = Job(
    "gradient",
    lambda taped: [taped.ys[0], taped.gradient()],
    values=1,
    direct=Direct.of(lambda at: [*at.values(), direct_gradient(at)[0, ...].copy()], reverse=True),
    order=1,
)
HVP = Job(
    "Hessian-vector product",
    lambda taped, v: taped.pushed([taped.gradient()], v),
    reuses_point=True,
    direct=Direct.of(lambda at, v: [direct_gradient(at, v[None])[1, ...].copy()], order=1, reverse=True),
    order=2,
)
JVP = Job(
    "directional derivative",
    lambda taped, v: taped.pushed(taped.ys, v),
    reuses_point=True,
    direct=Direct.of(lambda at, v: [y[0, ...].copy() for y in at.pushed(v[None], 1)], order=1),
    order=1,
)
VJP = Job(
    "pullback",
    lambda taped, *y_bars: [taped.pulled(y_bars)],
    reuses_point=True,
    direct=Direct.of(lambda at, *y_bars: [at.pulled([y_bar[None] for y_bar in y_bars])[0, ...].copy()], reverse=True),
    order=1,
)


@cache
def taylor_job(order: int) -> Job:
    def record(taped: TapedFunction, v: Value) -> list[Value]:
        rows = pushforward(taped.ys, {taped.x: [v, *[ZERO] * (order - 1)]}, order)
        return [stack([y, *(or_zeros(c, y) for c in row)]) for y, row in zip(taped.ys, rows)]

    direct = Direct.of(lambda at, v: _direct_series(at, v[None], order), order)
    return Job("Taylor series", record, direct=direct, order=order)


def _direct_series(at: AtPoint, x: np.ndarray, order: int) -> list[np.ndarray]:
    return [np.concatenate([y[None], higher]) for y, higher in zip(at.values(), at.pushed(x, order))]


@cache
def for_many(job: Job) -> Job:
    """The job for a stack of each of its seeds, at one point."""

    def record(taped: TapedFunction, *stacks: Value) -> list[Value]:
        seeds = {taped.variable(many[0]): many for many in stacks}
        return batched(job.record(taped, *seeds), seeds, stacks[0].shape[0])

    return job._replace(record=record, direct=None)


@cache
def polynomial_job(reverse: bool, shared_base: bool) -> Job:
    """The push-forward, or the lifted pullback, of polynomials whose axes are (D, P, ...).

    The seeds are the coefficients of x from 1 up; those of each adjoint; and the base points, unless shared.
    """

    def record(taped: TapedFunction, x_higher: Value, *others: Value) -> list[Value]:
        order, directions = x_higher.shape[:2]
        stacks = {} if shared_base else {taped.x: others[-1]}

        def variables(polynomial: Value) -> list[Value]:
            coefficients = [polynomial[d] for d in range(polynomial.shape[0])]
            new = {taped.variable(many[0]): many for many in coefficients}
            stacks.update(new)
            return list(new)

        seeds, results = {taped.x: variables(x_higher)}, taped.ys
        if reverse:
            y_bars = [variables(polynomial) for polynomial in others[: len(taped.ys)]]
            seeds |= {y_bar[0]: y_bar[1:] for y_bar in y_bars}
            results = [taped.pulled([y_bar[0] for y_bar in y_bars])]
        rows = pushforward(results, seeds, order)
        coefficients = [or_zeros(c, y) for y, row in zip(results, rows) for c in (y, *row)]
        many = batched(coefficients + taped.effects, stacks, directions)
        if not shared_base:
            taped.effects = many[len(coefficients) :]
        return [stack(many[start : start + order + 1]) for start in range(0, len(coefficients), order + 1)]

    def direct(at: AtPoint, x_higher: np.ndarray, *y_bars: np.ndarray) -> list[np.ndarray]:
        each = [
            [at.pulled([y_bar[:, p] for y_bar in y_bars], x)] if reverse else _direct_series(at, x, len(x))
            for p, x in enumerate(x_higher.swapaxes(0, 1))
        ]
        return [np.stack(directions, axis=1) for directions in zip(*each)]

    name = "lifted pullback" if reverse else "push-forward"
    sweeps = Direct(direct, partial(polynomial_effort, reverse)) if shared_base else None
    return Job(name, record, direct=sweeps, order=int(reverse), adds_degree=True)


def polynomial_effort(reverse: bool, x_higher: np.ndarray, *_: np.ndarray) -> Effort:
    return Effort(len(x_higher), reverse, x_higher.shape[1])
