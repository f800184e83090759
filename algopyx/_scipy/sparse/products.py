"""The product of a sparse matrix and a dense array, in time proportional to the stored entries."""

import sys
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import Pair
from algopyx._ops.structured.sparse import SparseProduct
from algopyx._scipy.sparse.dense_matrix import TracedMatrix
from algopyx._scipy.sparse.entries import holds_traced, is_sparse, pair_product
from algopyx._scipy.sparse.replaced import on_every_call
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_result
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import SPARSE_REFUSAL, as_value
from algopyx._tracing.core import Traced, perform
from algopyx._tracing.dispatch import FOREIGN_OPERANDS, Function, deliver
from algopyx._tracing.tracer import current
from algopyx._tracing.types import Out


def operate(name: str, a: Any, b: Any, out: Out = None) -> Traced:
    """An operator between a traced array and a sparse one. For the old matrix classes, `*` is the matrix product."""
    matrix, dense = (a, b) if is_sparse(a) else (b, a)
    dense = as_pair(dense) if matrix.dtype.kind == "c" or is_complex(dense) else as_value(dense)
    is_product = name == "matmul" or (name == "multiply" and sys.modules["scipy.sparse"].isspmatrix(matrix))
    if not is_product or not dense.ndim:
        if not current().patch:
            raise TraceError(SPARSE_REFUSAL)
        return NotImplemented  # the matrix has its own operator
    if matrix.ndim > 2:
        raise TraceError(SPARSE_REFUSAL)
    if matrix.ndim == 1:
        return deliver(matrix.toarray() @ b if matrix is a else a @ matrix.toarray(), out)
    if dense.ndim == 1:
        product = sparse_product(matrix, dense[:, None], matrix is b)[:, 0]
    else:
        product = sparse_product(matrix, dense, False) if matrix is a else sparse_product(matrix, dense.mT, True).mT
    return deliver(wrap_result(product), out)


@on_every_call("_base", "_spbase._matmul_dispatch")
def _times_dense(original: Function, matrix: Any, other: Any) -> Any:
    is_dense = isinstance(other, (list, tuple)) or hasattr(other, "__array__")
    if not is_dense or is_sparse(other) or not (holds_traced(other) or holds_traced(matrix)):
        return original(matrix, other)
    is_matrix = isinstance(other, (TracedMatrix, np.matrix))
    dense = other if isinstance(other, Traced) else np.asarray(other)
    if not dense.ndim:
        return original(matrix, other)
    product = perform("matmul", operate, "matmul", matrix, dense)
    return TracedMatrix(product) if is_matrix and sys.modules["scipy.sparse"].isspmatrix(matrix) else product


def sparse_product(matrix: Any, x: Any, transpose: bool) -> Any:
    """A X or Aᵀ X, for a value or a pair. Compressed columns are the compressed rows of the transpose."""
    by_columns = matrix.format == "csc"
    matrix = matrix if by_columns else matrix.tocsr()
    stored = slice(matrix.indptr[-1])
    product = SparseProduct(int(matrix.shape[0 if by_columns else 1]), transpose != by_columns)

    def applied(entries: Value, part: Value) -> Value:
        return product(entries, matrix.indices[stored], matrix.indptr, part)

    data = matrix.data[stored]
    return pair_product(applied, as_pair(data), x) if isinstance(x, Pair) else applied(as_value(data), x)


FOREIGN_OPERANDS[is_sparse] = operate
