"""What each driver records on a copy of the tape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from algopyx._ops.guard import Guard
from algopyx._ops.markers import seed
from algopyx._tape.sweeps.batch import batched
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import pushforward, tangents
from algopyx._tape.value import Value, or_zeros, stack
from algopyx._tape.zero import ZERO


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
        if len(self.ys) != 1 or self.ys[0].size != 1:
            shapes = ", ".join(str(y.shape) for y in self.ys)
            raise ValueError(f"this needs a function that returns one number, not shape {shapes}; use jacobian or vjp")
        return self.pulled([self.one()])

    def pushed(self, ys: Sequence[Value], v: Value) -> list[Value]:
        return [or_zeros(tangent, y) for tangent, y in zip(tangents(ys, {self.x: v}), ys)]

    def variable(self, like: Value) -> Value:
        """A stand-in for one of a stack of arrays, for `batched` to replace."""
        return like.full(like.shape, 0.0).fresh()


class Job(NamedTuple):
    """`record(taped, *seeds)` gives the results. The seeds are the directions and weights of one call."""

    name: str
    record: Callable[..., list[Value]]
    values: int = 0  # how many results, from the first, are the function's own
    reuses_point: bool = False  # calls are expected to change the seeds more often than the point


def _only_guards(taped: TapedFunction) -> list[Value]:
    taped.effects = [effect for effect in taped.effects if isinstance(effect.primitive, Guard)]
    return []


VALUE = Job("value", lambda taped: taped.ys)
EFFECTS = Job("check", lambda taped: [])
GUARDS = Job("check", _only_guards)
GRADIENT = Job("gradient", lambda taped: [taped.gradient()])
VALUE_AND_GRADIENT = Job("gradient", lambda taped: [taped.ys[0], taped.gradient()], values=1)
HVP = Job("Hessian-vector product", lambda taped, v: taped.pushed([taped.gradient()], v), reuses_point=True)
JVP = Job("directional derivative", lambda taped, v: taped.pushed(taped.ys, v), reuses_point=True)
VJP = Job("pullback", lambda taped, *y_bars: [taped.pulled(y_bars)], reuses_point=True)


@cache
def taylor_job(order: int) -> Job:
    def record(taped: TapedFunction, v: Value) -> list[Value]:
        rows = pushforward(taped.ys, {taped.x: [v, *[ZERO] * (order - 1)]}, order)
        return [stack([y, *(or_zeros(c, y) for c in row)]) for y, row in zip(taped.ys, rows)]

    return Job("Taylor series", record)


@cache
def for_many(job: Job) -> Job:
    """The job for a stack of each of its seeds, at one point."""

    def record(taped: TapedFunction, *stacks: Value) -> list[Value]:
        seeds = {taped.variable(many[0]): many for many in stacks}
        return batched(job.record(taped, *seeds), seeds, stacks[0].shape[0])

    return job._replace(record=record)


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

    return Job("lifted pullback" if reverse else "push-forward", record)
