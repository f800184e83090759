"""Sweeps in many directions at one point, in groups that fit the cache."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from math import prod
from typing import NamedTuple, TypeVar

import numpy as np

from algopyx._ops.markers import seed
from algopyx._recordings.jobs import Job, TapedFunction, for_many
from algopyx._recordings.recording import Point, Recording
from algopyx._tape.layout import Shape
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Value, concatenate, or_zeros
from algopyx._tape.zero import ZERO

T = TypeVar("T")

_CACHE = 1 << 17  # doubles
LONG_TAPE = 400  # operations
_SCALARS_TO_AN_INSTRUCTION = 10


def planned(recording: Recording, plan: Callable[..., T], *args: Hashable) -> T:
    """`plan(recording, *args)`, worked out once for the recording."""
    key = (plan, *args)
    if key not in recording.memo:
        recording.memo[key] = plan(recording, *args)
    return recording.memo[key]


# The jobs below take one vector and give one vector, whatever the shapes of the function's argument and results.


def _end_to_end(values: Sequence[Value], like: Value) -> list[Value]:
    return [concatenate([value.reshape((value.size,)) for value in values]) if values else like.full((0,), 0.0)]


def _pulled(taped: TapedFunction, w: Value) -> list[Value]:
    ends = np.cumsum([y.size for y in taped.ys]).tolist()
    return _end_to_end([taped.pulled([w[end - y.size : end].reshape(y.shape) for y, end in zip(taped.ys, ends)])], w)


@cache
def coefficient_job(name: str, order: int, of_gradient: bool = False) -> Job:
    """One Taylor coefficient, of the function or of its gradient, along a straight line."""

    def record(taped: TapedFunction, v: Value) -> list[Value]:
        ys = [taped.gradient()] if of_gradient else taped.ys
        rows = pushforward(ys, {taped.x: [v.reshape(taped.x.shape), *[ZERO] * (order - 1)]}, order)
        return _end_to_end([or_zeros(row[-1], y) for y, row in zip(ys, rows)], v)

    return Job(name, record, reuses_point=True, order=order + of_gradient)


JACOBIAN_COLUMN = coefficient_job("Jacobian", 1)
JACOBIAN_ROW = Job("Jacobian", _pulled, reuses_point=True, order=1)
HESSIAN_COLUMN = coefficient_job("Hessian", 1, of_gradient=True)


def record_all(taped: TapedFunction, job: Job, seeds: np.ndarray) -> Value:
    """The job's result for each row of a constant matrix, as part of a larger program."""
    rows = seed(taped.x.lift(seeds)) if taped.marks_seeds else taped.x.lift(seeds)
    if len(seeds) == 1:
        (result,) = job.record(taped, rows[0])
        return result[None]
    return for_many(job).record(taped, rows)[0]


class Groups(NamedTuple):
    """How a job runs for many seeds of `length` entries: `width` at a time. It holds no reference to its recording."""

    job: Job
    length: int
    width: int

    @classmethod
    def plan(cls, recording: Recording, job: Job, length: int, count: int) -> "Groups":
        """For `count` seeds. Work that depends on the point alone is kept from group to group."""
        if count <= 1 or is_scalar_code(recording, job, length):
            return cls(job, length, 1)
        single = recording.program(job, ((length,),))
        streamed = length + prod(single.output_shapes[0])
        if count * (single.workspace_size + streamed) <= _CACHE:
            return cls(job, length, count)
        each = max(recording.program(for_many(job), ((2, length),)).workspace_size - single.workspace_size, 0)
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
        self,
        recording: Recording,
        point: Point,
        count: int,
        entries: Callable[[slice], tuple[tuple, np.ndarray | float]],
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
            (results,) = recording.run(job, point, seeds.reshape(shape))
            seeds[places] = 0.0
            yield which, results.reshape(self.width, -1)[: which.stop - start]


def is_scalar_code(recording: Recording, job: Job, length: int) -> bool:
    """Whether this is a long tape of numbers. As loops over directions, it would take too long to plan."""
    operations = recording.routine.graph.length
    if operations <= LONG_TAPE:
        return False
    return len(recording.program(job, ((length,),))) * _SCALARS_TO_AN_INSTRUCTION < operations
