"""`np.pad`. Axes are padded in turn, each with the padding of those before it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import arraylike, moveaxis, shadow_of
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.elementwise.elementary import floor, rint
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.convert import FLOAT, as_array, as_value, cast, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, implements
from algopyx._tracing.types import ArrayLike

_STATISTICS: dict[str, Function] = {"maximum": np.max, "minimum": np.min, "mean": np.mean, "median": np.median}


def _pairs(given: ArrayLike, ndim: int) -> np.ndarray:
    """One setting for the front and one for the back of each axis."""
    return np.broadcast_to(arraylike(given), (ndim, 2))


def _widths(pad_width: ArrayLike | dict[int, ArrayLike], ndim: int) -> np.ndarray:
    if not isinstance(pad_width, dict):
        return _pairs(concrete(pad_width), ndim)
    widths = np.zeros((ndim, 2), int)
    for axis, pair in pad_width.items():
        widths[axis] = pair
    return widths


def _odd_reflection(rows: Value, width: int, mode: str) -> Value:
    """The rows behind the last. Reflecting at one end and then at the other is a shift by twice the difference."""
    n = rows.shape[0]
    if n == 1:
        return rows.broadcast_to((width, *rows.shape[1:]))
    period = 2 * n if mode == "symmetric" else 2 * n - 2
    turns, phase = np.divmod(np.arange(n, n + width).reshape(-1, *[1] * (rows.ndim - 1)), period)
    mirrored = phase >= n
    source = gather(rows, np.pad(np.arange(n), (0, width), mode)[n:], 0)  # type: ignore[call-overload]
    padding = source * np.where(mirrored, -1.0, 1.0) + rows[-1] * (2.0 * (mirrored + turns))
    return padding - where(turns, rows[0], 0.0) * (2.0 * turns) if turns.any() else padding


def _behind(rows: Value, width: int, mode: str, setting: Any, dtype: np.dtype) -> Value:
    """The padding behind the last row, or what broadcasts to it. That in front is the same for the reversed rows."""
    n = rows.shape[0]
    if mode in ("constant", "empty"):
        return cast(as_value(setting), dtype_of(setting), dtype)
    if mode == "linear_ramp":
        ramp = as_value(np.linspace(setting, wrap(rows[-1]), width, endpoint=False))[::-1]
        return ramp if dtype is FLOAT else floor(ramp)
    if mode in _STATISTICS:
        statistic = as_value(_STATISTICS[mode](wrap(rows[max(n - int(setting), 0) :]), axis=0))
        return statistic if dtype is FLOAT else rint(statistic)
    if setting == "odd":
        return _odd_reflection(rows, width, mode)
    return gather(rows, np.pad(np.arange(n), (0, width), mode)[n:], 0)  # type: ignore[call-overload]


def _by_function(array: ArrayLike, widths: np.ndarray, fill: Callable[..., object], options: dict[str, Any]) -> Traced:
    padded = pad(array, widths)
    for axis, pair in enumerate(widths.tolist()):
        lines = moveaxis(padded, axis, -1)
        for index in np.ndindex(lines.shape[:-1]):
            fill(lines[index], tuple(pair), axis, options)
    return padded


@implements(np.pad)
def pad(
    array: ArrayLike,
    pad_width: ArrayLike | dict[int, ArrayLike],
    mode: Any = "constant",
    **options: Any,
) -> Traced:
    value, dtype = as_value(array), dtype_of(array)
    if not value.ndim:
        return as_array(array).copy()
    widths = _widths(pad_width, value.ndim)
    if callable(mode):
        return _by_function(array, widths, mode, options)
    numeric = {name: np.ones_like(shadow_of(given)) for name, given in options.items() if name.endswith("_values")}
    like = np.pad(np.zeros_like(shadow_of(array)), widths, mode, **(options | numeric))  # NumPy checks the arguments
    if dtype.kind == "b" and (mode in ("mean", "median", "linear_ramp") or options.get("reflect_type") == "odd"):
        raise TraceError(f"padding booleans in mode {mode!r} cannot be traced; convert them with astype(float) first")
    setting = next(iter(options.values()), None)
    if mode in ("edge", "wrap", "reflect", "symmetric"):
        settings: Iterable[Any] = [(setting, setting)] * value.ndim
    else:
        settings = _pairs((like.size if mode in _STATISTICS else 0) if setting is None else setting, value.ndim)
    for axis, ((before, after), (first, last)) in enumerate(zip(widths.tolist(), settings)):
        rows, parts = value.moveaxis(axis, 0), [value]
        if before:
            front = _behind(rows[::-1], before, mode, first, dtype).broadcast_to((before, *rows.shape[1:]))
            parts.insert(0, front[::-1].moveaxis(0, axis))
        if after:
            back = _behind(rows, after, mode, last, dtype).broadcast_to((after, *rows.shape[1:]))
            parts.append(back.moveaxis(0, axis))
        value = concatenate(parts, axis)
    return wrap(value, dtype, like)
