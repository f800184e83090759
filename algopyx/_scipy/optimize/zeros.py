"""Roots of a function of one number: the bracketing methods, `newton` and `root_scalar`."""

from collections import namedtuple
from operator import index
from typing import Any

import numpy as np

from algopyx._control_flow.bodies import cut_out
from algopyx._control_flow.optimize.bracketed import METHODS, MOST_STEPS, Bracketed
from algopyx._control_flow.optimize.failures import NotANumberError
from algopyx._control_flow.optimize.implicit import Implicit
from algopyx._scipy.optimize.calls import SolverCall, as_dense, front, like_point
from algopyx._scipy.optimize.equations import root_of
from algopyx._scipy.optimize.results import Guarded, result_object
from algopyx._scipy.optimize.searches import Callback, search
from algopyx._tape.value import Value, stack
from algopyx._tracing.convert import BOOL, INTEGER, as_value, concrete, wrap
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current

_ArrayResult = namedtuple("_ArrayResult", ["root", "converged", "zero_der"])
_FLAGS = ("convergence error", "converged")


def _root_results(entries: dict[str, Any]) -> Any:
    from scipy.optimize import RootResults

    return result_object(RootResults, entries)


@front(*METHODS)
def _in_bracket(call: SolverCall) -> Any:
    results = _bracketed(call, call)
    return (results.root, results) if call["full_output"] else results.root


def _bracketed(call: SolverCall, method: SolverCall, at_nan: Function | None = None) -> Any:
    """`method` has the arguments of the bracketing method that `call` asks for."""
    tracer, function = current(), call.bound(call["f"])
    ends = [as_value(method[key]) for key in "ab"]
    options = {key: concrete(method[key]) for key in ("xtol", "rtol", "maxiter")}
    a, b = (tracer.peek(end)[()] for end in ends)
    point = method.first_point(lambda stop: {"f": stop, "a": a, "b": b, **options}, ends)
    bracket = stack([end.reshape(()) for end in ends])
    fields = float(options["xtol"]), float(options["rtol"]), min(index(options["maxiter"]), MOST_STEPS)

    def residual(z: Value) -> list[Value]:
        value = as_dense(function(like_point(z, point)), call.name)
        if value.size != 1:
            raise ValueError(f"the function that is given to {call.name} must return one number, not {value.size}")
        return [value.reshape((1,))]

    def use(variables: list[Value], outputs: list[Value], effects: list[Value]) -> Any:
        body, captured = cut_out(variables, outputs, effects)
        operation = Bracketed(body, METHODS[METHODS.index(method.solver)], *fields, bool(method["disp"]))
        try:
            found = tracer.check(operation(bracket, *captured))
        except NotANumberError:
            if at_nan is None:
                raise
            return None
        return _root_results(
            {
                "root": like_point(Implicit(body)(found[:1], found[1:2], bracket, *captured), point),
                "iterations": wrap(found[2], INTEGER),
                "function_calls": wrap(found[3], INTEGER),
                "converged": Guarded(call.name, found[1], bool),
                "flag": Guarded(call.name, found[1], lambda converged: _FLAGS[int(converged)]),
                "method": method.solver,
            }
        )

    results = call.traced(residual, bracket[:1], use)
    return at_nan() if results is None and at_nan else results


@front("root_scalar")
def _root_scalar(call: SolverCall) -> Any:
    from scipy import optimize

    def delegated() -> Any:
        found = search(call, callbacks := _callbacks(call, "f"))
        return _root_results(found.entries(root=root_of(found, callbacks["f"])))

    method, bracket = str(call["method"] or "brentq").lower(), call["bracket"]
    options = {key: call[key] for key in ("xtol", "rtol", "maxiter") if call[key] is not None} | (call["options"] or {})
    is_compiled = method in METHODS and options.keys() <= {"xtol", "rtol", "maxiter"}
    if not is_compiled or call["fprime"] or call["fprime2"] or not isinstance(bracket, (list, tuple, np.ndarray)):
        return delegated()
    a, b = bracket[:2]
    inner = SolverCall(method, getattr(optimize, method), {"a": a, "b": b, "disp": False, **options})
    return _bracketed(call, inner, at_nan=delegated)  # where the method raises, `root_scalar` returns a result


def _callbacks(call: SolverCall, key: str) -> dict[str, Callback]:
    """For `fprime=True` and `fprime2=True`, the function returns its derivatives too."""
    function, keys = call.bound(call[key]), ("fprime", "fprime2")
    found: dict[str, Callback] = {key: Callback(function)}
    found |= {name: Callback(call.bound(call[name])) for name in keys if callable(call.given.get(name))}
    joined = [name for name in keys if name not in found and call.given.get(name) and call.solver == "root_scalar"]
    if joined:
        for k, name in enumerate([key, *keys[: keys.index(joined[-1]) + 1]]):
            found[name] = Callback(lambda x, k=k: function(x)[k])
    return found


@front("newton", "toms748")
def _iterated(call: SolverCall) -> Any:
    callbacks = _callbacks(call, key := "func" if call.solver == "newton" else "f")
    found = search(call, callbacks)
    root, shape = root_of(found, callbacks[key], elementwise=True), found.wording.shapes["root"]
    if not call["full_output"]:
        return wrap(root.reshape(shape))
    if root.size > 1:
        flags = [wrap(vector.reshape(shape), BOOL) for vector in (found.report.success, found.report.marks)]
        return _ArrayResult(wrap(root.reshape(shape)), *flags)
    results = _root_results(found.entries(root=root))
    return results.root, results
