"""Linear systems and inverses."""

import numpy as np

from algopyx._numpy.linalg.solve import checked
from algopyx._ops.linalg import cholesky as cholesky_op
from algopyx._ops.linalg import lu as lu_op
from algopyx._ops.linalg import triangular
from algopyx._ops.linalg.triangles import identity_like, symmetric_from, tril, triu
from algopyx._ops.structured.bands import bands_of
from algopyx._scipy.linalg.banded import solve_with_bands
from algopyx._scipy.linalg.operands import at_least_matrix, is_transposed, scipy_gives, solved, square
from algopyx._tape.value import Value, where
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "solve_triangular")
def solve_triangular(
    a: ArrayLike,
    b: ArrayLike,
    trans: int | str = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    """Solves `a @ x = b`, or `a.T @ x = b`, from one triangle of `a`."""
    matrix, options = square(a), (bool(lower), bool(unit_diagonal), is_transposed(trans))
    return solved(lambda b: triangular.solve_triangular(matrix, b, *options), b)


def structured(a: Value, assume_a: str | None, lower: bool) -> Value:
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
    a: ArrayLike,
    b: ArrayLike,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Traced:
    """Solves `a @ x = b`, reading as much of `a` as the structure `assume_a` needs."""
    matrix, lower = square(at_least_matrix(a)), bool(lower)
    if assume_a in ("pos", "positive definite") and matrix.size != 1:
        return solved(lambda b: cholesky_op.solve_positive(matrix, b, lower), b)
    if assume_a == "tridiagonal" and matrix.shape[-1] > 1:
        return solved(lambda b: solve_with_bands(bands_of(matrix, 1, 1), 1, b, bool(transposed)), b)
    matrix = structured(matrix, assume_a, lower)
    if matrix.size == 1:  # SciPy divides any right-hand side by a single number
        return solved(lambda b: lu_op.inverse(matrix) * b, b)
    return solved(lambda b: lu_op.solve(matrix.mT if transposed else matrix, b), b)


@intercepts("scipy.linalg", "inv")
def inv(
    a: ArrayLike,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    assume_a: str | None = None,
    lower: bool = False,
) -> Traced:
    """The inverse, reading as much of `a` as the structure `assume_a` needs."""
    matrix = square(a)
    inverse = lu_op.inverse(structured(matrix, assume_a, bool(lower)))
    if assume_a == "diagonal" and np.all(scipy_gives("inv", np.ones((2, 2)), assume_a="diagonal")):
        inverse = where(identity_like(matrix), inverse, matrix)  # it inverts the diagonal of a copy
    return checked(inverse)
