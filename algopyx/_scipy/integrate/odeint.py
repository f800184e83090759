"""`scipy.integrate.odeint`."""

import inspect
import warnings
from typing import Any

import numpy as np

from algopyx._control_flow.ode.solved import STUCK
from algopyx._errors import TraceError
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._scipy.integrate.ode_solution import Equation, settings_of, solved
from algopyx._scipy.rehearsal import require
from algopyx._tape.value import concatenate, where
from algopyx._tracing.array import unwrapped
from algopyx._tracing.convert import as_value, is_traced, wrap
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.types import ArrayLike

_NAME = "scipy.integrate.odeint"
_DEFAULT_TOLERANCE = 1.49012e-8
_SUCCESS = "Integration successful."


@intercepts_solver("scipy.integrate", "odeint")
def odeint(original: Any, *args: Any, **kwargs: Any) -> Any:
    """What only tunes LSODA, such as `Dfun` and `mxstep`, has no effect."""
    from scipy.integrate import ODEintWarning

    call = inspect.signature(original.function).bind(*args, **kwargs)
    call.apply_defaults()
    given = {name: unwrapped(operand) if name in ("y0", "t") else operand for name, operand in call.arguments.items()}
    func, extra = given.pop("func"), given["args"]
    if not is_traced([*given.values()]):
        result = try_plain(lambda func: original(func, **given), func)
        if result is not NotImplemented:
            return result
    if given["tcrit"] is not None or given["hmin"]:
        keyword = "tcrit" if given["tcrit"] is not None else "hmin"
        raise TraceError(f"{_NAME} cannot be traced with {keyword}=; leave it out, as branches are found without it")
    if not isinstance(extra, tuple):
        raise TypeError("Extra arguments must be in a tuple.")
    y0, times = as_value(given["y0"]), as_value(given["t"])
    if y0.ndim > 1 or times.ndim != 1 or not y0.size or not times.size:
        raise ValueError("The initial condition y0 and the times t must be one-dimensional, and not empty.")
    is_sorted = where(times[-1] < times[0], -1.0, 1.0) * (times[1:] - times[:-1]) >= 0.0
    require(is_sorted, "The values in t must be monotonically increasing or monotonically decreasing.")

    def rate(t: Traced, y: Traced) -> ArrayLike:
        result = as_value(func(t, y, *extra) if given["tfirst"] else func(y, t, *extra))
        if result.size != y0.size:
            raise RuntimeError(
                f"The size of the array returned by func ({result.size}) does not match y0's ({y0.size})."
            )
        return wrap(result)

    longest, first = as_value(given["hmax"]), abs(as_value(given["h0"]))
    tolerances = [_DEFAULT_TOLERANCE if given[name] is None else given[name] for name in ("rtol", "atol")]
    settings = settings_of(y0.size, times[-1], wrap(first), wrap(where(longest, longest, np.inf)), *tolerances)
    solution = solved(_NAME, Equation(rate, [], (), "LSODA", y0.reshape((y0.size,)), times, times[-1], settings))
    message = STUCK if given["full_output"] and solution.known_status() < 0 else _SUCCESS
    perform(_NAME, solution.require_success)
    if message != _SUCCESS or given["printmessg"]:
        warnings.warn(message, ODEintWarning, stacklevel=2)
    missing = y0.full((times.size - solution.reached, y0.size), np.nan)
    states = wrap(concatenate([solution.rows[:, :-1], missing]))
    return (states, _Information(message=message)) if given["full_output"] else states


class _Information(dict[str, str]):
    def __missing__(self, name: str) -> str:
        raise TraceError(f"the full output of a traced odeint has no {name!r}, only 'message'")
