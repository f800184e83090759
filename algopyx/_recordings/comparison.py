"""Whether two traces of a function, or their results, are the same."""

from collections.abc import Iterator, Sequence
from operator import eq

import numpy as np

from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine


def nearby(x: np.ndarray) -> np.ndarray:
    """A point without the zeros and the equal entries at which different functions tend to agree."""
    return np.asarray(x + 1e-2 * (1 + np.abs(x)) * (1.5 + np.cos(np.arange(x.size)).reshape(x.shape)))


def are_close(first: Sequence[np.ndarray], second: Sequence[np.ndarray], tolerance: float) -> bool:
    def is_close(a: np.ndarray, b: np.ndarray) -> bool:
        scale = np.max(np.abs(a), initial=0.0, where=np.isfinite(a))
        return a.shape == b.shape and np.allclose(a, b, rtol=tolerance, atol=tolerance * scale, equal_nan=True)

    return len(first) == len(second) and all(map(is_close, first, second))


def are_alike(first: Routine, second: Routine) -> bool:
    """Whether they have the same operations and the same constants."""
    return all(map(eq, _nodes(first), _nodes(second)))


def _nodes(routine: Routine) -> Iterator[object]:
    graph = routine.graph
    yield graph.length, routine.outputs
    for node in range(graph.length):
        known = graph.known(node)
        layout = graph.layout(node) if graph.kind(node) in (Kind.VIEW, Kind.PLACE) else None
        yield graph.args(node), graph.primitive(node), layout, None if known is None else known.tobytes()
