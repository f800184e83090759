"""`BSpline`, `NdBSpline` and `make_interp_spline`."""

from collections.abc import Iterable, Sequence
from operator import index
from typing import Any, TypeAlias

import numpy as np

from algopyx._numpy.operands import moveaxis
from algopyx._ops.elementwise.elementary import floor_divide
from algopyx._scipy.interpolate import basis
from algopyx._scipy.interpolate.cubic import require_periodic
from algopyx._scipy.interpolate.piecewise import Extrapolation
from algopyx._scipy.interpolate.tables import along_axis, filled, is_outside, require_increasing, wrapped
from algopyx._scipy.rehearsal import folded, rehearse, require, require_finite
from algopyx._tape.value import Value, concatenate, stack, where
from algopyx._tracing.convert import Array, as_array, as_value, is_traced, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

_Conditions: TypeAlias = str | Iterable[tuple[int, ArrayLike]] | None
_NAMED_ORDERS = {"clamped": 1, "natural": 2}


def _holds_traced(spline: Any) -> bool:
    return is_traced(spline.c) or is_traced(spline.t)


def for_user(value: Value) -> Array:
    """A constant stays a plain array, which SciPy's compiled code can take."""
    return wrap_array(value) if value.known is None else np.array(value.known)


def clipped(x: Value, start: Value, end: Value) -> Value:
    """Unlike `np.clip`, it has its whole derivative at either end."""
    return folded(where(x < start, start, where(x > end, end, x)), x, start, end)


def _require_knots(t: Value, k: int) -> None:
    require_increasing(t, "t", strictly=False)
    require(t[k] < t[-k - 1], "a spline needs at least two internal knots")


@wraps("scipy.interpolate", "BSpline.__init__")
def _construct(original: Function, self: Any, t: ArrayLike, c: ArrayLike, *args: Any, **kwargs: Any) -> None:
    rehearse(original, self, t, c, *args, **kwargs)
    if is_traced(c):
        self.c = np.ascontiguousarray(moveaxis(as_array(c), self.axis, 0), float)
    if is_traced(t):
        self.t = np.ascontiguousarray(as_array(t), float)
        _require_knots(as_value(t), self.k)


@wraps("scipy.interpolate", "BSpline.__call__", holds_traced=_holds_traced)
def _call(_: Function, self: Any, x: ArrayLike, nu: int = 0, extrapolate: Extrapolation = None) -> Traced:
    if index(nu) < 0:
        raise ValueError("Order of derivative cannot be negative")
    t, k, points = as_value(self.t), int(self.k), as_value(x)
    extrapolate = self.extrapolate if extrapolate is None else extrapolate
    if extrapolate == "periodic":
        points = wrapped(points, t[k], t[-k - 1])
    y = basis.evaluate(t, as_value(self.c), k, points, index(nu))
    y = y if extrapolate else filled(is_outside(points, t[k], t[-k - 1]), np.nan, y)
    return along_axis(y, points.ndim, self.axis)


@wraps("scipy.interpolate", "BSpline.integrate", holds_traced=_holds_traced)
def _integrate(_: Function, self: Any, a: ArrayLike, b: ArrayLike, extrapolate: Extrapolation = None) -> Traced:
    t, c, k = as_value(self.t), as_value(self.c), int(self.k)
    start, end, limits = t[k], t[-k - 1], [as_value(limit).reshape(()) for limit in (a, b)]
    extrapolate = self.extrapolate if extrapolate is None else extrapolate
    if extrapolate == "periodic":
        first, last = (floor_divide(limit - start, end - start) for limit in limits)
        rest = basis.integral(t, c, k, *(wrapped(limit, start, end) for limit in limits))
        return wrap_array(rest + (last - first) * basis.integral(t, c, k, start, end))
    return wrap_array(basis.integral(t, c, k, *(x if extrapolate else clipped(x, start, end) for x in limits)))


def _end_conditions(given: _Conditions, y: Value) -> list[basis.EndCondition]:
    if isinstance(given, str):
        return [(_NAMED_ORDERS[given], y.full(y.shape[1:], 0.0))]
    return [(int(order), as_value(value)) for order, value in (() if given is None else given)]


