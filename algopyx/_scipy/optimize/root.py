"""Roots of systems: `fsolve` and `root`."""

from typing import Any

from algopyx._scipy.optimize.calls import SolverCall, front
from algopyx._scipy.optimize.equations import minimum_of, root_of
from algopyx._scipy.optimize.results import result_object
from algopyx._scipy.optimize.searches import Callback, search
from algopyx._tracing.convert import wrap


@front("fsolve")
def _fsolve(call: SolverCall) -> Any:
    callbacks = {key: Callback(call.bound(call[key])) for key in ("func", "fprime") if call[key] is not None}
    found = search(call, callbacks)
    x = root_of(found, callbacks["func"])
    if not call["full_output"]:
        return wrap(x)
    details = result_object(dict, found.entries(x=x, fvec=found.at(x)[0][callbacks["func"]]))
    del details["success"]
    return details.pop("x"), details, details.pop("status"), details.pop("message")


@front("root")
def _root(call: SolverCall) -> Any:
    from scipy.optimize import OptimizeResult

    function, method = call.bound(call["fun"]), str(call["method"]).lower()
    callbacks = {"fun": Callback(function)}
    if callable(call["jac"]):
        callbacks["jac"] = Callback(call.bound(call["jac"]))
    elif call["jac"] and method in ("hybr", "lm"):
        callbacks = {"fun": Callback(lambda x: function(x)[0]), "jac": Callback(lambda x: function(x)[1])}
    found, residual = search(call, callbacks), callbacks["fun"]
    if method == "lm" and found.at(found.report.x)[0][residual].size > found.report.x.size:
        x = minimum_of(found, lambda _, results: (results[residual] ** 2).sum())
    else:
        x = root_of(found, residual)
    return result_object(OptimizeResult, found.entries(x=x, fun=found.at(x)[0][residual]))
