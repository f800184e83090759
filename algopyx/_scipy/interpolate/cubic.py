"""Cubic splines through traced data. Each kind chooses the slopes at the knots in its own way."""

from typing import Any, TypeAlias

import numpy as np

from algopyx._ops.arrays.sorting import amax
from algopyx._ops.elementwise.elementary import sign
from algopyx._scipy.interpolate.piecewise import Extrapolation, hermite_coefficients
from algopyx._scipy.interpolate.systems import solve_cyclic, solve_rows
from algopyx._scipy.interpolate.tables import require_increasing, spread
from algopyx._scipy.rehearsal import folded, rehearse, require, require_finite
from algopyx._tape.value import Value, concatenate, stack, where
from algopyx._tracing.convert import as_value, is_traced, wrap_array
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

_Condition: TypeAlias = str | tuple[int, ArrayLike]
_NAMED_CONDITIONS = {"clamped": (1, 0.0), "natural": (2, 0.0)}
_NEGLIGIBLE_WEIGHT = 1e-9  # of Akima's, as a share of the largest


def _data(spline: Any, x: ArrayLike, y: ArrayLike) -> tuple[Value, Value, Value]:
    """The widths of the intervals, the values and the slopes of the chords, all along the first axis."""
    knots, heights = as_value(x), as_value(y).moveaxis(spline.axis, 0)
    require_increasing(knots, "x")
    require_finite(heights, "`y` must contain only finite values")
    if is_traced(x):
        spline.x = wrap_array(knots)
    widths = spread(folded(knots[1:] - knots[:-1], knots), heights)
    return widths, heights, (heights[1:] - heights[:-1]) / widths


def _end_row(condition: _Condition, h: Value, chords: Value, inwards: float) -> tuple[Value, Value, Value]:
    """a s₀ + b s₁ = c for the slopes at an end and next to it. The widths and chords are counted from that end."""
    if condition == "not-a-knot":
        if h.shape[0] == 1:
            return h.lift(1.0), h.lift(0.0), chords[0]
        both = h[0] + h[1]
        return h[1], both, ((h[0] + 2.0 * both) * h[1] * chords[0] + h[0] * h[0] * chords[1]) / both
    order, given = _NAMED_CONDITIONS[condition] if isinstance(condition, str) else condition
    if order == 1:
        return h.lift(1.0), h.lift(0.0), as_value(given).broadcast_to(chords.shape[1:])
    return 2.0 * h[0], h[0], h[0] * (3.0 * chords[0] - 0.5 * inwards * as_value(given) * h[0])


def _smooth_rows(h: Value, chords: Value) -> tuple[Value, Value]:
    """The second derivative is continuous: hᵢ sᵢ₋₁ + 2 (hᵢ₋₁ + hᵢ) sᵢ + hᵢ₋₁ sᵢ₊₁ = 3 (hᵢ mᵢ₋₁ + hᵢ₋₁ mᵢ)."""
    before, after = h[:-1], h[1:]
    sides = 3.0 * (spread(after, chords) * chords[:-1] + spread(before, chords) * chords[1:])
    return stack([after, 2.0 * (before + after), before]), sides


def _spline_slopes(h: Value, chords: Value, start: _Condition, end: _Condition) -> Value:
    n, zero = h.size + 1, h.lift(0.0)
    if n == 3 and start == end == "not-a-knot":  # the two conditions are one, and SciPy takes the parabola
        first, last = ((h.lift(1.0), h.lift(1.0), 2.0 * chords[k]) for k in (0, 1))
    else:
        first, last = _end_row(start, h, chords, 1.0), _end_row(end, h[::-1], chords[::-1], -1.0)
    entries, sides = _smooth_rows(h, chords)
    entries = concatenate([stack([zero, *first[:2]])[:, None], entries, stack([last[1], last[0], zero])[:, None]], 1)
    columns = np.clip(np.arange(n) + np.arange(-1, 2)[:, None], 0, n - 1)
    return solve_rows(h.lift(columns), folded(entries, h), concatenate([first[2][None], sides, last[2][None]]), 1)


def _periodic_slopes(h: Value, chords: Value) -> Value:
    entries, sides = _smooth_rows(concatenate([h[-1:], h]), concatenate([chords[-1:], chords]))
    slopes = solve_cyclic(folded(entries, h), sides, 1)
    return concatenate([slopes, slopes[:1]])


def require_periodic(y: Value, relative: float) -> None:
    """As `np.allclose` tests it, in squares, which have no kink where the two are equal."""
    gap, allowed = y[0] - y[-1], 1e-15 + relative * abs(y[-1])
    require(gap * gap <= allowed * allowed, "the first and last `y` of a periodic spline must be equal")


