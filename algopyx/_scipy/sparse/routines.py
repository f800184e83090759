"""The compiled routines of `scipy.sparse._sparsetools`, for traced entries. Each writes to its last arguments.

The original finds the pattern, from stand-ins for the entries, so the order of the entries is SciPy's.
"""

from functools import partial
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.structured.sparse import SparseProduct
from algopyx._scipy.sparse.entries import (
    bilinear_map,
    linear_map,
    moved,
    numbered,
    positions_in,
    row_of_each,
    summed,
    summed_array,
)
from algopyx._scipy.sparse.replaced import on_traced_array
from algopyx._scipy.sparse.zeros import is_nonzero_nearby
from algopyx._tape.value import Value
from algopyx._tracing.convert import Array, concrete, is_traced
from algopyx._tracing.dispatch import Function
from algopyx._tracing.pieces import taken

_replaces = partial(on_traced_array, "_sparsetools")

# The routines that only move entries, and which argument they take them from.
_MOVING = {
    **{"coo_tocsr": 5, "csr_tocsc": 4, "csc_tocsr": 4, "csr_sort_indices": 3, "csr_hstack": 5},
    **{"csr_row_index": 4, "csr_row_slice": 5, "csr_column_index2": 4},
    **{"bsr_tocsr": 6, "bsr_transpose": 6, "bsr_sort_indices": 6},
}
_ARITHMETIC = {"plus": np.add, "minus": np.subtract, "elmul": np.multiply, "maximum": np.maximum, "minimum": np.minimum}
_COMPARISONS = {"ne": np.not_equal, "lt": np.less, "gt": np.greater, "le": np.less_equal, "ge": np.greater_equal}


