"""The functions that take a selection, `x[mask]`, without asking for its length. See `_tracing.masks`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from algopyx._numpy.operands import axes_of
from algopyx._tracing.convert import BOOL, FLOAT, INTEGER, as_array, is_traced, wrap
from algopyx._tracing.dispatch import HANDLERS, Function
from algopyx._tracing.masks.calls import ON_SELECTIONS, elementwise
from algopyx._tracing.masks.masked import Masked, holds_selection, masked_of, new_selection
from algopyx._tracing.types import ArrayLike, AxisLike, NormOrder

_LARGEST_EXACT_INTEGER = 2**53


def _register(handler: Function, *functions: Function) -> None:
    ON_SELECTIONS.update(dict.fromkeys(functions, handler))


# Elementwise functions


def _of_one_array(function: Function, a: ArrayLike, *args: Any, **options: Any) -> Any:
    """Further arguments by position may be a shape or an output, so only the first of them is taken."""
    if len(args) > 1 or "shape" in options or "ndmin" in options:
        return NotImplemented
    return elementwise(function, a, *args, **options)


def _where(function: Function, *args: ArrayLike) -> Any:
    return elementwise(function, *args) if len(args) == 3 else NotImplemented


def _clip(function: Function, *args: Any, **options: Any) -> Any:
    """A fourth argument is an output."""
    return elementwise(function, *args, **options) if len(args) <= 3 else NotImplemented


def _select(
    function: Function, condlist: Sequence[ArrayLike], choicelist: Sequence[ArrayLike], default: ArrayLike = 0
) -> Any:
    count = len(condlist)
    return elementwise(lambda *each: function(each[:count], each[count:-1], each[-1]), *condlist, *choicelist, default)


def _by_front(function: Function, *args: Any, **options: Any) -> Any:
    """The front only calls other functions of this file, or ufuncs."""
    return HANDLERS[function](*args, **options) if any(map(masked_of, args)) else NotImplemented


_register(_of_one_array, np.copy, np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.round, np.around)
_register(_of_one_array, np.nan_to_num, np.sinc, np.i0, np.real)
_register(_where, np.where)
_register(_clip, np.clip)
_register(elementwise, np.isclose)
_register(_select, np.select)
_register(_by_front, np.astype, np.ndim, np.result_type, np.isrealobj, np.iscomplexobj, np.polyval)


# Reductions


def _is_exact(masked: Masked) -> bool:
    """Whether the tape holds these numbers, and computes with them, as NumPy does."""
    whole = masked.whole
    if whole.dtype == INTEGER and masked.is_plain:
        return bool(np.all((whole > -_LARGEST_EXACT_INTEGER) & (whole < _LARGEST_EXACT_INTEGER)))
    return whole.dtype in (FLOAT, INTEGER, BOOL)


def _reduction(
    across: Function, function: Function, a: ArrayLike, axis: AxisLike = None, *args: Any, **options: Any
) -> Any:
    """`across(function, masked, axis, **options)` reduces axes among which the masked one is."""
    masked = masked_of(a)
    if masked is None or args or options.keys() & {"out", "where", "mean"} or is_traced([axis, *options.values()]):
        return NotImplemented
    if np.dtype(options.get("dtype")) not in (FLOAT, INTEGER, BOOL):
        return NotImplemented
    axes = axes_of(axis, masked.whole.ndim)
    if masked.axis in axes:
        return across(function, masked, axis=axis, **options) if _is_exact(masked) else NotImplemented
    dropped = 0 if options.get("keepdims") else sum(k < masked.axis for k in axes)
    return new_selection(Masked(function(masked.whole, axis=axis, **options), masked.mask, masked.axis - dropped))


def _with_neutral(neutral: float, function: Function, masked: Masked, **options: Any) -> Any:
    return function(masked.filled(neutral), **options)


def _extreme(neutral: float, function: Function, masked: Masked, **options: Any) -> Any:
    """Without `initial`, an empty selection is an error, so a guard says that it is not empty."""
    if options.get("initial") is None and not wrap(masked.mask.sum() > 0.0, BOOL):
        return NotImplemented
    if masked.whole.dtype == BOOL:
        neutral = float(neutral > 0)
    elif masked.whole.dtype == FLOAT and function in (np.nanmax, np.nanmin):
        neutral = np.nan
    return function(masked.filled(neutral), **options)


def _range(function: Function, masked: Masked, **options: Any) -> Any:
    largest = _extreme(-np.inf, np.max, masked, **options)
    return largest if largest is NotImplemented else largest - _extreme(np.inf, np.min, masked, **options)


def _moment(function: Function, masked: Masked, **options: Any) -> Any:
    return function(as_array(masked.whole), where=wrap(masked.spread, BOOL), **options)


def _norm(
    function: Function, x: ArrayLike, ord: NormOrder = None, axis: AxisLike = None, keepdims: bool = False
) -> Any:
    def across(function: Function, masked: Masked, axis: AxisLike, **options: Any) -> Any:
        of_vectors = len(axes_of(axis, masked.whole.ndim)) == 1
        ignores_zeros = ord in (None, 1, 2, np.inf) if of_vectors else ord in (None, "fro")
        return function(masked.filled(0.0), axis=axis, **options) if ignores_zeros else NotImplemented

    return _reduction(across, function, x, axis, ord=ord, keepdims=keepdims)


def _average(
    function: Function, a: ArrayLike, axis: AxisLike = None, weights: ArrayLike | None = None, *, keepdims: bool = False
) -> Any:
    def across(function: Function, masked: Masked, **options: Any) -> Any:
        if weights is None:
            return _moment(np.mean, masked, **options)
        found = masked_of(weights)
        if found is None or found[1:] != masked[1:] or found.whole.shape != masked.whole.shape or not _is_exact(found):
            return NotImplemented
        return function(masked.filled(0.0), weights=found.filled(0.0), **options)

    masked = masked_of(a)
    if masked is None or masked.axis not in axes_of(axis, masked.whole.ndim):
        return NotImplemented
    return _reduction(across, function, a, axis, keepdims=keepdims)


_register(partial(_reduction, partial(_with_neutral, 0.0)), np.sum, np.nansum, np.any, np.count_nonzero)
_register(partial(_reduction, partial(_with_neutral, 1.0)), np.prod, np.nanprod, np.all)
_register(partial(_reduction, partial(_extreme, -np.inf)), np.max, np.amax, np.nanmax)
_register(partial(_reduction, partial(_extreme, np.inf)), np.min, np.amin, np.nanmin)
_register(partial(_reduction, _range), np.ptp)
_register(partial(_reduction, _moment), np.mean, np.var, np.std, np.nanmean, np.nanvar, np.nanstd)
_register(_norm, np.linalg.norm)
_register(_average, np.average)


# Products


def _product(function: Function, a: Any, b: Any) -> Any:
    """Vectors and matrices. The masked axes are summed over together, or the one masked axis is kept."""
    left, right = masked_of(a), masked_of(b)
    ranks = (1, 2) if function in (np.matmul, np.dot) else (1,)
    if np.ndim(a) not in ranks or np.ndim(b) not in ranks or np.iscomplexobj(a) or np.iscomplexobj(b):
        return NotImplemented
    if left is not None and right is not None:
        if left.mask != right.mask or left.later_axes or right.axis or not (_is_exact(left) and _is_exact(right)):
            return NotImplemented
        return function(left.filled(0.0), right.filled(0.0))
    if left is not None and left.later_axes and not holds_selection(b):
        return new_selection(Masked(function(_finite(left, b), b), left.mask, 0).fenced())
    if right is not None and right.axis and not holds_selection(a):
        return new_selection(Masked(function(a, _finite(right, a)), right.mask, np.ndim(a) - 1).fenced())
    return NotImplemented


def _finite(masked: Masked, factor: ArrayLike) -> ArrayLike:
    """The factor's adjoint sums over all entries, so those outside the mask must be finite."""
    if not is_traced(factor) or (masked.is_plain and np.isfinite(masked.whole).all()):
        return masked.whole
    return masked.filled(0.0)


_register(_product, np.matmul, np.dot, np.inner, np.vdot, np.vecdot)
