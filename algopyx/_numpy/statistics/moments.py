"""Means, variances and covariances."""

from functools import partial
from math import prod

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import arraylike, axes_of, reduced_shape
from algopyx._ops.arrays.norm import length
from algopyx._ops.markers import stop_gradient
from algopyx._tape import value as values
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value, function
from algopyx._tracing.convert import FLOAT, Array, as_array, as_traced, as_value, cast, concrete, traced_dtype, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, deliver, implements
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike, Out


class _Sample:
    """The entries of an array that count. Its sums keep the axes that they run over."""

    def __init__(self, a: ArrayLike, axis: AxisLike, where: ArrayLike, skip_nan: bool) -> None:
        self.value = as_value(a)
        self.axes: Shape = axes_of(axis, self.value.ndim)
        self.mask = None if where is True else as_value(where).broadcast_to(self.value.shape)
        if skip_nan:
            self.mask = self.counted(self.value.equal(self.value))
        whole = prod(self.value.shape[k] for k in self.axes)
        self.count = self.value.lift(whole) if self.mask is None else self.mask.sum(self.axes, keepdims=True)

    def counted(self, terms: Value) -> Value:
        return terms if self.mask is None else values.where(self.mask, terms, 0.0)

    def mean(self) -> Value:
        return self.counted(self.value).sum(self.axes, keepdims=True) / self.count

    def shaped(self, sums: Value, keepdims: bool) -> Value:
        return sums.reshape(reduced_shape(self.value.shape, self.axes, keepdims))


def _result(value: Value, dtype: DTypeLike | None, out: Out) -> Traced:
    dtype = FLOAT if dtype is None else traced_dtype(dtype)
    return deliver(wrap(cast(value, FLOAT, dtype), dtype), out)


def _require_float(dtype: DTypeLike | None) -> None:
    if dtype is not None and traced_dtype(dtype) != FLOAT:
        raise TraceError(f"a second moment in dtype {np.dtype(dtype)} cannot be traced; convert the result with astype")


def _mean(
    skip_nan: bool,
    a: ArrayLike,
    axis: AxisLike = None,
    dtype: DTypeLike | None = None,
    out: Out = None,
    keepdims: bool = False,
    *,
    where: ArrayLike = True,
) -> Traced:
    sample = _Sample(a if dtype is None else as_array(a).astype(dtype), axis, where, skip_nan)
    return _result(sample.shaped(sample.mean(), keepdims), dtype, out)


def _spread(
    skip_nan: bool,
    root: bool,
    a: ArrayLike,
    axis: AxisLike = None,
    dtype: DTypeLike | None = None,
    out: Out = None,
    ddof: ArrayLike = 0,
    keepdims: bool = False,
    *,
    where: ArrayLike = True,
    mean: ArrayLike | None = None,
    correction: ArrayLike | None = None,
) -> Traced:
    if correction is not None and ddof != 0:
        raise ValueError("ddof and correction can't be provided simultaneously.")
    _require_float(dtype)
    sample = _Sample(a, axis, where, skip_nan)
    deviations = sample.counted(sample.value - (sample.mean() if mean is None else as_value(mean)))
    freedom = sample.count - as_value(ddof if correction is None else correction)
    freedom = values.where(freedom > 0.0, freedom, np.nan if skip_nan else 0.0)
    variance = sample.shaped((deviations * deviations).sum(sample.axes, keepdims=True) / freedom, keepdims)
    return _result(length(variance) if root else variance, dtype, out)


HANDLERS[np.mean] = partial(_mean, False)
HANDLERS[np.nanmean] = partial(_mean, True)
HANDLERS[np.var] = partial(_spread, False, False)
HANDLERS[np.nanvar] = partial(_spread, True, False)
HANDLERS[np.std] = partial(_spread, False, True)
HANDLERS[np.nanstd] = partial(_spread, True, True)