@wraps("scipy.interpolate", "make_interp_spline")
def _make_interp_spline(
    original: Function,
    x: ArrayLike,
    y: ArrayLike,
    k: int = 3,
    t: ArrayLike | None = None,
    bc_type: str | tuple[_Conditions, _Conditions] | None = None,
    axis: int = 0,
    check_finite: bool = True,
) -> Any:
    spline = rehearse(original, x, y, k, t, bc_type, axis, check_finite)
    k, points, heights = int(spline.k), as_value(x), as_value(y).moveaxis(spline.axis, 0)
    require_increasing(points, "x")
    if bc_type == "periodic":
        require_periodic(heights, 1e-5)
    ends = (bc_type, bc_type) if bc_type is None or isinstance(bc_type, str) else bc_type
    start, end = (_end_conditions(None if bc_type in ("periodic", "not-a-knot") else e, heights) for e in ends)
    for value in [heights, *(value for _, value in start + end)] if check_finite else ():
        require_finite(value, "Array must not contain infs or nans")
    if k == 0:
        knots, c = folded(concatenate([points, points[-1:]]), points), heights
    elif k == 1 and t is None:
        knots, c = basis.not_a_knot(points, 1), heights
    elif bc_type == "periodic":
        knots = basis.periodic_knots(points, k)
        c = basis.interpolate_periodic(knots, k, points, heights)
    else:
        if t is None:
            knots = basis.clamped_knots(points, points[1:-1], k) if start or end else basis.not_a_knot(points, k)
        else:
            knots = as_value(t)
            require_increasing(knots, "t", strictly=False)
            require((knots[k] <= points[0]) * (points[-1] <= knots[-k]), "`x` is out of the bounds of the knots")
        c = basis.interpolate(knots, k, points, heights, start, end)
    spline.t, spline.c = for_user(knots), for_user(c)
    return spline


def set_product_spline(spline: Any, knots: Sequence[Value], c: Array) -> None:
    """From SciPy 1.15, an `NdBSpline` keeps its knots as the rows of a matrix, and from 1.17 hides its coefficients."""
    setattr(spline, "_c" if hasattr(spline, "_c") else "c", c)
    if not hasattr(spline, "_t"):
        spline.t = tuple(map(for_user, knots))
    elif any(t.known is None for t in knots):
        spline._t = wrap_array(stack([t.padded(spline._t.shape[1:], slice(t.size)) for t in knots]))


@wraps("scipy.interpolate", "NdBSpline.__init__")
def _construct_product(
    original: Function, self: Any, t: Sequence[ArrayLike], c: ArrayLike, *args: Any, **kwargs: Any
) -> None:
    rehearse(original, self, t, c, *args, **kwargs)
    knots = [as_value(along) for along in t]
    for along, k in zip(knots, self.k):
        _require_knots(along, int(k))
    set_product_spline(self, knots, np.ascontiguousarray(as_array(c), float) if is_traced(c) else self.c)


def orders_of(nu: ArrayLike | None, rank: int) -> list[int]:
    orders = np.zeros(rank, int) if nu is None else np.asarray(nu, int)
    if orders.shape != (rank,) or (orders < 0).any():
        raise ValueError(f"nu = {nu!r} is not one order of a derivative for each of {rank} variables")
    return orders.tolist()


def evaluate_product(spline: Any, points: Sequence[Value], nu: ArrayLike | None) -> Value:
    knots, degrees = [as_value(t) for t in spline.t], [int(k) for k in spline.k]
    return basis.evaluate_product(knots, as_value(spline.c), degrees, points, orders_of(nu, len(points)))


@wraps("scipy.interpolate", "NdBSpline.__call__", holds_traced=_holds_traced)
def _call_product(
    _: Function, self: Any, xi: ArrayLike, *, nu: ArrayLike | None = None, extrapolate: bool | None = None
) -> Traced:
    given, knots = as_value(xi), [as_value(t) for t in self.t]
    if given.shape[-1:] != (len(knots),):
        raise ValueError(f"points of shape {given.shape} do not have {len(knots)} coordinates")
    points = [given[..., axis] for axis in range(len(knots))]
    y = evaluate_product(self, points, nu)
    if not (self.extrapolate if extrapolate is None else extrapolate):
        for x, t, k in zip(points, knots, map(int, self.k)):
            y = filled(is_outside(x, t[k], t[-k - 1]), np.nan, y)
    return wrap_array(y)
