"""Warnings for a derivative taken in a special case: a branch that holds at one point, and at none beside it."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.switches import gap_sizes, gaps
from algopyx._ops.guard import Guard
from algopyx._recordings.special_points.neighbours import Point, evaluator_beside, neighbour
from algopyx._recordings.special_points.variants import spans
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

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

Gap = TypeVar("Gap", np.ndarray, Value)

_COMPARISONS = ("less", "less_equal", "equal", "not_equal", "sign")


def comparisons_by_operands(graph: Graph, nodes: list[int]) -> Iterable[list[int]]:
    groups: dict[frozenset[int], list[int]] = {}
    for node in nodes:
        if isinstance(primitive := graph.primitive(node), Elementwise) and primitive.function in _COMPARISONS:
            groups.setdefault(frozenset(graph.args(node)), []).append(node)
    return groups.values()


def changes(graph: Graph, group: list[int], gap_of: Callable[[int], Gap]) -> Gap:
    """Not zero where one of the comparisons is decided otherwise than at a tie."""

    def changed(node: int) -> Gap:
        function, gap = graph.primitive(node).function, gap_of(node)
        return gap < 0.0 if function == "less" else gap > 0.0 if function == "less_equal" else abs(gap) > 0.0

    return reduce(add, map(changed, group))


def isolated(graph: Graph, nodes: list[int], sides: list[np.ndarray]) -> Iterator[list[int]]:
    """The comparisons of two operands that have a tie which they decide otherwise on both sides, as `==` does alone,
    and `<` with `>`. `sides` are the gaps on two opposite sides, and zero where the point has no tie.
    """
    places = spans(nodes, gap_sizes(graph, nodes))
    first, second = ({node: side[span] for node, span in places.items()} for side in sides)
    for group in comparisons_by_operands(graph, nodes):
        if (changes(graph, group, first.__getitem__) & changes(graph, group, second.__getitem__)).any():
            yield group


def guards_on_edge(routine: Routine, point: Point, nodes: list[int], sides: list[np.ndarray]) -> Iterator[int]:
    """The guards that an isolated tie makes fail on both sides."""
    graph = routine.graph
    if not any(isolated(graph, nodes, sides)):
        return
    evaluators = [evaluator_beside(routine, point, neighbour(point, side, _NEAREST)) for side in (0, 1)]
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
