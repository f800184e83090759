"""Integers and narrow floats in the place of a parameter. They stand for float64 only where a function cannot tell."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

import numpy as np

from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments, Signature
from algopyx._recordings.comparison import are_close, nearby
from algopyx._recordings.recording import Recording
from algopyx._tape.nodes import Kind

_AGREEMENTS_NEEDED = 2
_COMPARISONS = ("equal", "not_equal", "less", "less_equal")


class Conversions:
    """What one tape has learnt, for each combination of types, from tracing with the values as they were passed."""

    def __init__(self) -> None:
        self._agreements: dict[Hashable, int] = {}  # -1 where the function tells the types apart
        self.like: Signature | None = None  # of float64 arguments, while recordings for other types come and go

    def are_harmless(
        self,
        x: np.ndarray,
        arguments: Arguments,
        tests_types: bool,
        holding: Callable[[Arguments], Recording],
        is_recorded: Callable[[Arguments], bool],
    ) -> bool:
        """Whether this call may take them for float64. `holding` gives the recording at x, and traces if need be."""
        agreements, kinds = self._agreements.get(arguments.converted, 0), {kind.kind for _, kind in arguments.converted}
        # Booleans and unsigned integers have an arithmetic of their own.
        is_in_doubt = agreements < _AGREEMENTS_NEEDED and (tests_types or "b" in kinds or "u" in kinds)
        if agreements < 0 or (is_in_doubt and is_recorded(arguments.exact())):
            return False
        if not is_in_doubt and "f" not in kinds:
            return True
        widened = holding(arguments)
        if not arguments.converted:  # the function has failed on floats, and was traced with what was passed
            return True
        self.like = widened.signatures[0]
        if _compares_otherwise(widened, arguments):
            return False
        if is_in_doubt:
            try:
                recording = holding(exact := arguments.exact())
            except (TypeError, ValueError):  # the function only takes floats
                self.note(arguments, True)
                return True
            self.note(arguments, _agree(x, (widened, arguments), (recording, exact)))
        return not is_in_doubt

    def note(self, arguments: Arguments, agrees: bool) -> None:
        self._agreements[arguments.converted] = self._agreements.get(arguments.converted, 0) + 1 if agrees else -1


def was_traced_exactly(arguments: Arguments, recordings: Sequence[Recording]) -> bool:
    """For a loaded tape, which cannot find out whether the function tells the types apart."""
    k = arguments.converted[0][0]
    fixed = [old for old in recordings if k < len(old.signatures[0]) and isinstance(old.signatures[0][k], str)]
    return bool(fixed) and arguments.exact().signature() in [signature for old in fixed for signature in old.signatures]


def _agree(x: np.ndarray, widened: tuple[Recording, Arguments], exact: tuple[Recording, Arguments]) -> bool:
    """Whether two recordings that hold at x have the same values there and nearby."""
    is_narrow = any(kind.kind == "f" for _, kind in widened[1].converted)
    for point in (x, nearby(x)):
        with suppress(*REPLAY_ERRORS):
            values = [recording.values([point, *given.parameters.values()]) for recording, given in (widened, exact)]
            if not are_close(values[0], values[1], 1e-4 if is_narrow else 1e-12):
                return False
    return True


def _compares_otherwise(recording: Recording, arguments: Arguments) -> bool:
    """NumPy rounds a Python float to compare it with float32. That matters to data that equals the rounded number.

    If so, the parameters that the data is compared with join the converted ones.
    """
    narrow = [(k, kind) for k, kind in arguments.converted if kind.kind == "f" and kind.itemsize < 8]
    if not narrow:
        return False
    if _compares_otherwise not in recording.memo:
        recording.memo[_compares_otherwise] = _compared_numbers(recording)
    constants, inputs = recording.memo[_compares_otherwise]
    parameters = list(arguments.parameters.values())
    numbers = np.array([*constants, *[parameters[k] for k in inputs]], dtype=float)
    for k, kind in narrow if numbers.size else ():
        with np.errstate(all="ignore"):
            rounded = numbers.astype(kind)
        if np.isin(arguments.parameters[k], rounded[rounded != numbers]).any():
            keys = list(arguments.parameters)
            arguments.converted += tuple([(keys[position], np.dtype(float)) for position in inputs])
            return True
    return False


def _compared_numbers(recording: Recording) -> tuple[list[float], list[int]]:
    """The constants that data is compared with, and the positions of the parameters that it is."""
    graph, inputs = recording.routine.graph, recording.routine.inputs
    is_data, varies = graph.dependents(inputs[1:]), graph.dependents(inputs[:1])
    nodes = {
        arg
        for node in np.flatnonzero(np.frombuffer(is_data, np.uint8) > np.frombuffer(varies, np.uint8)).tolist()
        if getattr(graph.primitive(node), "function", None) in _COMPARISONS
        for arg in graph.args(node)
    }
    constants = [float(np.asarray(graph.known(node))) for node in nodes if graph.kind(node) == Kind.SCALAR]
    return constants, [k for k, node in enumerate(inputs[1:]) if node in nodes and not graph.shape(node)]
