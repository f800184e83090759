"""`Tape.map`, here or on the workers of an executor.

An executor cannot address a worker. So tasks name the tape by its digest, and it is sent only after a worker has
answered that it lacks it. Workers keep the last few tapes, with their programs, from one map to the next.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import uuid
from collections import Counter
from concurrent.futures import Executor, Future
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeAlias

import numpy as np

from algopyx._drivers.map.points import BoundDriver, Mappable, Points, Results, progress_bar, stacked_points
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import AnyTree

_MOST_KEPT_TAPES = 4
_LIGHT_ARGUMENTS = 1 << 16  # bytes that go with every task, so that new values do not send the tape again
_TASK_COST = 2e8  # nanoseconds
_MOST_TASKS = 4096
_MISSES_BEFORE_RESENDING = 8  # for each task; the copy that was meant for a worker may go to another

# The name of a worker that lacks the tape; or which points are done, and their results.
Answer: TypeAlias = str | tuple[np.ndarray, AnyTree]

_kept: dict[str, bytes | tuple[Mappable, Any]] = {}
_process_token = uuid.uuid4().hex


def map_points(
    tape: Mappable, method: str, given: Points, args: tuple[object, ...], progress: bool, executor: Executor | None
) -> AnyTree:
    if executor is not None and (not hasattr(executor, "submit") or hasattr(executor, "get_executor")):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}")
    driver = BoundDriver(tape, method, args)
    points = stacked_points(driver.cache.structure, given)
    if not len(points):
        return driver.of_no_points()
    with progress_bar(progress, len(points)) as advance:
        results = Results(len(points), advance)
        if executor is not None:
            driver.single(points, 0, results)  # which checks the arguments, and traces for them if need be
            if not driver.cache.pending_refusal:  # or else each point needs the function
                _distribute(driver, points, results, executor)
        driver.finish(points, results)
    assert results.structure
    return results.structure.build(results.leaves)


def _pickled(driver: BoundDriver) -> tuple[bytes, bytes | None]:
    """What a worker gets once, and the arguments if each task brings them. Only floats remain of the further ones."""
    parameters = tuple(driver.arguments.parameters.values())
    signatures = [Arguments(parameters).signature()]
    recordings = [Recording(old.routine, old.result, signatures) for old in sorted(driver.recordings(), key=id)]
    tape = driver.tape._of(RecordingCache(None, driver.cache.structure, recordings))
    args = pickle.dumps((*driver.own, *parameters))
    return (pickle.dumps((tape, None)), args) if len(args) <= _LIGHT_ARGUMENTS else (pickle.dumps((tape, args)), None)


def _distribute(driver: BoundDriver, points: np.ndarray, results: Results, executor: Executor) -> None:
    payload, args = _pickled(driver)
    digest, numbers = hashlib.sha256(payload).hexdigest(), np.flatnonzero(~results.done)
    cost = next((programs[0].cost for _, _, programs in driver.plans()), 1e6) * len(numbers)
    count = max(4 * (getattr(executor, "_max_workers", None) or 8), min(int(cost / _TASK_COST), _MOST_TASKS))
    running: dict[Future[Answer], np.ndarray] = {}
    finished: SimpleQueue[Future[Answer]] = SimpleQueue()
    misses: Counter[str] = Counter()

    def submit(part: np.ndarray, attached: bytes | None) -> None:
        attempt = uuid.uuid4().hex  # dask would answer a repeated call from its memory
        future = executor.submit(work, digest, attached, driver.method, args, points[part], attempt)
        running[future] = part
        future.add_done_callback(finished.put)

    @cache
    def scattered() -> bytes | None:
        """dask can address its workers, and gives a task the bytes in place of this future."""
        client: Any = getattr(executor, "_client", None)
        return client.scatter([payload], broadcast=True, hash=False)[0] if hasattr(client, "scatter") else None

    try:
        for part in filter(len, np.array_split(numbers, count)):
            submit(part, None)
        while running:
            future = finished.get()
            part, answer = running.pop(future), future.result()
            if isinstance(answer, str):
                submit(part, scattered() or (None if misses[answer] % (_MISSES_BEFORE_RESENDING * count) else payload))
                misses[answer] += 1
            elif answer[0].any():
                results.put(part[answer[0]], results.leaves_of(answer[1]))
    finally:
        for future in running:
            future.cancel()


def work(
    digest: str, payload: bytes | None, method: str, args: bytes | None, points: np.ndarray, attempt: str
) -> Answer:
    """One task: which points are done and their results, or this worker's name if it lacks the tape.

    A point that takes a new branch, or fails, is left to the caller, who has the function.
    """
    held = _kept.get(digest, payload)
    if held is None:
        return f"{_process_token} {os.getpid()}"
    if isinstance(held, bytes):
        _kept[digest] = held  # at once, for the worker's other threads
        _kept[digest] = held = pickle.loads(held)
        for old in list(_kept)[:-_MOST_KEPT_TAPES]:
            _kept.pop(old, None)
    tape, heavy_args = held
    results = Results(len(points))
    BoundDriver(tape, method, pickle.loads(args or heavy_args)).finish(points, results, skipped=REPLAY_ERRORS)
    return results.done, results.structure and results.structure.build(leaf[results.done] for leaf in results.leaves)
