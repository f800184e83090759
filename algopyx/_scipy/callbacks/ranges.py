"""What comparisons of one quantity with constants say about each other: after t < 1, t - 2 > 0 cannot hold."""

import operator
import struct
from bisect import bisect_left
from collections.abc import Callable, Collection
from functools import partial
from math import inf, isfinite
from typing import NamedTuple

from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value

_ARITHMETIC = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
_COMPARISONS = ("less", "less_equal", "equal", "not_equal")
# Floats are numbered in their order, with 0 for zero, so that every range is closed and exact.
_LAST = struct.unpack("q", struct.pack("d", inf))[0]


class Comparison(NamedTuple):
    """It is `inside` exactly where the number of the quantity is in a range. At NaN it is the opposite."""

    quantity: int
    low: int
    high: int
    inside: bool
    may_be_nan: bool


def _float(number: int) -> float:
    size = struct.unpack("d", struct.pack("q", abs(number)))[0]
    return -size if number < 0 else size


def _first(holds: Callable[[float], bool]) -> int:
    """The number of the first float at which a test holds, if it holds for all later ones too."""
    half = range(1, _LAST + 1) if not holds(0.0) else range(-_LAST, 1)
    return half.start + bisect_left(half, True, key=lambda number: holds(_float(number)))


def _name(value: Value) -> str:
    return value.primitive.function if value.kind == Kind.FUNCTION else ""


def _constant(value: Value) -> float | None:
    return float(known) if (known := value.known) is not None and isfinite(known) else None


def _peeled(value: Value) -> tuple[Value, Callable[[float], float]]:
    """The value as a monotonic function of another, which rounds as the tape does."""
    steps: list[Callable[[float], float]] = []
    step: Callable[[float], float]
    while True:
        name, args = _name(value), value.args
        if name == "negative":
            step, value = operator.neg, args[0]
        elif name in _ARITHMETIC and (constant := _constant(args[1])):
            step, value = partial(_flipped, _ARITHMETIC[name], constant), args[0]
        elif name == "subtract" and (constant := _constant(args[0])) is not None:
            step, value = partial(operator.sub, constant), args[1]
        else:
            return value, partial(_through, steps[::-1])
        steps.append(step)


def _flipped(function: Callable[[float, float], float], b: float, a: float) -> float:
    return function(a, b)


def _through(steps: list[Callable[[float], float]], x: float) -> float:
    for step in steps:
        x = step(x)
    return x


def comparison_of(condition: Value, variables: Collection[int]) -> Comparison | None:
    """A solver's own variables are taken to be numbers; what is computed from them may be NaN."""
    if (name := _name(condition)) not in _COMPARISONS:
        return None
    side = int(_constant(condition.args[1]) is None)  # of the quantity
    if (limit := _constant(condition.args[1 - side])) is None:
        return None
    quantity, function = _peeled(condition.args[side])
    sign = 1.0 if function(inf) > 0.0 else -1.0
    reaches = _first(lambda x: sign * function(x) >= sign * limit)
    passes = _first(lambda x: sign * function(x) > sign * limit)
    if name in ("equal", "not_equal"):
        low, high = reaches, passes - 1
    elif (sign > 0.0) == (side == 0):
        low, high = -_LAST, (reaches if name == "less" else passes) - 1
    else:
        low, high = passes if name == "less" else reaches, _LAST
    source = quantity.args[0] if quantity.kind == Kind.VIEW else quantity
    return Comparison(quantity.node, low, high, name != "not_equal", source.node not in variables)


class Ranges:
    """What the decisions of one path have shown."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, int, bool]] = {}

    def _of(self, test: Comparison) -> tuple[int, int, bool]:
        return self._known.get(test.quantity, (-_LAST, _LAST, test.may_be_nan))

    def implied(self, test: Comparison) -> bool | None:
        low, high, may_be_nan = self._of(test)
        if max(low, test.low) > min(high, test.high):
            return not test.inside
        return test.inside if test.low <= low and high <= test.high and not may_be_nan else None

    def learn(self, test: Comparison, outcome: bool) -> None:
        low, high, may_be_nan = self._of(test)
        if outcome == test.inside:
            low, high, may_be_nan = max(low, test.low), min(high, test.high), False
        elif test.low <= low:
            low = max(low, test.high + 1)
        elif high <= test.high:
            high = min(high, test.low - 1)
        self._known[test.quantity] = low, high, may_be_nan
