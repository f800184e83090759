"""The recordings of one function, and the search for the one that holds at a point."""

from collections import Counter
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
_MOST_UNUSED_BYTES = 1 << 26  # in recordings that were never replayed, besides the latest
_FAILURE_COST = 1e4  # nanoseconds, however early a guard fails
_LEAST_ALLOWANCE = 2e6
_SHARE_OF_SAVING = 0.5
_SHARE_OF_TRACING = 0.02
_NO_ARGUMENTS = Arguments(())


class RecordingCache:
    """`recordings` has the most recently used first. It is replaced, never changed, so threads need no lock.

    Trying recordings that turn out not to hold is paid from an allowance. A replay that spares a trace adds half the
    cost of that trace, and each trace adds a small share. So a function whose path always changes soon stops trying,
    and still notices when its path settles.
    """

    def __init__(
        self, function: Function | None, structure: Structure, recordings: list[Recording], patch: bool = True
    ) -> None:
        self.function = function
        self.structure = structure
        self.recordings = recordings
        self.patch = patch
        self.traces = len(recordings) if function else 0
        self.causes: Counter[int] = Counter()  # the sites of the guards that were seen to cause a trace
        self.changed_arguments: Counter[tuple[int, str] | None] = Counter()  # that did, as `first_change` gives them
        self.failed_replays = 0  # traces that followed the failure of an operation, not of a guard
        self._spent = 0.0  # of the allowance, in nanoseconds

    def __copy__(self) -> "RecordingCache":
        """From here on, each counts its own traces."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), causes=self.causes.copy(), changed_arguments=self.changed_arguments.copy())
        return other

    def arguments(self, args: tuple[object, ...]) -> Arguments:
        return Arguments(args, like=self.recordings[0].signatures[0]) if args else _NO_ARGUMENTS

    def replay(self, x: np.ndarray, arguments: Arguments, action: Callable[[Recording, Point], T]) -> T:
        """action(recording, point) for a recording that holds at the flat x, which is traced now if there is none."""
        point, signature, recordings = [x, *arguments.parameters.values()], arguments.signature(), self.recordings
        candidates = [recording for recording in recordings if signature in recording.signatures]
        failures: list[Exception] = []
        sites: list[int] = []  # of the guards that failed
        for recording in candidates:
            is_first = recording is candidates[0]
            is_repeated = is_first and recording.first_tier.knows(point)
            try:
                if not is_repeated and not self._may_hold(recording, point, is_first, sites):
                    continue
                result = _checking_first(recording, point, action)
            except DerivativeError:
                raise
            except REPLAY_ERRORS as error:  # also a failed factorization, which the function may catch
                failures.append(error)
                if isinstance(error, BranchError):
                    sites.append(error._site)
                    self._spent += _FAILURE_COST + recording.first_tier.evaluation_cost
                continue
            if not is_repeated:
                recording.was_replayed = True
                if self._spent:
                    self._spent = max(self._spent - _SHARE_OF_SAVING * recording.first_tier.tracing_cost, 0.0)
            if recording is not recordings[0]:
                self._promote(recording)
            return result
        if not candidates:
            for recording in recordings:
                check_shapes(signature, recording.signatures[0])
        if self.function is None:
            raise _without_function(candidates, failures, point)
        if recordings:
            recordings[0].first_tier.forget()  # before the new values need its memory
        recording = Recording.trace(
            self.function, self.structure, x, arguments, self.patch, self.traces, next(iter(candidates), None)
        )
        self.traces += 1
        if sites:
            self.causes[sites[0]] += 1
        elif failures:
            self.failed_replays += 1
        elif recordings and not candidates:
            self.changed_arguments[arguments.first_change(signature, recordings[0].signatures[0])] += 1
        for older in recordings:
            older.traced_point = None
        recording.warned = recordings[0].warned if recordings else recording.warned
        try:
            result = action(recording, point)
        except BranchError:  # fused loops round a sum in another order, which can tip an exact tie
            result = action(recording.unguarded(), point)
        self._promote(recording)
        self._spent = max(self._spent - _SHARE_OF_TRACING * recording.first_tier.tracing_cost, 0.0)
        return result

    def _may_hold(self, recording: Recording, point: Point, is_first: bool, sites: list[int]) -> bool:
        """The cheapest way to rule a recording out. It may raise what a replay would."""
        tier = recording.first_tier
        if is_first and (recording.has_programs or not recording.has_guards):
            return True
        if self._has_given_up(recording):
            return False
        if self.function is None or recording.has_programs or recording.has_seeds or not tier.can_evaluate:
            if not is_first:
                recording.check(point)
            return True
        guard = tier.failing_guard(point)
        if guard is not None:
            sites.append(tier.routine.graph.site_of(guard))
            self._spent += _FAILURE_COST + tier.evaluation_cost * guard / tier.routine.graph.length
        return guard is None

    def _has_given_up(self, recording: Recording) -> bool:
        if self._spent <= _LEAST_ALLOWANCE or self.function is None or not recording.has_guards:
            return False
        return self._spent > _LEAST_ALLOWANCE + 2 * recording.first_tier.tracing_cost

    def _promote(self, recording: Recording) -> None:
        kept, unused_bytes = [recording], 0
        for other in self.recordings:
            if other is recording:
                continue
            other.first_tier.forget()
            if not other.was_replayed and self.function is not None:
                unused_bytes += other.first_tier.routine.graph.size_in_bytes()
                if unused_bytes > _MOST_UNUSED_BYTES or self._has_given_up(other):
                    continue
            kept.append(other)
        self.recordings = kept[:MOST_RECORDINGS] if self.function else kept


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
