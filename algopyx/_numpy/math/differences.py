"""Differences and integrals of sampled data."""

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from algopyx._numpy.operands import along, arraylike, at, axes_of, joint_dtype
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.elementwise.elementary import remainder
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.convert import Array, as_array, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike, AxisLike


def steps_of(value: Value) -> Value:
    return value[..., 1:] - value[..., :-1]


@implements(np.diff)
def diff(
    a: ArrayLike, n: int = 1, axis: int = -1, prepend: ArrayLike | None = None, append: ArrayLike | None = None
) -> ArrayLike:
    if n == 0:
        return a
    if n < 0:
        raise ValueError(f"order must be non-negative but got {n!r}")
    a = as_array(a)
    if a.ndim == 0:
        raise ValueError("diff requires input that is at least one dimensional")
    axis = normalize_axis_index(axis, a.ndim)
    if prepend is not None or append is not None:
        parts = [arraylike(part) for part in (prepend, a, append) if part is not None]
        edge = (*a.shape[:axis], 1, *a.shape[axis + 1 :])
        a = np.concatenate([part if part.ndim else np.broadcast_to(part, edge) for part in parts], axis)
    change = np.not_equal if a.dtype.kind == "b" else np.subtract
    for _ in range(n):
        a = change(a[at(axis, slice(1, None))], a[at(axis, slice(-1))])
    return a


@implements(np.ediff1d)
def ediff1d(ary: ArrayLike, to_end: ArrayLike | None = None, to_begin: ArrayLike | None = None) -> Array:
    entries = as_array(ary).ravel()
    parts = [part for part in (to_begin, entries[1:] - entries[:-1], to_end) if part is not None]
    return np.concatenate(parts, None, dtype=entries.dtype)


def _edge_slope(f: Value, widths: Value, edge_order: int) -> Value:
    """The slope at the first sample, of the line or the parabola through the first two or three."""
    near = widths[0]
    if edge_order == 1:
        return (f[..., 1:2] - f[..., :1]) / near
    ratio, both = near / widths[1], near + widths[1]
    return f[..., 1:2] * ((1.0 + ratio) / near) - f[..., :1] * (1.0 / near + 1.0 / both) - f[..., 2:3] * (ratio / both)


def _slopes(f: Value, widths: Value, edge_order: int) -> Value:
    """The slope, at each sample of the last axis, of the parabola through it and its neighbours."""
    if f.shape[-1] <= edge_order:
        raise ValueError("Shape of array too small to calculate a numerical gradient: edge_order + 1 are required.")
    if widths.ndim:
        before, after, middle = widths[:-1], widths[1:], f[..., 1:-1]
        # NumPy takes even coordinates for one step, and so never reads the middle sample.
        is_uneven = widths.not_equal(widths[0]).sum()
        middle = where(is_uneven + (abs(middle) < np.inf), middle, 0.0)
        outer = (f[..., 2:] * (before / after) - f[..., :-2] * (after / before)) / (before + after)
        inner = outer + middle * ((after - before) / (before * after))
    else:
        inner = (f[..., 2:] - f[..., :-2]) / (2.0 * widths)
    widths = widths.broadcast_to((f.shape[-1] - 1,))
    first, last = _edge_slope(f, widths, edge_order), -_edge_slope(f[..., ::-1], widths[::-1], edge_order)
    return concatenate([first, inner, last], -1)


@implements(np.gradient)
def gradient(
    f: ArrayLike, *varargs: ArrayLike, axis: AxisLike = None, edge_order: int = 1
) -> Traced | tuple[Traced, ...]:
    value, spacings = as_value(f), [as_value(spacing) for spacing in varargs or [1.0]]
    axes = axes_of(axis, value.ndim)
    if len(spacings) == 1 and not spacings[0].ndim:
        spacings *= len(axes)
    if len(spacings) != len(axes):
        raise TypeError("invalid number of arguments")
    if edge_order > 2:
        raise ValueError("'edge_order' greater than 2 not supported")
    results = []
    for k, spacing in zip(axes, spacings):
        if spacing.shape not in ((), (value.shape[k],)):
            raise ValueError("distances must be scalars, or match the length of the corresponding dimension")
        slopes = _slopes(value.moveaxis(k, -1), steps_of(spacing) if spacing.ndim else spacing, edge_order)
        results.append(wrap(slopes.moveaxis(-1, k)))
    return results[0] if len(results) == 1 else tuple(results)


@implements(np.trapezoid)
def trapezoid(y: ArrayLike, x: ArrayLike | None = None, dx: ArrayLike = 1.0, axis: int = -1) -> Traced:
    y = as_array(y)
    position = normalize_axis_index(axis, y.ndim)
    if x is None:
        widths = dx
    elif (x := arraylike(x)).ndim == 1:
        widths = np.diff(x).reshape(-1, *[1] * (y.ndim - 1 - position))
    else:
        widths = np.diff(x, axis=axis)
    return ((y[at(position, slice(1, None))] + y[at(position, slice(-1))]) * widths / 2.0).sum(axis)


@implements(np.unwrap)
def unwrap(p: ArrayLike, discont: ArrayLike | None = None, axis: int = -1, *, period: ArrayLike = 2 * np.pi) -> Traced:
    (value, axis), turn = along(p, axis), as_value(period)
    phases, half = value.moveaxis(axis, -1), turn * 0.5
    steps = steps_of(phases)
    shortest = remainder(steps + half, turn) - half
    shortest = where(shortest.equal(-half) * (steps > 0.0), half, shortest)
    jumps = where(abs(steps) < (half if discont is None else as_value(discont)), 0.0, shortest - steps)
    unwrapped = phases + cumsum(jumps, -1).padded(phases.shape, np.s_[..., 1:])
    return wrap(unwrapped.moveaxis(-1, axis), joint_dtype(p, period))
