"""Reductions by a ufunc, their running forms, and the forms that skip NaN."""

from collections.abc import Callable
from functools import partial
from functools import reduce as fold
from operator import mul
from typing import Any

import numpy as np

from algopyx._numpy.operands import along, at, available, axes_last
from algopyx._ops.arrays import recurrence
from algopyx._ops.arrays.norm import length
from algopyx._ops.arrays.sorting import amax, amin
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Axes
from algopyx._tape.value import Value, concatenate, function, where
from algopyx._tracing.convert import BOOL, FLOAT, Array, as_traced, as_value, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import ACCUMULATIONS, HANDLERS, REDUCTIONS, Function, deliver, implements
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike, Out
from algopyx._tracing.ufunc_methods import accumulate, reduce
from algopyx._tracing.ufuncs import rule_of

_MOST_UNROLLED_FACTORS = 8


def _product(value: Value, axes: Axes) -> Value:
    """A few factors are multiplied as slices, which fuse with what makes them."""
    factors = axes_last(value, axes)
    if factors.shape[-1] <= _MOST_UNROLLED_FACTORS:
        return fold(mul, [factors[..., k] for k in range(factors.shape[-1])])
    return recurrence.cumprod(factors, -1)[..., -1]


def _hypotenuse(value: Value, axes: Axes) -> Value:
    sides = axes_last(value, axes)
    longest = amax(abs(sides), -1)
    scale = stop_gradient(where((longest > 0.0) * (longest < np.inf), longest, 1.0))
    return length(((sides / scale[..., None]) ** 2).sum(-1)) * scale


def _by_doubling(ufunc: np.ufunc, value: Value, axis: int) -> Value:
    """Accumulates an associative function in log n steps, each of which doubles the reach of every entry."""
    rule = rule_of(ufunc, FLOAT)
    assert rule is not None
    reach = 1
    while reach < value.shape[axis]:
        later = rule(value[at(axis, slice(-reach))], value[at(axis, slice(reach, None))])
        value, reach = concatenate([value[at(axis, slice(reach))], later], axis), 2 * reach
    return value


REDUCTIONS[np.multiply] = _product
REDUCTIONS[np.maximum] = amax
REDUCTIONS[np.minimum] = amin
REDUCTIONS[np.hypot] = _hypotenuse
REDUCTIONS[np.logical_xor] = lambda value, axes: function("remainder", value.sum(axes), 2.0)

ACCUMULATIONS[np.add] = ACCUMULATIONS[np.logical_or] = recurrence.cumsum
ACCUMULATIONS[np.multiply] = ACCUMULATIONS[np.logical_and] = recurrence.cumprod
for _ufunc in (np.maximum, np.minimum, np.fmax, np.fmin, np.logaddexp, np.logaddexp2, np.logical_xor):
    ACCUMULATIONS[_ufunc] = partial(_by_doubling, _ufunc)


@implements(np.prod)
def prod(a: ArrayLike, axis: AxisLike = None, *args: Any, **options: Any) -> Traced:
    return reduce(np.multiply, a, axis, *args, **options)


def _in_own_dtype(ufunc: np.ufunc, dtype: DTypeLike | None = None) -> Callable[..., Traced]:
    """A reduction whose arguments do not include a dtype."""
    return lambda a, axis=None, *args, **options: reduce(ufunc, a, axis, dtype, *args, **options)


HANDLERS[np.max] = HANDLERS[np.amax] = _in_own_dtype(np.maximum)
HANDLERS[np.min] = HANDLERS[np.amin] = _in_own_dtype(np.minimum)
HANDLERS[np.nanmax] = _in_own_dtype(np.fmax)
HANDLERS[np.nanmin] = _in_own_dtype(np.fmin)
HANDLERS[np.any] = _in_own_dtype(np.logical_or, BOOL)
HANDLERS[np.all] = _in_own_dtype(np.logical_and, BOOL)


@implements(np.ptp)
def ptp(a: ArrayLike, axis: AxisLike = None, out: Out = None, keepdims: bool = False) -> Traced:
    a = as_traced(a)
    return deliver(np.max(a, axis, keepdims=keepdims) - np.min(a, axis, keepdims=keepdims), out)


@implements(np.count_nonzero)
def count_nonzero(a: ArrayLike, axis: AxisLike = None, *, keepdims: bool = False) -> Array:
    return np.sum(as_traced(a) != 0, axis, keepdims=keepdims)


def _running(
    ufunc: np.ufunc, a: ArrayLike, axis: int | None = None, dtype: DTypeLike | None = None, out: Out = None
) -> Traced:
    value, axis = along(a, axis)
    return accumulate(ufunc, wrap(value, dtype_of(a)), axis, dtype, out)


def _cumulative(
    ufunc: np.ufunc,
    x: ArrayLike,
    /,
    *,
    axis: int | None = None,
    dtype: DTypeLike | None = None,
    include_initial: bool = False,
) -> Traced:
    if axis is None and np.ndim(x) > 1:
        raise ValueError("For arrays which have more than one dimension ``axis`` argument is required.")
    result = _running(ufunc, x, axis, dtype)
    if not include_initial:
        return result
    value, axis = along(result, axis)
    start = value.full((*value.shape[:axis], 1, *value.shape[axis + 1 :]), ufunc.identity)
    return wrap(concatenate([start, value], axis), result.dtype)


def replace_nan(a: ArrayLike, replacement: float) -> Traced:
    value = as_value(a)
    return wrap(where(value.equal(value), value, replacement), dtype_of(a))


def _with_nan_as(replacement: float, whole: Function, a: ArrayLike, *args: Any, **options: Any) -> Traced:
    return whole(replace_nan(a, replacement), *args, **options)


HANDLERS[np.cumsum] = partial(_running, np.add)
HANDLERS[np.cumprod] = partial(_running, np.multiply)
implements(*available(np, "cumulative_sum"))(partial(_cumulative, np.add))
implements(*available(np, "cumulative_prod"))(partial(_cumulative, np.multiply))
HANDLERS[np.nansum] = partial(_with_nan_as, 0.0, np.sum)
HANDLERS[np.nanprod] = partial(_with_nan_as, 1.0, np.prod)
HANDLERS[np.nancumsum] = partial(_with_nan_as, 0.0, np.cumsum)
HANDLERS[np.nancumprod] = partial(_with_nan_as, 1.0, np.cumprod)
