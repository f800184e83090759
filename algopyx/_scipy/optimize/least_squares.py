"""`least_squares` and `leastsq` inside a traced function. SciPy's own `curve_fit` runs on them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._control_flow.linearization import jacobian_of
from algopyx._ops.linalg.lu import inverse
from algopyx._scipy.callbacks.solvers import intercepts_solver
from algopyx._scipy.optimize.calls import SolverCall, class_name, front
from algopyx._scipy.optimize.equations import Limits, gradient_of, minimum_of
from algopyx._scipy.optimize.results import Deferred, result_object
from algopyx._scipy.optimize.searches import Callback, flat, search
from algopyx._tape.value import Value, function, where
from algopyx._tracing.convert import INTEGER, as_value, wrap
from algopyx._tracing.dispatch import Function

# Of the square of a residual.
_LOSSES: dict[str, Callable[[Value], Value]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2.0 * ((1.0 + z) ** 0.5 - 1.0),
    "huber": lambda z: where(z <= 1.0, z, 2.0 * where(z <= 1.0, 1.0, z) ** 0.5 - 1.0),
    "cauchy": lambda z: function("log1p", z),
    "arctan": lambda z: function("arctan", z),
}


@front("least_squares")
def _least_squares(call: SolverCall) -> Any:
    from scipy.optimize import OptimizeResult

    if callable(call["loss"]):
        call.refuse("a function for loss=", f"use one of {', '.join(_LOSSES)}, or minimize the sum of your losses")
    callbacks = {key: Callback(call.bound(call[key])) for key in ("fun", "jac") if callable(call[key])}
    found, residuals = search(call, callbacks), callbacks["fun"]
    loss, scale = _LOSSES[call["loss"]], as_value(1.0 if call["loss"] == "linear" else call["f_scale"])

    def cost_of(r: Value) -> Value:
        return 0.5 * scale**2 * loss((r / scale) ** 2).sum()

    x = minimum_of(found, lambda _, results: cost_of(results[residuals]), _limits(call["bounds"], found.report.x))
    variable = x.fresh()
    r = flat(found.at(variable)[0][residuals])

    def jacobian() -> object:
        """With a loss, each row is scaled by the root of the cost's curvature in its residual."""
        own = r.fresh()
        curvatures = gradient_of(gradient_of(cost_of(own), own).sum(), own)
        weights = (
            1.0 if call["loss"] == "linear" else function("maximum", curvatures, np.finfo(float).eps)[:, None] ** 0.5
        )
        return wrap(jacobian_of(r, variable) * weights)

    entries = found.entries(
        x=x,
        fun=r,
        cost=wrap(cost_of(r)),
        jac=Deferred(call.name, jacobian),
        grad=Deferred(call.name, lambda: wrap(gradient_of(cost_of(r), variable))),
        active_mask=wrap(found.report.marks, INTEGER),
    )
    return result_object(OptimizeResult, entries)


def _limits(bounds: Any, x: Value) -> Limits | None:
    given = (bounds.lb, bounds.ub) if class_name(bounds) else bounds
    lower, upper = (flat(as_value(side)).broadcast_to(x.shape) for side in given)
    are_infinite = all(side.known is not None and np.isinf(side.known).all() for side in (lower, upper))
    return None if are_infinite else Limits(lower, upper)


@front("leastsq")
def _leastsq(call: SolverCall) -> Any:
    callbacks = {key: Callback(call.bound(call[key])) for key in ("func", "Dfun") if call[key] is not None}
    found, residuals = search(call, callbacks), callbacks["func"]
    x = minimum_of(found, lambda _, results: (results[residuals] ** 2).sum())
    variable = x.fresh()
    r = flat(found.at(variable)[0][residuals])
    details = result_object(dict, found.entries(x=x, fvec=r))
    solution, status = details.pop("x"), details.pop("status")
    if not call["full_output"]:
        return solution, status
    message, covariance = details.pop("message"), None  # the guard of the message also tells whether there is one
    if "cov_x" not in found.wording.texts:
        jacobian = jacobian_of(r, variable)
        covariance = wrap(inverse(jacobian.mT @ jacobian))
    del details["cov_x"], details["success"]
    return solution, covariance, details, message, status


@intercepts_solver("scipy.optimize._minpack_py", "_lightweight_memoizer")
def _without_memory(original: Function, function: Function) -> Function:
    """`curve_fit` keeps its first result to spare one call, and a callback must keep nothing."""
    return function
