"""FITPACK's splines. Any of them can be read at traced points, and those with s = 0 can go through traced data."""

from collections.abc import Sequence
from operator import index
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._scipy.interpolate import basis
from algopyx._scipy.interpolate.bspline import clipped, for_user
from algopyx._scipy.interpolate.tables import is_outside, require_increasing
from algopyx._scipy.rehearsal import rehearse, require
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import Array, as_value, concrete, is_traced, wrap, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

_EXTRAPOLATE, _ZERO, _RAISE, _CONSTANT = range(4)


def _is_parametric(tck: Sequence[Any]) -> bool:
    if not isinstance(tck[2], (int, np.integer)):
        raise TraceError("a spline can only be traced as a tuple of its knots, its coefficients and a whole degree")
    return np.ndim(tck[1][0]) > 0


@wraps("scipy.interpolate._fitpack_impl", "splev")
def _splev(original: Function, x: ArrayLike, tck: Sequence[Any], der: int = 0, ext: int = 0) -> Traced | list[Traced]:
    if _is_parametric(tck):
        return original(x, tck, der, ext)  # which comes back here for each coordinate
    points, t, c, k = as_value(x), as_value(tck[0]), as_value(tck[1]), index(tck[2])
    if not 0 <= der <= k or ext not in range(4):
        raise ValueError(f"0 <= der = {der} <= k = {k} must hold, and ext = {ext} must be 0, 1, 2 or 3")
    outside = is_outside(points, t[k], t[-k - 1])
    if ext == _RAISE:
        require(1.0 - outside, "Found x value not in the domain")
    if ext == _CONSTANT and not der:  # FITPACK extrapolates a derivative
        points = clipped(points, t[k], t[-k - 1])
    y = basis.evaluate(t, c[: t.size - k - 1], k, points, index(der))
    return wrap_array(where(outside, 0.0, y) if ext == _ZERO else y)


@wraps("scipy.interpolate._fitpack_impl", "splint")
def _splint(original: Function, a: ArrayLike, b: ArrayLike, tck: Sequence[Any], full_output: int = 0) -> Any:
    if full_output:
        raise TraceError("splint cannot be traced with full_output=; leave it out")
    if _is_parametric(tck):
        return original(a, b, tck)
    t, c, k = as_value(tck[0]), as_value(tck[1]), index(tck[2])
    return wrap(basis.integral(t, c, k, *(clipped(as_value(x).reshape(()), t[k], t[-k - 1]) for x in (a, b))))


def _check_interpolating(name: str, s: ArrayLike | None, bounds: Sequence[float | None]) -> None:
    if s is None or concrete(s) != 0:
        raise TraceError(f"{name} chooses its knots by a search, and takes traced data only with s=0")
    if any(bound is not None for bound in np.ravel(np.array(bounds, object))):
        raise TraceError(f"{name} takes traced data only without bbox, xb and xe; use make_interp_spline with t=")


def _through(x: ArrayLike, y: ArrayLike, k: int) -> tuple[Array, Array, int]:
    """The tuple `tck`, whose coefficients FITPACK pads to the number of knots."""
    points = as_value(x)
    require_increasing(points, "x")
    t = basis.not_a_knot(points, k)
    return for_user(t), for_user(basis.interpolate(t, k, points, as_value(y)).padded(t.shape, slice(points.size))), k


@wraps("scipy.interpolate", "splrep")
def _splrep(
    original: Function,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    xb: float | None = None,
    xe: float | None = None,
    k: int = 3,
    task: int = 0,
    s: float | None = None,
    t: ArrayLike | None = None,
    full_output: int = 0,
    per: int = 0,
    quiet: int = 1,
) -> tuple[Array, Array, int]:
    _check_interpolating("splrep", 0 if s is None and w is None else s, [xb, xe])
    for name, is_given in {"task": task, "t": t is not None, "full_output": full_output, "per": per}.items():
        if is_given:
            raise TraceError(f"splrep cannot take traced data with {name}=; use make_interp_spline")
    return _through(x, y, rehearse(original, x, y, w, k=k, s=0, quiet=quiet)[2])


def _set_curve(spline: Any, x: ArrayLike, y: ArrayLike) -> None:
    t, c, _ = spline._eval_args = _through(x, y, spline._eval_args[2])
    spline._data = (*spline._data[:8], t, c, *spline._data[10:])


@wraps("scipy.interpolate", "UnivariateSpline.__init__")
def _univariate(
    original: Function,
    self: Any,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    bbox: Any = (None, None),
    k: int = 3,
    s: float | None = None,
    *args: Any,
    **kwargs: Any,
) -> None:
    _check_interpolating("UnivariateSpline", s, bbox)
    rehearse(original, self, x, y, w, bbox, k, s, *args, **kwargs)
    _set_curve(self, x, y)


@wraps("scipy.interpolate", "InterpolatedUnivariateSpline.__init__")
def _interpolated(
    original: Function,
    self: Any,
    x: ArrayLike,
    y: ArrayLike,
    w: ArrayLike | None = None,
    bbox: Any = (None, None),
    *args: Any,
    **kwargs: Any,
) -> None:
    _check_interpolating("InterpolatedUnivariateSpline", 0, bbox)
    rehearse(original, self, x, y, w, bbox, *args, **kwargs)
    _set_curve(self, x, y)


def _flat(operand: ArrayLike) -> Value:
    value = as_value(operand)
    return value.reshape((value.size,))


@wraps("scipy.interpolate", "RectBivariateSpline.__init__")
def _rectangular(
    original: Function,
    self: Any,
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    bbox: Any = (None,) * 4,
    kx: int = 3,
    ky: int = 3,
    s: float = 0,
    *args: Any,
    **kwargs: Any,
) -> None:
    _check_interpolating("RectBivariateSpline", s, bbox)
    rehearse(original, self, x, y, z, bbox, kx, ky, s, *args, **kwargs)
    grid, degrees = [_flat(x), _flat(y)], [int(k) for k in self.degrees]
    for points, name in zip(grid, "xy"):
        require_increasing(points, name)
    knots = list(map(basis.not_a_knot, grid, degrees))
    c = basis.interpolate_grid(knots, degrees, grid, as_value(z))
    self.tck = (*map(for_user, knots), for_user(c.reshape((c.size,))))


@wraps("scipy.interpolate", "BivariateSpline.__call__", holds_traced=lambda spline: is_traced(spline.tck))
def _call_surface(
    _: Function, self: Any, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0, grid: bool = True
) -> Traced:
    """Outside its rectangle, FITPACK reads the nearest point."""
    knots, degrees, orders = list(map(as_value, self.tck[:2])), list(map(int, self.degrees)), [index(dx), index(dy)]
    if any(orders) and not all(0 <= nu < k for nu, k in zip(orders, degrees)):
        raise ValueError("the order of a derivative must be at least zero, and less than the degree of the spline")
    points = [_flat(x)[:, None], _flat(y)] if grid else [as_value(x), as_value(y)]
    for along, name in zip(points, "xy") if grid else ():
        require(along[:-1] <= along[1:], f"{name} must be increasing when `grid` is True")
    points = [clipped(along, t[k], t[-k - 1]) for along, t, k in zip(points, knots, degrees)]
    shape, counts = np.broadcast_shapes(*(p.shape for p in points)), [t.size - k - 1 for t, k in zip(knots, degrees)]
    c = as_value(self.tck[2])[: counts[0] * counts[1]].reshape(tuple(counts))
    return wrap_array(basis.evaluate_product(knots, c, degrees, [p.broadcast_to(shape) for p in points], orders))
