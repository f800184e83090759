"""The roots of a polynomial, and the characteristic polynomial of a matrix. Coefficients start at the highest power."""

import numpy as np

from algopyx._ops.arrays.sorting import amax
from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.linalg.eig.decomposition import Decomposition, eigenvalues_of, with_derivatives_of
from algopyx._ops.linalg.eig.kernels import Matrix
from algopyx._ops.linalg.eig.rules import DefectiveEigenvalue, Eigensystem, GeneralDoubt, RepeatedEigenvalue
from algopyx._ops.linalg.eigenvalue_gaps import nan_where
from algopyx._tape.value import Value, concatenate, function

_LONGEST_RECURRENCE = 32  # its cost grows with the fourth power of the order
_HARMLESS_SPREAD = np.log(1e4)


def _joined(first: Pair, second: Pair) -> Pair:
    return Pair(concatenate([first.real, second.real]), concatenate([first.imag, second.imag]))


def companion(p: Matrix) -> Matrix:
    """As `np.roots` builds it."""
    n = p.shape[0] - 1
    first_row = -p[1:] / p[0]
    if isinstance(first_row, Pair):
        return first_row.map(lambda part: part.padded((n, n), 0)) + np.eye(n, k=-1)
    return first_row.padded((n, n), 0) + np.eye(n, k=-1)


def with_roots_at_zero(others: Pair, p: Matrix) -> Pair:
    """All roots of a polynomial whose last coefficients are zero, from the others, with derivatives in those too."""
    (count,), degree = others.shape, p.shape[0] - 1
    plain = _joined(others, others.lift(np.zeros(degree - count)))
    formula = eigenvalues_of(Eigensystem.of(companion(p), plain))
    if degree - count > 1:  # a multiple root stays where it is for as long as those coefficients do
        last = plain.lift(p)[count + 1 :].sum()
        moved = (last.real + last.imag) * DefectiveEigenvalue()(plain.real.lift(np.nan))
        formula = _joined(formula[:count], Pair(moved, moved).broadcast_to((degree - count,)))
    return with_derivatives_of(plain, formula)


def from_roots(roots: Pair) -> Pair:
    p = roots.lift(np.ones(1))
    for k in range(roots.shape[0]):
        p = _joined(p, p.lift(np.zeros(1))) - _joined(p.lift(np.zeros(1)), p * roots[k])
    return p


def _by_traces(a: Matrix, like: Pair) -> Pair:
    """Faddeev and LeVerrier: M₁ = I, c_k = -tr(A M_k) / k, M_{k+1} = A M_k + c_k I."""
    n = a.shape[-1]
    p, product = like.lift(np.ones(1)), a
    for k in range(1, n + 1):
        if isinstance(product, Value):
            c = product.diagonal().sum(keepdims=True) * (-1 / k)
            p, product = _joined(p, p.lift(c)), (product + c * np.eye(n)) @ a
        else:
            z = product.map(Value.diagonal).sum(keepdims=True) * (-1 / k)
            p, product = _joined(p, z), (product + z * np.eye(n)) @ a
    return p


def characteristic_polynomial(problem: Decomposition) -> Pair:
    """The product over the eigenvalues, as in NumPy. It is smooth where they are not, and then traces stand in.

    Those divide by no gap, but lose as many digits as the product of the spectral radius over each eigenvalue has.
    """
    w = problem.plain[0]
    formula = from_roots(problem.values)
    if w.shape[0] <= _LONGEST_RECURRENCE:
        sizes = function("hypot", w.real, w.imag)
        is_spread = 1.0 - (function("log", amax(sizes, -1, keepdims=True) / sizes).sum() < _HARMLESS_SPREAD)
        by_traces = _by_traces(problem.a, w) * RepeatedEigenvalue()(nan_where(GeneralDoubt()(is_spread)))
        formula = select(is_spread * problem.system.unresolved.sum().equal(0.0), formula, by_traces)
    return with_derivatives_of(from_roots(w), formula)
