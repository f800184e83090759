"""Warnings for a derivative taken in a special case: a branch that holds at one point, and at none beside it."""

from collections.abc import Callable, Iterator

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.switches import gaps
from algopyx._ops.guard import Guard
from algopyx._recordings.special_points.neighbours import Point, evaluator_at, neighbour
from algopyx._recordings.special_points.variants import spans
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine

_WAY_OUT = (
    "Move off the point, or give the special case the first terms of the general one's series, and use it in a small "
    "interval: `if abs(x) < 1e-5: return 1 + x / 2 + x * x / 6` for expm1(x) / x, say."
)
GUARD_EDGE = (
    "a derivative was taken where this branch holds at the point alone, because two numbers that depend on x are "
    f"equal. It is the derivative of the special case, and may not be the function's. {_WAY_OUT}"
)
SPECIAL_CASE = (
    "a derivative was taken where this comparison selects a special case at the point alone. It is the derivative of "
    f"the special case, and differs from those on both sides. {_WAY_OUT}"
)

_NEAREST = 2.0**-30  # within the tolerances of np.allclose
_GROWTH = 100.0  # of a gap from the nearest neighbours to the near ones, at least; one of rounding does not grow
_STEPS = (2.0**-7, 2.0**-9)  # long, since a general formula cancels next to its special case
_SPREAD = 0.1  # of the jump
_ROUNDING = 1e-9

# Where a tie is decided otherwise, given the gap.
_CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "less": lambda gap: gap < 0.0,
    "less_equal": lambda gap: gap > 0.0,
    **dict.fromkeys(("equal", "not_equal", "sign"), lambda gap: np.abs(gap) > 0.0),
}


def isolated(graph: Graph, nodes: list[int], sides: list[np.ndarray]) -> Iterator[list[int]]:
    """The comparisons of two operands that have a tie which they decide otherwise on both sides, as `==` does alone,
    and `<` with `>`. `sides` are the gaps on two opposite sides, and zero where the point has no tie.
    """
    places, groups = spans(graph, nodes), dict[frozenset[int], list[int]]()
    for node in nodes:
        if graph.primitive(node).function in _CHANGES:
            groups.setdefault(frozenset(graph.args(node)), []).append(node)
    for group in groups.values():
        changes = [[_CHANGES[graph.primitive(node).function](side[places[node]]) for node in group] for side in sides]
        if np.any(changes, axis=1).all(axis=0).any():
            yield group


def guards_on_edge(routine: Routine, point: Point, nodes: list[int], sides: list[np.ndarray]) -> Iterator[int]:
    """The guards that an isolated tie makes fail on both sides."""
    graph = routine.graph
    if not any(isolated(graph, nodes, sides)):
        return
    evaluators = [evaluator_at(routine, neighbour(point, side, _NEAREST)) for side in (0, 1)]
    nearest = [gaps(evaluator, nodes) for evaluator in evaluators]
    real = [np.where(np.abs(far) > _GROWTH * np.abs(near), near, 0.0) for near, far in zip(nearest, sides)]
    for group in isolated(graph, nodes, real):
        follows = graph.dependents(group)
        guards = [node for node in graph.effects if follows[node] and isinstance(graph.primitive(node), Guard)]
        first, second = (next((node for node in guards if _fails(at, graph, node)), None) for at in evaluators)
        if first is not None and second is not None:
            yield max(first, second)


def _fails(evaluator: Evaluator, graph: Graph, guard: int) -> bool:
    actual, expected = map(evaluator.array, graph.args(guard))
    return not np.array_equal(actual, expected, equal_nan=True)


def is_outlier(series: Callable[[Point], np.ndarray], point: Point) -> bool:
    """Whether a Taylor coefficient has one limit from both sides, and another value at the point."""
    here = series(point)
    near = np.array([series(neighbour(point, side, step)) for step in _STEPS for side in (0, 1)])
    spread, jump = np.ptp(near, axis=0), np.abs(near[-1] - here)
    differs = (spread < _SPREAD * jump) & (jump > _ROUNDING * np.abs(near[-1]).max(axis=0))
    is_continuous = np.ptp([*near[:, 0], here[0]], axis=0) <= 2.0 * spread[0] + _SPREAD * np.abs(here[0])
    return bool((differs[1:] & is_continuous).any())
