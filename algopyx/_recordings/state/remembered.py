"""Recognises a trace that found x close to a remembered point, and so used a remembered result."""

from collections.abc import Iterator

import numpy as np

from algopyx._control_flow.integrals.integral import ErrorEstimate
from algopyx._ops.guard import Guard
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value
from algopyx._tracing.tracer import Tracer

_LARGEST_TOLERANCE = 1e-3
_MOST_GUARDS = 64
_MOST_NODES = 24  # between a guard and its comparisons
_LEAST_PENALTY = 1e3


def closeness_test(tracer: Tracer, routine: Routine, varies: bytearray) -> int | None:
    """The site of a guard that found something equal or within a tolerance, the first time that it was reached.

    An iteration that converges also ends on such a test, but only after that test has failed.
    """
    graph, sites = routine.graph, set[int]()
    for guard in graph.effects[:_MOST_GUARDS]:
        if varies[guard] and isinstance(graph.primitive(guard), Guard) and graph.site_of(guard) not in sites:
            sites.add(graph.site_of(guard))
            comparisons = list(_comparisons(Value(graph, graph.args(guard)[0]), varies))
            if any(_is_close(tracer, varies, *comparison) for comparison in comparisons):
                return graph.site_of(guard)
    return None


def rounded_key(routine: Routine, varies: bytearray) -> int | None:
    """The site at which a rounded number became a plain one, as for the key of a cache."""
    graph = routine.graph
    for guard in graph.effects[:_MOST_GUARDS]:
        fixed = graph.primitive(graph.args(guard)[0]) if isinstance(graph.primitive(guard), Guard) else None
        if varies[guard] and getattr(fixed, "function", None) in ("trunc", "floor", "ceil", "rint"):
            return graph.site_of(guard)
    return None


def _comparisons(condition: Value, varies: bytearray) -> Iterator[tuple[str, Value, Value]]:
    graph, nodes = condition.graph, [condition.node]
    for node in nodes:
        name, args = getattr(graph.primitive(node), "function", None), graph.args(node)
        if name in ("equal", "not_equal", "less", "less_equal") and args[0] != args[1]:
            yield str(name), Value(graph, args[0]), Value(graph, args[1])
        if len(nodes) < _MOST_NODES:
            nodes += [arg for arg in args if varies[arg] and arg not in nodes]


def _is_close(tracer: Tracer, varies: bytearray, name: str, left: Value, right: Value) -> bool:
    a, b = tracer.peek(left), tracer.peek(right)
    if name.endswith("equal") and name != "less_equal":
        return bool(np.all(a == b)) and not any(map(_is_count, (left, right)))
    return any(
        varies[error.node]
        and not isinstance(error.primitive, ErrorEstimate)
        and np.all((np.abs(size) <= limit) & (limit > 0) & (limit <= _LARGEST_TOLERANCE))
        for error, size, limit in ((left, a, b), (right, b, a))
    )


def _is_count(value: Value) -> bool:
    """Whether it is a truth value, a solver's status, or a sum or a rounding that is equal on a whole region."""
    graph, node = value.graph, value.node
    for _ in range(_MOST_NODES):
        name = getattr(graph.primitive(node), "function", None)
        if name in ("equal", "not_equal", "less", "less_equal", "sign", "floor", "ceil", "trunc"):
            return True
        if (primitive := graph.primitive(node)) and primitive.holds_code and not primitive.differentiable:
            return True
        if len(args := graph.args(node)) != 1:
            break
        node = args[0]
    return False


def is_conventional(result: np.ndarray) -> bool:
    """Whether a constant is one that functions return for a special case or as a penalty."""
    size = np.abs(result[np.isfinite(result)])
    return bool(np.all((size == 0) | (size == 1) | ((size >= _LEAST_PENALTY) & (size % 100 == 0))))
