"""`scipy.signal.lfilter`."""

import numpy as np

from algopyx._numpy.math.convolve import overlapping_products
from algopyx._numpy.operands import moveaxis
from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._ops.arrays.recurrence import Recurrence
from algopyx._ops.structured.banded import SolveTriangularBanded
from algopyx._tape.value import concatenate
from algopyx._tracing.convert import Array, as_array, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike


def _first(operand: ArrayLike, axis: int) -> Traced:
    return move(lambda numbers: np.moveaxis(numbers, axis, 0), operand)


def _delayed(signal: Traced, taps: Traced, length: int) -> Traced:
    """The convolution along the first axis, up to `length`."""
    if not signal.size:
        return as_array(np.zeros((length, *signal.shape[1:])))
    lines = as_value(signal).moveaxis(0, -1)
    sums = overlapping_products(lines, as_value(taps)[::-1], len(taps) - 1, length - len(signal))
    return wrap(sums.moveaxis(-1, 0))


def _fed_back(drive: Traced, taps: Traced) -> Traced:
    """y[n] = drive[n] + Σ taps[k] y[n - 1 - k] along the first axis: a triangular system with constant bands."""
    if len(taps) == 0 or len(drive) < 2:
        return drive
    rows, weights = as_rows(as_value(drive), 0), as_value(taps)
    if len(taps) == 1:
        return wrap(Recurrence(False)(weights[0].broadcast_to(rows[1:].shape), rows).reshape(drive.shape))
    bands = concatenate([weights.full((1,), 1.0), -weights])[:, None].broadcast_to((len(taps) + 1, len(drive)))
    return wrap(SolveTriangularBanded()(bands, rows).reshape(drive.shape))


@intercepts("scipy.signal", "lfilter")
def lfilter(
    b: ArrayLike, a: ArrayLike, x: ArrayLike, axis: int = -1, zi: ArrayLike | None = None
) -> Array | tuple[Array, Array]:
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
        return moveaxis(y, 0, axis)
    final = (drive + _delayed(y, as_array(np.append(0.0, feedback)), length + order))[length:]
    return moveaxis(y, 0, axis), moveaxis(final, 0, axis)
