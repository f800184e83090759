"""The recordings of one function, and the search for the one that holds at a point."""

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from algopyx._errors import BranchError, DerivativeError, TraceError
from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments, Signature, check_shapes
from algopyx._recordings.comparison import are_alike
from algopyx._recordings.conversions import Conversions, was_traced_exactly
from algopyx._recordings.fingerprint import hides_its_class
from algopyx._recordings.plain_calls import plain_values, verify
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.state.surroundings import Surroundings
from algopyx._recordings.structure import Structure
from algopyx._tape.sites import warn_at
from algopyx._tracing.dispatch import Function

T = TypeVar("T")

MOST_RECORDINGS = 16
_MOST_UNUSED_BYTES = 1 << 26  # in recordings that were never replayed, besides the latest
_FAILURE_COST = 1e4  # nanoseconds, however early a guard fails
_LEAST_ALLOWANCE = 2e6
_SHARE_OF_SAVING = 0.5
_SHARE_OF_TRACING = 0.02
_WATCH_ALLOWANCE = 2e3  # nanoseconds of each replay, besides a share of its cost
_SHARE_OF_REPLAY = 0.002
_BY_ITERATIONS = (
    "the function's solvers are traced step by step. That is slow, and the derivatives are those of the steps, which "
    "no tolerance controls and which may be far from the solution's. The cause: "
)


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
        self.surroundings: Surroundings | None = None
        self.pending_refusal: str | None = None  # of any of the recordings
        self.harmless_classes: set[Hashable] = set()  # of x: the function treats these as their bare numbers
        self._no_arguments = Arguments(())
        self._conversions = Conversions()
        self._changes_are_idle = False  # whether what the function changes in its arguments has no effect on it
        self._unused: Recording | None = None
        self._by_iterations = False  # whether a solver of the function could not be traced as one operation

    @classmethod
    def of(
        cls, function: Function, structure: Structure, x: np.ndarray, arguments: Arguments, patch: bool
    ) -> "RecordingCache":
        """For a user's function, which is traced now."""
        cache = cls(function, structure, [], patch)
        cache.surroundings = Surroundings(function, [type(leaf) for leaf in arguments.fixed if hides_its_class(leaf)])
        cache._no_arguments.watch = cache.surroundings.watch
        cache.recordings = [cache._trace(x, arguments)]
        cache._verify(x, arguments)
        return cache

    def count_trace_as_next_call(self) -> None:
        """The next replay has the arguments that were just traced, and must not make the function change them again."""
        if self.recordings[0].changes_arguments:
            self._unused = self.recordings[0]

    def __copy__(self) -> "RecordingCache":
        """From here on, each counts its own traces."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), causes=self.causes.copy(), changed_arguments=self.changed_arguments.copy())
        return other

    def arguments(self, args: tuple[object, ...]) -> Arguments:
        if not args:
            return self._no_arguments
        arguments = Arguments(args, like=self._conversions.like or self.recordings[0].signatures[0])
        arguments.watch = self._no_arguments.watch
        return arguments

    def replay(self, x: np.ndarray, arguments: Arguments, action: Callable[[Recording, Point], T]) -> T:
        """action(recording, point) for a recording that holds at the flat x, which is traced now if there is none.

        Converted arguments that the function can tell from float64 are no longer parameters afterwards.
        """
        if arguments.watch is not None:
            arguments.watch.check(_WATCH_ALLOWANCE + _SHARE_OF_REPLAY * self.recordings[0].first_tier.evaluation_cost)
        if self._unused is not None:
            recording, self._unused = self._unused, None
            point = [x, *arguments.parameters.values()]
            if [array.shape for array in point] == recording.first_tier.routine.input_shapes:
                return action(recording, point)
        if arguments.converted and not self._may_convert(x, arguments):
            arguments.fix_converted()
        result = self._search(x, arguments, action)
        self._verify(x, arguments)
        return result

    def _verify(self, x: np.ndarray, arguments: Arguments) -> None:
        if self.pending_refusal is not None and self.function is not None:
            plain = partial(plain_values, self.function, self.structure, arguments)
            verify(self.pending_refusal, plain, lambda point: self._search(point, arguments, Recording.values), x)

    def _may_convert(self, x: np.ndarray, arguments: Arguments) -> bool:
        if self.surroundings is None:
            return not was_traced_exactly(arguments, self.recordings)
        if self.recordings[0].draws:  # then each call traces, and may do so only once
            return False
        return self._conversions.are_harmless(
            x,
            arguments,
            self.surroundings.tests_types,
            holding=lambda given: self._search(x, given, _checked),
            is_recorded=lambda given: bool(self._candidates(given.signature(), given)),
        )

    def _candidates(self, signature: Signature, arguments: Arguments) -> list[Recording]:
        candidates = [recording for recording in self.recordings if signature in recording.signatures]
        if self.function is None or not arguments.args:
            return candidates
        return [
            recording
            for recording in candidates
            if recording.lists == arguments.lists
            and (not recording.changes_arguments or (self._changes_are_idle and not recording.draws))
        ]

    def _trace(self, x: np.ndarray, arguments: Arguments, like: Recording | None = None) -> Recording:
        """Where the function fails on parameters, it is tried with its integers, arrays for lists, plain values."""
        assert self.function is not None
        trace = partial(Recording.trace, self.function, self.structure, x, by_iterations=self._by_iterations)
        options = self.patch, self.traces, like, self.surroundings
        try:
            recording = trace(arguments, *options)
        except (TypeError, AttributeError, IndexError) as error:
            recording = self._trace_otherwise(
                arguments, error, lambda given, keeps, **mode: trace(given, *options, keeps, **mode)
            )
        self.traces += 1
        self.pending_refusal = self.pending_refusal or recording.pending_refusal
        if recording.changes_arguments and not self._changes_are_idle:
            # A function may count its calls in an argument. That alone should not trace it at every call.
            self._changes_are_idle = any(
                old.changes_arguments and not old.draws and are_alike(old.routine, recording.routine)
                for old in self.recordings
            )
        return recording

    def _trace_otherwise(self, arguments: Arguments, error: Exception, trace: Callable[..., Recording]) -> Recording:
        if arguments.converted:
            with suppress(TypeError, AttributeError, IndexError):
                recording = trace(arguments.exact(), True)
                self._conversions.note(arguments, False)
                arguments.fix_converted()
                return recording
        if arguments.lists and not isinstance(error, TraceError):
            return trace(arguments, False)
        if arguments.parameters and isinstance(error, TraceError):  # compiled code may need them as real arrays
            with suppress(TraceError):
                return trace(arguments.guarded(), True)
        if isinstance(error, TraceError) and error._of_solver and not self._by_iterations:
            try:
                recording = trace(arguments, True, by_iterations=True)
            except Exception:
                raise error from error.__cause__
            self._by_iterations = True
            warn_at(recording.solver_site, _BY_ITERATIONS + str(error))
            return recording
        raise error

    def _search(self, x: np.ndarray, arguments: Arguments, action: Callable[[Recording, Point], T]) -> T:
        point, signature, recordings = [x, *arguments.parameters.values()], arguments.signature(), self.recordings
        candidates = self._candidates(signature, arguments)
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
        if not candidates and not (arguments.lists and self.function):  # a list may grow
            for recording in recordings:
                check_shapes(signature, recording.signatures[0])
        if self.function is None:
            raise _without_function(candidates, failures, point)
        if recordings:
            recordings[0].first_tier.forget()  # before the new values need its memory
        recording = self._trace(x, arguments, next(iter(candidates), None))
        point = [x, *arguments.parameters.values()]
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


def _checked(recording: Recording, point: Point) -> Recording:
    recording.check(point)
    return recording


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
