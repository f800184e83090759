"""`quad_vec`."""

from typing import Any, NoReturn

from algopyx._control_flow.integrals.integral import Report
from algopyx._control_flow.integrals.kernels.adaptive import Status
from algopyx._errors import TraceError, solver_refusal
from algopyx._ops.complex.pair import Pair
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._scipy.integrate.quad_integrand import Options, as_float, check_integrand, integrate, number
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_result
from algopyx._tracing.convert import INTEGER, as_value, is_traced, wrap
from algopyx._tracing.dispatch import Function

_NAME = "scipy.integrate.quad_vec"
_MESSAGES = (
    "Target precision reached.",
    "Target precision not reached.",
    "Target precision could not be reached due to rounding error.",
    "Non-finite values encountered.",
)


class _Information:
    """The attributes of SciPy's `info` that a replay has. The status is guarded only where the code reads it."""

    def __init__(self, report: Report) -> None:
        status = where(report.status.equal(float(Status.DIVERGENT)), float(Status.LIMIT_REACHED), report.status)
        self.status, self.success = wrap(status, INTEGER), wrap(status.equal(0.0), bool)
        self.neval = wrap(report.evaluations, INTEGER)

    @property
    def message(self) -> str:
        return _MESSAGES[self.status]

    def _refuse(self) -> NoReturn:
        raise solver_refusal(f"a traced {_NAME} has no intervals, integrals or errors in its full_output")

    intervals = integrals = errors = property(_refuse)


@intercepts_solver("scipy.integrate", "quad_vec")
def quad_vec(
    original: Function,
    f: Function,
    a: object,
    b: object,
    epsabs: object = 1e-200,
    epsrel: object = 1e-8,
    norm: object = "2",
    cache_size: float = 100e6,
    limit: int = 10000,
    workers: object = 1,
    points: Any = None,
    quadrature: str | None = None,
    full_output: bool = False,
    *,
    args: object = (),
) -> tuple[Any, ...]:
    """`cache_size`, `workers` and `quadrature` say how SciPy gets to the result, and so change nothing."""
    given = (a, b, epsabs, epsrel, norm, cache_size, limit, 1, points, quadrature, full_output)
    is_plain = not is_traced([*given, args])
    if is_plain and (plain := try_plain(lambda g: original(g, *given, args=args), f)) is not NotImplemented:
        return plain
    if callable(norm):
        raise TraceError(f"{_NAME} cannot be traced with a function for norm=; use '2' or 'max'")
    if norm not in (None, "2", "max"):
        raise KeyError(norm)
    if quadrature not in (None, "gk21", "gk15", "trapezoid"):
        raise ValueError(f"unknown quadrature {quadrature!r}")
    check_integrand(_NAME, f)
    extra = args if isinstance(args, tuple) else (args,)

    kinds = set[bool]()  # whether the paths of the integrand are complex

    def integrand(x: Value) -> Value:
        if (y := f(as_float(x), *extra)) is None:
            raise TypeError("the integrand's value must be a number or an array, not NoneType")
        kinds.add(is_complex(y))
        return as_pair(y).interleaved() if is_complex(y) else as_value(y)

    cuts = [number("a limit", a), number("a limit", b)]
    cuts += [number("a break point", point) for point in (() if points is None else points)]
    value, report = integrate(_NAME, integrand, cuts, Options.of(epsabs, epsrel, max(limit, 1), not full_output))
    if len(kinds) > 1:
        raise TraceError(f"the integrand of {_NAME} is complex on only some of its paths; add 0j to the others")
    results = wrap_result(Pair.of_interleaved(value) if any(kinds) else value), as_float(report.error)
    return (*results, _Information(report)) if full_output else results
