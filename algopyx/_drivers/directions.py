"""Sweeps in many directions at one point, in groups that fit the cache."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np

from algopyx._ops.markers import seed
from algopyx._recordings.jobs import Job, Sweep, for_many
from algopyx._recordings.recording import Point, Variant
from algopyx._tape.layout import Shape
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Value, concatenate, or_zeros

T = TypeVar("T")

_CACHE = 1 << 17  # doubles
LONG_TAPE = 400  # operations
_SCALARS_TO_AN_INSTRUCTION = 10


def planned(variant: Variant, plan: Callable[..., T], *args: Any) -> T:
    """`plan(variant, *args)`, worked out once for the recording."""
    key = (plan, *args)
    if key not in variant.memo:
        variant.memo[key] = plan(variant, *args)
    return variant.memo[key]


# The jobs below take one vector and give one vector, whatever the shapes of the function's argument and results.


def _end_to_end(values: Sequence[Value], like: Value) -> list[Value]:
    return [concatenate([value.reshape((value.size,)) for value in values]) if values else like.full((0,), 0.0)]


def _pulled(sweep: Sweep, w: Value) -> list[Value]:
    ends = np.cumsum([y.size for y in sweep.ys]).tolist()
    return _end_to_end([sweep.pulled([w[end - y.size : end].reshape(y.shape) for y, end in zip(sweep.ys, ends)])], w)


@cache
def coefficient_job(name: str, order: int, of_gradient: bool = False) -> Job:
    """One Taylor coefficient, of the function or of its gradient, along a straight line."""

    def record(sweep: Sweep, v: Value) -> list[Value]:
        ys = [sweep.gradient()] if of_gradient else sweep.ys
        rows = pushforward(ys, {sweep.x: [v.reshape(sweep.x.shape), *[None] * (order - 1)]}, order)
        return _end_to_end([or_zeros(row[-1], y) for y, row in zip(ys, rows)], v)

    return Job(name, record, reuses_point=True)


JACOBIAN_COLUMN = coefficient_job("Jacobian", 1)
JACOBIAN_ROW = Job("Jacobian", _pulled, reuses_point=True)
HESSIAN_COLUMN = coefficient_job("Hessian", 1, of_gradient=True)


def record_all(sweep: Sweep, job: Job, seeds: np.ndarray) -> Value:
    """The job's result for each row of a constant matrix, as part of a larger program."""
    rows = seed(sweep.x.lift(seeds)) if sweep.marks_seeds else sweep.x.lift(seeds)
    if len(seeds) == 1:
        (result,) = job.record(sweep, rows[0])
        return result[None]
    return for_many(job).record(sweep, rows)[0]


class Groups(NamedTuple):
    """How a job runs for many seeds of `length` entries: `width` at a time. It holds no reference to its variant."""

    job: Job
    length: int
    width: int

    @classmethod
    def plan(cls, variant: Variant, job: Job, length: int, count: int) -> "Groups":
        """For `count` seeds. Work that depends on the point alone is kept from group to group."""
        if count <= 1 or is_scalar_code(variant, job, length):
            return cls(job, length, 1)
        single = variant.program(job, ((length,),))
        streamed = length + prod(single.output_shapes[0])
        if count * (single.workspace_size + streamed) <= _CACHE:
            return cls(job, length, count)
        each = max(variant.program(for_many(job), ((2, length),)).workspace_size - single.workspace_size, 0)
        # What the directions share passes through the cache once for each group, so a group may be as large.
        shared = single.workspace_size - each + sum(prod(shape) for shape in single.input_shapes[1:-1])
        widest = max(max(_CACHE, shared) // (each + streamed), 1)
        return cls(job, length, -(-count // -(-count // widest)))

    @property
    def program_key(self) -> tuple[Job, tuple[Shape, ...]]:
        if self.width == 1:
            return self.job, ((self.length,),)
        return for_many(self.job), ((self.width, self.length),)

    def run(
        self, variant: Variant, point: Point, count: int, entries: Callable[[slice], tuple[tuple, np.ndarray | float]]
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Which seeds each group has, and their results as rows.

        `entries(which)` gives the non-zeros of those seeds: their rows in the group and their columns, and values.
        """
        job, (shape,) = self.program_key
        seeds = np.zeros((self.width, self.length))
        for start in range(0, count, self.width):
            which = slice(start, min(start + self.width, count))
            places, values = entries(which)
            seeds[places] = values
            (results,) = variant.run(job, point, seeds.reshape(shape))
            seeds[places] = 0.0
            yield which, results.reshape(self.width, -1)[: which.stop - start]


def is_scalar_code(variant: Variant, job: Job, length: int) -> bool:
    """Whether this is a long tape of numbers. As loops over directions, it would take too long to plan."""
    operations = variant.routine.graph.length
    if operations <= LONG_TAPE:
        return False
    return len(variant.program(job, ((length,),))) * _SCALARS_TO_AN_INSTRUCTION < operations
