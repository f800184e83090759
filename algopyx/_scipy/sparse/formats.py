"""The methods in which a format drops zeros or calls compiled code of its own, for traced entries."""

from bisect import bisect_left
from itertools import chain
from typing import Any

import numpy as np

from algopyx._scipy.sparse.dense_matrix import TracedMatrix
from algopyx._scipy.sparse.entries import holds_traced, is_sparse, moved, numbered, summed, with_data
from algopyx._scipy.sparse.replaced import on_every_call, on_traced_array, on_traced_matrix
from algopyx._scipy.sparse.zeros import is_nonzero_nearby, may_be_nonzero
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import Array, as_array, as_value, concrete, is_traced, wrap
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.dispatch import Function, deliver

# From dense arrays


@on_every_call("_coo", "_coo_base.__init__")
def _coordinates(original: Function, matrix: Any, arg1: Any, *args: Any, **kwargs: Any) -> None:
    """Every format takes a dense array by way of this one."""
    if isinstance(arg1, tuple) or is_sparse(arg1) or not holds_traced(arg1):
        original(matrix, arg1, *args, **kwargs)
    else:
        perform("a sparse matrix operation", _from_dense, original, matrix, np.asarray(arg1), *args, **kwargs)


def _from_dense(
    original: Function, matrix: Any, array: Array, shape: Any = None, dtype: Any = None, *args: Any, **kwargs: Any
) -> None:
    dense = as_array(array)
    if dense.dtype.kind not in "fc" or np.dtype(dtype).kind not in "fc":
        original(matrix, concrete(dense.astype(dense.dtype if dtype is None else dtype)), shape, dtype, *args, **kwargs)
        return
    dense = dense if dtype is None or np.dtype(dtype).kind == dense.dtype.kind else dense.astype(dtype)
    original(matrix, is_nonzero_nearby(dense), shape, dtype, *args, **kwargs)
    matrix.data = dense.reshape(matrix.shape)[matrix.coords]


@on_traced_array("_dok", "_dok_base.__init__")
def _keys_from_dense(original: Function, matrix: Any, arg1: Any, *args: Any, **kwargs: Any) -> None:
    original(matrix, arg1 if isinstance(arg1, tuple) else matrix._coo_container(arg1), *args, **kwargs)


@on_traced_array("_coo", "_get_dense_data_and_coords")
def _assigned_coordinates(original: Function, x: Traced, shape: tuple[int, ...]) -> Any:
    numbers, coordinates = original(numbered(x) * may_be_nonzero(x), shape)
    return moved(x, numbers), coordinates


def _with_sparse_blocks(blocks: Any, depth: int) -> Any:
    from scipy.sparse import coo_matrix

    if not is_traced(blocks):
        return blocks
    return [_with_sparse_blocks(block, depth - 1) for block in blocks] if depth else coo_matrix(as_array(blocks))


@on_traced_array("_construct", "hstack", "vstack")
def _stack(original: Function, blocks: Any, *args: Any, **kwargs: Any) -> Any:
    """SciPy puts the blocks into an array of objects, where a traced array would fall apart."""
    return original(_with_sparse_blocks(blocks, 1), *args, **kwargs)


@on_traced_array("_construct", "bmat", "block_array")
def _grid(original: Function, blocks: Any, *args: Any, **kwargs: Any) -> Any:
    return original(_with_sparse_blocks(blocks, 2), *args, **kwargs)


# To dense arrays


@on_traced_array("_sputils", "matrix")
def _new_matrix(original: Function, *args: Any, **kwargs: Any) -> TracedMatrix:
    return TracedMatrix(np.array(*args, **kwargs))


@on_traced_array("_sputils", "asmatrix")
def _as_matrix(original: Function, data: Any, dtype: Any = None) -> TracedMatrix:
    return TracedMatrix(np.asarray(data, dtype))


