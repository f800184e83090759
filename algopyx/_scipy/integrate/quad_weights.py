"""The weights of `quad`, as factors of the integrand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from operator import add
from typing import Any

from algopyx._control_flow.integrals.integral import Report
from algopyx._ops.elementwise.elementary import cos, log, sin
from algopyx._ops.elementwise.special import erfc
from algopyx._scipy.integrate.quad_integrand import Integrated, Options, integrate, number
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import wrap

Integrand = Callable[[Value], Value]

_OSCILLATING = {"cos": cos, "sin": sin}
_LOGARITHMS = {"alg": (), "alg-loga": (0,), "alg-logb": (1,), "alg-log": (0, 1)}  # of the distances to these ends
_INTERVALS_FOR_WAVES = 100_000  # QUADPACK's rule takes any number of periods at once, and ours takes a few
_UNFADED, _FADING = 64.0, 13.0  # a length, and σ in radians


def weighted(name: str, f: Integrand, limits: Sequence[Value], options: Options, weight: str, wvar: Any) -> Integrated:
    if weight not in (*_OSCILLATING, *_LOGARITHMS, "cauchy"):
        raise ValueError(f"{weight} not a recognized weighting function.")
    a, b = limits
    if weight in _OSCILLATING:
        return _with_wave(name, f, a, b, _OSCILLATING[weight], number("wvar", wvar), options)
    if _is_infinite(a) or _is_infinite(b):
        raise ValueError("Cannot integrate with this weight over an infinite interval.")
    if weight == "cauchy":
        return _principal_value(name, f, a, b, number("wvar", wvar), options)
    return _with_singular_ends(name, f, a, b, [number("wvar", power) for power in wvar], _LOGARITHMS[weight], options)


def _is_infinite(limit: Value) -> bool:
    return bool(wrap(abs(limit).equal(inf), bool))


def _with_wave(
    name: str, f: Integrand, a: Value, b: Value, wave: Integrand, frequency: Value, options: Options
) -> Integrated:
    """An infinite range is faded out by erfc(phase / σ), after as many cycles as QUADPACK usually extrapolates from.

    What that cuts off is the window's spectrum at the frequency, exp(-σ² / 4), if f is smooth there.
    """
    options = replace(options, limit=max(options.limit, _INTERVALS_FOR_WAVES))
    finite = [end for end in (a, b) if not _is_infinite(end)]
    if len(finite) == 2:
        return integrate(name, lambda x: f(x) * wave(frequency * x), [a, b], options)
    if not finite:
        raise ValueError("Cannot integrate with this weight from -Inf to +Inf.")
    direction = where(a.equal(inf) + b.equal(inf), 1.0, -1.0)

    def faded(x: Value) -> Value:
        phase = abs(frequency) * (direction * (x - finite[0]) - _UNFADED)
        return f(x) * wave(frequency * x) * (0.5 * erfc(phase / _FADING - 6.5))

    return integrate(name, faded, [a, b], options)


def _with_singular_ends(
    name: str, f: Integrand, a: Value, b: Value, powers: Sequence[Value], logarithms: Sequence[int], options: Options
) -> Integrated:
    """Each half is integrated over the distance from its end, which then has all its digits."""
    alpha, beta = powers
    if wrap((alpha <= -1.0) + (beta <= -1.0) > 0.0, bool):
        raise ValueError("wvar parameters (alpha, beta) must both be > -1.")
    low, high = where(b < a, b, a), where(b < a, a, b)

    def term(x: Value, *distances: Value) -> Value:
        product = f(x) * distances[0] ** alpha * distances[1] ** beta
        for end in logarithms:
            product = product * log(distances[end])
        return product

    width, zero = high - low, a.lift(0.0)
    lower = integrate(name, lambda t: term(low + t, t, width - t), [zero, 0.5 * width], options)
    upper = integrate(name, lambda t: term(high - t, width - t, t), [zero, 0.5 * width], options)
    value, report = _added([lower, upper])
    return Integrated(value * where(b < a, -1.0, 1.0), report)


def _principal_value(name: str, f: Integrand, a: Value, b: Value, pole: Value, options: Options) -> Integrated:
    """Around the pole c, the two sides are folded into (f(c + t) - f(c - t)) / t, which is smooth."""
    if wrap(pole.equal(a) + pole.equal(b) > 0.0, bool):
        raise ValueError("Parameter 'wvar' must not equal integration limits 'a' or 'b'.")
    if not wrap((pole - a) * (b - pole) > 0.0, bool):
        return integrate(name, lambda x: f(x) / (x - pole), [a, b], options)
    reach = (pole - a) * ((b - pole) / (b - a))
    sides = [
        integrate(name, lambda x: f(x) / (x - pole), ends, options) for ends in ([a, pole - reach], [pole + reach, b])
    ]
    return _added([*sides, integrate(name, lambda t: (f(pole + t) - f(pole - t)) / t, [a.lift(0.0), reach], options)])


def _added(parts: Sequence[Integrated]) -> Integrated:
    value, report = parts[0]
    for part in parts[1:]:
        status = where(report.status, report.status, part.report.status)
        value, report = value + part.value, Report(*map(add, report, part.report))._replace(status=status)
    return Integrated(value, report)
