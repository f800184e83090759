"""Moves the state along the solution by a time that is zero, but has derivatives.

The integrators work between fixed times. A start, an output time, an event or a switch that moves with the arguments is
a fixed time and such a shift. The solution's Taylor polynomial in time gives all its derivatives up to that degree.
"""

from collections.abc import Callable, Sequence
from functools import reduce

from algopyx._ops.markers import stop_gradient
from algopyx._tape.sweeps.taylor import pushforward
from algopyx._tape.value import Derivative, Value, or_zeros
from algopyx._tape.zero import ZERO

Field = Callable[[Value, Value], Value]  # a function of t and y


def along(f: Field, t: Value, state: Sequence[Value]) -> list[Value]:
    """The Taylor coefficients in time of f, from as many of the state's."""
    time, y, order = t.fresh(), state[0].fresh(), len(state) - 1
    result = f(time, y)
    seeds: dict[Value, Sequence[Derivative]] = {time: [t.lift(1.0), *[ZERO] * (order - 1)], y: state[1:]}
    return [result, *(or_zeros(c, result) for c in pushforward([result], seeds, order)[0])]


def solution_series(rate: Field, t: Value, y: Value, order: int) -> list[Value]:
    """y_d = f_{d-1} / d."""
    series = [y]
    for d in range(1, order + 1):
        series.append(along(rate, t, series)[-1] / float(d))
    return series


def polynomial(series: Sequence[Value], x: Value) -> Value:
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(series))


def shifted(rate: Field, t: Value, y: Value, shift: Value, order: int) -> Value:
    return polynomial(solution_series(rate, t, y, order), shift)


def at_level(rate: Field, level: Field, t: Value, y: Value, order: int) -> tuple[Value, Value]:
    """The shift that keeps the level at its present value, and the state there.

    Each round of  s = -(u_0 - its value + u_2 s² + u_3 s³ + …) / u_1  makes one more order right.
    """
    series, shift = solution_series(rate, t, y, order), t.lift(0.0)
    if order:
        here, slope, *rest = along(level, t, series)
        offset = here - stop_gradient(here)
        shift = -offset / slope
        for _ in range(order - 1):
            shift = -(offset + polynomial(rest, shift) * shift * shift) / slope
    return shift, polynomial(series, shift)
