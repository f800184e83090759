"""SciPy's factorizations and linear systems. The `overwrite_*` and `check_finite` flags change nothing here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._numpy.linalg.solve import checked, square_matrices
from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.linalg import cholesky as cholesky_op
from algopyx._ops.linalg import det as det_op
from algopyx._ops.linalg import lu as lu_op
from algopyx._ops.linalg import triangular
from algopyx._ops.linalg.triangles import by_diagonal, identity_like, symmetric_from, tril, triu
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import INTEGER, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current

_TRANSPOSES = {0: False, "N": False, 1: True, "T": True, 2: True, "C": True}


def at_least_matrix(operand: Any) -> Value:
    a = as_value(operand)
    return a.reshape((1,) * (2 - a.ndim) + a.shape)


def _square(operand: Any) -> Value:
    return square_matrices(operand, ValueError)


def _solved(solver: Callable[[Value], Value], operand: Any) -> Traced:
    """Applies a solver for matrices to right-hand sides that may be one vector."""
    b = as_value(operand)
    return checked(solver(b) if b.ndim > 1 else solver(b.reshape((b.size, 1)))[..., 0])


def _is_transposed(trans: Any) -> bool:
    if trans not in _TRANSPOSES:
        raise ValueError(f"trans must be one of {list(_TRANSPOSES)}, not {trans!r}")
    return _TRANSPOSES[trans]


@intercepts("scipy.linalg", "solve_triangular")
def solve_triangular(
    a: Any,
    b: Any,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    """Solves `a @ x = b`, or `a.T @ x = b`, from one triangle of `a`."""
    a, options = _square(a), (bool(lower), bool(unit_diagonal), _is_transposed(trans))
    return _solved(lambda b: triangular.solve_triangular(a, b, *options), b)


@intercepts("scipy.linalg", "cholesky")
def cholesky(a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """The Cholesky factor, from the same triangle of `a`."""
    return checked(cholesky_op.cholesky(_square(at_least_matrix(a)), lower))


@intercepts("scipy.linalg", "cho_factor")
def cho_factor(a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Any, bool]:
    """`(c, lower)` for `cho_solve`. One triangle of `c` is the Cholesky factor, and the other is that of `a`."""
    a = _square(at_least_matrix(a))
    factor = current().check(cholesky_op.cholesky(a, lower))
    return wrap(where(by_diagonal(a, bool(lower), 1.0, not lower), factor, a)), lower


@intercepts("scipy.linalg", "cho_solve")
def cho_solve(c_and_lower: tuple[Any, bool], b: Any, overwrite_b: bool = False, check_finite: bool = True) -> Any:
    """Solves `a @ x = b`, given `cho_factor(a)`."""
    factor, lower = _square(c_and_lower[0]), np.unique(c_and_lower[1])  # SciPy gives a stack one flag for each matrix
    if lower.size != 1:
        raise ValueError("the factors of a stack must all be lower or all be upper triangles")
    return _solved(lambda b: cholesky_op.solve_factored(factor, b, bool(lower[0])), b)


def _factored(operand: Any) -> tuple[Value, Value]:
    a = as_value(operand)
    if a.ndim < 2:
        raise ValueError("The input array must be at least two-dimensional.")
    factors, pivots = lu_op.lu_factor(a)
    return factors, current().check(pivots)


@intercepts("scipy.linalg", "lu_factor")
def lu_factor(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Any, Any]:
    """`(lu, piv)` for `lu_solve`: both factors in one matrix, and the row that each row was swapped with."""
    factors, pivots = _factored(a)
    return wrap(factors), wrap(pivots, INTEGER)


@intercepts("scipy.linalg", "lu_solve")
def lu_solve(
    lu_and_piv: tuple[Any, Any], b: Any, trans: int = 0, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    """Solves `a @ x = b`, or `a.T @ x = b`, given `lu_factor(a)`."""
    factors, pivots, transpose = _square(lu_and_piv[0]), as_value(lu_and_piv[1]), _is_transposed(trans)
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

    return _solved(solver, b)


@intercepts("scipy.linalg", "lu")
def lu(
    a: Any, permute_l: bool = False, overwrite_a: bool = False, check_finite: bool = True, p_indices: bool = False
) -> tuple[Any, ...]:
    """`(p, l, u)` with `a = p @ l @ u`; `(p @ l, u)` if `permute_l`; with `p` as row numbers if `p_indices`."""
    factors, pivots = _factored(a)
    rows, k = factors.shape[-2], pivots.shape[-1]
    lower, upper = tril(factors[..., :k], -1) + identity_like(factors[..., :k]), triu(factors[..., :k, :])
    numbers = pivots.lift(np.arange(rows if k or permute_l else 0))
    positions = scatter_add(numbers, lu_op.row_order(pivots, numbers.size), numbers.size)
    if permute_l:
        return wrap(gather(lower, positions, axis=-2)), wrap(upper)
    p = wrap(positions, INTEGER) if p_indices else wrap(positions[..., None].equal(numbers))
    return p, wrap(lower), wrap(upper)


def _structured(a: Value, assume_a: str | None, lower: bool) -> Value:
    """The matrix that SciPy takes `a` for."""
    match assume_a:
        case None | "gen" | "general" | "banded":
            return a
        case "sym" | "symmetric" | "her" | "hermitian":
            return symmetric_from(a, lower)
        case "pos" | "positive definite":
            current().check(cholesky_op.cholesky(a, lower))
            return symmetric_from(a, lower)
        case "diagonal":
            return a.diagonal().as_diagonal()
        case "tridiagonal":
            return triu(tril(a, 1), -1)
        case "lower triangular":
            return tril(a)
        case "upper triangular":
            return triu(a)
    raise ValueError(f"{assume_a} is not a recognized matrix structure")


@intercepts("scipy.linalg", "solve")
def solve(
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Any:
    """Solves `a @ x = b`, reading as much of `a` as the structure `assume_a` needs."""
    a, lower = _square(at_least_matrix(a)), bool(lower)
    if assume_a in ("pos", "positive definite"):
        return _solved(lambda b: cholesky_op.solve_positive(a, b, lower), b)
    a = _structured(a, assume_a, lower)
    if a.size == 1:  # SciPy divides any right-hand side by a single number
        return _solved(lambda b: lu_op.inverse(a) * b, b)
    return _solved(lambda b: lu_op.solve(a.mT if transposed else a, b), b)


@intercepts("scipy.linalg", "inv")
def inv(
    a: Any, overwrite_a: bool = False, check_finite: bool = True, *, assume_a: str | None = None, lower: bool = False
) -> Any:
    """The inverse, reading as much of `a` as the structure `assume_a` needs."""
    return checked(lu_op.inverse(_structured(_square(a), assume_a, bool(lower))))


@intercepts("scipy.linalg", "det")
def det(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """The determinant, which has derivatives at singular matrices too."""
    return checked(det_op.determinant(_square(a)))
