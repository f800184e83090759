"""Cholesky's factorization, and solving with it."""

from functools import cache

import numpy as np

from algopyx._numpy.linalg.solve import checked
from algopyx._ops.linalg import cholesky as cholesky_op
from algopyx._ops.linalg.triangles import by_diagonal
from algopyx._scipy.linalg.operands import at_least_matrix, scipy_gives, solved, square
from algopyx._tape.value import where
from algopyx._tracing.convert import wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "cholesky")
def cholesky(a: ArrayLike, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> Traced:
    """The Cholesky factor, from the same triangle of `a`."""
    return checked(cholesky_op.cholesky(square(at_least_matrix(a)), lower))


@intercepts("scipy.linalg", "cho_factor")
def cho_factor(
    a: ArrayLike, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> tuple[Traced, bool | np.ndarray]:
    """`(c, lower)` for `cho_solve`. One triangle of `c` is the Cholesky factor, and the other is as SciPy leaves it."""
    matrix = square(at_least_matrix(a))
    factor = current().check(cholesky_op.cholesky(matrix, lower))
    flags = np.full(matrix.shape[:-2], lower) if matrix.ndim > 2 else lower
    if keeps_other_triangle():
        factor = where(by_diagonal(matrix, bool(lower), 1.0, not lower), factor, matrix)
    return wrap(factor), flags


@cache
def keeps_other_triangle() -> bool:
    """`cho_factor` clears it from SciPy 1.18 on."""
    return bool(scipy_gives("cho_factor", np.eye(2) + 0.5)[0][1, 0])


@intercepts("scipy.linalg", "cho_solve")
def cho_solve(
    c_and_lower: tuple[ArrayLike, bool], b: ArrayLike, overwrite_b: bool = False, check_finite: bool = True
) -> Traced:
    """Solves `a @ x = b`, given `cho_factor(a)`."""
    factor, lower = square(c_and_lower[0]), one_triangle(c_and_lower[1])
    return solved(lambda b: cholesky_op.solve_factored(factor, b, lower), b)


def one_triangle(flags: bool | np.ndarray) -> bool:
    """SciPy gives a stack one flag for each matrix."""
    if (lower := np.unique(flags)).size != 1:
        raise ValueError("the factors of a stack must all be lower or all be upper triangles")
    return bool(lower[0])