@on_traced_array("_base", "_spbase._sub_dense")
def _minus_dense(original: Function, matrix: Any, other: Traced) -> Any:
    """A plain `np.matrix` on the left would not leave the operator to the traced array."""
    return -other + matrix.todense()


@on_traced_matrix("_base", "_spbase.sum")
@on_traced_matrix("_compressed", "_cs_matrix.sum")
@on_traced_matrix("_dia", "_dia_base.sum")
def _sum(original: Function, matrix: Any, axis: Any = None, dtype: Any = None, out: Any = None) -> Any:
    """An empty matrix shows what class and shape the result has."""
    empty = type(matrix)(matrix.shape, dtype=np.result_type(matrix.dtype, float))
    like, entries = original(empty, axis, dtype), matrix.tocoo()
    dropped = np.arange(matrix.ndim)[slice(None) if axis is None else np.atleast_1d(axis)]
    targets = np.zeros(entries.nnz, np.int64)
    for kept in np.setdiff1d(range(matrix.ndim), dropped):
        targets = targets * matrix.shape[kept] + entries.coords[kept]

    def added(data: Value) -> Value:
        return (data.sum() if like.size == 1 else summed(data, targets, like.size)).reshape(like.shape)

    data = entries.data.astype(like.dtype)
    total = wrap_pair(as_pair(data).map(added)) if is_complex(data) else wrap(added(as_value(data)), like.dtype)
    if out is not None:
        return deliver(total, out)
    return TracedMatrix(total) if isinstance(like, np.matrix) else total


# The pattern


@on_traced_matrix("_base", "_spbase.nonzero")
@on_traced_matrix("_csc", "_csc_base.nonzero")
def _nonzero(original: Function, matrix: Any) -> Any:
    matrix = matrix if matrix.format == "csc" else matrix.tocoo()
    return original(with_data(matrix, is_nonzero_nearby(matrix.data)))


