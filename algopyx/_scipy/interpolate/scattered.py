"""`griddata`, `LinearNDInterpolator` and `NearestNDInterpolator`, over the traced searches of `scipy.spatial`."""

import sys
from functools import cache
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._scipy.spatial.qhull import barycentric_transform
from algopyx._scipy.spatial.searches import searched
from algopyx._tracing.convert import carries_derivative, is_traced
from algopyx._tracing.dispatch import Function, wraps


def _coordinates(points: Any, ndim: int = 1) -> Any:
    """One array with the coordinates last, from that or from a tuple of them."""
    if isinstance(points, tuple) and len(points) == 1:
        (points,) = points
    if isinstance(points, tuple):
        return np.stack(np.broadcast_arrays(*[np.asarray(axis, float) for axis in points]), axis=-1)
    points = np.asarray(points, float)
    return points.reshape(-1, ndim) if points.ndim == 1 else points


def _is_triangulation(points: Any) -> bool:
    return isinstance(points, sys.modules["scipy.spatial"].Delaunay)


def _guarded(operand: Any) -> Any:
    return operand._plain if _is_triangulation(operand) and hasattr(operand, "_plain") else searched(operand)


class _Interpolator:
    """`_numbering` is SciPy's interpolator of the numbers of the plain points, which checks and searches."""

    def __init__(self, numbering: Any, points: Any, values: Any, fill_value: Any = np.nan) -> None:
        self._numbering, self.values, self.fill_value = numbering, np.array(values), fill_value
        self._points = points.points if _is_triangulation(points) else _coordinates(points).copy()
        if len(self.values) != len(self._points):
            raise ValueError("different number of values and points")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._numbering, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        raise TraceError(f"the attribute {name} of a {type(self).__name__} of traced data cannot be traced")

    def _filled(self, is_found: np.ndarray, values: Any) -> Any:
        return np.where(is_found.reshape(is_found.shape + (1,) * (self.values.ndim - 1)), values, self.fill_value)


class _Linear(_Interpolator):
    def __call__(self, *args: Any) -> Any:
        numbering, xi = self._numbering, _coordinates(args, self._points.shape[1])
        plain = searched(xi)
        numbering(plain)  # which checks the shape
        # Rescaling changes the triangles, but not the weights in one.
        found = numbering.tri.find_simplex(numbering._scale_x(plain))
        inside = np.flatnonzero(~np.isnan(numbering.tri.transform).any(axis=(1, 2)))[0]
        corners = numbering.tri.simplices[np.where(found < 0, inside, found)]
        inverses, origins = barycentric_transform(self._points, corners)
        weights = np.sum(inverses * (np.where((found < 0)[..., None], 0.0, xi) - origins)[..., None, :], axis=-1)
        weights = np.concatenate([weights, 1 - weights.sum(axis=-1, keepdims=True)], axis=-1)
        terms = weights.reshape(weights.shape + (1,) * (self.values.ndim - 1)) * self.values[corners]
        return self._filled(found >= 0, terms.sum(axis=found.ndim))


class _Nearest(_Interpolator):
    def __call__(self, *args: Any, **query_options: Any) -> Any:
        numbers = np.asarray(self._numbering(searched(_coordinates(args, self._points.shape[1])), **query_options))
        return self._filled(~np.isnan(numbers), self.values[np.nan_to_num(numbers).astype(np.intp)])


@cache
def _traced_class(own: type, kind: type) -> type:
    return type(kind.__name__, (own,), {"__class__": property(lambda self: kind)})


def _numbered(kind: Any, points: Any, **options: Any) -> Any:
    plain = _guarded(points if _is_triangulation(points) else _coordinates(points))
    return kind(plain, np.arange(float(len(plain.points if _is_triangulation(plain) else plain))), **options)


def _linear(kind: type, points: Any, values: Any, fill_value: Any = np.nan, rescale: bool = False) -> Any:
    return _traced_class(_Linear, kind)(_numbered(kind, points, rescale=rescale), points, values, fill_value)


def _nearest(kind: type, x: Any, y: Any, rescale: bool = False, tree_options: Any = None) -> Any:
    return _traced_class(_Nearest, kind)(_numbered(kind, x, rescale=rescale, tree_options=tree_options), x, y)


def _holds_traced(points: Any) -> bool:
    return _is_triangulation(points) and is_traced(points.points)


@wraps("scipy.interpolate", "LinearNDInterpolator", holds_traced=_holds_traced)
def _construct_linear(original: Any, *args: Any, **kwargs: Any) -> Any:
    return _linear(original.function, *args, **kwargs)


@wraps("scipy.interpolate", "NearestNDInterpolator")
def _construct_nearest(original: Any, *args: Any, **kwargs: Any) -> Any:
    return _nearest(original.function, *args, **kwargs)


@wraps("scipy.interpolate", "NearestNDInterpolator.__call__")
def _call_nearest(original: Function, self: Any, *args: Any, **kwargs: Any) -> Any:
    return original(self, *map(searched, args), **kwargs)


@wraps("scipy.interpolate", "griddata")
def _griddata(
    original: Function,
    points: Any,
    values: Any,
    xi: Any,
    method: str = "linear",
    fill_value: Any = np.nan,
    rescale: bool = False,
) -> Any:
    module = sys.modules["scipy.interpolate"]
    if not carries_derivative([points, values, xi, fill_value]):
        return original(*map(searched, (points, values, xi)), method, searched(fill_value), rescale)
    points = _coordinates(points)
    if points.shape[-1] == 1 and method in ("nearest", "linear", "cubic"):
        order, (xi,) = np.argsort(points[:, 0]), xi if isinstance(xi, tuple) else (xi,)
        outside = "extrapolate" if method == "nearest" else fill_value
        return module.interp1d(points[order, 0], values[order], method, 0, bounds_error=False, fill_value=outside)(xi)
    if method == "linear":
        return _linear(module.LinearNDInterpolator, points, values, fill_value, rescale)(xi)
    if method == "nearest":
        return _nearest(module.NearestNDInterpolator, points, values, rescale)(xi)
    raise TraceError(f"griddata cannot be traced with method={method!r}; use 'linear', or RegularGridInterpolator")
