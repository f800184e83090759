"""Which entries a sparse matrix stores. SciPy drops those that are zero, but one that only happens to be has a
derivative, and is not zero at the next point.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import as_strided

from algopyx._direct.evaluator import Evaluator
from algopyx._scipy.sparse.memo import once_per_trace
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import Array, as_value
from algopyx._tracing.pieces import taken
from algopyx._tracing.tracer import current

_DEEPEST = 24
_NEAR = 2.0**-17
_TINY = 5e-324


def may_be_nonzero(array: Array) -> np.ndarray:
    """False where the way in which the array was made shows that it is zero at every point."""
    if is_complex(array):
        return np.logical_or(*map(may_be_nonzero, parts_of(array)))
    return np.array(_Structure().of(as_value(array), _DEEPEST))


def is_nonzero_nearby(array: Array) -> np.ndarray:
    """For code that asks for the pattern of an array: also False where it is zero all around the traced point.

    Such a pattern, as that of `np.where(distance < radius, weight, 0)`, depends on the point, and so is guarded.
    """
    if is_complex(array):
        return np.logical_or(*map(is_nonzero_nearby, parts_of(array)))
    tracer, value, present = current(), as_value(array), may_be_nonzero(array)
    is_in_body = any(tracer.graph.kind(node) != Kind.INPUT for node in tracer.argument_nodes)
    if is_in_body or not (is_zero := present & (tracer.peek(value) == 0.0)).any():
        return present
    absent = np.zeros_like(present)
    for side in (_NEAR, -_NEAR):
        with suppress(ArithmeticError, LookupError, RuntimeError, ValueError):
            neighbour = once_per_trace(("neighbour", side), partial(_neighbour, side))
            absent |= is_zero & (neighbour.array(value.node) == 0.0)
    if absent.any():
        watched = taken(value, np.flatnonzero(absent | (present & ~is_zero)))
        tracer.fix((watched < _TINY) * (watched > -_TINY))  # unlike a comparison with zero, these have no tie
    return present & ~absent


def _neighbour(step: float) -> Evaluator:
    tracer, random = current(), np.random.default_rng(0)
    evaluator = Evaluator(tracer.graph)
    for node, x in zip(tracer.argument_nodes, tracer.arguments_at(tracer.argument_nodes)):
        direction = random.uniform(0.5, 1.0, x.shape) * random.choice([-1.0, 1.0], x.shape)
        evaluator.bind(node, x + step * direction * np.where(x == 0.0, 1.0, np.abs(x)))
    return evaluator


class _Structure:
    """Follows constant zeros through the operations that keep them."""

    def __init__(self) -> None:
        self._found: dict[int, np.ndarray] = {}

    def of(self, value: Value, depth: int) -> np.ndarray:
        if value.node not in self._found:
            if (known := value.known) is not None:
                present = known != 0.0
            else:
                present = self._derived(value, depth - 1) if depth and value.size > 1 else True
            self._found[value.node] = np.broadcast_to(present, value.shape)
        return self._found[value.node]

    def _derived(self, value: Value, depth: int) -> np.ndarray | bool:
        if value.kind == Kind.VIEW:
            whole = self.of(value.args[0], depth)
            return True if whole.all() else _part(np.ascontiguousarray(whole), value)
        if value.kind in (Kind.PLACE, Kind.TOTAL):
            present = np.zeros(value.shape, bool)
            for term in value.args if value.kind == Kind.TOTAL else [value]:
                if term.kind == Kind.PLACE and term.shape == value.shape and 0 not in term.layout.strides:
                    part = _part(present, term)
                    part |= self.of(term.args[0], depth)
                else:
                    present |= term is value or self.of(term, depth)
            return present
        if value.kind == Kind.FUNCTION:
            return self._elementwise(value.primitive.function, value.args, depth)
        name = value.primitive.name if value.kind == Kind.KERNEL else None
        if name not in ("gather", "scatter_add") or (indices := value.args[1].known) is None or indices.ndim != 1:
            return True
        rows, numbers = self.of(value.args[0], depth), indices.astype(np.intp)
        if name == "gather":
            return rows[..., numbers, :]
        present = np.zeros(value.shape, bool)
        *stack, row, column = np.nonzero(rows)
        present[(*stack, numbers[row], column)] = True
        return present

    def _elementwise(self, name: str, args: list[Value], depth: int) -> np.ndarray | bool:
        if name in ("copy", "negative", "absolute", "divide"):
            return self.of(args[0], depth)
        if name in ("add", "subtract", "multiply"):
            a, b = (self.of(arg, depth) for arg in args)
            return a & b if name == "multiply" else a | b
        if name == "where":
            a, b = (self.of(arg, depth) for arg in args[1:])
            return a | b if (condition := args[0].known) is None else np.where(condition, a, b)
        return True


def _part(whole: np.ndarray, value: Value) -> np.ndarray:
    """The booleans of a C-ordered array that a view reads, or that a placement writes."""
    shape, strides, offset = value.layout
    return as_strided(whole.reshape(-1)[offset:], shape, strides)
