"""`scipy.signal.lfilter`."""

import numpy as np

from algopyx._numpy.math.convolve import overlapping_products
from algopyx._numpy.math.fft import as_signal, wrap_signal
from algopyx._numpy.operands import moveaxis
from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._ops.arrays.recurrence import Recurrence
from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.convolution import by_parts
from algopyx._ops.structured.banded import SolveTriangularBanded
from algopyx._tape.value import Value, concatenate, stack
from algopyx._tracing.complex.convert import as_pair, is_complex
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import Array, as_array, as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


def _first(operand: ArrayLike, axis: int) -> Traced:
    return as_array(moveaxis(as_array(operand), axis, 0))


def _delayed(signal: Traced, taps: Traced, length: int) -> Traced:
    """The convolution along the first axis, up to `length`."""
    if not signal.size:
        return as_array(np.zeros((length, *signal.shape[1:])))

    def sums(lines: Value, weights: Value) -> Value:
        return overlapping_products(lines, weights[::-1], len(taps) - 1, length - len(signal))

    return wrap_signal(by_parts(sums, as_signal(signal).moveaxis(0, -1), as_signal(taps)).moveaxis(-1, 0))


def _with_real_feedback(drive: Value, weights: Value) -> Value:
    rows = as_rows(drive, 0)
    if weights.size == 1:
        return Recurrence(False)(weights[0].broadcast_to(rows[1:].shape), rows).reshape(drive.shape)
    bands = concatenate([weights.full((1,), 1.0), -weights])[:, None].broadcast_to((weights.size + 1, drive.shape[0]))
    return SolveTriangularBanded()(bands, rows).reshape(drive.shape)


def _with_complex_feedback(drive: Pair, weights: Pair) -> Pair:
    """The real system in which the two parts of each sample follow each other. Its columns are of two kinds."""
    n, count, start = drive.shape[0], 2 * weights.size, weights.real.lift(np.array([1.0, 0.0]))
    of_real = concatenate([start, -weights.interleaved().reshape((count,))])
    of_imag = concatenate([start[:1], -weights.times_i().interleaved().reshape((count,)), start[1:]])
    bands = stack([of_real, of_imag]).mT[:, None].broadcast_to((count + 2, n, 2)).reshape((count + 2, 2 * n))
    rows = drive.interleaved().moveaxis(-1, 1).reshape((2 * n, drive.size // n))
    y = SolveTriangularBanded()(bands, rows).reshape((n, 2, *drive.shape[1:]))
    return Pair(y[:, 0], y[:, 1])


def _fed_back(drive: Traced, taps: Traced) -> Traced:
    """y[n] = drive[n] + Σ taps[k] y[n - 1 - k] along the first axis: a triangular system with constant bands."""
    if len(taps) == 0 or len(drive) < 2:
        return drive
    if is_complex(taps):
        return wrap_signal(_with_complex_feedback(as_pair(drive), as_pair(taps)))
    return wrap_signal(by_parts(_with_real_feedback, as_signal(drive), as_value(taps)))


@intercepts("scipy.signal", "lfilter")
@intercepts_complex("scipy.signal", "lfilter")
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
        drive = as_array(drive.astype(complex)) if is_complex(state) else drive
        drive[:order] += state
    y = _fed_back(drive[:length], feedback)
    if zi is None:
        return moveaxis(y, 0, axis)
    final = (drive + _delayed(y, as_array(np.append(0.0, feedback)), length + order))[length:]
    return moveaxis(y, 0, axis), moveaxis(final, 0, axis)
