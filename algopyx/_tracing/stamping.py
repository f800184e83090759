"""Runs a front once on stand-ins, which gives the stamp that `fast.stamps` then uses in its place."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from algopyx._tape.routine import Routine
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, dtype_of, layout_of, wrap_array
from algopyx._tracing.core import CLASSES, Scalar, Traced, is_python_number, new_scalar
from algopyx._tracing.dispatch import Function, call_function, name_of
from algopyx._tracing.fast.stamps import FRONTS, Front
from algopyx._tracing.tracer import Tracer

Recorded = tuple[Routine, list[tuple[np.dtype, bool, bool]], Callable[[list[Traced]], object] | None]


def stamped(
    *functions: Function,
    then: Callable[[Traced], Traced] | None = None,
    unless: Callable[[list[object]], bool] | None = None,
) -> None:
    """Declares that the fronts of these functions mean the same for a constant operand as for a traced one.

    They may look at shapes and dtypes, but not into their operands' nodes: that is for `then`, which is given each
    stamped result, and for `unless`, which tells the operands that are left to the front. A call that needs a value,
    writes to an operand or returns a view is noticed, and never stamped.
    """
    for function in functions:
        FRONTS[function] = Front(name_of(function), partial(_record, function), then, unless)


class _StandInTracer(Tracer):
    """Its inputs have no values, so whatever asks for one fails."""

    def __init__(self) -> None:
        super().__init__()
        self.operands: list[tuple[Traced, Value]] = []
        self.checks: list[Value] = []

    def check(self, value: Value) -> Value:
        self.checks.append(value)
        return value

    def stand_in(self, arg: Any, depth: int = 0) -> object:
        """For the same operands, in the same order, as a signature finds."""
        if type(arg) in (list, tuple):
            return type(arg)([self.stand_in(item, depth + 1) for item in arg])
        is_number = isinstance(arg, Scalar) or type(arg) is np.float64 or (depth > 0 and type(arg) is float)
        if not (is_number or isinstance(arg, Traced) or type(arg) is np.ndarray):
            return arg
        value, dtype = Value(self.graph, self.graph.input(() if is_number else arg.shape)), dtype_of(arg)
        if is_number:
            operand: Traced = new_scalar(self, value.node, dtype, is_python_number(arg))
        else:
            operand = wrap_array(value, dtype, layout_of(arg))
        self.operands.append((operand, value))
        return operand

    def is_fresh(self, result: object) -> bool:
        if isinstance(result, Scalar):
            return True
        if type(result) is not CLASSES["array"]:
            return False
        arrays: list[Any] = [operand for operand, _ in self.operands if not isinstance(operand, Scalar)]
        fresh: Any = result
        return fresh.flags.carray and all(fresh._storage is not array._storage for array in arrays)


def _record(function: Function, args: tuple[object, ...], kwargs: dict[str, object]) -> Recorded | None:
    try:
        with _StandInTracer() as tracer:
            given = tuple([tracer.stand_in(arg) for arg in args])
            returned = call_function(function, given, {name: tracer.stand_in(arg) for name, arg in kwargs.items()})
            results = list(returned) if isinstance(returned, tuple) else [returned]
            if (
                tracer.graph.effects
                or not all(map(tracer.is_fresh, results))
                or len(set(map(id, results))) < len(results)
            ):
                return None
            if any(as_value(operand) != value for operand, value in tracer.operands):
                return None
            routine = Routine.extract(
                [value for _, value in tracer.operands], [*map(as_value, results), *tracer.checks]
            )
    except Exception:  # the call itself will raise it again, if it was not the stand-ins' fault
        return None
    kinds = [(result.dtype, not isinstance(result, Scalar), is_python_number(result)) for result in results]
    return routine, kinds, getattr(type(returned), "_make", tuple) if isinstance(returned, tuple) else None
