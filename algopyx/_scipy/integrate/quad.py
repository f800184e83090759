"""`quad`."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from algopyx._control_flow.integrals.messages import message_for
from algopyx._errors import TraceError
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._scipy.integrate.quad_integrand import Options, as_float, check_integrand, integrate, number
from algopyx._scipy.integrate.quad_weights import weighted
from algopyx._tape.value import Value
from algopyx._tracing.convert import INTEGER, concrete, is_traced, wrap
from algopyx._tracing.dispatch import Function

_NAME = "scipy.integrate.quad"
_COMPLEX_FUNC = 13  # its place among the arguments behind the function


class Information(dict[str, Any]):
    """The entries of SciPy's `infodict` that a replay has."""

    def __missing__(self, key: str) -> NoReturn:
        raise TraceError(f"a traced integral has no {key!r} in its full_output; it has {sorted(self) or 'nothing'}")


@intercepts_solver("scipy.integrate", "quad")
def quad(original: Function, func: Function, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
    is_plain = not is_traced([*args, *kwargs.values()])
    plain = try_plain(lambda f: original(f, *args, **kwargs), func) if is_plain else NotImplemented
    if plain is not NotImplemented:
        return plain
    if kwargs.get("complex_func") or any(args[_COMPLEX_FUNC:]):
        return original(func, *args, **kwargs)  # which comes back here for each part
    return traced_quad(func, *args, **kwargs)


def traced_quad(
    func: Function,
    a: object,
    b: object,
    args: object = (),
    full_output: object = 0,
    epsabs: object = 1.49e-8,
    epsrel: object = 1.49e-8,
    limit: object = 50,
    points: Any = None,
    weight: str | None = None,
    wvar: Any = None,
    wopts: object = None,
    maxp1: int = 50,
    limlst: int = 50,
    complex_func: bool = False,
) -> tuple[Any, ...]:
    """`wopts`, `maxp1` and `limlst` serve QUADPACK's rules for waves, and change nothing."""
    check_integrand(_NAME, func)
    extra = args if isinstance(args, tuple) else (args,)

    def integrand(x: Value) -> Value:
        return number("the integrand's value", func(as_float(x), *extra))

    limits, options = [number("a limit", end) for end in (a, b)], Options.of(epsabs, epsrel, limit, not full_output)
    if options.epsabs == 0.0 and options.epsrel < 50 * sys.float_info.epsilon:
        raise ValueError("If 'epsabs'<=0, 'epsrel' must be at least 50 times the machine epsilon.")
    if options.limit < 1:
        raise ValueError("Invalid 'limit' argument: it must allow one subinterval at least.")
    if weight is None:
        value, report = integrate(_NAME, integrand, [*limits, *_break_points(points, limits)], options)
    else:
        if points is not None:
            from scipy.integrate import IntegrationWarning

            warnings.warn("Break points are ignored when there is a weight.", IntegrationWarning, stacklevel=2)
        value, report = weighted(_NAME, integrand, limits, options, weight, wvar)
    results = as_float(value), as_float(report.error)
    if not full_output:
        return results
    information = Information(neval=wrap(report.evaluations, INTEGER), last=wrap(report.intervals, INTEGER))
    if wrap(report.status.equal(0.0), bool):
        return *results, information
    return *results, information, message_for(int(concrete(wrap(report.status, INTEGER))), options.limit)


def _break_points(points: Any, limits: Sequence[Value]) -> list[Value]:
    if points is None:
        return []
    if any(end.known is not None and np.isinf(end.known) for end in limits):
        raise ValueError("Infinity inputs cannot be used with break points.")
    return [number("a break point", point) for point in np.ravel(points)]
