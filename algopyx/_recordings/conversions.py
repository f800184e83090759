"""Integers and narrow floats in the place of a parameter. They stand for float64 only where a function cannot tell."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from algopyx._planner.compiler import REPLAY_ERRORS
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.recording import Recording
from algopyx._tape.nodes import Kind

_AGREEMENTS_NEEDED = 2
_COMPARISONS = ("equal", "not_equal", "less", "less_equal")


class Conversions:
    """What one tape has learnt, for each combination of types, from tracing with the values as they were passed."""

    def __init__(self) -> None:
        self._agreements: dict[Hashable, int] = {}  # -1 where the function tells the types apart

    def is_in_doubt(self, arguments: Arguments) -> bool:
        return 0 <= self._agreements.get(arguments.converted, 0) < _AGREEMENTS_NEEDED

    def is_ruled_out(self, arguments: Arguments) -> bool:
        return self._agreements.get(arguments.converted, 0) < 0

    def note(self, arguments: Arguments, agrees: bool) -> None:
        self._agreements[arguments.converted] = self._agreements.get(arguments.converted, 0) + 1 if agrees else -1


def nearby(x: np.ndarray) -> np.ndarray:
    """A point without the zeros and the equal entries at which different functions tend to agree."""
    return np.asarray(x + 1e-2 * (1 + np.abs(x)) * (1.5 + np.cos(np.arange(x.size)).reshape(x.shape)))


def are_close(first: Sequence[np.ndarray], second: Sequence[np.ndarray], tolerance: float) -> bool:
    def is_close(a: np.ndarray, b: np.ndarray) -> bool:
        scale = np.max(np.abs(a), initial=0.0, where=np.isfinite(a))
        return a.shape == b.shape and np.allclose(a, b, rtol=tolerance, atol=tolerance * scale, equal_nan=True)

    return len(first) == len(second) and all(map(is_close, first, second))


def agree(x: np.ndarray, widened: tuple[Recording, Arguments], exact: tuple[Recording, Arguments]) -> bool:
    """Whether two recordings that hold at x have the same values there and nearby."""
    is_narrow = any(kind.kind == "f" for _, kind in widened[1].converted)
    for point in (x, nearby(x)):
        with suppress(*REPLAY_ERRORS):
            values = [recording.values([point, *given.parameters.values()]) for recording, given in (widened, exact)]
            if not are_close(values[0], values[1], 1e-4 if is_narrow else 1e-12):
                return False
    return True


def compares_otherwise(recording: Recording, arguments: Arguments) -> bool:
    """NumPy rounds a Python float to compare it with float32. That matters to data that equals the rounded number.

    If so, the parameters that the data is compared with join the converted ones.
    """
    narrow = [(k, kind) for k, kind in arguments.converted if kind.kind == "f" and kind.itemsize < 8]
    if not narrow:
        return False
    if compares_otherwise not in recording.memo:
        recording.memo[compares_otherwise] = _compared_numbers(recording)
    constants, inputs = recording.memo[compares_otherwise]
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
