"""Linear systems and Cholesky's factorization. A real form has the condition number of its matrix."""

from collections.abc import Callable

from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import cholesky as real_cholesky
from algopyx._ops.linalg import lu, triangular
from algopyx._ops.linalg.complex.forms import column_form, hermitian_from, is_real, of_column_form, real_form
from algopyx._ops.linalg.eigenvalue_gaps import larger
from algopyx._ops.linalg.real_form import EVEN
from algopyx._ops.linalg.triangles import identity_like, part_of, tril
from algopyx._ops.markers import stop_gradient
from algopyx._tape.value import Value, concatenate, where


def side_by_side(solver: Callable[[Value], Value], b: Pair) -> Pair:
    """Applies the solver of a real matrix to both parts at once."""
    x, count = solver(concatenate([b.real, b.imag], -1)), b.shape[-1]
    return Pair(x[..., :count], x[..., count:])


def solve(a: Pair, b: Pair) -> Pair:
    if is_real(a):
        return side_by_side(lambda sides: lu.solve(a.real, sides), b)
    return of_column_form(lu.solve(real_form(a), column_form(b)))


def inverse(a: Pair) -> Pair:
    return solve(a, Pair.of_real(identity_like(a.real)))


def solve_triangular(a: Pair, b: Pair, lower: bool, unit: bool = False) -> Pair:
    """A real form is triangular if the diagonal is real, so each equation is turned until it is."""
    a = a.map(lambda part: part_of(part, "lower" if lower else "upper", strict=unit))
    if not unit:
        diagonal = a.map(Value.diagonal)
        size = stop_gradient(larger(diagonal.real, diagonal.imag))
        turn = (diagonal.conj() / where(size, size, 1.0))[..., None]
        a, b = turn * a, turn * b
        a = Pair(a.real, part_of(a.imag, "lower" if lower else "upper", strict=True))
    return of_column_form(triangular.solve_triangular(real_form(a), column_form(b), lower, unit))


def cholesky_form(a: Pair, lower: bool) -> Value:
    """The real form of L with L Lᴴ = A, from one triangle of A. The diagonal of L is real, so it is a triangle too."""
    return real_cholesky.cholesky(real_form(hermitian_from(a, lower)))


def cholesky(a: Pair, lower: bool) -> Pair:
    """The factor with the shape of the triangle that is read."""
    factor = of_column_form(cholesky_form(a, lower)[..., EVEN])
    if lower:
        return Pair(factor.real, tril(factor.imag, -1))
    return Pair(factor.real.mT, tril(-factor.imag, -1).mT)


def solve_positive(a: Pair, b: Pair, lower: bool) -> Pair:
    return of_column_form(real_cholesky.solve_factored(cholesky_form(a, lower), column_form(b), lower=True))
