"""The LU factorization, and solving with it."""

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.linalg import lu as lu_op
from algopyx._ops.linalg import triangular
from algopyx._ops.linalg.triangles import identity_like, tril, triu
from algopyx._scipy.linalg.operands import is_transposed, solved, square
from algopyx._tape.value import Value
from algopyx._tracing.convert import INTEGER, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def _factored(operand: ArrayLike) -> tuple[Value, Value]:
    a = as_value(operand)
    if a.ndim < 2:
        raise ValueError("The input array must be at least two-dimensional.")
    factors, pivots = lu_op.lu_factor(a)
    return factors, current().check(pivots)


@intercepts("scipy.linalg", "lu_factor")
def lu_factor(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Traced, Traced]:
    """`(lu, piv)` for `lu_solve`: both factors in one matrix, and the row that each row was swapped with."""
    if as_value(a).ndim < 2:
        raise TraceError("lu_factor can only be traced on matrices; reshape its argument to two axes")
    factors, pivots = _factored(a)
    return wrap(factors), wrap(pivots, INTEGER)


@intercepts("scipy.linalg", "lu_solve")
def lu_solve(
    lu_and_piv: tuple[ArrayLike, ArrayLike],
    b: ArrayLike,
    trans: int = 0,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    """Solves `a @ x = b`, or `a.T @ x = b`, given `lu_factor(a)`."""
    factors, pivots, transpose = square(lu_and_piv[0]), as_value(lu_and_piv[1]), is_transposed(trans)
    n = factors.shape[-1]
    if pivots.shape[-1:] != (n,):
        raise ValueError(f"pivots of shape {pivots.shape} do not belong to factors of shape {factors.shape}")
    order = lu_op.row_order(pivots, n)

    def solver(b: Value) -> Value:
        if b.shape[-2] != n:
            raise ValueError(f"Shapes of lu {factors.shape} and b {b.shape} are incompatible")
        x = b if transpose else gather(b, order, axis=-2)
        for lower in (not transpose, transpose):
            x = triangular.solve_triangular(factors, x, lower, unit=lower, transpose=transpose)
        return scatter_add(x, order, n, axis=-2) if transpose else x

    return solved(solver, b)


@intercepts("scipy.linalg", "lu")
def lu(
    a: ArrayLike, permute_l: bool = False, overwrite_a: bool = False, check_finite: bool = True, p_indices: bool = False
) -> tuple[Traced, ...]:
    """`(p, l, u)` with `a = p @ l @ u`; `(p @ l, u)` if `permute_l`; with `p` as row numbers if `p_indices`."""
    factors, pivots = _factored(a)
    rows, k = factors.shape[-2], pivots.shape[-1]
    lower, upper = tril(factors[..., :k], -1) + identity_like(factors[..., :k]), triu(factors[..., :k, :])
    positions = row_positions(pivots, rows, permute_l)
    if permute_l:
        return wrap(gather(lower, positions, axis=-2)), wrap(upper)
    return permutation(positions, p_indices), wrap(lower), wrap(upper)


def row_positions(pivots: Value, rows: int, permute_l: bool) -> Value:
    numbers = pivots.lift(np.arange(rows if pivots.shape[-1] or permute_l else 0))
    return scatter_add(numbers, lu_op.row_order(pivots, numbers.size), numbers.size)


def permutation(positions: Value, as_indices: bool) -> Traced:
    return wrap(positions, INTEGER) if as_indices else wrap(positions[..., None].equal(np.arange(positions.shape[-1])))
