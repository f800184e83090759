"""Roots of a function of one number: the bracketing methods, `newton` and `root_scalar`."""

from collections import namedtuple
from operator import index
from typing import Any

import numpy as np

from algopyx._control_flow.bodies import cut_out, inline
from algopyx._control_flow.optimize.bracketed import METHODS, MOST_STEPS, Bracketed
from algopyx._control_flow.optimize.failures import NotANumberError
from algopyx._control_flow.optimize.implicit import Implicit
from algopyx._control_flow.optimize.newton import Newton
from algopyx._scipy.callbacks.runs import callback_may_catch
from algopyx._scipy.optimize.calls import SolverCall, as_dense, front, like_point
from algopyx._scipy.optimize.equations import root_of
from algopyx._scipy.optimize.results import Guarded, result_object
from algopyx._scipy.optimize.searches import Callback, flat, search
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, stack
from algopyx._tracing.convert import BOOL, INTEGER, as_value, concrete, wrap
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current

_ArrayResult = namedtuple("_ArrayResult", ["root", "converged", "zero_der"])
_FLAGS = ("convergence error", "converged")


def _root_results(entries: dict[str, Any]) -> Any:
    from scipy.optimize import RootResults

    return result_object(RootResults, entries)


def _results_of(call: SolverCall, root: object, found: Value, method: object) -> Any:
    """For the four numbers of a compiled search."""
    entries = {"root": root, "iterations": wrap(found[2], INTEGER), "function_calls": wrap(found[3], INTEGER)}
    entries["converged"] = Guarded(call.name, found[1], bool)
    entries["flag"] = Guarded(call.name, found[1], lambda converged: _FLAGS[int(converged)])
    return _root_results(entries | {"method": method})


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
        if callback_may_catch():
            _branch_on_signs(body, bracket, captured)
        operation = Bracketed(body, METHODS[METHODS.index(method.solver)], *fields, bool(method["disp"]))
        try:
            found = tracer.check(operation(bracket, *captured))
        except NotANumberError:
            if at_nan is None:
                raise
            return None
        root = Implicit(body)(found[:1], found[1:2], bracket, *captured)
        return _results_of(call, like_point(root, point), found, method.solver)

    results = call.traced(residual, bracket[:1], use)
    return at_nan() if results is None and at_nan else results


def _branch_on_signs(body: Routine, bracket: Value, captured: list[Value]) -> None:
    """Makes the commonest failure a path of the callback around this search, which can then handle it at any point."""
    tracer, ends = current(), []
    for k in (0, 1):
        (value,), effects = inline(body, [bracket[k : k + 1], *captured])
        ends.append(value[0])
        for effect in effects:
            tracer.check(effect)
    if tracer.truth((ends[0] > 0.0) * (ends[1] > 0.0) + (ends[0] < 0.0) * (ends[1] < 0.0)):
        kind, message = Bracketed.failures[1]
        raise kind(message)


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
    if call.solver == "newton" and (results := _compiled_newton(call, callbacks)) is not None:
        return (results.root, results) if call["full_output"] else results.root
    found = search(call, callbacks)
    root, shape = root_of(found, callbacks[key], elementwise=True), found.wording.shapes["root"]
    if not call["full_output"]:
        return wrap(root.reshape(shape))
    if root.size > 1:
        flags = [wrap(vector.reshape(shape), BOOL) for vector in (found.report.success, found.report.marks)]
        return _ArrayResult(wrap(root.reshape(shape)), *flags)
    results = _root_results(found.entries(root=root))
    return results.root, results


def _compiled_newton(call: SolverCall, callbacks: dict[str, Callback]) -> Any:
    """For one number, if every failure is an error. Otherwise None."""
    starts = [as_value(call[key]) for key in ("x0", "x1") if call[key] is not None]
    if not call["disp"] or any(start.shape for start in starts):
        return None
    tracer, order = current(), len(callbacks) - 1 if "fprime" in callbacks else 0
    options = {key: concrete(call[key]) for key in ("tol", "rtol", "maxiter")}
    point = call.first_point(lambda stop: {"func": stop, "x0": tracer.peek(starts[0]), **options}, starts)
    fields = float(options["tol"]), float(options["rtol"]), min(index(options["maxiter"]), MOST_STEPS)
    start, are_numbers = stack(starts), True

    def derivatives(z: Value) -> list[Value]:
        nonlocal are_numbers
        values = [
            as_dense(each.function(like_point(z, point)), call.name) for each in [*callbacks.values()][: order + 1]
        ]
        are_numbers = are_numbers and not any(value.shape for value in values)
        return [flat(value) for value in values]

    def use(variables: list[Value], outputs: list[Value], effects: list[Value]) -> Any:
        if not are_numbers:
            return None
        body, captured = cut_out(variables, outputs, effects)
        found = tracer.check(Newton(body, *fields)(start, *captured))
        body, captured = cut_out(variables, outputs[:1], effects)
        root = wrap(Implicit(body)(found[:1], found[1:2], start, *captured)[0])
        # SciPy names Halley's method only once it has taken a step.
        names = ("secant",) * 2 if order == 0 else ("newton", "halley" if order == 2 else "newton")
        return _results_of(call, root, found, Guarded(call.name, found[2] > 0.0, lambda steps: names[int(steps)]))

    return call.traced(derivatives, start[:1], use)
