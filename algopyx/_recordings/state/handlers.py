"""A function that catches arithmetic errors. A tape raises none, so its recording holds only while none would occur."""

import dis
from collections.abc import Callable
from math import isfinite
from types import BuiltinFunctionType, CodeType

import numpy as np

from algopyx._control_flow.bodies import is_local
from algopyx._errors import solver_refusal
from algopyx._recordings.state.reach import Reach
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import Shape
from algopyx._tape.sites import located, site_at
from algopyx._tape.value import Value
from algopyx._tracing.tracer import Tracer

_OF_NUMPY = frozenset(["FloatingPointError", "ArithmeticError", "RuntimeWarning"])
_OF_PYTHON = frozenset(["ZeroDivisionError", "OverflowError"])
_DIVISIONS = ("divide", "power", "floor_divide", "remainder")
_OPERATORS = frozenset(["/", "/=", "//", "//=", "**", "**="])
_TO_PYTHON = frozenset(["float", "item", "math", "tolist"])
_WITH_BODIES = ("scipy.integrate.", "scipy.optimize.", "root", "scan")
_BARE_EXCEPT = bytes([dis.opmap["PUSH_EXC_INFO"], dis.opmap["POP_TOP"]])
_NEVER_FAIL = {
    *("absolute", "add", "equal", "less", "less_equal", "maximum", "minimum", "multiply", "negative", "not_equal"),
    *("subtract", "where"),
}


def caught_operations(reach: Reach) -> Callable[[str, Shape], bool] | None:
    """Whether the function may catch the failure of an operation of this name and shape. None if of none."""
    catching_all = [code for code in reach.codes if code.co_exceptiontable and _catches_all(code)]
    if _OF_NUMPY & reach.names or (catching_all and {"errstate", "seterr"} & reach.names and "raise" in reach.strings):
        return lambda name, shape: name not in _NEVER_FAIL
    dividing = reach.codes if catching_all and _makes_python_floats(reach) else catching_all
    if _OF_PYTHON & reach.names or any(
        step.argrepr in _OPERATORS for code in dividing for step in dis.get_instructions(code)
    ):
        return lambda name, shape: name in _DIVISIONS and not shape
    return None


def _makes_python_floats(reach: Reach) -> bool:
    """Only those raise, and a handler may be in any of their callers."""
    return not _TO_PYTHON.isdisjoint(reach.names) or any(
        type(link.value) is BuiltinFunctionType and link.value.__module__ == "math" for link in reach.links
    )


def _catches_all(code: CodeType) -> bool:
    return "Exception" in code.co_names or _BARE_EXCEPT in code.co_code[::2]


def tried_lines(reach: Reach) -> set[tuple[str, int]]:
    """The lines inside a `try`, in code that may catch an arithmetic error, less those of functions defined there."""
    found: set[tuple[str, int]] = set()
    for code in reach.codes:
        if code.co_exceptiontable and (_catches_all(code) or not (_OF_NUMPY | _OF_PYTHON).isdisjoint(code.co_names)):
            entries = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
            lines = {line for at, _, line in code.co_lines() if any(each.start <= at < each.end for each in entries)}
            lines -= {line for inner in code.co_consts if type(inner) is CodeType for _, _, line in inner.co_lines()}
            found |= {(code.co_filename, line) for line in lines if line}
    return found


def guard_finiteness(
    tracer: Tracer, is_caught: Callable[[str, Shape], bool], tried: set[tuple[str, int]]
) -> int | None:
    """Guards whether each such operation is finite, and gives the site of the first that is not.

    No guard can follow an operation of a body, which runs at many points. It is refused on the `tried` lines.
    """
    graph, failure = tracer.graph, None
    varies, finite = graph.dependents(tracer.argument_nodes), list[Value]()
    in_body = graph.dependents(node for node in graph.kernels() if is_local(Value(graph, node)))
    for node, step in enumerate(map(graph.primitive, range(graph.length))):
        if type(step) is not Elementwise or not is_caught(step.function, graph.shape(node)):
            continue
        if in_body[node]:
            site = site_at(graph.site_of(node))
            if (site.file, site.line) in tried and not site.operation.startswith(_WITH_BODIES):
                raise solver_refusal(refusal(graph.site_of(node)))
        elif varies[node]:
            total = Value(graph, node).sum() if graph.shape(node) else Value(graph, node)
            if isfinite(tracer.evaluator.number(total.node)):
                finite.append(total)
            else:
                tracer.fix(abs(total) < np.inf)
                failure = graph.site_of(node) if failure is None else failure
    if finite:
        tracer.fix(abs(sum(finite[1:], finite[0])) < np.inf)
    return failure


def refusal(site: int) -> str:
    return located(
        "on plain numbers this operation raises an error that the function catches, but a traced one gives "
        "infinity or NaN instead. Test the operand with `if` or np.where in place of the `try`",
        site,
    )