@on_traced_matrix("_extract", "find")
def _find(original: Function, A: Any) -> Any:
    from scipy.sparse import coo_array

    entries = coo_array(A, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return entries.row, entries.col, entries.data


@on_traced_matrix("_coo", "_coo_base.eliminate_zeros")
def _eliminate_zeros(original: Function, matrix: Any) -> None:
    kept = is_nonzero_nearby(matrix.data)
    matrix.data, matrix.coords = matrix.data[kept], tuple(along[kept] for along in matrix.coords)


@on_traced_matrix("_bsr", "_bsr_base.eliminate_zeros")
def _eliminate_blocks(original: Function, matrix: Any) -> None:
    kept = is_nonzero_nearby(matrix.data).any((1, 2))
    matrix.indptr = np.append(0, np.cumsum(kept))[matrix.indptr].astype(matrix.indptr.dtype)
    matrix.data, matrix.indices = matrix.data[kept], matrix.indices[kept]


# Diagonals and blocks


@on_traced_matrix("_dia", "_dia_base.tocoo", "_dia_base.tocsr", "_dia_base.tocsc")
def _from_diagonals(original: Function, matrix: Any, *args: Any, **kwargs: Any) -> Any:
    if matrix.format != "dia":  # in some versions of SciPy, the method is one that all formats inherit
        return original(matrix, *args, **kwargs)
    result = original(with_data(matrix, numbered(matrix.data) * may_be_nonzero(matrix.data)), *args, **kwargs)
    result.data = moved(matrix.data, result.data)
    return result


@on_traced_matrix("_dia", "_dia_base._matmul_sparse")
@on_traced_matrix("_bsr", "_bsr_base._matmul_sparse")
def _product_by_rows(original: Function, matrix: Any, other: Any) -> Any:
    from scipy.sparse import dia_array

    product = matrix.tocsr()._matmul_sparse(other)
    if matrix.format == "bsr" and other.ndim == 2:
        return product.tobsr((matrix.blocksize[0], other.blocksize[1] if other.format == "bsr" else 1))
    keeps_diagonals = matrix.format == other.format == "dia" and "_matmul_sparse" in vars(dia_array.__mro__[1])
    return product.todia() if keeps_diagonals else product


@on_traced_matrix("_bsr", "_bsr_base._binopt")
def _combined_by_rows(original: Function, matrix: Any, other: Any, op: str, *shapes: Any, **named: Any) -> Any:
    return matrix.tocsr()._binopt(other, op).tobsr(matrix.blocksize)


@on_traced_matrix("_bsr", "_bsr_base.diagonal")
def _diagonal_by_rows(original: Function, matrix: Any, k: int = 0) -> Array:
    return matrix.tocsr().diagonal(k)


# Lists of lists and dictionaries of keys, which hold traced numbers as they are


@on_traced_array("_lil", "_lil_base._set_intXint")
def _set_in_list(original: Function, matrix: Any, row: int, column: int, x: Traced) -> None:
    row, column = int(row), int(column)
    original(matrix, row, column, 1.0)
    matrix.data[row][bisect_left(matrix.rows[row], column % matrix.shape[1])] = x


@on_traced_array("_dok", "_dok_base._set_intXint", "_dok_base._set_int")
def _set_at_key(original: Function, matrix: Any, *key_and_entry: Any) -> None:
    *key, x = key_and_entry
    matrix._dict[tuple(map(int, key)) if len(key) > 1 else int(key[0])] = x


@on_traced_array("_lil", "_lil_base._set_arrayXarray")
@on_traced_array("_dok", "_dok_base._set_arrayXarray", "_dok_base._set_array")
def _set_each(original: Function, matrix: Any, *indices_and_entries: Any) -> None:
    *indices, x = indices_and_entries
    x = np.broadcast_to(x, indices[0].shape).ravel()
    set_one = matrix._set_intXint if len(indices) > 1 else matrix._set_int
    present = may_be_nonzero(x).tolist()
    for k, key in enumerate(zip(*(np.ravel(concrete(along)).tolist() for along in indices))):
        set_one(*key, x[k] if present[k] else 0.0)


@on_traced_array("_lil", "_lil_base._mul_scalar")
def _scaled_lists(original: Function, matrix: Any, factor: Traced) -> Any:
    return matrix.tocsr()._mul_scalar(factor).tolil()


@on_traced_matrix("_lil", "_lil_base.tocsr")
def _from_lists(original: Function, matrix: Any, copy: bool = False) -> Any:
    twin = with_data(matrix, matrix.rows)  # any numbers will do
    result = original(twin)
    result.data = as_array(list(chain.from_iterable(matrix.data))).astype(
        np.result_type(matrix.dtype, float), copy=False
    )
    return result


class _Boxing:
    """Gives each traced entry of a dictionary in a list, which is true whatever the entry is."""

    def __init__(self, entries: dict[Any, Any]) -> None:
        self._entries = entries

    def get(self, key: Any, default: Any) -> Any:
        entry = self._entries.get(key, default)
        return [entry] if isinstance(entry, Traced) else entry


@on_every_call("_dok", "_dok_base._get_columnXarray", "_dok_base._get_arrayXarray", "_dok_base._get_array")
def _get_at_keys(original: Function, matrix: Any, *indices: Any) -> Any:
    twin = type(matrix)(matrix.shape, dtype=matrix.dtype)
    twin._dict = _Boxing(matrix._dict)
    result = original(twin, *indices)
    result._dict = {key: entry[0] if type(entry) is list else entry for key, entry in result._dict.items()}
    return result


@on_traced_matrix("_dok", "_dok_base.__add__", "_dok_base.__radd__")
def _add_to_keys(original: Function, matrix: Any, other: Any) -> Any:
    """SciPy adds a number to every position, and drops the zeros. `sum` starts with such a number."""
    if not np.isscalar(other):
        return other + matrix.todense() if isinstance(other, Traced) else original(matrix, other)
    return matrix.copy() if not is_traced(other) and other == 0 else type(matrix)(matrix.toarray() + other)