def aligned_weights(weights: ArrayLike, shape: Shape, axis: AxisLike) -> Array:
    """Weights for the whole array, or for the axes that are reduced, in a shape that broadcasts to it."""
    weights = arraylike(weights)
    if weights.shape == shape:
        return weights
    if axis is None:
        raise TypeError("Axis must be specified when shapes of a and weights differ.")
    axes = axes_of(axis, len(shape))
    if weights.shape != tuple(shape[k] for k in axes):
        raise ValueError("Shape of weights must be consistent with shape of a along specified axis.")
    return weights.transpose(np.argsort(axes)).reshape([n if k in axes else 1 for k, n in enumerate(shape)])


@implements(np.average)
def average(
    a: ArrayLike,
    axis: AxisLike = None,
    weights: ArrayLike | None = None,
    returned: bool = False,
    *,
    keepdims: bool = False,
) -> Array | tuple[Array, Array]:
    a = arraylike(a)
    if weights is None:
        result, total = np.mean(a, axis, keepdims=keepdims), prod(a.shape[k] for k in axes_of(axis, a.ndim))
    else:
        weights = aligned_weights(weights, a.shape, axis)
        total = np.sum(weights, axis, keepdims=keepdims)
        if np.any(total == 0):
            raise ZeroDivisionError("Weights sum to zero, can't be normalized")
        result = np.sum(a * weights, axis, keepdims=keepdims) / total
    return (result, _spread_out(total, result)) if returned else result


def _spread_out(total: ArrayLike, result: Array) -> Array:
    return np.full_like(as_traced(result), total, result.dtype)[()]


def _variables(name: str, operand: ArrayLike, rowvar: bool) -> Array:
    """A matrix with a row for each variable."""
    operand = as_array(operand)
    if operand.ndim > 2:
        raise ValueError(f"{name} has more than 2 dimensions")
    return operand.reshape(1, -1) if operand.ndim < 2 else operand if rowvar else operand.T


def _sample_weights(name: str, weights: ArrayLike, count: int) -> Array:
    weights = arraylike(weights)
    if weights.dtype.kind == "c":
        raise TraceError(f"np.cov cannot be traced with complex {name}; pass their real parts")
    if weights.shape != (count,):
        raise RuntimeError(f"incompatible numbers of samples and {name}")
    if name == "fweights" and np.any(weights != np.rint(weights)):
        raise TypeError("fweights must be integer")
    if np.any(weights < 0):
        raise ValueError(f"{name} cannot be negative")
    return weights


@implements(np.cov)
def cov(
    m: ArrayLike,
    y: ArrayLike | None = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
    fweights: ArrayLike | None = None,
    aweights: ArrayLike | None = None,
    *,
    dtype: DTypeLike | None = None,
) -> Array:
    _require_float(dtype)
    ddof = int(not bias) if ddof is None else concrete(ddof)
    if ddof != int(ddof):
        raise ValueError("ddof must be integer")
    data = _variables("m", m, rowvar)
    if y is not None:
        data = np.concatenate([data, _variables("y", y, rowvar or np.shape(arraylike(y))[:1] == (1,))])
    count = data.shape[1]
    frequency = np.ones(count) if fweights is None else _sample_weights("fweights", fweights, count)
    reliability = 1.0 if aweights is None else _sample_weights("aweights", aweights, count)
    weights = frequency * reliability
    total = np.sum(weights)
    centred = data - np.sum(data * weights, axis=1, keepdims=True) / total
    freedom = total - ddof * (1.0 if aweights is None else np.sum(weights * reliability) / total)
    return np.squeeze(centred @ (centred * weights).T.conj() / np.maximum(freedom, 0.0))


@implements(np.corrcoef)
def corrcoef(
    x: ArrayLike, y: ArrayLike | None = None, rowvar: bool = True, *, dtype: DTypeLike | None = None
) -> Traced:
    covariance = as_value(cov(x, y, rowvar, dtype=dtype))
    if not covariance.ndim:
        return wrap(covariance / covariance)
    deviation = covariance.diagonal() ** 0.5
    correlation = covariance / deviation[:, None] / deviation
    # Only rounding leads outside [-1, 1], so the clipping is not differentiated.
    clipped = function("minimum", function("maximum", correlation, -1.0), 1.0)
    return wrap(correlation + stop_gradient(clipped - correlation))
