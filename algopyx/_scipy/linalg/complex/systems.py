"""Dense linear systems, and the factorizations that solve them."""

from collections.abc import Callable

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.complex_decompositions import matrix_pair
from algopyx._numpy.linalg.complex_solve import checked_pair, fitting, square_pair
from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.linalg.complex import det, lu, systems
from algopyx._ops.linalg.complex.forms import hermitian_from
from algopyx._ops.linalg.lu import row_order
from algopyx._ops.linalg.triangles import by_diagonal, identity_like, tril, triu
from algopyx._scipy.linalg.cholesky import keeps_other_triangle, one_triangle
from algopyx._scipy.linalg.lu import permutation, row_positions
from algopyx._scipy.linalg.operands import at_least_matrix, is_transposed, scipy_gives
from algopyx._scipy.linalg.solve import structured
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import INTEGER, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

_POSITIVE, _HERMITIAN = ("pos", "positive definite"), ("her", "hermitian")


def square(operand: ArrayLike | Pair) -> Pair:
    return square_pair(operand, ValueError)


def as_matrices(operand: ArrayLike) -> Pair:
    return as_pair(operand).map(at_least_matrix)


def solved(solver: Callable[[Pair], Pair], operand: ArrayLike) -> Traced:
    """Applies a solver for matrices to right-hand sides that may be one vector."""
    b = as_pair(operand)
    return checked_pair(solver(b) if b.ndim > 1 else solver(b.reshape((b.size, 1)))[..., 0])


def _oriented(a: Pair, trans: int | str) -> Pair:
    return a if not is_transposed(trans) else a.mH if trans in (2, "C") else a.mT


@intercepts_complex("scipy.linalg", "solve_triangular")
def _solve_triangular(
    a: ArrayLike,
    b: ArrayLike,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    matrix, lower = _oriented(square(a), trans), bool(lower) != is_transposed(trans)
    return solved(lambda b: systems.solve_triangular(matrix, fitting(matrix, b), lower, bool(unit_diagonal)), b)


def _structured(a: Pair, assume_a: str | None, lower: bool) -> Pair:
    """The matrix that SciPy takes `a` for."""
    if assume_a in _POSITIVE:
        current().check(systems.cholesky_form(a, lower))
    if assume_a in _POSITIVE + _HERMITIAN:
        return hermitian_from(a, lower)
    return a.map(lambda part: structured(part, assume_a, lower))


@intercepts_complex("scipy.linalg", "solve")
def _solve(
    a: ArrayLike,
    b: ArrayLike,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Traced:
    matrix, lower = square(as_matrices(a)), bool(lower)
    if transposed:
        raise TraceError("solve cannot be traced with complex numbers and transposed=True; pass a.T or a.conj().T")
    if matrix.size == 1:  # SciPy divides any right-hand side by a single number
        structured(matrix.real, None if assume_a in _POSITIVE else assume_a, lower)
        return solved(lambda b: systems.inverse(matrix) * b, b)
    if assume_a in _POSITIVE:
        return solved(lambda b: systems.solve_positive(matrix, fitting(matrix, b), lower), b)
    return solved(lambda b: systems.solve(_structured(matrix, assume_a, lower), fitting(matrix, b)), b)


@intercepts_complex("scipy.linalg", "inv")
def _inv(
    a: ArrayLike,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    assume_a: str | None = None,
    lower: bool = False,
) -> Traced:
    matrix = square(a)
    inverse = systems.inverse(_structured(matrix, assume_a, bool(lower)))
    if assume_a == "diagonal" and np.all(scipy_gives("inv", np.ones((2, 2), complex), assume_a="diagonal")):
        inverse = select(identity_like(matrix.real), inverse, matrix)  # it inverts the diagonal of a copy
    return checked_pair(inverse)


@intercepts_complex("scipy.linalg", "det")
def _det(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> Traced:
    return checked_pair(det.determinant(square(a)))


@intercepts_complex("scipy.linalg", "cholesky")
def _cholesky(a: ArrayLike, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> Traced:
    return checked_pair(systems.cholesky(square(as_matrices(a)), bool(lower)))


@intercepts_complex("scipy.linalg", "cho_factor")
def _cho_factor(
    a: ArrayLike, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> tuple[Traced, bool | np.ndarray]:
    matrix = square(as_matrices(a))
    factor = systems.cholesky(matrix, bool(lower))
    if keeps_other_triangle():
        factor = select(by_diagonal(matrix.real, bool(lower), 1.0, not lower), factor, matrix)
    return checked_pair(factor), np.full(matrix.shape[:-2], lower) if matrix.ndim > 2 else lower


@intercepts_complex("scipy.linalg", "cho_solve")
def _cho_solve(
    c_and_lower: tuple[ArrayLike, bool], b: ArrayLike, overwrite_b: bool = False, check_finite: bool = True
) -> Traced:
    given = square(c_and_lower[0])
    factor = given if one_triangle(c_and_lower[1]) else given.mH

    def solver(b: Pair) -> Pair:
        return systems.solve_triangular(factor.mH, systems.solve_triangular(factor, fitting(factor, b), True), False)

    return solved(solver, b)


def _factored(operand: ArrayLike) -> tuple[Pair, Value]:
    factors, pivots = lu.lu_factor(matrix_pair(operand, ValueError))
    return factors, current().check(pivots)


@intercepts_complex("scipy.linalg", "lu_factor")
def _lu_factor(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> tuple[Traced, Traced]:
    factors, pivots = _factored(a)
    return wrap_pair(factors), wrap(pivots, INTEGER)


@intercepts_complex("scipy.linalg", "lu_solve")
def _lu_solve(
    lu_and_piv: tuple[ArrayLike, ArrayLike],
    b: ArrayLike,
    trans: int = 0,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    factors, pivots, transpose = _oriented(square(lu_and_piv[0]), trans), as_value(lu_and_piv[1]), is_transposed(trans)
    n = factors.shape[-1]
    if pivots.shape[-1:] != (n,):
        raise ValueError(f"pivots of shape {pivots.shape} do not belong to factors of shape {factors.shape}")
    order = row_order(pivots, n)

    def solver(b: Pair) -> Pair:
        x = fitting(factors, b)
        x = x if transpose else x.map(lambda part: gather(part, order, axis=-2))
        x = systems.solve_triangular(
            factors, systems.solve_triangular(factors, x, True, not transpose), False, transpose
        )
        return x.map(lambda part: scatter_add(part, order, n, axis=-2)) if transpose else x

    return solved(solver, b)


@intercepts_complex("scipy.linalg", "lu")
def _lu(
    a: ArrayLike, permute_l: bool = False, overwrite_a: bool = False, check_finite: bool = True, p_indices: bool = False
) -> tuple[Traced, ...]:
    factors, pivots = _factored(a)
    k = pivots.shape[-1]
    lower = factors[..., :k].map(lambda part: tril(part, -1)) + identity_like(factors.real[..., :k])
    upper, positions = wrap_pair(factors[..., :k, :].map(triu)), row_positions(pivots, factors.shape[-2], permute_l)
    if permute_l:
        return wrap_pair(lower.map(lambda part: gather(part, positions, axis=-2))), upper
    return permutation(positions, p_indices), wrap_pair(lower), upper
