"""`interp1d`. SciPy's own code sorts and stores traced data; reading the table is done here."""

from typing import Any

import numpy as np

from algopyx._scipy.interpolate import piecewise
from algopyx._scipy.interpolate.tables import along_axis, filled, interval_of, pick, spread
from algopyx._scipy.rehearsal import require
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, is_traced, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

_DEGREES = {"quadratic": 2, "cubic": 3}


def _holds_traced(table: Any) -> bool:
    names = ("x", "y", "_y", "_fill_value_below", "_fill_value_above")
    return is_traced([getattr(table, name, None) for name in names])


def _is_table(table: Any) -> bool:
    """Other interpolators share its `__call__`."""
    return hasattr(table, "_check_bounds")


@wraps("scipy.interpolate", "interp1d.__init__")
def _construct(
    original: Function, self: Any, x: ArrayLike, y: ArrayLike, kind: str | int = "linear", *args: Any, **kwargs: Any
) -> None:
    """Above degree one SciPy branches on whether the data hold NaN, so such a spline is fitted here."""
    from scipy.interpolate import make_interp_spline  # already imported by the caller

    degree = kind if isinstance(kind, int) else _DEGREES.get(kind, 0)
    if degree < 2 or not is_traced([x, y]):
        return original(self, x, y, kind, *args, **kwargs)
    original(self, x, y, "slinear", *args, **kwargs)
    self._spline = make_interp_spline(self.x, self._y, degree, check_finite=False)


def _as_numpy(knots: Value, heights: Value, x: Value) -> Value:
    """`np.interp`, which has its own ways with repeated knots and infinities. Without them, fewer steps will do."""
    if knots.known is not None and heights.known is not None and knots.size > 1:
        with np.errstate(all="ignore"):
            lines = np.array([np.diff(heights.known) / np.diff(knots.known), heights.known[:-1]])
        if np.isfinite(lines).all() and np.isfinite(knots.known).all():
            return piecewise.evaluate(knots, x.lift(lines), x, 0, True)
    return as_value(np.interp(wrap_array(x), wrap_array(knots), wrap_array(heights)))


def _linear(knots: Value, rows: Value, x: Value) -> Value:
    if knots.size == 1:
        return x.full(x.shape + rows.shape[1:], np.nan)
    piece = interval_of(knots[1:-1], x, right=False)
    left, right, low, high = pick(knots, piece), pick(knots[1:], piece), pick(rows, piece), pick(rows[1:], piece)
    return (high - low) / spread(right - left, low) * spread(x - left, low) + low


def _read(table: Any, knots: Value, rows: Value, x: Value) -> Value:
    match table._kind:
        case "linear" if table._call.__name__ == "_call_linear_np":
            return _as_numpy(knots, as_value(table.y), x)
        case "linear":
            return _linear(knots, rows, x)
        case "nearest" | "nearest-up":
            return pick(rows, interval_of(as_value(table.x_bds), x, right=table._kind == "nearest-up"))
        case "previous":
            return pick(rows, interval_of(knots[1:], x))
        case "next":
            return pick(rows, interval_of(knots[:-1], x, right=False))
    y = as_value(table._spline(wrap_array(x))).reshape(x.shape + rows.shape[1:])
    return y * np.nan if table._call.__name__ == "_call_nan_spline" else y


@wraps("scipy.interpolate", "interp1d.__call__", holds_traced=_holds_traced)
def _call(original: Function, self: Any, x: ArrayLike) -> Traced:
    if not _is_table(self):
        return original(self, x)
    points, knots = as_value(x), as_value(self.x)
    y = _read(self, knots, as_value(self._y).reshape((knots.size, *self._y_extra_shape)), points)
    if not self._extrapolate:
        below, above = points < knots[0], points > knots[-1]
        if self.bounds_error:
            require(1.0 - below, "A value in x_new is below the interpolation range")
            require(1.0 - above, "A value in x_new is above the interpolation range")
        else:
            for outside, given in ((below, self._fill_value_below), (above, self._fill_value_above)):
                fill = as_value(given)
                y = filled(outside, fill.reshape(() if fill.size == 1 else self._y_extra_shape), y)
    return along_axis(y, points.ndim, self._y_axis)
