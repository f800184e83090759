"""Traces an integrand and records its integral: what `quad` and `quad_vec` share."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict, dataclass
from math import inf
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from algopyx._control_flow.integrals.integral import MOST_INTERVALS, ErrorEstimate, Integral, Report
from algopyx._control_flow.integrals.integrand import integrands
from algopyx._control_flow.integrals.pieces import Range, parts_of
from algopyx._errors import TraceError
from algopyx._ops.nesting import Either
from algopyx._scipy.callbacks.canonical import spelled_out
from algopyx._scipy.callbacks.paths import traced_callback
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, stack, where
from algopyx._tracing.convert import as_value, concrete
from algopyx._tracing.core import Scalar, new_scalar, perform
from algopyx._tracing.tracer import current

_FIRST_SHARE = 0.4371  # of the range, where the integrand is traced: its middle is often a special point
_integrals: WeakValueDictionary[Hashable, Integral] = WeakValueDictionary()


@dataclass(frozen=True)
class Options:
    epsabs: float
    epsrel: float
    limit: int
    warns: bool

    @classmethod
    def of(cls, epsabs: object, epsrel: object, limit: object, warns: bool) -> "Options":
        absolute, relative = (float(np.clip(concrete(tolerance), 0.0, 1e300)) for tolerance in (epsabs, epsrel))
        return cls(absolute, relative, int(min(concrete(limit), MOST_INTERVALS)), warns)


class Integrated(NamedTuple):
    value: Value
    report: Report


def number(name: str, operand: object) -> Value:
    """A limit, a break point or a value of the integrand."""
    if operand is None or isinstance(operand, (str, bytes)):
        raise TypeError(f"{name} must be a real number, not {type(operand).__name__}")
    value = as_value(operand)
    if value.size != 1:
        raise TypeError(f"{name} must be a real number, not an array of shape {value.shape}")
    return value.reshape(())


def as_float(value: Value) -> Scalar:
    """A traced number that behaves as Python's float does."""
    return new_scalar(current(), value.node, np.dtype(float), True)


def check_integrand(name: str, function: object) -> None:
    if isinstance(function, tuple) or hasattr(function, "argtypes"):  # a LowLevelCallable, or one of ctypes
        raise TraceError(f"{name} cannot trace a compiled integrand; give it a Python function")
    if not callable(function):
        raise ValueError(f"the integrand of {name} is not callable")


def integrate(name: str, function: Callable[[Value], Value], cuts: Sequence[Value], options: Options) -> Integrated:
    """The cuts are the two limits, and then the break points."""

    def record(variables: list[Value], outputs: list[Value], effects: list[Value]) -> Integrated:
        (x,), (y,) = variables, outputs
        if not y.size:
            return Integrated(y.full(y.shape, 0.0), Report(*[y.lift(0.0)] * len(Report._fields)))
        known = [cut.known for cut in cuts]
        vector = stack(cuts) if any(cut is None for cut in known) else x.lift(np.array(known))
        forms = integrands(x, y, cuts, effects)
        integrals = [_integral_of(form.routine, _range_of(cuts), options, x.graph.site) for form in forms]
        routes = [
            integral(vector, *(captured if integral.probe else ()), *captured)
            for integral, (_, captured) in zip(integrals, forms)
        ]
        packed = Either()(routes[0], routes[-1]) if len(routes) > 1 else routes[0]
        if forms[0].routine.graph.effects:
            has_derivatives = any(arg.primitive and arg.primitive.starts_sweep for arg in forms[0].captured)
            packed = packed.keep() if has_derivatives else current().check(packed)
        (value,), report = integrals[0].unpacked(packed)
        return Integrated(value, report._replace(error=ErrorEstimate()(report.error, value.sum())))

    return traced_callback(name, lambda x: [function(x)], [perform(name, _inside, *cuts[:2])], record)


def _inside(a: Value, b: Value) -> Value:
    has_a, has_b = abs(a) < inf, abs(b) < inf
    beyond_a, beyond_b = (end + where(other > end, _FIRST_SHARE, -_FIRST_SHARE) for end, other in ((a, b), (b, a)))
    return where(has_a, where(has_b, a + _FIRST_SHARE * (b - a), beyond_a), where(has_b, beyond_b, _FIRST_SHARE))


def _range_of(cuts: Sequence[Value]) -> Range:
    known = [cut.known for cut in cuts]
    moving = tuple(k for k, cut in enumerate(known) if cut is None)
    return Range(moving, any(cut is None or np.isinf(cut) for cut in known[:2]))


def _integral_of(integrand: Routine, extent: Range, options: Options, site: int) -> Integral:
    """The calls of a loop get one operation, so that it is planned and differentiated once."""
    key = (spelled_out(integrand), extent, options, site)
    if (integral := _integrals.get(key)) is None:
        body, probe, is_wary = parts_of(integrand, extent, site)
        integral = _integrals[key] = Integral(body, probe, **asdict(options), is_wary=is_wary)
    return integral
