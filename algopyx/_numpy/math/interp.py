"""Linear interpolation."""

import numpy as np

from algopyx._numpy.math.differences import steps_of
from algopyx._numpy.operands import flat
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import argsort, searchsorted
from algopyx._ops.elementwise.elementary import isnan, remainder
from algopyx._ops.markers import stop_gradient
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike


def _on_segments(x: Value, knots: Value, heights: Value) -> Value:
    """The broken line through the knots, at a vector of points. The last knot starts a segment like the one before."""
    if knots.size == 1:
        return heights.broadcast_to(x.shape)
    widths = steps_of(knots)
    slopes = steps_of(heights) / where(widths, widths, 1.0)
    slopes = concatenate([slopes, slopes[-1:]])
    segment = searchsorted(knots[1:], x, right=True)
    # A segment that comes from minus infinity is measured from its other end.
    origins, levels = (where(knots.equal(-np.inf), concatenate([y[1:], y[-1:]]), y) for y in (knots, heights))
    offset, start = x - gather(origins, segment), gather(levels, segment)
    line = gather(slopes, segment) * offset + start
    if heights.known is not None and np.isfinite(heights.known).all():
        return line
    # Between its knots, a segment with an infinite end has that value. A point that is NaN stays so.
    ends = stop_gradient(heights + concatenate([heights[1:], heights[-1:]]))
    ends = gather(where(abs(ends).equal(np.inf), ends, np.nan), segment)
    return where(isnan(line), where(offset, ends + 0.0 * offset, start), line)


@implements(np.interp)
def interp(
    x: ArrayLike,
    xp: ArrayLike,
    fp: ArrayLike,
    left: ArrayLike | None = None,
    right: ArrayLike | None = None,
    period: ArrayLike | None = None,
) -> Traced:
    given, knots, heights = as_value(x), as_value(xp), as_value(fp)
    if knots.ndim != 1 or knots.shape != heights.shape or not knots.size:
        raise ValueError(
            f"xp and fp must be vectors of the same length, not of shapes {knots.shape} and {heights.shape}"
        )
    points = flat(given)
    if period is not None:
        if period == 0:
            raise ValueError("period must be a non-zero value")
        turn = abs(as_value(period))
        order = gather(argsort(remainder(knots, turn)), np.arange(-1, knots.size + 1) % knots.size)
        knots = gather(remainder(knots, turn), order) + turn * np.pad(np.zeros(knots.size), 1, constant_values=(-1, 1))
        return wrap(_on_segments(remainder(points, turn), knots, gather(heights, order)).reshape(given.shape))
    line = _on_segments(points, knots, heights)
    for end, outwards, beyond in ((0, -1.0, left), (-1, 1.0, right)):
        # Nothing lies beyond an infinite knot, and the knot itself has its height.
        is_endless = (outwards * knots[end]).equal(np.inf)
        bound = where(is_endless, outwards * np.finfo(float).max, knots[end])
        level = heights[end] if beyond is None else where(is_endless, heights[end], as_value(beyond))
        line = where(points > bound if end else points < bound, level, line)
    return wrap(line.reshape(given.shape))
