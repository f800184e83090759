"""Compiled functions of SciPy that likelihoods often call: distances, linear filters and the evaluation of splines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._ops.arrays.recurrence import Recurrence
from algopyx._tracing.convert import as_array, as_value, is_traced, wrap
from algopyx._tracing.dispatch import deliver, intercepts
from algopyx._tracing.movement import move


def _cosine(u: Any, v: Any) -> Any:
    return 1.0 - np.sum(u * v, axis=-1) / np.sqrt(np.sum(u * u, axis=-1) * np.sum(v * v, axis=-1))


def _minkowski(u: Any, v: Any, p: float = 2.0) -> Any:
    return np.sum(abs(u - v) ** p, axis=-1) ** (1.0 / p)


def _centred(u: Any) -> Any:
    return u - np.mean(u, axis=-1, keepdims=True)


_METRICS: dict[str, Callable[..., Any]] = {
    "euclidean": lambda u, v: np.linalg.norm(u - v, axis=-1),
    "sqeuclidean": lambda u, v: np.sum((u - v) ** 2, axis=-1),
    "cityblock": lambda u, v: np.sum(abs(u - v), axis=-1),
    "chebyshev": lambda u, v: np.max(abs(u - v), axis=-1),
    "minkowski": _minkowski,
    "cosine": _cosine,
    "correlation": lambda u, v: _cosine(_centred(u), _centred(v)),
}


def _distances(u: Any, v: Any, metric: Any, options: dict[str, Any]) -> Any:
    """Between corresponding points, whose coordinates are the last axis."""
    if callable(metric):
        u, v = np.broadcast_arrays(u, v)
        return np.array([metric(u[k], v[k], **options) for k in np.ndindex(u.shape[:-1])], float).reshape(u.shape[:-1])
    options = {name: option for name, option in options.items() if option is not None}
    if metric not in _METRICS or options.keys() - {"p"}:
        raise TraceError(f"only the unweighted metrics {', '.join(_METRICS)} can be traced; write this one in NumPy")
    return _METRICS[metric](u, v, **options)


def _points(points: Any) -> Any:
    points = as_array(points).astype(float, copy=False)
    if points.ndim != 2:
        raise ValueError("A 2-dimensional array must be passed.")
    return points


@intercepts("scipy.spatial.distance", "pdist")
def pdist(X: Any, metric: Any = "euclidean", *, out: Any = None, **options: Any) -> Any:
    points = _points(X)
    first, second = np.triu_indices(len(points), 1)
    return deliver(_distances(points[first], points[second], metric, options), out)


@intercepts("scipy.spatial.distance", "cdist")
def cdist(XA: Any, XB: Any, metric: Any = "euclidean", *, out: Any = None, **options: Any) -> Any:
    a, b = _points(XA), _points(XB)
    if a.shape[1] != b.shape[1]:
        raise ValueError("XA and XB must have the same number of columns (i.e. feature dimension.)")
    if len(a) > 1 and metric in ("euclidean", "minkowski") and as_value(a) == as_value(b):
        return deliver(squareform(pdist(a, metric, **options)), out)  # the diagonal is zero, not a kink
    return deliver(_distances(a[:, None], b, metric, options), out)


@intercepts("scipy.spatial.distance", "squareform")
def squareform(X: Any, force: str = "no", checks: bool = True) -> Any:
    from scipy.spatial import distance  # already imported by the caller, and slow to import for everyone else

    X = as_array(X)
    if X.ndim == 2 and checks and X.shape[0] == X.shape[1] and not (np.all(X == X.T) and np.all(X.diagonal() == 0)):
        raise ValueError("Distance matrix 'X' must be symmetric, with a diagonal of zeros.")
    return move(lambda numbers: distance.squareform(numbers, force, checks=False), X)


def _first(operand: Any, axis: int) -> Any:
    return move(lambda numbers: np.moveaxis(numbers, axis, 0), operand)


def _delayed(signal: Any, taps: Any, length: int) -> Any:
    """The convolution along the first axis, with zeros up to `length`."""
    shape, value = (length, *signal.shape[1:]), as_value(signal)
    return sum(wrap((value * as_value(tap)).padded(shape, slice(k, k + len(signal)))) for k, tap in enumerate(taps))


def _fed_back(drive: Any, taps: Any) -> Any:
    """y[n] = drive[n] + Σ taps[k] y[n - 1 - k] along the first axis."""
    if len(taps) == 0 or len(drive) < 2:
        return drive
    if len(taps) == 1:
        rows = as_rows(as_value(drive), 0)
        return wrap(Recurrence(False)(as_value(taps[0]).broadcast_to(rows[1:].shape), rows).reshape(drive.shape))
    history: list[Any] = []
    taps = list(taps)
    for step in drive:
        history.append(sum((tap * past for tap, past in zip(taps, reversed(history))), step))
    return as_array(history)


@intercepts("scipy.signal", "lfilter")
def lfilter(b: Any, a: Any, x: Any, axis: int = -1, zi: Any = None) -> Any:
    b, a = (np.atleast_1d(as_array(taps)) for taps in (b, a))
    if b.ndim != 1 or a.ndim != 1 or not b.size or not a.size:
        raise ValueError("the coefficients b and a must be non-empty vectors")
    signal, order = _first(x, axis), max(len(a), len(b)) - 1
    length, feedback = len(signal), -a[1:] / a[0]
    drive = _delayed(signal, b / a[0], length + order)
    if zi is not None:
        state = _first(zi, axis)
        if len(state) != order:
            raise ValueError(f"Unexpected shape for zi: expected {order} along the axis, found {len(state)}.")
        drive[:order] += state
    y = _fed_back(drive[:length], feedback)
    if zi is None:
        return np.moveaxis(y, 0, axis)
    final = (drive + _delayed(y, [0.0, *feedback], length + order))[length:]
    return np.moveaxis(y, 0, axis), np.moveaxis(final, 0, axis)


@intercepts("scipy.interpolate", "PPoly.__call__")
def piecewise_polynomial(spline: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    """Also CubicSpline, PchipInterpolator and Akima1DInterpolator, with constant coefficients."""
    extrapolate = spline.extrapolate if extrapolate is None else extrapolate
    if not hasattr(spline, "from_spline") or spline.x[0] > spline.x[-1] or is_traced(spline.c):
        raise TraceError("only a constant spline in the power basis, with increasing breakpoints, can be traced")
    spline, x = spline.derivative(nu) if nu else spline, as_array(x)
    knots, trailing = spline.x, (..., *[None] * (spline.c.ndim - 2))
    if extrapolate == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])
    piece = np.searchsorted(knots[1:-1], np.atleast_1d(x), side="right")
    offset = (np.atleast_1d(x) - as_array(knots)[piece])[trailing]
    y: Any = 0.0
    for coefficients in spline.c:
        y = y * offset + as_array(coefficients)[piece]
    if not extrapolate:
        y = np.where(np.atleast_1d((x >= knots[0]) & (x <= knots[-1]))[trailing], y, np.nan)
    y = as_array(y).reshape(x.shape + spline.c.shape[2:])
    return np.moveaxis(y, range(x.ndim), range(spline.axis, spline.axis + x.ndim))
