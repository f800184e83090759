"""`Tape.map`, here or on the workers of an executor.

An executor cannot address a worker. So tasks name the tape by its digest, and it travels only after a worker has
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
from typing import Any

import numpy as np

from algopyx._drivers.map.points import Mapping, Results, progress_bar, stacked_points
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.cache import RecordingCache
from algopyx._recordings.recording import Recording

_MOST_KEPT_TAPES = 4
_LIGHT_ARGUMENTS = 1 << 16  # bytes that go with every task, so that new values do not ship the tape again
_TASK_COST = 2e8  # nanoseconds
_MOST_TASKS = 4096
_PATIENCE = 8  # misses for each task, before a worker whose copy went to another is sent one more

_kept: dict[str, Any] = {}
_interpreter = uuid.uuid4().hex


def map_points(tape: Any, method: str, given: Any, args: tuple[Any, ...], progress: bool, executor: Any) -> Any:
    if executor is not None and (not hasattr(executor, "submit") or hasattr(executor, "get_executor")):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}")
    mapping = Mapping(tape, method, args)
    points = stacked_points(mapping.cache.structure, given)
    if not len(points):
        return mapping.of_no_points()
    with progress_bar(progress, len(points)) as advance:
        results = Results(len(points), advance)
        if executor is not None:
            mapping.single(points, 0, results)  # which checks the arguments, and traces for them if need be
            _distribute(mapping, points, results, executor)
        mapping.finish(points, results)
    assert results.structure
    return results.structure.build(results.leaves)


def _luggage(mapping: Mapping) -> tuple[bytes, bytes | None]:
    """What a worker gets once, and the arguments if each task brings them. Only floats remain of the further ones."""
    parameters = tuple(mapping.arguments.parameters.values())
    signatures = [Arguments(parameters).signature()]
    recordings = [Recording(old.routine, old.result, signatures) for old in sorted(mapping.recordings(), key=id)]
    tape = mapping.tape._of(RecordingCache(None, mapping.cache.structure, recordings))
    args = pickle.dumps((*mapping.own, *parameters))
    return (pickle.dumps((tape, None)), args) if len(args) <= _LIGHT_ARGUMENTS else (pickle.dumps((tape, args)), None)


def _distribute(mapping: Mapping, points: np.ndarray, results: Results, executor: Executor) -> None:
    payload, args = _luggage(mapping)
    digest, numbers = hashlib.sha256(payload).hexdigest(), np.flatnonzero(~results.done)
    cost = next((programs[0].cost for _, _, programs in mapping.plans()), 1e6) * len(numbers)
    count = max(4 * (getattr(executor, "_max_workers", None) or 8), min(int(cost / _TASK_COST), _MOST_TASKS))
    running: dict[Future[Any], np.ndarray] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    misses: Counter[str] = Counter()

    def submit(part: np.ndarray, cargo: Any) -> None:
        attempt = uuid.uuid4().hex  # dask would answer a repeated call from its memory
        future = executor.submit(work, digest, cargo, mapping.method, args, points[part], attempt)
        running[future] = part
        future.add_done_callback(finished.put)

    @cache
    def scattered() -> Any:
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
                submit(part, scattered() or (None if misses[answer] % (_PATIENCE * count) else payload))
                misses[answer] += 1
            elif answer[0].any():
                results.put(part[answer[0]], results.leaves_of(answer[1]))
    finally:
        for future in running:
            future.cancel()


def work(digest: str, cargo: bytes | None, method: str, args: bytes | None, points: np.ndarray, attempt: str) -> Any:
    """One task: which points are done and their results, or this worker's name if it lacks the tape.

    A point that takes a new branch, or fails, is left to the caller, who has the function.
    """
    held = _kept.get(digest, cargo)
    if held is None:
        return f"{_interpreter} {os.getpid()}"
    if isinstance(held, bytes):
        _kept[digest] = held  # at once, for the worker's other threads
        _kept[digest] = held = pickle.loads(held)
        for old in list(_kept)[:-_MOST_KEPT_TAPES]:
            _kept.pop(old, None)
    tape, heavy_args = held
    results = Results(len(points))
    Mapping(tape, method, pickle.loads(args or heavy_args)).finish(points, results, skipped=REPLAY_ERRORS)
    return results.done, results.structure and results.structure.build(leaf[results.done] for leaf in results.leaves)
