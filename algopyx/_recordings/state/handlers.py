"""A function that catches arithmetic errors. A tape raises none, so its recording holds only while none would occur."""

import dis
from collections.abc import Callable
from types import CodeType

import numpy as np

from algopyx._errors import TraceError
from algopyx._recordings.state.reach import Reach
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.sites import located
from algopyx._tape.value import Value
from algopyx._tracing.tracer import Tracer

_OF_NUMPY = frozenset(["FloatingPointError", "ArithmeticError", "RuntimeWarning"])
_OF_PYTHON = frozenset(["ZeroDivisionError", "OverflowError", "Exception", "BaseException"])
_BARE_EXCEPT = bytes([dis.opmap["PUSH_EXC_INFO"], dis.opmap["POP_TOP"]])
_NEVER_FAIL = {
    *("absolute", "add", "equal", "less", "less_equal", "maximum", "minimum", "multiply", "negative", "not_equal"),
    *("subtract", "where"),
}


def caught_operations(reach: Reach) -> Callable[[str], bool] | None:
    """Whether the function may catch the failure of an elementwise operation, by its name. None if of none."""
    catches = not _OF_PYTHON.isdisjoint(reach.names) or any(map(_has_bare_except, reach.codes))
    if not _OF_NUMPY.isdisjoint(reach.names) or (catches and {"errstate", "seterr"} & reach.names):
        return lambda name: name not in _NEVER_FAIL
    return ("divide", "power", "floor_divide", "remainder").__contains__ if catches else None


def _has_bare_except(code: CodeType) -> bool:
    return bool(code.co_exceptiontable) and _BARE_EXCEPT in code.co_code[::2]


def guard_finiteness(tracer: Tracer, is_caught: Callable[[str], bool]) -> int | None:
    """Guards whether each such operation is finite, and gives the site of the first that is not."""
    graph, failure = tracer.graph, None
    varies, finite = graph.dependents(tracer.argument_nodes), list[Value]()
    for node in range(graph.length):
        if varies[node] and isinstance(step := graph.primitive(node), Elementwise) and is_caught(step.function):
            total = abs(Value(graph, node)).sum()
            if np.isfinite(tracer.peek(total)):
                finite.append(total)
            else:
                tracer.fix(total < np.inf)
                failure = graph.site_of(node) if failure is None else failure
    if finite:
        tracer.fix(sum(finite[1:], finite[0]) < np.inf)
    return failure


def refusal(site: int) -> TraceError:
    return TraceError(
        located(
            "on plain numbers this operation raises an error that the function catches, but a traced one gives "
            "infinity or NaN instead. Test the operand with `if` or np.where in place of the `try`",
            site,
        )
    )
