"""The compiled steppers behind `ode`, `complex_ode` and `LSODA`, which are refused before they see a traced value.

Where SciPy's LSODA fails to convert an argument, it drops references that it does not own, and the process crashes.
"""

from typing import Any

from algopyx._errors import TraceError
from algopyx._tracing.convert import is_traced
from algopyx._tracing.dispatch import Function, wraps


def _has_traced_options(stepper: Any) -> bool:
    return is_traced(list(getattr(stepper, "call_args", ())))


@wraps("scipy.integrate._ode", "lsoda.run", "vode.run", "zvode.run", "dopri5.run", holds_traced=_has_traced_options)
def _run(original: Function, stepper: Any, f: Function, jac: Function, *others: Any) -> Any:
    if is_traced(list(others[:3])) or _has_traced_options(stepper):
        raise TraceError("SciPy's compiled steppers cannot be traced one call at a time; use solve_ivp or odeint")
    return original(stepper, f, jac, *others)
