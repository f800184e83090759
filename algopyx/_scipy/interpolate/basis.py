"""B-splines: their values, sums of them in one or several variables, and the sums that go through given data."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.elementwise.elementary import isnan
from algopyx._scipy.interpolate import piecewise
from algopyx._scipy.interpolate.systems import solve_cyclic, solve_rows
from algopyx._scipy.interpolate.tables import interval_of, pick, runs, spread, weighted_sum
from algopyx._scipy.rehearsal import folded
from algopyx._tape.value import Value, concatenate, stack, where

_HIGHEST_POWER_DEGREE = 5  # beyond it, the power basis loses digits

# The order of a derivative at one end of the data, and its value.
EndCondition = tuple[int, Value]


def basis(t: Value, k: int, x: Value, nu: int = 0) -> tuple[Value, list[Value]]:
    """The number of the first of the k + 1 B-splines that do not vanish at each point, and their derivatives nu.

    By de Boor's recurrence, whose last nu steps differentiate. The first and last pieces go on beyond their ends.
    """
    first = interval_of(t[k + 1 : t.size - k - 1], x)
    start = x.full(x.shape, 1.0) if nu < k else where(isnan(x), np.nan, float(nu == k))  # no step then reads x
    near = pick(t[1:], runs(first, 2 * k))  # k knots on either side
    empty = t.lift(0.0)  # only the first and the last piece can be, and SciPy gives zero there
    if k and (t.known is None or t.known[k] == t.known[k + 1] or t.known[-k - 1] == t.known[-k - 2]):
        empty = near[k - 1].equal(near[k])
    values = [start * (1.0 - empty)]
    for degree in range(1, k + 1):
        lower, values = values, [t.lift(0.0)]
        for j, value in enumerate(lower):
            left, right = near[k - degree + j], near[k + j]
            share = value / (right - left + empty)
            falling, rising = (right - x, x - left) if degree <= k - nu else (-float(degree), float(degree))
            values[-1:] = [values[-1] + share * falling, share * rising]
    return first, [folded(value, t, x) for value in values]


def evaluate(t: Value, c: Value, k: int, x: Value, nu: int = 0) -> Value:
    """The axes of the points come first, then those that `c` has behind its first."""
    if t.known is not None and c.known is not None and (pieces := _as_powers(t.known, c.known, k)):
        return piecewise.evaluate(x.lift(pieces[0]), x.lift(pieces[1]), x, nu, True)
    return evaluate_product([t], c, [k], [x], [nu])


def _as_powers(t: np.ndarray, c: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The breakpoints and coefficients of a constant spline as a `PPoly`, which takes fewer steps to read."""
    from scipy.interpolate import BSpline  # already imported by the caller, and slow to import for everyone else

    knots = t[k : t.size - k]
    if k > _HIGHEST_POWER_DEGREE or knots[0] == knots[1] or knots[-1] == knots[-2] or not c.size:
        return None
    knots, spline = np.unique(knots), BSpline.construct_fast(np.array(t), np.array(c), k)
    powers = piecewise.taylor_coefficients(spline, knots[:-1], k)
    return (knots, powers) if np.isfinite(powers).all() else None


def evaluate_product(
    knots: Sequence[Value], c: Value, degrees: Sequence[int], points: Sequence[Value], orders: Sequence[int]
) -> Value:
    """A spline in several variables, with one entry of each sequence for each."""
    bases = list(map(basis, knots, degrees, points, orders))
    return weighted_sum(c, [runs(first, len(values)) for first, values in bases], [values for _, values in bases])


def integral(t: Value, c: Value, k: int, a: Value, b: Value) -> Value:
    """The antiderivative is a spline of degree k + 1, whose coefficients are the running sums of the areas."""
    count = t.size - k - 1
    areas = c[:count] * spread((t[k + 1 :] - t[:count]) / (k + 1.0), c)
    sums = folded(concatenate([c.full((1, *c.shape[1:]), 0.0), cumsum(areas, 0)]), t, c)
    antiderivative = partial(evaluate, folded(concatenate([t[:1], t, t[-1:]]), t), sums, k + 1)
    return antiderivative(b) - antiderivative(a)


def clamped_knots(x: Value, inner: Value, k: int) -> Value:
    return folded(concatenate([x[:1].broadcast_to((k + 1,)), inner, x[-1:].broadcast_to((k + 1,))]), x)


def not_a_knot(x: Value, k: int) -> Value:
    """As many B-splines as points: the inner knots are the points, or for an even degree lie between them."""
    sites, dropped = x if k % 2 else 0.5 * (x[1:] + x[:-1]), (k + 1) // 2
    return clamped_knots(x, sites[dropped : sites.size - dropped], k)


def periodic_knots(x: Value, k: int) -> Value:
    sites = x[:-1] if k % 2 else concatenate([x[:1], x[1:-1] - 0.5 * (x[1:-1] - x[:-2])])
    turns, numbers = np.divmod(np.arange(-k, x.size + k), sites.size)
    is_end = np.arange(-k, x.size + k) == sites.size  # which must be the last point to the bit
    return folded(where(is_end, x[-1], gather(sites, numbers) + turns * (x[-1] - x[0])), x)


def interpolate(
    t: Value, k: int, x: Value, y: Value, start: Sequence[EndCondition] = (), end: Sequence[EndCondition] = ()
) -> Value:
    """The coefficients of the spline with the values y, along the first axis, at x."""
    conditions = [
        *((x[:1], nu, value.reshape((1, *y.shape[1:]))) for nu, value in start),
        (x, 0, y),
        *((x[-1:], nu, value.reshape((1, *y.shape[1:]))) for nu, value in end),
    ]
    bases = [basis(t, k, points, nu) for points, nu, _ in conditions]
    columns = runs(folded(concatenate([first for first, _ in bases]), t, x), k + 1)
    entries = folded(concatenate([stack(values) for _, values in bases], 1), t, x)
    return solve_rows(columns, entries, concatenate([sides for *_, sides in conditions]), k)


def interpolate_periodic(t: Value, k: int, x: Value, y: Value) -> Value:
    """Point i lies in piece i, and the coefficients repeat after as many as there are pieces."""
    unknowns = solve_cyclic(folded(stack(basis(t, k, x[:-1])[1]), t, x), y[:-1], k // 2)
    return gather(unknowns, (np.arange(x.size + k - 1) - k // 2) % (x.size - 1), 0)


def interpolate_grid(knots: Sequence[Value], degrees: Sequence[int], grid: Sequence[Value], y: Value) -> Value:
    for axis, (t, k, x) in enumerate(zip(knots, degrees, grid)):
        y = y if k == 1 else interpolate(t, k, x, y.moveaxis(axis, 0)).moveaxis(0, axis)
    return y
