"""Special matrices: block diagonal, Toeplitz, Hankel and circulant ones, and the Khatri-Rao product."""

import numpy as np

from algopyx._scipy.linalg.operands import at_least_matrix, scipy_gives
from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.value import Value, concatenate, total
from algopyx._tape.zero import ZERO
from algopyx._tracing.convert import as_value, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "block_diag")
def block_diag(*arrs: ArrayLike) -> Traced:
    """The matrix that has the arguments on its diagonal."""
    blocks = [at_least_matrix(block) for block in arrs]
    stack = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    rows, columns = np.cumsum([(0, 0), *(block.shape[-2:] for block in blocks)], axis=0).T.tolist()
    whole = total(
        block.padded((*stack, rows[-1], columns[-1]), (..., slice(*rows[k : k + 2]), slice(*columns[k : k + 2])))
        for k, block in enumerate(blocks)
    )
    assert whole is not ZERO
    return wrap(whole, np.result_type(*map(dtype_of, arrs)))


def _vectors(*operands: ArrayLike | Value) -> list[Value]:
    values = [value.reshape(value.shape or (1,)) for value in map(as_value, operands)]
    stack = np.broadcast_shapes(*(value.shape[:-1] for value in values))
    return [value.broadcast_to((*stack, value.shape[-1])) for value in values]


def _as_scipy_reads(name: str, *operands: ArrayLike) -> list[Value]:
    """Further axes are a stack, unless the installed release of this function still flattens them."""
    values = [as_value(operand) for operand in operands]
    flattens = any(value.ndim > 1 for value in values) and np.ndim(scipy_gives(name, np.ones((2, 1)))) == 2
    return [value.reshape((value.size,)) for value in values] if flattens else values


def _sliding(line: Value, rows: int, columns: int, step: int) -> Value:
    """The matrix whose rows are windows of the line, each `step` entries from the one above."""
    stack, strides = line.shape[:-1], dense_strides(line.shape)[:-1]
    return line.view(Layout((*stack, rows, columns), (*strides, step, 1), rows - 1 if step < 0 else 0))


def toeplitz_line(c: ArrayLike | Value, r: ArrayLike | Value) -> tuple[Value, int, int]:
    """The diagonals' values from the bottom left to the top right, and the numbers of rows and of columns."""
    column, row = _vectors(c, r)
    return concatenate([column[..., ::-1], row[..., 1:]], -1), column.shape[-1], row.shape[-1]


@intercepts("scipy.linalg", "toeplitz")
def toeplitz(c: ArrayLike, r: ArrayLike | None = None) -> Traced:
    """The matrix with constant diagonals whose first column is `c` and whose first row is `r`."""
    operands = (c, c if r is None else r)
    line = toeplitz_line(*_as_scipy_reads("toeplitz", *operands))
    return wrap(_sliding(*line, -1), np.result_type(*map(dtype_of, operands)))


@intercepts("scipy.linalg", "hankel")
def hankel(c: ArrayLike, r: ArrayLike | None = None) -> Traced:
    """The matrix with constant anti-diagonals whose first column is `c` and whose last row is `r`."""
    operands = (c, np.zeros(as_value(c).shape, dtype_of(c)) if r is None else r)
    column, row = _vectors(*_as_scipy_reads("hankel", *operands))
    line = concatenate([column, row[..., 1:]], -1)
    return wrap(_sliding(line, column.shape[-1], row.shape[-1], 1), np.result_type(*map(dtype_of, operands)))


@intercepts("scipy.linalg", "circulant")
def circulant(c: ArrayLike) -> Traced:
    """The matrix whose columns are the cyclic shifts of `c`."""
    (column,) = _vectors(*_as_scipy_reads("circulant", c))
    n = column.shape[-1]
    line = concatenate([column[..., ::-1], column[..., :0:-1]], -1)
    return wrap(_sliding(line, n, n, -1), dtype_of(c))


@intercepts("scipy.linalg", "khatri_rao")
def khatri_rao(a: ArrayLike, b: ArrayLike) -> Traced:
    """The Kronecker products of corresponding columns."""
    left, right = as_value(a), as_value(b)
    if min(left.ndim, right.ndim) < 2 or left.shape[-1] != right.shape[-1]:
        raise ValueError(f"khatri_rao needs matrices with equally many columns, not {left.shape} and {right.shape}")
    product = left[..., :, None, :] * right[..., None, :, :]
    *stack, m, n, columns = product.shape
    return wrap(product.reshape((*stack, m * n, columns)), np.result_type(dtype_of(a), dtype_of(b)))
