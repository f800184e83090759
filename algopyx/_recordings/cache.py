"""The recordings of one function, and the search for the one that holds at a point."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from algopyx._errors import BranchError, DerivativeError
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments, check_shapes
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import Structure
from algopyx._tracing.dispatch import Function

T = TypeVar("T")

MOST_RECORDINGS = 16
_NO_ARGUMENTS = Arguments(())


class RecordingCache:
    """`recordings` has the most recently used first. It is replaced, never changed, so threads need no lock."""

    def __init__(
        self, function: Function | None, structure: Structure, recordings: list[Recording], patch: bool = True
    ) -> None:
        self.function = function
        self.structure = structure
        self.recordings = recordings
        self.patch = patch

    def arguments(self, args: tuple[object, ...]) -> Arguments:
        return Arguments(args, like=self.recordings[0].signatures[0]) if args else _NO_ARGUMENTS

    def replay(self, x: np.ndarray, arguments: Arguments, action: Callable[[Recording, Point], T]) -> T:
        """action(recording, point) for a recording that holds at the flat x, which is traced now if there is none."""
        point, signature, recordings = [x, *arguments.parameters.values()], arguments.signature(), self.recordings
        candidates = [recording for recording in recordings if signature in recording.signatures]
        failures: list[Exception] = []
        for recording in candidates:
            try:
                if failures:
                    recording.check(point)
                result = _checking_first(recording, point, action)
            except DerivativeError:
                raise
            except REPLAY_ERRORS as error:  # also a failed factorization, which the function may catch
                failures.append(error)
                continue
            if recording is not recordings[0]:
                self._promote(recording)
            return result
        if not candidates:
            for recording in recordings:
                check_shapes(signature, recording.signatures[0])
        if self.function is None:
            raise _without_function(candidates, failures, point)
        recording = Recording.trace(self.function, self.structure, x, arguments, self.patch)
        try:
            result = action(recording, point)
        except BranchError:  # fused loops round a sum in another order, which can tip an exact tie
            result = action(recording.unguarded(), point)
        self._promote(recording)
        return result

    def _promote(self, recording: Recording) -> None:
        self.recordings = [recording, *(other for other in self.recordings if other is not recording)][:MOST_RECORDINGS]


def _checking_first(recording: Recording, point: Point, action: Callable[[Recording, Point], T]) -> T:
    """A complaint about shapes counts only if this recording holds: another may return other shapes."""
    try:
        return action(recording, point)
    except ValueError as error:
        if not isinstance(error, REPLAY_ERRORS):
            recording.check(point)
        raise


def _without_function(candidates: list[Recording], failures: list[Exception], point: Point) -> Exception:
    if not candidates:
        return BranchError(
            "the further arguments differ from the recorded ones in more than their floats, and this tape has no "
            "function to trace again; trace the function with these arguments"
        )
    for recording, failure in zip(candidates, failures):  # an operation may have failed only because of the branch
        try:
            recording.check_guards(point)
        except BranchError as error:
            other_branch = error
        else:
            return failure
    return other_branch
