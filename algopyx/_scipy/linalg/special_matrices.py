"""SciPy's matrix exponential, matrix equations and special matrices."""

from typing import Any

import numpy as np

from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.linalg import expm as expm_op
from algopyx._ops.linalg import lu, sylvester
from algopyx._ops.linalg.triangles import identity_like
from algopyx._scipy.linalg.solve import at_least_matrix
from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.value import Value, concatenate, total
from algopyx._tracing.convert import as_traced, as_value, dtype_of, wrap
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current


@intercepts("scipy.linalg", "expm")
def expm(A: Any) -> Any:
    """The matrix exponential. One recording serves every norm."""
    a = as_value(A)
    return checked(expm_op.expm(square_matrices(at_least_matrix(a) if a.size == 1 else a)))


@intercepts("scipy.linalg", "solve_sylvester")
def solve_sylvester(a: Any, b: Any, q: Any) -> Any:
    """Solves `a @ x + x @ b = q`."""
    return checked(sylvester.solve_sylvester(as_value(a), as_value(b), as_value(q)))


@intercepts("scipy.linalg", "solve_continuous_lyapunov", "solve_lyapunov")
def solve_continuous_lyapunov(a: Any, q: Any) -> Any:
    """Solves `a @ x + x @ a.T = q`."""
    return checked(sylvester.solve_lyapunov(at_least_matrix(a), at_least_matrix(q)))


@intercepts("scipy.linalg", "solve_discrete_lyapunov")
def solve_discrete_lyapunov(a: Any, q: Any, method: str | None = None) -> Any:
    """Solves `a @ x @ a.T - x + q = 0`, as one linear system ("direct") or as a continuous equation ("bilinear")."""
    a, q = square_matrices(at_least_matrix(a), ValueError), at_least_matrix(q)
    n = a.shape[-1]
    if q.shape[-2:] != (n, n):
        raise ValueError(f"matrices of shapes {a.shape} and {q.shape} do not fit one equation")
    match (method or ("direct" if n < 10 else "bilinear")).lower():
        case "direct":
            kronecker = (a[..., :, None, :, None] * a[..., None, :, None, :]).reshape((*a.shape[:-2], n * n, n * n))
            x = lu.solve(identity_like(kronecker) - kronecker, q.reshape((*q.shape[:-2], n * n, 1)))
            return checked(x.reshape((*x.shape[:-2], n, n)))
        case "bilinear":
            m = current().check(lu.inverse(a + identity_like(a)))
            return checked(sylvester.solve_lyapunov(m @ (a - identity_like(a)), -2.0 * m @ q @ m.mT))
    raise ValueError(f"Unknown solver {method}")


@intercepts("scipy.linalg", "block_diag")
def block_diag(*arrs: Any) -> Any:
    """The matrix that has the arguments on its diagonal."""
    blocks = [at_least_matrix(block) for block in arrs]
    stack = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    rows, columns = np.cumsum([(0, 0), *(block.shape[-2:] for block in blocks)], axis=0).T.tolist()
    whole = total(
        block.padded((*stack, rows[-1], columns[-1]), (..., slice(*rows[k : k + 2]), slice(*columns[k : k + 2])))
        for k, block in enumerate(blocks)
    )
    assert whole is not None
    return wrap(whole, np.result_type(*map(dtype_of, arrs)))


def _vectors(*operands: Any) -> list[Value]:
    values = [value.reshape(value.shape or (1,)) for value in map(as_value, operands)]
    stack = np.broadcast_shapes(*(value.shape[:-1] for value in values))
    return [value.broadcast_to((*stack, value.shape[-1])) for value in values]


def _sliding(line: Value, rows: int, columns: int, step: int) -> Value:
    """The matrix whose rows are windows of the line, each `step` entries from the one above."""
    stack, strides = line.shape[:-1], dense_strides(line.shape)[:-1]
    return line.view(Layout((*stack, rows, columns), (*strides, step, 1), rows - 1 if step < 0 else 0))


@intercepts("scipy.linalg", "toeplitz")
def toeplitz(c: Any, r: Any = None) -> Any:
    """The matrix with constant diagonals whose first column is `c` and whose first row is `r`."""
    operands = (c, c if r is None else r)
    column, row = _vectors(*operands)
    line = concatenate([column[..., ::-1], row[..., 1:]], -1)
    return wrap(_sliding(line, column.shape[-1], row.shape[-1], -1), np.result_type(*map(dtype_of, operands)))


@intercepts("scipy.linalg", "hankel")
def hankel(c: Any, r: Any = None) -> Any:
    """The matrix with constant anti-diagonals whose first column is `c` and whose last row is `r`."""
    operands = (c, np.zeros(as_value(c).shape, dtype_of(c)) if r is None else r)
    column, row = _vectors(*operands)
    line = concatenate([column, row[..., 1:]], -1)
    return wrap(_sliding(line, column.shape[-1], row.shape[-1], 1), np.result_type(*map(dtype_of, operands)))


@intercepts("scipy.linalg", "circulant")
def circulant(c: Any) -> Any:
    """The matrix whose columns are the cyclic shifts of `c`."""
    (column,) = _vectors(c)
    n = column.shape[-1]
    line = concatenate([column[..., ::-1], column[..., :0:-1]], -1)
    return wrap(_sliding(line, n, n, -1), dtype_of(c))


@intercepts("scipy.linalg", "khatri_rao")
def khatri_rao(a: Any, b: Any) -> Any:
    """The Kronecker products of corresponding columns."""
    left, right = as_value(a), as_value(b)
    if min(left.ndim, right.ndim) < 2 or left.shape[-1] != right.shape[-1]:
        raise ValueError(f"khatri_rao needs matrices with equally many columns, not {left.shape} and {right.shape}")
    product = left[..., :, None, :] * right[..., None, :, :]
    *stack, m, n, columns = product.shape
    return wrap(product.reshape((*stack, m * n, columns)), np.result_type(dtype_of(a), dtype_of(b)))


@intercepts("scipy.linalg", "norm")
def norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False, check_finite: bool = True) -> Any:
    """A vector or matrix norm, as `numpy.linalg.norm`."""
    return np.linalg.norm(as_traced(a), ord, axis, keepdims)
