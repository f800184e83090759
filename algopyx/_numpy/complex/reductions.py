"""Sums, products, moments and the order of complex arrays."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from algopyx._numpy.complex.calls import Call, real_dtype
from algopyx._numpy.operands import available, axes_last, axes_of, reduced_shape
from algopyx._ops.arrays.norm import length
from algopyx._ops.complex.arithmetic import multiply
from algopyx._ops.complex.pair import Pair
from algopyx._tape.value import concatenate
from algopyx._tracing.complex.convert import as_pair, joined, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, COMPLEX_METHODS, Function, implements_complex, refusal
from algopyx._tracing.complex.parts import is_complex, is_complex_dtype, parts_of
from algopyx._tracing.convert import as_array, as_traced, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver
from algopyx._tracing.types import ArrayLike, AxisLike, DTypeLike, Out
from algopyx._tracing.ufunc_methods import METHODS


def _joined(first: Pair, second: Pair) -> Pair:
    return Pair(concatenate([first.real, second.real], -1), concatenate([first.imag, second.imag], -1))


def _factors(function: Function, a: ArrayLike, dtype: DTypeLike | None) -> Pair:
    if dtype is not None:
        real_dtype(function, dtype)
    return as_pair(a)


@implements_complex(np.prod)
def prod(
    a: ArrayLike,
    axis: AxisLike = None,
    dtype: DTypeLike | None = None,
    out: Out = None,
    keepdims: bool = False,
    initial: ArrayLike | None = None,
    where: ArrayLike = True,
) -> Traced:
    """Neighbours are multiplied, which halves the number of factors at each step."""
    whole = _factors(np.prod, a if where is True else np.where(where, as_traced(a), 1), dtype)
    axes = axes_of(axis, whole.ndim)
    factors = whole.map(partial(axes_last, axes=axes))
    while (count := factors.shape[-1]) > 1:
        products = multiply(factors[..., : count - 1 : 2], factors[..., 1::2])
        factors = _joined(products, factors[..., -1:]) if count % 2 else products
    product = factors[..., 0] if count else whole.lift(1.0).broadcast_to(factors.shape[:-1])
    product = product if initial is None else multiply(as_pair(initial), product)
    return deliver(wrap_pair(product.reshape(reduced_shape(whole.shape, axes, keepdims))), out)


@implements_complex(np.cumprod)
def cumprod(a: ArrayLike, axis: int | None = None, dtype: DTypeLike | None = None, out: Out = None) -> Traced:
    """In log n steps, each of which doubles the reach of every entry."""
    whole = _factors(np.cumprod, a, dtype)
    whole = whole.reshape((whole.size,)) if axis is None or not whole.ndim else whole
    axis = normalize_axis_index(axis or 0, whole.ndim)
    products, reach = whole.moveaxis(axis, -1), 1
    while reach < products.shape[-1]:
        products = _joined(products[..., :reach], multiply(products[..., :-reach], products[..., reach:]))
        reach *= 2
    return deliver(wrap_pair(products.moveaxis(-1, axis)), out)


@implements_complex(*available(np, "cumulative_prod"))
def cumulative_prod(
    x: ArrayLike, /, *, axis: int | None = None, dtype: DTypeLike | None = None, include_initial: bool = False
) -> Any:
    if axis is None and np.ndim(x) > 1:
        raise ValueError("For arrays which have more than one dimension ``axis`` argument is required.")
    result = cumprod(x, axis, dtype)
    return np.insert(result, 0, 1, axis or 0) if include_initial else result


def _with_nan_as(replacement: complex, function: Function, a: ArrayLike, *args: Any, **options: Any) -> Any:
    a = as_traced(a)
    return function(np.where(np.isnan(a), replacement, a), *args, **options)


def _by_parts(function: Function, a: ArrayLike, *args: Any, **options: Any) -> tuple[Call, list[Any]]:
    """A moment of each part. One that skips NaN skips both parts of an entry."""
    a = as_traced(a)
    if function in (np.nanmean, np.nanvar):
        a = np.where(np.isnan(a), complex(np.nan, np.nan), a)
    if function is not np.nanmean and options.get("dtype") is not None and np.dtype(options["dtype"]).kind == "f":
        del options["dtype"]  # a variance is real
    call = Call(function, (a, *args), options)
    parts = {name: parts_of(call.arguments[name]) for name in ("a", "mean") if call.arguments.get(name) is not None}
    return call, [call.real({name: both[k] for name, both in parts.items()}) for k in range(2)]


def _spread(variance: Function, root: bool, *args: Any, **options: Any) -> Any:
    call, (real, imag) = _by_parts(variance, *args, **options)
    result = wrap(length(as_value(real + imag))) if root else real + imag
    return deliver(result if call.arguments.get("dtype") is None else result.astype(complex), call.out)


@implements_complex(np.nanmean)
def nanmean(*args: Any, **options: Any) -> Any:
    call, parts = _by_parts(np.nanmean, *args, **options)
    return deliver(joined(*parts), call.out)


@implements_complex(np.corrcoef)
def corrcoef(x: ArrayLike, y: Any = None, rowvar: bool = True) -> Any:
    covariance = np.cov(as_array(x), y, rowvar)
    deviation = np.sqrt(np.diag(covariance).real if covariance.ndim else covariance.real)
    return covariance / np.multiply.outer(deviation, deviation)


def _of_truths(function: Function, a: ArrayLike, *args: Any, **options: Any) -> Any:
    return function(as_traced(a) != 0, *args, **options)


_FRONTS: dict[Any, Function] = {
    np.nansum: partial(_with_nan_as, 0j, np.sum),
    np.nanprod: partial(_with_nan_as, 1 + 0j, np.prod),
    np.nancumsum: partial(_with_nan_as, 0j, np.cumsum),
    np.nancumprod: partial(_with_nan_as, 1 + 0j, np.cumprod),
    np.var: partial(_spread, np.var, False),
    np.std: partial(_spread, np.var, True),
    np.nanvar: partial(_spread, np.nanvar, False),
    np.nanstd: partial(_spread, np.nanvar, True),
    **{function: partial(_of_truths, function) for function in available(np, "any", "all", "nonzero")},
}
COMPLEX_HANDLERS.update(_FRONTS)

# NumPy orders by the real parts, and then by the imaginary ones.


def _order(z: Any, axis: int, nan_key: int) -> Any:
    return np.lexsort((z.imag, z.real, np.isnan(z) * nan_key), axis)


@implements_complex(np.argsort)
def argsort(a: ArrayLike, axis: int | None = -1, kind: Any = None, order: Any = None, *, stable: Any = None) -> Any:
    np.argsort(np.empty(0), -1, kind, order, stable=stable)  # NumPy checks the arguments
    z = np.atleast_1d(as_array(a))
    return _order(z.ravel(), 0, 1) if axis is None else _order(z, axis, 1)


@implements_complex(np.sort)
def sort(a: ArrayLike, axis: int | None = -1, kind: Any = None, order: Any = None, *, stable: Any = None) -> Any:
    np.sort(np.empty((0,) * np.ndim(a)), axis, kind, order, stable=stable)
    return np.take_along_axis(as_array(a), argsort(a, axis), axis)


def _extreme(
    is_max: bool, gives_index: bool, a: ArrayLike, axis: AxisLike = None, out: Out = None, keepdims: bool = False
) -> Any:
    """The first of equal entries, and any NaN before a number."""
    whole = as_pair(a)
    axes = axes_of(axis, whole.ndim)
    rows: Any = wrap_pair(whole.map(partial(axes_last, axes=axes)))
    if not rows.shape[-1]:
        raise ValueError("an empty array has no largest or smallest entry")
    index = _order(-rows if is_max else rows, -1, -1)[..., :1]
    result = index if gives_index else np.take_along_axis(rows, index, -1)
    return deliver(result.reshape(reduced_shape(whole.shape, axes, keepdims))[()], out)


for _name in ("max", "amax", "min", "amin", "argmax", "argmin"):
    COMPLEX_HANDLERS[getattr(np, _name)] = partial(_extreme, _name.endswith("max"), _name.startswith("arg"))

# The methods of ufuncs


def _along_first_axis(function: Function, array: ArrayLike, axis: AxisLike = 0, **options: Any) -> Any:
    options = {name: given for name, given in options.items() if given is not np._NoValue and given is not None}
    if isinstance(options.get("out"), tuple):
        (options["out"],) = options["out"]
    return function(as_array(array), axis, **options)


def _add_reduceat(array: ArrayLike, indices: ArrayLike, axis: int = 0, **options: Any) -> Any:
    if is_complex_dtype(options.get("dtype")):
        del options["dtype"]
    if options:
        raise refusal(f"np.add.reduceat with {', '.join(options)}")
    return joined(*[METHODS["reduceat"](np.add, part, indices, axis) for part in parts_of(array)])


def _add_at(ufunc: np.ufunc, target: Any, key: Any, operand: ArrayLike) -> None:
    if not is_complex(target):
        raise refusal(f"np.{ufunc.__name__}.at on a real array")
    for part, change in zip(parts_of(target), parts_of(operand)):
        METHODS["at"](ufunc, part, key, change)


_ufunc: Any
_reduce: Any
for _ufunc, _reduce, _accumulate in ((np.add, np.sum, np.cumsum), (np.multiply, np.prod, np.cumprod)):
    COMPLEX_METHODS[_ufunc, "reduce"] = partial(_along_first_axis, _reduce)
    COMPLEX_METHODS[_ufunc, "accumulate"] = partial(_along_first_axis, _accumulate)
for _ufunc, _reduce in ((np.maximum, np.max), (np.minimum, np.min), (np.logical_and, np.all), (np.logical_or, np.any)):
    COMPLEX_METHODS[_ufunc, "reduce"] = partial(_along_first_axis, _reduce)
COMPLEX_METHODS[np.add, "reduceat"] = _add_reduceat
COMPLEX_METHODS[np.add, "at"] = partial(_add_at, np.add)
COMPLEX_METHODS[np.subtract, "at"] = partial(_add_at, np.subtract)
