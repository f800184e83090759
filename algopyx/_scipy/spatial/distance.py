"""`scipy.spatial.distance`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.convert import Array, as_array, as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver, intercepts
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike, Out


def _cosine(u: Array, v: Array) -> Array:
    return 1.0 - np.sum(u * v, axis=-1) / (np.sqrt(np.sum(u * u, axis=-1)) * np.sqrt(np.sum(v * v, axis=-1)))


def _chebyshev(u: Traced, v: Traced) -> Array:
    """SciPy passes over a difference that is NaN."""
    gaps = abs(u - v)
    return np.max(np.where(gaps == gaps, gaps, 0.0), axis=-1) if gaps.shape[-1] else gaps.sum(-1)


def _minkowski(u: Traced, v: Traced, p: float = 2.0) -> Array:
    if p <= 0:
        raise TraceError("the Minkowski distance can only be traced for p > 0; write this one in NumPy")
    if p == np.inf:
        return _chebyshev(u, v)
    return np.sum(abs(u - v) ** p, axis=-1) ** (1.0 / p)


def _centred(u: Array) -> Array:
    return u - np.mean(u, axis=-1, keepdims=True)


_METRICS: dict[str, Callable[..., Any]] = {
    "euclidean": lambda u, v: np.linalg.norm(u - v, axis=-1),
    "sqeuclidean": lambda u, v: np.sum((u - v) ** 2, axis=-1),
    "cityblock": lambda u, v: np.sum(abs(u - v), axis=-1),
    "chebyshev": _chebyshev,
    "minkowski": _minkowski,
    "cosine": _cosine,
    "correlation": lambda u, v: _cosine(_centred(u), _centred(v)),
}


def _distances(u: Array, v: Array, metric: str | Callable[..., ArrayLike], options: dict[str, Any]) -> Array:
    """Between corresponding points, whose coordinates are the last axis."""
    if callable(metric):
        u, v = np.broadcast_arrays(u, v)
        return np.array([metric(u[k], v[k], **options) for k in np.ndindex(u.shape[:-1])], float).reshape(u.shape[:-1])
    options = {name: option for name, option in options.items() if option is not None}
    if metric not in _METRICS or options.keys() - {"p"}:
        raise TraceError(f"only the unweighted metrics {', '.join(_METRICS)} can be traced; write this one in NumPy")
    return _METRICS[metric](u, v, **options)


def _points(points: ArrayLike) -> Traced:
    points = as_array(points).astype(float, copy=False)
    if points.ndim != 2:
        raise ValueError("A 2-dimensional array must be passed.")
    return points


@intercepts("scipy.spatial.distance", "pdist")
def pdist(
    X: ArrayLike, metric: str | Callable[..., ArrayLike] = "euclidean", *, out: Out = None, **options: Any
) -> Array:
    points = _points(X)
    first, second = np.triu_indices(len(points), 1)
    return deliver(_distances(points[first], points[second], metric, options), out)


@intercepts("scipy.spatial.distance", "cdist")
def cdist(
    XA: ArrayLike,
    XB: ArrayLike,
    metric: str | Callable[..., ArrayLike] = "euclidean",
    *,
    out: Out = None,
    **options: Any,
) -> Array:
    a, b = _points(XA), _points(XB)
    if a.shape[1] != b.shape[1]:
        raise ValueError("XA and XB must have the same number of columns (i.e. feature dimension.)")
    if len(a) > 1 and metric in ("euclidean", "minkowski") and as_value(a) == as_value(b):
        # The diagonal is constant, not a kink: zero, or NaN for a point that is not finite.
        diagonal = np.where(np.isfinite(a).all(1) | (options.get("p") == np.inf), 0.0, np.nan)
        return deliver(squareform(pdist(a, metric, **options)) + np.diag(diagonal), out)
    return deliver(_distances(a[:, None], b, metric, options), out)


@intercepts("scipy.spatial.distance", "squareform")
def squareform(X: ArrayLike, force: str = "no", checks: bool = True) -> Traced:
    from scipy.spatial import distance  # already imported by the caller, and slow to import for everyone else

    X = as_array(X)
    if X.ndim == 2 and checks and X.shape[0] == X.shape[1] and not (np.all(X == X.T) and np.all(X.diagonal() == 0)):
        raise ValueError("Distance matrix 'X' must be symmetric, with a diagonal of zeros.")
    return move(lambda numbers: distance.squareform(numbers, force, checks=False), X)
