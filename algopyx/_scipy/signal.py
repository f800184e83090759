"""`scipy.signal`: linear filters."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from algopyx._numpy.operands import moveaxis
from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._ops.arrays.recurrence import Recurrence
from algopyx._tracing.convert import Array, as_array, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike


def _first(operand: ArrayLike, axis: int) -> Traced:
    return move(lambda numbers: np.moveaxis(numbers, axis, 0), operand)


def _delayed(signal: Traced, taps: Iterable[ArrayLike], length: int) -> Any:
    """The convolution along the first axis, with zeros up to `length`."""
    shape, value = (length, *signal.shape[1:]), as_value(signal)
    return sum(wrap((value * as_value(tap)).padded(shape, slice(k, k + len(signal)))) for k, tap in enumerate(taps))


def _fed_back(drive: Traced, taps: Traced) -> Traced:
    """y[n] = drive[n] + Σ taps[k] y[n - 1 - k] along the first axis."""
    if len(taps) == 0 or len(drive) < 2:
        return drive
    if len(taps) == 1:
        rows = as_rows(as_value(drive), 0)
        return wrap(Recurrence(False)(as_value(taps[0]).broadcast_to(rows[1:].shape), rows).reshape(drive.shape))
    history: list[Traced] = []
    weights = list(taps)
    for step in drive:
        history.append(sum((tap * past for tap, past in zip(weights, reversed(history))), step))
    return as_array(history)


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
    final = (drive + _delayed(y, [0.0, *feedback], length + order))[length:]
    return moveaxis(y, 0, axis), moveaxis(final, 0, axis)
