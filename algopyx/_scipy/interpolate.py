"""`scipy.interpolate`: the evaluation of splines."""

from typing import Any, Literal

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.convert import Array, as_array, is_traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.interpolate", "PPoly.__call__")
def piecewise_polynomial(
    spline: Any, x: ArrayLike, nu: int = 0, extrapolate: bool | Literal["periodic"] | None = None
) -> Array:
    """Also CubicSpline, PchipInterpolator and Akima1DInterpolator, with constant coefficients."""
    extrapolate = spline.extrapolate if extrapolate is None else extrapolate
    if not hasattr(spline, "from_spline") or spline.x[0] > spline.x[-1] or is_traced(spline.c):
        raise TraceError("only a constant spline in the power basis, with increasing breakpoints, can be traced")
    if nu < 0:
        raise ValueError("Order of derivative cannot be negative")
    spline, x = spline.derivative(nu) if nu else spline, as_array(x)
    knots, trailing = spline.x, (..., *[None] * (spline.c.ndim - 2))
    if extrapolate == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    piece = np.searchsorted(knots[1:-1], np.atleast_1d(x), side="right")
    offset = (np.atleast_1d(x) - as_array(knots)[piece])[trailing]
    y: Any = np.where(offset == offset, as_array(spline.c[-1])[piece], np.nan)
    power: Any = 1.0
    for coefficients in spline.c[-2::-1]:  # by rising powers, as SciPy adds them, which decides what infinity gives
        power = power * offset
        y = y + as_array(coefficients)[piece] * power
    if not extrapolate:
        y = np.where(np.atleast_1d((x >= knots[0]) & (x <= knots[-1]))[trailing], y, np.nan)
    y = as_array(y).reshape(x.shape + spline.c.shape[2:])
    return np.moveaxis(y, range(x.ndim), range(spline.axis, spline.axis + x.ndim))
