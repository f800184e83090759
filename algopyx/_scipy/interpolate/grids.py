"""`RegularGridInterpolator` and `interpn`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._ops.elementwise.elementary import isnan
from algopyx._scipy.interpolate import basis, piecewise
from algopyx._scipy.interpolate.bspline import evaluate_product, for_user, orders_of, set_product_spline
from algopyx._scipy.interpolate.cubic import monotone_slopes
from algopyx._scipy.interpolate.tables import filled, interval_of, is_outside, pick, runs, spread, weighted_sum
from algopyx._scipy.rehearsal import folded, rehearse, require
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import as_array, as_value, is_traced, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, wraps
from algopyx._tracing.types import ArrayLike

_DEGREES = {"slinear": 1, "cubic": 3, "quintic": 5}


def _holds_traced(table: Any) -> bool:
    spline = getattr(table, "_spline", None)
    return is_traced([table.grid, table.values, table.fill_value, spline and spline.c])


def _ascending(points: Sequence[ArrayLike], values: Value) -> tuple[list[Value], Value]:
    grid = []
    for axis, x in enumerate(map(as_value, points)):
        descends, flipped = x[-1] < x[0], values[(*[slice(None)] * axis, slice(None, None, -1))]
        if x.known is None:
            x, values = where(descends, x[::-1], x), where(descends, flipped, values)
            require(x[:-1] < x[1:], f"The points in dimension {axis} must be strictly ascending or descending")
        elif x.known[-1] < x.known[0]:
            x, values = x[::-1], flipped
        grid.append(x)
    return grid, values


def _fitted(grid: Sequence[Value], values: Value, k: int) -> tuple[list[Value], Value]:
    """The knots and the coefficients, by a direct solution along each axis where SciPy iterates on all at once."""
    knots = [basis.not_a_knot(x, k) for x in grid]
    return knots, folded(basis.interpolate_grid(knots, [k] * len(grid), grid, values), values, *grid)


@wraps("scipy.interpolate", "RegularGridInterpolator.__init__")
def _construct(
    original: Function,
    self: Any,
    points: Sequence[ArrayLike],
    values: ArrayLike,
    method: str = "linear",
    bounds_error: bool = True,
    fill_value: ArrayLike | None = np.nan,
    **solver: Any,
) -> None:
    rehearse(original, self, points, values, method, bounds_error, fill_value, **solver)
    self.fill_value = fill_value
    if not is_traced([points, values]):
        return
    grid, table = _ascending(points, as_value(values))
    hidden = "_" if hasattr(self, "_grid") else ""  # from SciPy 1.17
    is_shared = is_traced(values) and table == as_value(values)  # so that a later write shows, as in SciPy
    setattr(self, f"{hidden}grid", tuple(map(for_user, grid)))
    setattr(self, f"{hidden}values", as_array(values).astype(float, copy=False) if is_shared else for_user(table))
    if method in _DEGREES:
        knots, c = _fitted(grid, table, _DEGREES[method])
        set_product_spline(self._spline, knots, for_user(c))


def _coordinates(xi: Any, rank: int) -> list[Value]:
    """A tuple holds the coordinates, and anything else the points."""
    xi = xi[0] if isinstance(xi, tuple) and len(xi) == 1 else xi
    if isinstance(xi, tuple):
        coordinates = list(map(as_value, xi))
        shape = np.broadcast_shapes(*(x.shape for x in coordinates))
        coordinates = [x.broadcast_to(shape) for x in coordinates]
    else:
        points = as_value(xi)
        points = points.reshape((points.size // rank, rank)) if points.ndim == 1 else points
        coordinates = [points[..., axis] for axis in range(points.shape[-1])]
    if len(coordinates) != rank:
        raise ValueError(f"The requested sample points xi have dimension {len(coordinates)}, but the grid has {rank}")
    return coordinates


def _cell(knots: Value, x: Value) -> tuple[Value, Value]:
    """The interval of each point, and how far through it the point is."""
    first = interval_of(knots[1:-1], x)
    if knots.size == 1:
        return first, where(isnan(x), np.nan, 0.0)
    ends = pick(knots, runs(first, 2))
    return first, folded((x - ends[0]) / (ends[1] - ends[0]), knots, x)


def _linear(grid: Sequence[Value], values: Value, points: Sequence[Value]) -> Value:
    cells, counts = list(map(_cell, grid, points)), [min(x.size, 2) for x in grid]
    weights = [[1.0 - share, share][:count] for (_, share), count in zip(cells, counts)]
    return weighted_sum(values, [runs(first, count) for (first, _), count in zip(cells, counts)], weights)


def _nearest(grid: Sequence[Value], values: Value, points: Sequence[Value]) -> Value:
    cells = list(map(_cell, grid, points))
    indices = [folded(first + (share > 0.5), first, share)[None] for first, share in cells]
    return weighted_sum(values, indices, [[where(isnan(x), np.nan, 1.0)] for x in points])


def _monotone(grid: Sequence[Value], values: Value, points: Sequence[Value]) -> Value:
    """One variable after the other, from the last. Slopes are not linear in the values, so each point has its own."""
    rank, count = len(grid), points[0].size
    y = values.transpose([*reversed(range(rank)), *range(rank, values.ndim)])[None]
    for knots, coordinate in zip(reversed(grid), reversed(points)):
        x, heights = coordinate.reshape((count,)), y.moveaxis(1, 0)
        widths = spread(knots[1:] - knots[:-1], heights)
        slopes = monotone_slopes(widths, (heights[1:] - heights[:-1]) / widths)
        c, piece = piecewise.hermite_coefficients(widths, heights, slopes), interval_of(knots[1:-1], x)
        own = gather(c.moveaxis(1, 2), piece[:, None], axis=2)[:, :, 0]
        y = piecewise.polynomial([own[k] for k in range(4)], spread(x - pick(knots, piece), own[0]))
    return y.reshape(points[0].shape + values.shape[rank:])


def _read(table: Any, method: str, points: Sequence[Value], nu: ArrayLike | None) -> Value:
    if method not in table._ALL_METHODS:
        raise ValueError(f"Method '{method}' is not defined")
    if nu is not None and method not in _DEGREES:
        raise ValueError(f"Can only compute derivatives for the methods {list(_DEGREES)}, not for {method!r}")
    if method in _DEGREES and method == table.method:
        return evaluate_product(table._spline, points, nu)
    grid, values = list(map(as_value, table.grid)), as_value(table.values)
    if method in ("linear", "nearest"):
        return (_linear if method == "linear" else _nearest)(grid, values, points)
    table._validate_grid_dimensions(table.grid, method)
    if method == "pchip":
        return _monotone(grid, values, points)
    k = _DEGREES[method.removesuffix("_legacy")]
    return basis.evaluate_product(*_fitted(grid, values, k), [k] * len(grid), points, orders_of(nu, len(grid)))


@wraps("scipy.interpolate", "RegularGridInterpolator.__call__", holds_traced=_holds_traced)
def _call(_: Function, self: Any, xi: ArrayLike, method: str | None = None, *, nu: ArrayLike | None = None) -> Traced:
    points = _coordinates(xi, len(self.grid))
    y = _read(self, self.method if method is None else method, points, nu)
    bounds = [(x, knots[0], knots[-1]) for x, knots in zip(points, map(as_value, self.grid))]
    if self.bounds_error:
        for axis, (x, start, end) in enumerate(bounds):
            require((start <= x) * (x <= end), f"One of the requested xi is out of bounds in dimension {axis}")
    elif self.fill_value is not None:
        outside = sum((is_outside(*bound) for bound in bounds), y.lift(0.0))
        unknown = sum(map(isnan, points), y.lift(0.0))
        y = filled(where(unknown, 0.0, outside), as_value(self.fill_value), y)
    return wrap_array(y)


@wraps("scipy.interpolate", "interpn")
def _interpn(
    original: Function,
    points: Sequence[ArrayLike],
    values: ArrayLike,
    xi: ArrayLike,
    method: str = "linear",
    bounds_error: bool = True,
    fill_value: ArrayLike | None = np.nan,
) -> Traced:
    from scipy.interpolate import RegularGridInterpolator  # already imported by the caller

    if method == "splinef2d":  # FITPACK's bicubic spline, which is the same function
        rehearse(original, points, values, xi, method, bounds_error, fill_value)
        method = "cubic_legacy"
    return RegularGridInterpolator(points, values, method, bounds_error, fill_value)(xi)
