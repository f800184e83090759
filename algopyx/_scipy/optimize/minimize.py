"""`minimize`, `minimize_scalar` and their older forms inside a traced function."""

from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from algopyx._control_flow.optimize.delegated import TUPLES
from algopyx._scipy.optimize.calls import SolverCall, as_dense, class_name, front, with_arguments
from algopyx._scipy.optimize.equations import Formula, Limits, gradient_of, minimum_of
from algopyx._scipy.optimize.results import Deferred, result_object
from algopyx._scipy.optimize.searches import Callback, Search, flat, search
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import as_value, wrap

_TAKE_CONSTRAINTS = ("cobyla", "cobyqa", "slsqp", "trust-constr")
_TAKE_BOUNDS = (*_TAKE_CONSTRAINTS, "l-bfgs-b", "nelder-mead", "powell", "tnc")


def _value_of(callback: Callback) -> Formula:
    return lambda _, results: results[callback].reshape(())


def _simple_minimum(call: SolverCall, key: str, bounds: Any) -> dict[str, Any]:
    found = search(call, {key: (callback := Callback(call.bound(call[key])))})
    limits = None if bounds is None else Limits(flat(as_value(bounds[0])), flat(as_value(bounds[1])))
    x = minimum_of(found, _value_of(callback), limits)
    return found.entries(x=x, fun=found.at(x)[0][callback])


@front("minimize_scalar")
def _minimize_scalar(call: SolverCall) -> Any:
    from scipy.optimize import OptimizeResult

    return result_object(OptimizeResult, _simple_minimum(call, "fun", call["bounds"]))


@front("brent", "fmin", "fmin_powell", "fminbound", "golden")
def _without_result_object(call: SolverCall) -> Any:
    """These only compare values, so their iterations have no derivative worth the name."""
    if call.given.get("retall") or (call.solver == "fmin_powell" and call["full_output"]):
        call.refuse("retall=" if call.given.get("retall") else "full_output=", "use scipy.optimize.minimize")
    entries = _simple_minimum(call, "func", (call["x1"], call["x2"]) if call.solver == "fminbound" else None)
    return tuple(entries[key] for key in TUPLES[call.solver]) if call["full_output"] else entries["x"]


class _Constraint(NamedTuple):
    for_search: object
    values: Formula
    lower: Any
    upper: Any


def _constraint(call: SolverCall, given: Any) -> _Constraint:
    if class_name(given) == "LinearConstraint":
        matrix = as_dense(given.A, call.name)
        return _Constraint(given, lambda x, _: flat(matrix @ x[:, None]), given.lb, given.ub)
    if isinstance(given, dict) and callable(given.get("fun")):
        args, changed = given.get("args", ()), {key: item for key, item in given.items() if key != "args"}
        changed |= {key: Callback(with_arguments(item, args, {})) for key, item in given.items() if callable(item)}
        upper = 0.0 if str(given.get("type")).lower() == "eq" else np.inf
        return _Constraint(changed, lambda _, results: flat(results[changed["fun"]]), 0.0, upper)
    if class_name(given) != "NonlinearConstraint":
        call.refuse("this constraint", "give a LinearConstraint, a NonlinearConstraint, or a dict with a function")
    other = copy(given)
    other.fun = Callback(given.fun)
    other.jac = Callback(given.jac) if callable(given.jac) else given.jac
    other.hess = Callback(given.hess, weights_like=given.fun) if callable(given.hess) else given.hess
    return _Constraint(other, lambda _, results: flat(results[other.fun]), given.lb, given.ub)


def _bounds(given: Any) -> tuple[Any, Any]:
    if given is None:
        return -np.inf, np.inf
    if class_name(given) == "Bounds":
        return given.lb, given.ub
    lower = [-np.inf if low is None else as_value(low).reshape(()) for low, _ in given]
    upper = [np.inf if high is None else as_value(high).reshape(()) for _, high in given]
    return _joined(lower, [1] * len(lower)), _joined(upper, [1] * len(upper))


def _joined(limits: Iterable[object], sizes: Iterable[int]) -> Value:
    parts = [flat(as_value(limit)).broadcast_to((size,)) for limit, size in zip(limits, sizes)]
    known = [part.known for part in parts if part.known is not None]
    return as_value(np.concatenate(known)) if len(known) == len(parts) else concatenate(parts)


def _limits(found: Search, bounds: Any, constraints: list[_Constraint]) -> Limits | None:
    if bounds is None and not constraints:
        return None
    x = found.report.x
    results, _ = found.at(x)
    sizes = [x.size, *(constraint.values(x, results).size for constraint in constraints)]
    lower, upper = zip(_bounds(bounds), *[(constraint.lower, constraint.upper) for constraint in constraints])

    def values(x: Value, results: dict[Callback, Value]) -> Value:
        return concatenate([constraint.values(x, results) for constraint in constraints])

    return Limits(_joined(lower, sizes), _joined(upper, sizes), values if sum(sizes[1:]) else None)


@front("minimize")
def _minimize(call: SolverCall) -> Any:
    from scipy.optimize import OptimizeResult

    function, bounds = call.bound(call["fun"]), call["bounds"]
    callbacks = {key: Callback(call.bound(call[key])) for key in ("fun", "jac", "hess") if callable(call[key])}
    if call["jac"] is True:
        callbacks |= {"fun": Callback(lambda x: function(x)[0]), "jac": Callback(lambda x: function(x)[1])}
    if callable(call["hessp"]):
        callbacks["hessp"] = Callback(call.bound(call["hessp"]), weights_like=lambda x: x)
    constraints = [_constraint(call, given) for given in call["constraints"] or ()]
    if np.iterable(bounds) and not isinstance(bounds, np.ndarray):
        bounds = list(bounds)
    found = search(call, {**callbacks, "bounds": bounds, "constraints": [each.for_search for each in constraints]})
    method, objective = str(call["method"] or "slsqp").lower(), _value_of(callbacks["fun"])
    limits = _limits(found, bounds if method in _TAKE_BOUNDS else None, constraints * (method in _TAKE_CONSTRAINTS))
    x = minimum_of(found, objective, limits)

    def gradient() -> object:
        variable = x.fresh()
        return wrap(gradient_of(objective(variable, found.at(variable)[0]), variable))

    own = {"grad" if method == "trust-constr" else "jac": Deferred(call.name, gradient)}
    return result_object(OptimizeResult, found.entries(x=x, fun=objective(x, found.at(x)[0]), **own))