def _monotone_end(h: Value, chords: Value) -> Value:
    """The slope of the parabola through three points, limited so that it keeps the shape."""
    slope = ((2.0 * h[0] + h[1]) * chords[0] - h[0] * chords[1]) / (h[0] + h[1])
    overshoots = sign(chords[0]).not_equal(sign(chords[1])) * (abs(slope) > 3.0 * abs(chords[0]))
    return where(sign(slope).not_equal(sign(chords[0])), 0.0, where(overshoots, 3.0 * chords[0], slope))[None]


def monotone_slopes(h: Value, chords: Value) -> Value:
    """Fritsch and Butland's: a weighted harmonic mean of the chords on both sides, or zero where the data turn."""
    if h.shape[0] == 1:
        return concatenate([chords, chords])
    agree = sign(chords[:-1]) * sign(chords[1:]) > 0.0
    before, after = where(agree, chords[:-1], 1.0), where(agree, chords[1:], 1.0)
    left, right = 2.0 * h[1:] + h[:-1], h[1:] + 2.0 * h[:-1]
    inner = where(agree, (left + right) * before * (after / (left * after + right * before)), 0.0)
    return concatenate([_monotone_end(h, chords), inner, _monotone_end(h[::-1], chords[::-1])])


def _akima_slopes(chords: Value, modified: bool) -> Value:
    """A mean of the chords on both sides, each weighted by how much the chords on the other side differ."""
    if chords.shape[0] == 1 or not chords.size:
        return concatenate([chords, chords[:1]])
    m = chords
    for _ in range(2):
        m = concatenate([2.0 * m[:1] - m[1:2], m, 2.0 * m[-1:] - m[-2:-1]])
    weights = abs(m[1:] - m[:-1]) + (0.5 * abs(m[1:] + m[:-1]) if modified else 0.0)
    both = weights[2:] + weights[:-2]
    counts = both > _NEGLIGIBLE_WEIGHT * amax(both)
    weighted = m[1:-2] + weights[:-2] / where(counts, both, 1.0) * (m[2:-1] - m[1:-2])
    return where(counts, weighted, 0.5 * (m[3:] + m[:-3]))


@wraps("scipy.interpolate", "CubicHermiteSpline.__init__")
def _hermite(original: Function, self: Any, x: ArrayLike, y: ArrayLike, dydx: ArrayLike, *args: Any, **kw: Any) -> None:
    rehearse(original, self, x, y, dydx, *args, **kw)
    widths, heights, _ = _data(self, x, y)
    require_finite(as_value(dydx), "`dydx` must contain only finite values")
    self.c = wrap_array(hermite_coefficients(widths, heights, as_value(dydx).moveaxis(self.axis, 0)))


@wraps("scipy.interpolate", "CubicSpline.__init__")
def _cubic_spline(
    original: Function,
    self: Any,
    x: ArrayLike,
    y: ArrayLike,
    axis: int = 0,
    bc_type: str | tuple[_Condition, _Condition] = "not-a-knot",
    extrapolate: Extrapolation = None,
) -> None:
    rehearse(original, self, x, y, axis, bc_type, extrapolate)
    widths, heights, chords = _data(self, x, y)
    h = widths.reshape((widths.size,))
    if bc_type == "periodic":
        require_periodic(heights, 1e-15)
        slopes = _periodic_slopes(h, chords)
    else:
        slopes = _spline_slopes(h, chords, *((bc_type, bc_type) if isinstance(bc_type, str) else bc_type))
    self.c = wrap_array(hermite_coefficients(widths, heights, slopes))


@wraps("scipy.interpolate", "PchipInterpolator.__init__")
def _pchip(original: Function, self: Any, x: ArrayLike, y: ArrayLike, *args: Any, **kwargs: Any) -> None:
    rehearse(original, self, x, y, *args, **kwargs)
    widths, heights, chords = _data(self, x, y)
    self.c = wrap_array(hermite_coefficients(widths, heights, monotone_slopes(widths, chords)))


@wraps("scipy.interpolate", "Akima1DInterpolator.__init__")
def _akima(original: Function, self: Any, x: ArrayLike, y: ArrayLike, *args: Any, **kwargs: Any) -> None:
    rehearse(original, self, x, y, *args, **kwargs)
    widths, heights, chords = _data(self, x, y)
    slopes = _akima_slopes(chords, kwargs.get("method") == "makima")
    self.c = wrap_array(hermite_coefficients(widths, heights, slopes))
