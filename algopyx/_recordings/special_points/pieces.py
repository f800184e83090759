"""The pieces that meet at a tie, and whether they show a function to be smooth there."""

from collections.abc import Callable
from math import inf

import numpy as np

from algopyx._ops.arrays.sorting import Extreme
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, where

AGREEMENT = 1e-9

# A function on one side of its tie: that is 1 or -1, the sign of its gap.
_ON_SIDE: dict[str, Callable[..., Value | float]] = {
    "absolute": lambda side, x: side * x,
    "sign": lambda side, x: side,
    "copysign": lambda side, a, b: side * a,
    "maximum": lambda side, a, b: where(side > 0.0, a, b),
    "minimum": lambda side, a, b: where(side > 0.0, b, a),
    "less": lambda side, a, b: side < 0.0,
    "less_equal": lambda side, a, b: side < 0.0,
    "equal": lambda side, a, b: 0.0,
    "not_equal": lambda side, a, b: 1.0,
}


def on_side(primitive: Primitive, y: Value, args: list[Value], sides: Value) -> Value:
    """A switch with a side for each of its gaps, or 0 for the convention."""
    if isinstance(primitive, Extreme):  # the entries that fall behind drop out
        return primitive(where(sides.reshape(args[0].shape), inf if primitive.smallest else -inf, args[0]))
    assert isinstance(primitive, Elementwise)
    sides = sides.reshape(y.shape)
    return where(sides, _ON_SIDE[primitive.function](sides, *args), y)


def blended(chosen: Routine, *inputs: Value) -> list[Value]:
    """After the sides come flags for the entries of the results: those without one keep the conventions."""
    *point, sides, flags = inputs
    results, start = [], 0
    for on_sides, usual in zip(chosen(*point, sides), chosen(*point, sides.full(sides.shape, 0.0))):
        results.append(where(flags[start : start + usual.size].reshape(usual.shape), on_sides, usual))
        start += usual.size
    return results


def mended(usual: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each entry of the results: whether the conventions go wrong at an order up to which all sides agree."""
    magnitude = np.maximum(np.abs(usual), np.abs(sides).max(axis=0))
    noise = AGREEMENT * np.fmax.accumulate(np.where(np.isfinite(magnitude), magnitude, 0.0)[1:], axis=0)
    # Low orders vanish at an optimum, and what rounding leaves of them is small beside the next.
    noise[:-1] = noise[1:]
    is_continuous = (np.abs(sides[:, 0] - usual[0]) <= AGREEMENT * np.abs(usual[0]) + noise[0]).all(axis=0)
    agree = np.logical_and.accumulate(np.ptp(sides[:, 1:], axis=0) <= noise, axis=0)
    return is_continuous & (agree & (np.abs(sides[0, 1:] - usual[1:]) > noise)).any(axis=0)
