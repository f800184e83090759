"""The product of a constant SciPy sparse matrix and a traced array, in time proportional to the stored entries."""

import sys
from typing import Any

from algopyx._errors import TraceError
from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._tape.value import Value
from algopyx._tracing.convert import SPARSE_WAY_OUT, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import FOREIGN_OPERANDS, deliver
from algopyx._tracing.types import Out


def is_sparse(operand: object) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and module.issparse(operand)


def operate(name: str, a: Any, b: Any, out: Out = None) -> Traced:
    """An operator between a traced array and a sparse one. For the old matrix classes, `*` is the matrix product."""
    matrix, dense = (a, as_value(b)) if is_sparse(a) else (b, as_value(a))
    is_product = name == "matmul" or (name == "multiply" and sys.modules["scipy.sparse"].isspmatrix(matrix))
    if not is_product or not dense.ndim or matrix.ndim > 2:
        raise TraceError(SPARSE_WAY_OUT)
    entries = matrix.tocoo()
    if matrix.ndim == 1:
        return deliver(entries.toarray() @ b if matrix is a else a @ entries.toarray(), out)
    product = _product(entries, dense, max(dense.ndim - 2, 0)) if matrix is a else _product(entries.T, dense, -1)
    return deliver(wrap(product), out)


def _product(entries: Any, dense: Value, axis: int) -> Value:
    """Applies the matrix along one axis."""
    axis %= dense.ndim
    rows, columns = entries.shape
    if dense.shape[axis] != columns:
        raise ValueError(f"dimension mismatch: {columns} columns meet an axis of length {dense.shape[axis]}")
    weights = as_value(entries.data).reshape((entries.nnz,) + (1,) * (dense.ndim - axis - 1))
    return scatter_add(weights * gather(dense, entries.col, axis), entries.row, rows, axis)


FOREIGN_OPERANDS[is_sparse] = operate
