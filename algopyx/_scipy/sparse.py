"""The product of a constant SciPy sparse matrix and a traced array, in time proportional to the stored entries."""

import sys
from typing import Any

from algopyx._errors import TraceError
from algopyx._ops.structured.sparse import SparseProduct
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
    if matrix.ndim == 1:
        return deliver(matrix.toarray() @ b if matrix is a else a @ matrix.toarray(), out)
    if dense.ndim == 1:
        product = _product(matrix, dense[:, None], matrix is b)[:, 0]
    else:
        product = _product(matrix, dense, False) if matrix is a else _product(matrix, dense.mT, True).mT
    return deliver(wrap(product), out)


def _product(matrix: Any, x: Value, transpose: bool) -> Value:
    """A X or Aᵀ X. Compressed columns are the compressed rows of the transpose."""
    by_columns = matrix.format == "csc"
    matrix = matrix if by_columns else matrix.tocsr()
    stored = slice(matrix.indptr[-1])
    product = SparseProduct(int(matrix.shape[0 if by_columns else 1]), transpose != by_columns)
    return product(as_value(matrix.data[stored]), matrix.indices[stored], matrix.indptr, x)


FOREIGN_OPERANDS[is_sparse] = operate
