"""`Delaunay` and `ConvexHull`. Qhull finds the simplices, and what has a derivative is computed again on the tape."""

from functools import cache
from math import factorial
from typing import Any

import numpy as np

from algopyx._scipy.spatial.searches import refuse, searched, traced_points
from algopyx._tracing.convert import carries_derivative, is_traced
from algopyx._tracing.dispatch import Function, wraps

_OF_INDICES = {
    *("convex_hull", "coplanar", "furthest_site", "good", "ndim", "neighbors", "npoints", "nsimplex", "simplices"),
    *("vertex_neighbor_vertices", "vertex_to_simplex", "vertices", "close", "find_simplex"),
}


def barycentric_transform(points: Any, simplices: np.ndarray) -> tuple[Any, Any]:
    """T⁻¹ and r of each simplex: r is its last corner, and T c = x − r gives the other corners' weights c."""
    corners = points[simplices]
    return np.linalg.inv(np.swapaxes(corners[..., :-1, :] - corners[..., -1:, :], -1, -2)), corners[..., -1, :]


def _transform(points: Any, plain: Any) -> Any:
    is_regular = ~np.isnan(plain.transform).any(axis=(1, 2))
    inverses, origins = barycentric_transform(points, plain.simplices[is_regular])
    transform = np.full(plain.transform.shape, np.nan, like=points)
    transform[is_regular] = np.concatenate([inverses, origins[:, None]], axis=1)
    return transform


def _facet_areas(points: Any, plain: Any) -> tuple[Any, Any]:
    """The normal of each facet, as long as the facet is large, from the cofactors of its edges; and a corner."""
    corners, ndim = points[plain.simplices], plain.ndim
    edges = corners[:, 1:] - corners[:, :1]
    minors = np.stack([(-1) ** k * np.linalg.det(np.delete(edges, k, axis=2)) for k in range(ndim)], axis=1)
    outward = np.sign(np.sum(searched(minors) * plain.equations[:, :-1], axis=1, keepdims=True))
    return outward * minors / factorial(ndim - 1), corners[:, 0]


def _volume(points: Any, plain: Any) -> Any:
    normals, corners = _facet_areas(points, plain)
    return np.sum(normals * (corners - plain.points.mean(axis=0))) / plain.ndim


def _equations(points: Any, plain: Any) -> Any:
    normals, corners = _facet_areas(points, plain)
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, -np.sum(normals * corners, axis=1)])


_COMMON: dict[str, Function] = {
    "points": lambda points, plain: points,
    "min_bound": lambda points, plain: points.min(axis=0),
    "max_bound": lambda points, plain: points.max(axis=0),
}
_COMPUTED: dict[str, dict[str, Function]] = {
    "Delaunay": _COMMON | {"transform": _transform},
    "ConvexHull": _COMMON
    | {
        "area": lambda points, plain: np.sum(np.linalg.norm(_facet_areas(points, plain)[0], axis=1)),
        "equations": _equations,
        "volume": _volume,
    },
}


class _OfTracedPoints:
    """It stands before SciPy's object for the plain points, whose floats must not be seen."""

    def __init__(self, points: Any, plain: Any) -> None:
        self._traced, self._plain = points, plain

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_traced", "_plain"):
            return object.__getattribute__(self, name)
        kind = type(self._plain).__name__
        if name in _OF_INDICES or not is_traced(self._traced):
            return getattr(self._plain, name)
        if name in _COMPUTED[kind]:
            return _COMPUTED[kind][name](self._traced, self._plain)
        if carries_derivative(self._traced) and hasattr(self._plain, name):
            refuse(f"the attribute {name} of {kind}")
        return getattr(self._plain, name)

    def __del__(self) -> None:
        """The plain object closes itself."""


@cache
def _traced_class(kind: type) -> type:
    return type(kind.__name__, (_OfTracedPoints, kind), {"__module__": kind.__module__})


@wraps("scipy.spatial", "Delaunay", "ConvexHull")
def _construct(original: Any, points: Any, *args: Any, **kwargs: Any) -> Any:
    points = traced_points(points)
    plain = original(searched(points), *args, **kwargs)
    return _traced_class(original.function)(points, plain) if carries_derivative(points) else plain


@wraps("scipy.spatial", "Delaunay.find_simplex")
def _find_simplex(original: Function, triangulation: Any, xi: Any, *args: Any, **kwargs: Any) -> Any:
    return original(triangulation, searched(xi), *args, **kwargs)
