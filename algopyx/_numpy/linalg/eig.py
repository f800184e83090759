"""NumPy's general eigenproblem, and what it builds on that: roots, and the polynomial that has given ones."""

from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._numpy.linalg.solve import square_matrices
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.eig import polynomials
from algopyx._ops.linalg.eig.decomposition import Decomposition
from algopyx._ops.linalg.eig.kernels import Matrix
from algopyx._ops.requirement import Requirement
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_pair
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

_EigResult: Any = type(np.linalg.eig([[1.0]]))
# Releases differ on whether real eigenvalues have a real dtype.
_GIVES_REAL_RESULTS = np.isrealobj(np.linalg.eigvals([[1.0]]))
_ROOTS_MAY_BE_REAL = np.isrealobj(np.roots([1.0, -1.0]))
_OTHER_DTYPE = (
    "the eigenvalues have changed between all real and partly complex, and with them the dtype of the result, which "
    "the body of scan or root cannot follow; use scipy.linalg.eigvals, or give a complex array, as in a + 0j"
)


def general_matrices(operand: ArrayLike, error: type[Exception] = LinAlgError) -> Matrix:
    if not is_complex(operand):
        return square_matrices(operand, error)
    return as_pair(operand).map(lambda part: square_matrices(part, error))


def decomposed(a: Matrix, b: Matrix | None = None, left: bool = False, right: bool = False) -> Decomposition:
    problem = Decomposition(a, b, left, right)
    current().check(problem.packed)
    return problem


def has_real_spectrum(problem: Decomposition) -> bool:
    """Whether the matrices are real, and all their eigenvalues. A replay goes on only where that is the same."""
    if isinstance(problem.a, Pair):
        return False
    tracer, is_real = current(), problem.plain[0].imag.not_equal(0.0).sum().equal(0.0)
    if not tracer.is_in_body:
        return tracer.truth(is_real)
    found = bool(tracer.peek(is_real))
    tracer.check(Requirement(_OTHER_DTYPE)(where(is_real.equal(float(found)), 0.0, np.nan)))
    return found


def wrap_spectral(z: Pair, is_real: bool) -> Traced:
    return wrap(z.real) if is_real else wrap_pair(z)


def _empty_like(a: Matrix) -> np.ndarray:
    return np.empty(a.shape, complex if isinstance(a, Pair) else float)


@implements(np.linalg.eig)
@implements_complex(np.linalg.eig)
def _eig(a: ArrayLike) -> Any:
    if not (matrix := general_matrices(a)).size:
        return np.linalg.eig(_empty_like(matrix))
    problem = decomposed(matrix, right=True)
    is_real = _GIVES_REAL_RESULTS and has_real_spectrum(problem)
    return _EigResult(wrap_spectral(problem.values, is_real), wrap_spectral(problem.right_vectors, is_real))


@implements(np.linalg.eigvals)
@implements_complex(np.linalg.eigvals)
def _eigvals(a: ArrayLike) -> Any:
    if not (matrix := general_matrices(a)).size:
        return np.linalg.eigvals(_empty_like(matrix))
    problem = decomposed(matrix)
    return wrap_spectral(problem.values, _GIVES_REAL_RESULTS and has_real_spectrum(problem))


def _at_least_vector(operand: Any) -> Matrix:
    operand = operand.coeffs if isinstance(operand, np.poly1d) else operand
    p = as_pair(operand) if is_complex(operand) else as_value(operand)
    return p if p.ndim else p.reshape((1,))


def _leading_zeros(p: Matrix) -> int:
    """Only these and the next coefficient are guarded."""
    is_present = p.not_equal(0.0) if isinstance(p, Value) else (p.real.not_equal(0.0) + p.imag.not_equal(0.0)) > 0.5
    return next((k for k in range(p.size) if current().truth(is_present[k])), p.size)


@implements(np.roots)
@implements_complex(np.roots)
def _roots(p: ArrayLike) -> Any:
    if (whole := _at_least_vector(p)).ndim != 1:
        raise ValueError("Input must be a rank-1 array.")
    if (whole := whole[_leading_zeros(whole) :]).size < 2:
        return np.array([])
    if (count := whole.size - _leading_zeros(whole[::-1])) == 1:
        return wrap(polynomials.with_roots_at_zero(as_pair(np.zeros(0)), whole).real)
    problem = decomposed(polynomials.companion(whole[:count]))
    roots = problem.values if count == whole.size else polynomials.with_roots_at_zero(problem.plain[0], whole)
    return wrap_spectral(roots, _ROOTS_MAY_BE_REAL and has_real_spectrum(problem))


def characteristic_polynomial(a: ArrayLike) -> Traced:
    """`np.poly` of a matrix. That of a real one is real whatever its eigenvalues, so it needs no guard."""
    if np.ndim(a) != 2 or not np.shape(a)[0] == np.shape(a)[1] > 0:
        raise ValueError("input must be 1d or non-empty square 2d array.")
    problem = decomposed(general_matrices(a))
    is_real = isinstance(problem.a, Value) or _are_conjugate_pairs(problem.plain[0])
    return wrap_spectral(polynomials.characteristic_polynomial(problem), is_real)


def _are_conjugate_pairs(z: Pair) -> bool:
    """Whether each entry is as frequent as its conjugate. The recording is guarded by that."""
    same_real = z.real[:, None].equal(z.real)
    surplus = (same_real * (z.imag[:, None].equal(z.imag) - z.imag[:, None].equal(-z.imag))).sum(-1)
    return not current().truth(surplus.not_equal(0.0).sum().not_equal(0.0))


@implements_complex(np.poly)
def poly_of_complex(seq_of_zeros: ArrayLike) -> Traced | float:
    if (roots := as_pair(_at_least_vector(seq_of_zeros))).ndim != 1:
        return characteristic_polynomial(seq_of_zeros)
    return wrap_spectral(polynomials.from_roots(roots), _are_conjugate_pairs(roots)) if roots.size else 1.0


@implements(np.sort_complex)
@implements_complex(np.sort_complex)
def _sort_complex(a: ArrayLike) -> Traced:
    return wrap_pair(as_pair(np.sort(a)))