def _keys(width: int, starts: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The position of each entry in the dense matrix."""
    if is_traced((starts, indices)):
        raise TraceError("the indices of a sparse matrix must be plain; pass traced ones to its constructor")
    if (len(starts) - 1) * int(width) >= 2**63:
        raise TraceError("a sparse matrix with traced entries must have fewer than 2**63 positions")
    return row_of_each(starts) * int(width) + indices[: starts[-1]]


def _present(data: Array) -> np.ndarray:
    """Stand-ins that cannot cancel."""
    return np.ones(data.shape) if is_traced(data) else np.asarray(data != 0, float)


def _move(source: int, original: Function, *args: Any, kept: np.ndarray | bool = True) -> None:
    data, out = args[source], args[-1]
    numbers = numbered(data) * kept
    result = numbers if source == len(args) - 1 else np.zeros(out.shape)
    original(*(*args[:source], numbers, *args[source + 1 :])[:-1], result)
    if result.any():
        out[...] = moved(data, result)


for _name, _source in _MOVING.items():
    _replaces(_name)(partial(_move, _source))


@_replaces("csr_eliminate_zeros")
def _eliminate_zeros(original: Function, *args: Any) -> None:
    _move(4, original, *args, kept=is_nonzero_nearby(args[4]))


@_replaces("get_csr_submatrix")
def _submatrix(original: Function, m: int, n: int, starts: Any, indices: Any, data: Array, *bounds: int) -> Any:
    *pattern, numbers = original(m, n, starts, indices, numbered(data), *bounds)
    return *pattern, moved(data, numbers)


@_replaces("csr_sum_duplicates")
def _sum_duplicates(original: Function, m: int, n: int, starts: Any, indices: Any, data: Array) -> None:
    """The indices are sorted by now."""
    targets = np.cumsum(np.diff(_keys(n, starts, indices), prepend=-1) != 0) - 1
    original(m, n, starts, indices, np.ones(data.shape))
    if starts[-1] < targets.size:
        data[: starts[-1]] = summed_array(data, targets, int(starts[-1]))


@_replaces("csr_tobsr")
def _to_blocks(original: Function, m: int, n: int, r: int, c: int, starts: Any, indices: Any, *arrays: Any) -> None:
    """The original adds up duplicates, which would spoil the stand-ins."""
    data, *out = arrays
    _, first, targets = np.unique(_keys(n, starts, indices), return_index=True, return_inverse=True)
    merged = summed_array(data, first[targets], data.size)
    _move(6, original, m, n, r, c, starts, indices, merged, *out, kept=np.isin(np.arange(data.size), first))


@_replaces("csr_sample_values")
def _sample(original: Function, m: int, n: int, starts: Any, indices: Any, data: Array, *sample: Any) -> None:
    _, rows, columns, out = sample
    sought, repeated = np.unique(rows.astype(np.int64) % m * n + columns % n, return_inverse=True)
    targets = positions_in(sought, _keys(n, starts, indices))
    out[...] = linear_map(lambda part: taken(summed(part, targets, sought.size), repeated), data)


@_replaces("csr_diagonal")
def _diagonal(original: Function, k: int, m: int, n: int, starts: Any, indices: Any, data: Array, out: Array) -> None:
    rows, columns = np.divmod(_keys(n, starts, indices), n)
    out[...] = summed_array(data, np.where(columns - rows == k, np.minimum(rows, columns), -1), out.size)


def _add_to_dense(out: Array, data: Array, targets: np.ndarray) -> None:
    dense = linear_map(lambda part: summed(part, targets, out.size).reshape(out.shape), data)
    out[...] = out + dense if is_traced(out) or out.any() else dense


@_replaces("csr_todense")
def _rows_to_dense(original: Function, m: int, n: int, starts: Any, indices: Any, data: Array, out: Array) -> None:
    _add_to_dense(out, data, _keys(n, starts, indices))


@_replaces("coo_todense")
def _triplets_to_dense(original: Function, m: int, n: int, count: int, rows: Any, columns: Any, *rest: Any) -> None:
    data, out, is_fortran = rest
    _add_to_dense(out, data, np.ravel_multi_index((rows, columns), (m, n), order="F" if is_fortran else "C"))


@_replaces("coo_todense_nd")
def _coordinates_to_dense(original: Function, strides: Any, count: int, ndim: int, coords: Any, *rest: Any) -> None:
    data, out, _ = rest
    _add_to_dense(out, data, np.asarray(strides, np.int64) @ coords.reshape(ndim, count))


def _combine(ufunc: np.ufunc, original: Function, m: int, n: int, *arrays: Any) -> None:
    """Entry by entry. Two operands and the result follow, each as its starts, indices and entries."""
    from scipy.sparse import _sparsetools

    a, b, (starts, indices, out) = arrays[:3], arrays[3:6], arrays[6:]
    find_pattern = original if ufunc is np.multiply else _sparsetools.csr_plus_csr
    find_pattern(m, n, *a[:2], _present(a[2]), *b[:2], _present(b[2]), starts, indices, np.empty(out.shape))
    keys = _keys(n, starts, indices)
    result = ufunc(*(summed_array(x[2], positions_in(keys, _keys(n, *x[:2])), keys.size) for x in (a, b)))
    if out.dtype.kind == "b":
        out[: keys.size] = concrete(result)
        _sparsetools.csr_eliminate_zeros(m, n, starts, indices, out)
    elif keys.size:
        out[: keys.size] = result


for _name, _ufunc in (_ARITHMETIC | _COMPARISONS).items():
    _replaces(f"csr_{_name}_csr")(partial(_combine, _ufunc))


@_replaces("csr_matmat")
def _multiply(original: Function, m: int, n: int, *arrays: Any) -> None:
    """Each entry (i, k) of A makes a term with each entry (k, j) of B."""
    (a_starts, a_indices, a), (b_starts, b_indices, b), (starts, indices, out) = arrays[:3], arrays[3:6], arrays[6:]
    original(m, n, a_starts, a_indices, _present(a), b_starts, b_indices, _present(b), starts, indices, numbered(out))
    keys, inner = _keys(n, starts, indices), a_indices[: a_starts[-1]]
    counts = np.diff(b_starts)[inner].astype(np.int64)
    from_a = np.repeat(np.arange(inner.size), counts)
    from_b = np.arange(from_a.size) + (b_starts[inner] - (np.cumsum(counts) - counts))[from_a]
    targets = positions_in(keys, row_of_each(a_starts)[from_a] * int(n) + b_indices[from_b])
    if keys.size:
        out[: keys.size] = bilinear_map(lambda x, y: _sums_of_products(x, from_a, y, from_b, targets, keys.size), a, b)


def _sums_of_products(a: Value, from_a: Any, b: Value, from_b: Any, targets: np.ndarray, size: int) -> Value:
    """If one factor is constant, that is the product of a constant sparse matrix with the other's entries."""
    if b.known is not None:
        a, from_a, b, from_b = b, from_b, a, from_a
    if (known := a.known) is None or b.known is not None:
        return summed(taken(a, from_a) * taken(b, from_b), targets, size)
    terms = np.flatnonzero((targets >= 0) & (known[from_a] != 0.0))
    terms = terms[np.argsort(targets[terms], kind="stable")]
    starts = np.append(0, np.cumsum(np.bincount(targets[terms], minlength=size)))
    return SparseProduct(b.size)(known[from_a[terms]], from_b[terms], starts, b[:, None])[:, 0]


@_replaces("csc_matmat", "csc_diagonal", *(f"csc_{name}_csc" for name in _ARITHMETIC | _COMPARISONS))
def _by_columns(original: Any, *args: Any) -> None:
    """Older versions of SciPy have these. Each is the routine for compressed rows, on the transposes."""
    from scipy.sparse import _sparsetools

    name = original.function.__name__
    *offset, m, n = args[: 3 if name == "csc_diagonal" else 2]
    arrays = args[len(offset) + 2 :]
    if name == "csc_matmat":
        arrays = (*arrays[3:6], *arrays[:3], *arrays[6:])
    getattr(_sparsetools, name.replace("csc", "csr"))(*(-k for k in offset), n, m, *arrays)
