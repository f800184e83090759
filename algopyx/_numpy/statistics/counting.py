"""Counting, and sets of numbers. What decides the length of a result is guarded, and nothing else."""

from functools import partial
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import arraylike, available
from algopyx._ops.arrays.indexing import scatter_add
from algopyx._tracing.convert import FLOAT, INTEGER, Array, as_array, as_traced, as_value, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function, implements
from algopyx._tracing.types import ArrayLike


@implements(np.bincount)
def bincount(x: ArrayLike, /, weights: ArrayLike | None = None, minlength: int = 0) -> Traced:
    bins, minlength = arraylike(x), concrete(minlength)
    np.bincount(np.zeros((0,) * bins.ndim, bins.dtype if bins.size else int), minlength=minlength)  # NumPy checks
    if np.any(bins < 0):
        raise ValueError("'list' argument must have no negative elements")
    terms = as_value(np.ones(bins.shape) if weights is None else weights)
    if terms.shape != bins.shape:
        raise ValueError("The weights and list don't have the same length.")
    length = int(np.max(bins.astype(INTEGER), initial=minlength - 1)) + 1
    return wrap(scatter_add(terms, as_value(bins), length), INTEGER if weights is None else FLOAT)


@implements(np.histogram_bin_edges)
def histogram_bin_edges(
    a: ArrayLike,
    bins: ArrayLike = 10,
    range: tuple[Traced | float, Traced | float] | None = None,
    weights: ArrayLike | None = None,
) -> Array:
    if isinstance(bins, str):
        raise TraceError(f"bins={bins!r} cannot be traced; give the number of bins, or their edges")
    a, bins = arraylike(a), arraylike(bins)
    if bins.ndim:
        if bins.ndim > 1 or np.any(bins[:-1] > bins[1:]):
            raise ValueError("`bins` must be a vector that increases monotonically, when an array")
        return bins.copy()
    low, high = range if range is not None else (a.min() * 1.0, a.max() * 1.0) if a.size else (0.0, 1.0)
    if bins < 1 or not (np.isfinite(high - low) & (low <= high)):
        raise ValueError("`bins` must be positive, and the range finite and increasing")
    margin = 0.5 * (low == high)
    return np.linspace(low - margin, high + margin, bins + 1)


@implements(np.histogram)
def histogram(
    a: ArrayLike,
    bins: ArrayLike = 10,
    range: tuple[Traced | float, Traced | float] | None = None,
    density: bool | None = None,
    weights: ArrayLike | None = None,
) -> tuple[Array, Array]:
    samples, edges = as_array(a), histogram_bin_edges(a, bins, range)
    terms = as_array(np.ones(samples.shape, INTEGER) if weights is None else weights)
    if terms.shape != samples.shape:
        raise ValueError("weights should have the same shape as a.")
    # The first and the last slot take what lies outside. The last bin includes its right edge.
    slots = np.searchsorted(edges[:-1], samples, "right") + ~(samples <= edges[-1])
    sums = scatter_add(as_value(terms.ravel()), as_value(slots.ravel()), len(edges) + 1)
    counts = wrap(sums[1:-1], terms.dtype)
    return counts / np.diff(edges) / counts.sum() if density else counts, edges


def _unique_slices(ar: Traced, axis: int, equal_nan: bool) -> tuple[Array, ...]:
    """Equal entries have equal ranks, so NumPy can work on those."""
    if np.any(np.isnan(ar)):
        raise TraceError(
            "np.unique along an axis cannot be traced where there is NaN; drop or fill those entries first"
        )
    ranks = _unique_entries(ar, equal_nan)[2]
    _, first, inverse, counts = np.unique(concrete(ranks), True, True, True, axis)
    return np.take(ar, first, axis), first, inverse, counts


def _unique_entries(ar: Traced, equal_nan: bool) -> tuple[Array, ...]:
    entries = ar.ravel()
    order = np.argsort(entries)
    ordered = entries[order]
    is_new = ordered[1:] != ordered[:-1]
    if equal_nan:
        is_new &= ordered[:-1] == ordered[:-1]
    is_first = concrete(np.append(True, is_new)[: entries.size])
    inverse = scatter_add(as_value(np.cumsum(is_first) - 1), as_value(order), entries.size)
    counts = np.diff(np.flatnonzero(np.append(is_first, True)))
    return ordered[is_first], order[is_first], wrap(inverse.reshape(ar.shape), INTEGER), counts


@implements(np.unique)
def unique(
    ar: ArrayLike,
    return_index: bool = False,
    return_inverse: bool = False,
    return_counts: bool = False,
    axis: int | None = None,
    *,
    equal_nan: bool = True,
    sorted: bool = True,
) -> Any:
    ar = as_array(ar)
    whole = axis is None or (ar.ndim == 1 and axis in (0, -1))
    found = _unique_entries(ar, equal_nan) if whole else _unique_slices(ar, axis or 0, False)
    wanted = [part for part, want in zip(found, (True, return_index, return_inverse, return_counts)) if want]
    return tuple(wanted) if len(wanted) > 1 else wanted[0]


def _unique_fields(function: Function, x: ArrayLike, /) -> tuple[Array, ...]:
    kind = type(function(np.zeros(1)))
    found = dict(zip(("values", "indices", "inverse_indices", "counts"), _unique_entries(as_array(x), False)))
    return kind(*[found[field] for field in kind._fields])


for _function in (np.unique_all, np.unique_counts, np.unique_inverse):
    HANDLERS[_function] = partial(_unique_fields, _function)
HANDLERS[np.unique_values] = partial(unique, equal_nan=False)


@implements(np.isin)
def isin(
    element: ArrayLike,
    test_elements: ArrayLike,
    assume_unique: bool = False,
    invert: bool = False,
    *,
    kind: str | None = None,
) -> Array:
    element, table = as_traced(element), np.sort(np.append(test_elements, np.nan))
    found = np.take(as_array(table), np.searchsorted(table, element)) == element
    return ~found if invert else found


@implements(*available(np, "in1d"))
def in1d(ar1: ArrayLike, ar2: ArrayLike, *args: Any, **options: Any) -> Array:
    return isin(as_array(ar1).ravel(), ar2, *args, **options)


def _as_set(ar: ArrayLike, assume_unique: bool) -> Array:
    return as_array(ar).ravel() if assume_unique else unique(ar)


@implements(np.union1d)
def union1d(ar1: ArrayLike, ar2: ArrayLike) -> Traced:
    return unique(np.append(as_array(ar1), ar2))


@implements(np.setdiff1d)
def setdiff1d(ar1: ArrayLike, ar2: ArrayLike, assume_unique: bool = False) -> Array:
    members = _as_set(ar1, assume_unique)
    return members[isin(members, ar2, invert=True)]


@implements(np.setxor1d)
def setxor1d(ar1: ArrayLike, ar2: ArrayLike, assume_unique: bool = False) -> Array:
    return np.sort(np.append(setdiff1d(ar1, ar2, assume_unique), setdiff1d(ar2, ar1, assume_unique)))


@implements(np.intersect1d)
def intersect1d(
    ar1: ArrayLike, ar2: ArrayLike, assume_unique: bool = False, return_indices: bool = False
) -> Array | tuple[Array, Array, Array]:
    members, first = unique(ar1, return_index=True)
    shared = isin(members, ar2)
    common = members[shared].astype(np.result_type(members, arraylike(ar2)))
    if not return_indices:
        return common
    others, second = unique(ar2, return_index=True)
    return common, first[shared], second[np.searchsorted(others, common)]
