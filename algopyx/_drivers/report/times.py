"""Where the time of a replay goes, measured by source line."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import prod
from time import perf_counter
from typing import TypeVar

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.forward import evaluate
from algopyx._direct.reverse import pull_back
from algopyx._direct.stopwatch import Stopwatch
from algopyx._drivers.report.layout import counted, duration, paragraph, source_line
from algopyx._errors import TraceError
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.first_tier import FirstTier
from algopyx._recordings.jobs import GRADIENT, VALUE, VALUE_AND_GRADIENT
from algopyx._recordings.recording import Point, Recording

T = TypeVar("T")

_MOST_LINES = 10
_LEAST_SHARE = 0.005
_MOST_RUNS = 15
_SECONDS_TO_SPEND = 0.1


def holds_at(recording: Recording, point: Point) -> bool:
    """Unlike `Recording.check`, this counts no replay and plans nothing."""
    try:
        return evaluate(_evaluator_at(recording.first_tier, point), recording.first_tier.outline) is None
    except REPLAY_ERRORS:
        return False


def about_times(recording: Recording, point: Point, where: str) -> Iterator[str]:
    """The recording holds at the point."""
    tier = recording.first_tier
    watch = Stopwatch(tier.routine.graph)
    job = "gradient" if sum(map(prod, tier.routine.output_shapes)) == 1 else "pullback (vjp)"
    try:
        values, reverse = _seconds_by_line(tier, point, watch, pulls_back=True)
    except (*REPLAY_ERRORS, TraceError) as error:
        reason = str(error).partition("\n")[0]
        yield paragraph(f"The reverse sweep is left out, since it fails here: {reason}")
        job, (values, reverse) = "value", _seconds_by_line(tier, point, watch, pulls_back=False)
    seconds = values + reverse
    total = seconds.sum()

    yield paragraph(f"The direct sweeps of one {job} take {duration(total)} {where}, without tracing:")
    if total:
        order = np.argsort(-seconds, kind="stable")
        shown = [line for line in order[:_MOST_LINES] if seconds[line] >= _LEAST_SHARE * total] or order[:1].tolist()
        yield f"  {'share':>5}  {'values':>8}  {'reverse':>8}"
        for line in shown:
            times = f"{duration(values[line]):>8}  {duration(reverse[line]):>8}"
            yield f"  {seconds[line] / total:5.0%}  {times}  {source_line(watch.lines[line])}"
        rest = order[len(shown) :]
        if seconds[rest].sum() >= _LEAST_SHARE * total:
            times = f"{duration(values[rest].sum()):>8}  {duration(reverse[rest].sum()):>8}"
            others = counted(int(np.count_nonzero(seconds[rest])), "other line")
            yield f"  {seconds[rest].sum() / total:5.0%}  {times}  {others}"
    if recording.has_programs:
        yield paragraph(
            f"{_planned_time(recording, point)}A planned program fuses and reorders the work of several lines, so "
            "the shares above are those of the unplanned sweeps."
        )


def _seconds_by_line(tier: FirstTier, point: Point, watch: Stopwatch, pulls_back: bool) -> np.ndarray:
    """A row for the values, and one for the reverse sweep.

    The stopwatch slows scalar code down, so it gives only the shares. The totals are those of sweeps without it.
    """
    y_bars = [np.ones((1, *shape)) for shape in tier.routine.output_shapes]

    def totals() -> list[float]:
        evaluator, start = _evaluator_at(tier, point), perf_counter()
        evaluate(evaluator, tier.outline)
        middle = perf_counter()
        if pulls_back:
            pull_back(evaluator, tier.outline, None, y_bars, False)
        return [middle - start, perf_counter() - middle]

    def parts() -> list[list[float]]:
        watch.evaluate(evaluator := _evaluator_at(tier, point), tier.outline)
        values = watch.take_seconds()
        if pulls_back:
            pull_back(evaluator, tier.outline, None, y_bars, False, watch)
        return [values, watch.take_seconds()]

    totals()  # the first sweep also records the rules that it meets
    whole, lines = np.median(_repeated(totals), axis=0), np.median(_repeated(parts), axis=0)
    sums = lines.sum(axis=1, keepdims=True)
    return whole[:, None] * lines / np.where(sums > 0.0, sums, 1.0)


def _planned_time(recording: Recording, point: Point) -> str:
    job = next((job for job in (GRADIENT, VALUE_AND_GRADIENT, VALUE) if recording.is_planned(job, ())), None)
    if job is None:
        return ""
    program = recording.program(job, ())

    def run() -> float:
        start = perf_counter()
        program(*point)
        return perf_counter() - start

    with suppress(*REPLAY_ERRORS):
        return f"The planned {job.name} takes {duration(float(np.median(_repeated(run))))}. "
    return ""


def _repeated(measure: Callable[[], T]) -> list[T]:
    deadline, runs = perf_counter() + _SECONDS_TO_SPEND, [measure()]
    while len(runs) < _MOST_RUNS and perf_counter() < deadline:
        runs.append(measure())
    return runs


def _evaluator_at(tier: FirstTier, point: Point) -> Evaluator:
    evaluator = Evaluator(tier.routine.graph)
    for node, array in zip(tier.routine.inputs, point, strict=True):
        evaluator.bind(node, array)
    return evaluator
