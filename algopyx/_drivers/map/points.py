"""A driver at many points: compiled code takes those that it can, and single calls take the rest."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from operator import index
from time import perf_counter
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from algopyx._drivers.dense import DenseMatrix, as_blocks
from algopyx._drivers.directions import planned
from algopyx._interpreter.many_points import ManyPoints
from algopyx._interpreter.program import Program
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.jobs import GRADIENT, HVP, JVP, VALUE, VALUE_AND_GRADIENT, VJP, Job, taylor_job
from algopyx._recordings.narrow_gaps import trusting_factors
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import AnyTree, Structure, Tree, real_array
from algopyx._threads import get_num_threads

# How many arguments each driver takes between x and the function's further ones.
OWN_ARGUMENTS = {"__call__": 0, "gradient": 0, "value_and_gradient": 0, "jacobian": 0, "hessian": 0}
OWN_ARGUMENTS |= {"hvp": 1, "jvp": 1, "vjp": 1, "taylor": 2, "derivative_tensor": 1, "partial": 1}

_MOST_PLANNED_TRACES = 4
_BLOCK_COST = 2e7  # nanoseconds between two looks at the progress bar and at Ctrl-C, at least
_FIRST_BLOCK = 256  # points
_RARE_PATH = 64  # a recording that holds at fewer than one point in so many is not tried on the rest


# A sequence of points, or one tree of stacked arrays.
Points: TypeAlias = Tree | Iterable[Tree]


class Mappable(Protocol):
    """What a map needs of a `Tape`, besides the driver that it looks up by name."""

    _cache: RecordingCache

    @classmethod
    def _of(cls, cache: RecordingCache) -> Mappable: ...


class Plan(NamedTuple):
    """A driver as one job of one recording. `build` makes its result of outputs that have a leading axis."""

    job: Job
    seeds: list[np.ndarray]
    build: Callable[[list[np.ndarray]], AnyTree]
    trusts_careful: bool = True

    def programs(self, recording: Recording) -> list[Program]:
        fast, careful = recording.programs(self.job, tuple(seed.shape for seed in self.seeds))
        return [fast, careful] if careful is not None and self.trusts_careful else [fast]


def _plan(method: str, own: tuple[Any, ...], x: Structure, recording: Recording) -> Plan | None:
    def like_x(outputs: list[np.ndarray]) -> AnyTree:
        return x.unflat(outputs[-1])

    like_y = recording.result.build
    if method not in ("__call__", "jvp", "jacobian", "taylor") and recording.result.holds_complex:
        return None  # a single call computes or refuses it
    match method:
        case "__call__":
            return Plan(VALUE, [], like_y)
        case "gradient":
            return Plan(GRADIENT, [], like_x)
        case "value_and_gradient":
            return Plan(VALUE_AND_GRADIENT, [], lambda outputs: (like_y(outputs[:1]), like_x(outputs)))
        case "hvp":
            return Plan(HVP, [x.flat(own[0], "v")], like_x)
        case "jvp":
            return Plan(JVP, [x.flat(own[0], "v")], like_y)
        case "vjp":
            return Plan(VJP, recording.result.arrays(own[0], "w"), like_x)
        case "taylor":
            return Plan(trusting_factors(taylor_job(index(own[1]))), [x.flat(own[0], "v")], like_y)
        case "jacobian" | "hessian":
            matrix = planned(recording, DenseMatrix, x, method == "hessian")
            if matrix.whole and matrix.count:
                return Plan(
                    matrix.whole, [], lambda out: as_blocks(out[0], matrix.structures, 1), not matrix.checks_smoothness
                )
    return None


def stacked_points(x: Structure, points: AnyTree) -> np.ndarray:
    """The flat points along a first axis, from a sequence of points or from one tree of stacked arrays."""
    is_tree = isinstance(points, tuple if x.keys is None else dict) and x.shape is None
    if x.shape is None and not is_tree:
        rows = [x.flat(point, f"points[{k}]") for k, point in enumerate(points)]
        return np.array(rows).reshape(len(rows), *x.flat_shape)
    leaves = x.leaves(list(points) if isinstance(points, Iterator) else points, "points")
    first = real_array(leaves[0], "points")
    if first.ndim == 0:
        raise ValueError("points must have a first axis, along which the points lie")
    if first.shape == (0,):
        return np.empty((0, *x.flat_shape))
    return x.flat(x.build(leaves) if is_tree else first, "points", first.shape[:1])


class Results:
    """The stacked results. The first to arrive decides their structure."""

    def __init__(self, count: int, advance: Callable[[int], object] = int) -> None:
        self.count, self.advance = count, advance
        self.structure: Structure | None = None
        self.leaves: list[np.ndarray] = []
        self.done = np.zeros(count, bool)

    def put_one(self, number: int, tree: Tree) -> None:
        if self.structure is None:
            self.structure = Structure.of(tree, [], np.asarray, splits=True)
            self.leaves = [np.empty((self.count, *shape)) for shape in self.structure.shapes]
        self.put(np.array([number]), [np.asarray(leaf)[None] for leaf in self.leaves_of(tree)])

    def leaves_of(self, tree: Tree) -> list[np.ndarray]:
        assert self.structure
        if Structure.of(tree, [], np.asarray, splits=True).holds_complex > self.structure.holds_complex:
            raise ValueError("the results cannot be stacked: the first is real, and a later one is complex")
        return self.structure.leaves(tree, "the result at every point")

    def put(self, numbers: np.ndarray, leaves: list[np.ndarray]) -> None:
        if [leaf.shape[1:] for leaf in leaves] != [whole.shape[1:] for whole in self.leaves]:
            raise ValueError(
                f"the results cannot be stacked: that at point {numbers[0]} has other shapes than the first"
            )
        for whole, leaf in zip(self.leaves, leaves):
            whole[numbers] = leaf
        self.done[numbers] = True
        self.advance(len(numbers))


class BoundDriver:
    """One driver of one tape, with all its arguments but x."""

    def __init__(self, tape: Mappable, method: str, args: tuple[object, ...]) -> None:
        self.method = "__call__" if method == "value" else method
        if not isinstance(method, str) or self.method not in OWN_ARGUMENTS:
            names = ", ".join(["value", *list(OWN_ARGUMENTS)[1:]])
            raise ValueError(f"map takes the name of a driver, one of {names}; not {method!r}")
        if len(args) < OWN_ARGUMENTS[self.method]:
            raise TypeError(f"map needs the arguments that {method} takes after x")
        self.tape, self.args, self.own = tape, args, args[: OWN_ARGUMENTS[self.method]]
        self.cache = tape._cache
        self.most_traces = self.cache.traces + _MOST_PLANNED_TRACES
        self.arguments = self.cache.arguments(args[len(self.own) :])
        self.signature = self.arguments.signature()

    def recordings(self) -> list[Recording]:
        return [recording for recording in self.cache.recordings if self.signature in recording.signatures]

    def plans(self) -> Iterator[tuple[Recording, Plan, list[Program]]]:
        """Once the path has changed often, a recording is planned only if it has held at a second point."""
        for recording in self.recordings():
            if self.cache.traces > self.most_traces and not recording.was_replayed:
                continue
            try:
                plan = _plan(self.method, self.own, self.cache.structure, recording)
                programs = plan.programs(recording) if plan else []
            except ValueError:  # the arguments do not suit this recording, which a single call says if a point takes it
                continue
            if plan:
                yield recording, plan, programs

    def of_no_points(self) -> AnyTree:
        for _, plan, programs in self.plans():
            return plan.build([np.empty((0, *shape)) for shape in programs[0].output_shapes])
        raise ValueError(f"map needs at least one point to find the shape of {self.method}")

    def single(self, points: np.ndarray, number: int, results: Results) -> None:
        x = self.cache.structure.unflat(points[number, ...])
        try:
            list(self.plans())
            traces, driver = self.cache.traces, getattr(self.tape, self.method)
            result = driver(x, *self.args)
            if traces < self.cache.traces <= self.most_traces and list(self.plans()):
                result = driver(x, *self.args)  # now planned, like its neighbours
            results.put_one(number, result)
        except Exception as error:
            error.add_note(f"  at point {number} of the map")
            raise

    def finish(self, points: np.ndarray, results: Results, skipped: tuple[type[Exception], ...] = ()) -> None:
        """Computes what is not done. A single call may add a recording, or a careful program, that serves others."""
        tried: set[Program] = set()
        number = -1
        while number + 1 < len(points):
            number += 1 + int(results.done[number + 1 :].argmin())
            if results.done[number]:
                return
            try:
                self.single(points, number, results)
            except skipped:
                continue
            tried_before, tried = tried, set()
            for recording, plan, programs in self.plans():
                tried.add(programs[-1])
                if programs[-1] not in tried_before and not self.cache.pending_refusal:
                    self._compiled(recording, plan, programs, points, results)
                    if results.done[number:].all():
                        return

    def _compiled(
        self, recording: Recording, plan: Plan, programs: list[Program], points: np.ndarray, results: Results
    ) -> None:
        numbers = np.flatnonzero(~results.done)
        shared, cost = [*self.arguments.parameters.values(), *plan.seeds], programs[0].cost + 10.0
        values = len(recording.result.shapes) if plan.job is VALUE and not recording.has_seeds else plan.job.values
        runners = [ManyPoints(program, shared, values, REPLAY_ERRORS) for program in programs]
        size, attempted, held = get_num_threads() * int(1 + min(_FIRST_BLOCK, _BLOCK_COST / cost)), 0, 0
        while attempted < len(numbers) and attempted < _RARE_PATH * (held + 1):
            block, started = numbers[attempted : attempted + size], perf_counter()
            attempted += len(block)
            for runner in runners:
                outputs, good = (
                    _run_interruptibly(runner, points[block]) if cost > _BLOCK_COST else runner(points[block])
                )
                if good.any():
                    outputs = outputs if good.all() else [output[good] for output in outputs]
                    results.put(block[good], results.leaves_of(plan.build(outputs)))
                    block, held = block[~good], held + int(good.sum())
            size *= 4 if perf_counter() - started < _BLOCK_COST * 1e-9 else 1


def _run_interruptibly(runner: ManyPoints, points: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Only the main thread hears Ctrl-C, and it does not while it waits for the pool. So another waits there."""
    outcome: Future[tuple[list[np.ndarray], np.ndarray]] = Future()

    def run() -> None:
        try:
            outcome.set_result(runner(points))
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], 0.1).done:
            pass
    except BaseException:
        runner.stopped = True
        raise
    return outcome.result()


@contextmanager
def progress_bar(wanted: bool, count: int) -> Iterator[Callable[[int], object]]:
    if not wanted:
        yield int
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    with tqdm(total=count, unit="point") as bar:
        yield bar.update
