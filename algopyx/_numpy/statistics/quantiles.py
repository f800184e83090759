"""Medians and quantiles. The methods are those of Hyndman and Fan (1996), as NumPy names them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from algopyx._numpy.operands import arraylike, axes_last, axes_of, flat, reduced_shape
from algopyx._numpy.statistics.moments import aligned_weights
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.arrays.sorting import argsort
from algopyx._ops.elementwise.elementary import ceil, floor, isnan, remainder, rint
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import Array, as_value, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, deliver
from algopyx._tracing.types import ArrayLike, AxisLike, Out

# Where quantile q lies among n sorted values, counted from zero.
Position = Callable[[Value, Value], Value]


def _plotting_position(alpha: float, beta: float) -> Position:
    return lambda n, q: n * q + (alpha + q * (1 - alpha - beta)) - 1.0


def _averaged_at_steps(n: Value, q: Value) -> Value:
    position = n * q - 1.0
    return ceil(position) + 0.5 * position.equal(floor(position))


def _closest_observation(n: Value, q: Value) -> Value:
    position = n * q - 1.0 - 0.5
    return floor(position) + remainder(position, 2.0).not_equal(1.0)


_INTERPOLATING: dict[str, Position] = {
    "linear": lambda n, q: (n - 1.0) * q,
    "midpoint": lambda n, q: 0.5 * (floor((n - 1.0) * q) + ceil((n - 1.0) * q)),
    "averaged_inverted_cdf": _averaged_at_steps,
    "interpolated_inverted_cdf": _plotting_position(0, 1),
    "hazen": _plotting_position(1 / 2, 1 / 2),
    "weibull": _plotting_position(0, 0),
    "median_unbiased": _plotting_position(1 / 3, 1 / 3),
    "normal_unbiased": _plotting_position(3 / 8, 3 / 8),
}
_SELECTING: dict[str, Position] = {
    "lower": lambda n, q: floor((n - 1.0) * q),
    "higher": lambda n, q: ceil((n - 1.0) * q),
    "nearest": lambda n, q: rint((n - 1.0) * q),
    "inverted_cdf": lambda n, q: ceil(n * q - 1.0),
    "closest_observation": _closest_observation,
}


class _Ranked:
    """Samples along a last axis, with their order. An empty sample stands as one NaN."""

    def __init__(self, a: ArrayLike, axis: AxisLike, skip_nan: bool) -> None:
        value = as_value(a)
        self.shape, self.axes, self.skip_nan = value.shape, axes_of(axis, value.ndim), skip_nan
        samples = axes_last(value, self.axes)
        self.samples = samples if samples.shape[-1] else samples.full((*samples.shape[:-1], 1), np.nan)
        self.order = argsort(self.samples)
        self.count = samples.equal(samples).sum(-1, keepdims=True) if skip_nan else value.lift(self.samples.shape[-1])

    def clipped(self, position: Value) -> Value:
        position = where(position > self.count - 1.0, self.count - 1.0, position)
        return where(position < 0.0, 0.0, position)

    def at(self, ranks: Value) -> Value:
        ranks = self.clipped(ranks)
        return gather(self.samples, gather(self.order, ranks if ranks.ndim else ranks[None]))

    def result(self, found: Value, leading: tuple[int, ...], keepdims: bool) -> Value:
        """Moves the axis of the quantiles to the front. A sample that holds NaN sorts it last, and gives it."""
        if not self.skip_nan:
            found = where(isnan(self.at(self.count - 1.0)), np.nan, found)
        return found.moveaxis(-1, 0).reshape(leading + reduced_shape(self.shape, self.axes, keepdims))


def _median(
    skip_nan: bool,
    a: ArrayLike,
    axis: AxisLike = None,
    out: Out = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
) -> Traced:
    ranked = _Ranked(a, axis, skip_nan)
    middle = (ranked.count - 1.0) * 0.5
    low, high = ranked.at(floor(middle)), ranked.at(ceil(middle))
    return deliver(wrap(ranked.result(low if low == high else (low + high) * 0.5, (), keepdims)), out)


def _weighted_ranks(ranked: _Ranked, levels: Value, weights: Array) -> Value:
    """The first rank at which the weighted distribution is positive and reaches each level."""
    if np.any(weights < 0):
        raise ValueError("Weights must be non-negative.")
    spread = axes_last(as_value(weights).broadcast_to(ranked.shape), ranked.axes)
    running = cumsum(gather(where(isnan(ranked.samples), 0.0, spread), ranked.order), -1)
    distribution = (running / running[..., -1:])[..., None, :]
    return where(distribution, distribution < levels[:, None], 1.0).sum(-1)


def _quantile(
    skip_nan: bool,
    whole: int,
    a: ArrayLike,
    q: ArrayLike,
    axis: AxisLike = None,
    out: Out = None,
    overwrite_input: bool = False,
    method: str = "linear",
    keepdims: bool = False,
    *,
    weights: ArrayLike | None = None,
    interpolation: str | None = None,
) -> Traced:
    q, method = arraylike(q) / whole, interpolation or method
    if not np.all((q >= 0) & (q <= 1)):
        raise ValueError(f"{'Quantiles' if whole == 1 else 'Percentiles'} must be in the range [0, {whole}]")
    ranked, levels = _Ranked(a, axis, skip_nan), flat(as_value(q))
    if weights is not None:
        if method != "inverted_cdf":
            raise ValueError(f"Only method 'inverted_cdf' supports weights. Got: {method}.")
        found = ranked.at(_weighted_ranks(ranked, levels, aligned_weights(weights, ranked.shape, axis)))
    elif method in _SELECTING:
        found = ranked.at(_SELECTING[method](ranked.count, levels))
    elif method in _INTERPOLATING:
        position = _INTERPOLATING[method](ranked.count, levels)
        rank = ceil(position) - 1.0 if method == "averaged_inverted_cdf" else floor(position)
        low, high, share = ranked.at(rank), ranked.at(rank + 1.0), position - rank
        found = where(share < 0.5, low + (high - low) * share, high - (high - low) * (1.0 - share))
    else:
        raise ValueError(f"{method!r} is not a valid method. Use one of: {sorted(_INTERPOLATING | _SELECTING)}")
    result = ranked.result(found, q.shape, keepdims)
    return deliver(wrap(result, dtype_of(a) if method in _SELECTING else float), out)


HANDLERS[np.median] = partial(_median, False)
HANDLERS[np.nanmedian] = partial(_median, True)
HANDLERS[np.quantile] = partial(_quantile, False, 1)
HANDLERS[np.nanquantile] = partial(_quantile, True, 1)
HANDLERS[np.percentile] = partial(_quantile, False, 100)
HANDLERS[np.nanpercentile] = partial(_quantile, True, 100)
