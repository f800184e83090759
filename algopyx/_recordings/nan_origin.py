"""Finds where a NaN came from."""

from heapq import heappop, heappush

import numpy as np

from algopyx._control_flow.scan import Scan
from algopyx._direct.evaluator import Evaluator
from algopyx._errors import DerivativeError
from algopyx._ops.nesting import Defined
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.sites import located
from algopyx._tape.value import Value

_GENERAL_ADVICE = (
    "A slope there is infinite or undefined: a root or a norm of zero, say, or an intermediate that overflows. "
    "Rewrite the expression, move off the point, or leave those entries out with np.where."
)


def evaluator_at(inputs: dict[Value, np.ndarray]) -> Evaluator:
    evaluator = Evaluator(next(iter(inputs)).graph)
    for value, array in inputs.items():
        evaluator.bind(value.node, array)
    return evaluator


def positions(layout: Layout) -> np.ndarray:
    """The flat position of each element of a layout, in C order."""
    steps = np.ix_(*(np.arange(length) * stride for length, stride in zip(layout.shape, layout.strides)))
    return np.ravel(sum(steps, layout.offset))


def origin_of_nan(value: Value, evaluator: Evaluator) -> tuple[Value, int]:
    """The first operation that made one of the value's NaNs from operands that held none, and its site.

    If the NaN was in an input or a constant, the site is that of an operation that read it.
    """
    return _trail_of_nan(value, evaluator)[-1]


def _trail_of_nan(value: Value, evaluator: Evaluator) -> list[tuple[Value, int]]:
    """The values that the NaNs came through, latest first and up to their origin, each with its site."""
    graph = value.graph
    pending = {value.node: (np.isnan(evaluator.array(value.node)), graph.site_of(value.node))}
    latest_first, trail = [-value.node], []
    while latest_first:
        value = Value(graph, -heappop(latest_first))
        entries, site = pending.pop(value.node)
        if value.kind in (Kind.FUNCTION, Kind.KERNEL):
            site = graph.site_of(value.node) or site
        for arg, reach in _sources(value, entries, evaluator):
            if (reach := reach & np.isnan(evaluator.array(arg.node))).any():
                if arg.node in pending:
                    reach |= pending[arg.node][0]
                else:
                    heappush(latest_first, -arg.node)
                pending[arg.node] = reach, site
        trail.append((value, site or graph.site_of(value.node)))
    return trail


def _sources(value: Value, entries: np.ndarray, evaluator: Evaluator) -> list[tuple[Value, np.ndarray]]:
    """The entries of each argument that reach these entries. A NaN elsewhere, or on the side not taken, is harmless."""
    primitive, args = value.primitive, value.args
    if isinstance(primitive, Elementwise):
        reaches = [entries] * len(args)
        if primitive.function == "where":
            taken = evaluator.array(args[0].node) != 0
            if _is_nan(args[2 if (entries & ~taken).any() else 1]) and (counted := _counted(args[0], evaluator)):
                return [(arg, np.ones((), bool)) for arg in counted]
            args, reaches = args[1:], [entries & taken, entries & ~taken]
        return [(arg, _any_to(arg.shape, reach)) for arg, reach in zip(args, reaches)]
    if value.kind == Kind.VIEW:
        read = np.zeros(args[0].size, bool)
        read[positions(value.layout)[entries.ravel()]] = True
        return [(args[0], read.reshape(args[0].shape))]
    if value.kind in (Kind.PLACE, Kind.TOTAL):
        terms = args if value.kind == Kind.TOTAL else [value]
        return [
            (term.args[0], entries.ravel()[positions(term.layout)].reshape(term.layout.shape))
            if term.kind == Kind.PLACE
            else (term, entries)
            for term in terms
        ]
    return [(arg, np.ones((), bool)) for arg in (args[:1] if primitive and primitive.alias else args)]


def _is_nan(value: Value) -> bool:
    return value.known is not None and bool(np.isnan(value.known).all())


def _counted(condition: Value, evaluator: Evaluator) -> list[Value]:
    """The arrays with NaNs that a condition is computed from, within one operation of the user's.

    A careful product sets NaNs aside, counts them, and then selects a new one. That is not where it began.
    """
    graph, found, seen, pending = condition.graph, [], {condition}, [condition]
    while pending:
        value = pending.pop()
        if np.isnan(evaluator.array(value.node)).any():
            found.append(value)
        elif value.kind not in (Kind.FUNCTION, Kind.KERNEL) or graph.site_of(value.node) == graph.site_of(
            condition.node
        ):
            unseen = [arg for arg in value.args if arg not in seen]
            seen.update(unseen)
            pending += unseen
    return found


def _any_to(shape: Shape, entries: np.ndarray) -> np.ndarray:
    """Undoes the broadcasting of an array of this shape."""
    entries = np.any(entries, axis=tuple(range(np.ndim(entries) - len(shape))))
    return np.any(entries, axis=tuple(axis for axis, length in enumerate(shape) if length == 1), keepdims=True)


def _given_nan(origin: Value, inputs: dict[Value, np.ndarray]) -> str:
    """Empty unless the NaN was there from the start."""
    if origin in inputs:
        return f"It was already in {'x' if origin == next(iter(inputs)) else 'a further argument'}."
    return "" if origin.known is None else "It was already in a constant, such as data with a missing value."


def explain_nan_in_value(value: Value, inputs: dict[Value, np.ndarray]) -> str:
    evaluator = evaluator_at(inputs)
    origin, site = origin_of_nan(value, evaluator)
    if given := _given_nan(origin, inputs):
        return located(given, site)
    if not isinstance(origin.primitive, Elementwise):
        hint = " A Python loop over the same steps would show where." if isinstance(origin.primitive, Scan) else ""
        return located(f"It was made inside this operation, from operands that hold none.{hint}", site)
    *operands, result = np.broadcast_arrays(*(evaluator.array(part.node) for part in (*origin.args, origin)))
    fresh = np.isnan(result) & ~np.isnan(operands).any(axis=0)
    entry = np.unravel_index(fresh.argmax(), result.shape)
    call = f"{origin.primitive.function}({', '.join(f'{operand[entry]:.6g}' for operand in operands)})"
    return located(f"It was made by {call}" + (f", in entry {list(map(int, entry))}." if entry else "."), site)


def explain_nan(derivative: Value, inputs: dict[Value, np.ndarray]) -> str:
    graph = derivative.graph
    try:
        trail = _trail_of_nan(derivative, evaluator_at(inputs))
    except np.linalg.LinAlgError as error:  # the program rounds otherwise, and found the matrix only nearly singular
        return str(error)
    site = trail[-1][1]
    # One call of the user's can have several reasons. An operation that the NaN came through knows best.
    suspects = [*(value.node for value, _ in reversed(trail) if value.kind == Kind.KERNEL), *graph.kernels()]
    reasons = (graph.primitive(node).undefined for node in suspects if graph.site_of(node) == site)
    reason = next(filter(None, reasons), _GENERAL_ADVICE)
    return located(f"{reason[0].upper()}{reason[1:].removesuffix('.')}.", site)


def explain_undefined(effects: list[int], inputs: dict[Value, np.ndarray]) -> None:
    """Raises an error that names the cause, if one of the effects finds that an inner derivative is undefined."""
    graph, evaluator = next(iter(inputs)).graph, evaluator_at(inputs)
    for check in [Value(graph, node) for node in effects if isinstance(graph.primitive(node), Defined)]:
        if np.isnan(evaluator.array(check.args[0].node)):
            raise DerivativeError(f"{Defined.failures[1][1]}. {explain_nan(check.args[0], inputs)}") from None
