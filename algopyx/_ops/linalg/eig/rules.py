"""The derivatives of a general eigendecomposition.

For an eigenvalue λ, let A v = λ v and Aᵀ u = λ u with uᵀ v = 1, and let S be the inverse of λ - A on the complement of
v that uᵀ annuls. Every rule works on one eigenvalue at a time, a column each, so one that has no derivative makes NaN
of its own column only. The scale of v is open, and a series fixes it by u₀ᵀ v = 1. That depends on the curve, so
nothing may leave this file's aliases that changes when v is scaled and u is scaled back.

Every alias takes its value, then the plain eigenvalues, the packed `Basis` and the matrix, side by side if complex.
Complex values and adjoints are interleaved. The rules are holomorphic, so a pullback is their plain transpose, applied
to the conjugate of the adjoint.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import inf
from operator import add

from algopyx._kernels.linalg.eigenbasis import RESOLVED
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.eig.kernels import (
    Basis,
    EigenBasis,
    Matrix,
    ShiftedSolve,
    complex_rows,
    matrix_of,
    side_by_side,
)
from algopyx._ops.linalg.eigenvalue_gaps import Doubt, differences, nan_where
from algopyx._ops.linalg.factors import Alias, as_column, as_row
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, all_zero, function
from algopyx._tape.zero import ZERO

_LOSES_SIX_DIGITS = 1e6
_EQUAL_SLOPES = 1e-11
_DEEPEST = 64  # more divisions change no verdict that matters, and would overflow


@dataclass(frozen=True)
class DefectiveEigenvalue(Alias):
    """A factor of one, or of NaN for this reason."""

    name = "defective_eigenvalue"
    differentiable = False
    core_ranks = (0,)
    undefined = (
        "the matrix is defective, or within rounding of that: an eigenvalue is repeated without a full set of "
        "eigenvectors, as a multiple root of a polynomial is, and moves like a root of the change; use only the other "
        "eigenvalues, move off the point, or use np.poly, det, trace or expm for a function of them all"
    )


@dataclass(frozen=True)
class RepeatedEigenvalue(DefectiveEigenvalue):
    name = "repeated_eigenvalue"
    undefined = (
        "an eigenvalue of a general matrix that is repeated, or nearly repeated or defective, has no derivative of its "
        "own that rounding leaves, nor have its vectors; use only the other eigenvalues, or np.poly, det, trace or "
        "expm for a function of them all, or eigh if the matrix is symmetric"
    )


@dataclass(frozen=True)
class GeneralDoubt(Doubt):
    """A doubt that only `_recordings.inner_gaps` clears, since `narrow_gaps` does not disturb these rules."""

    name = "general_doubt"


def _dot(a: Pair, b: Pair) -> Pair:
    """The products of the columns, as a row."""
    return (a * b).sum(-2, keepdims=True)


def _size(z: Pair) -> Value:
    return abs(z.real) + abs(z.imag)


@dataclass(frozen=True)
class Eigensystem:
    """A matrix with its computed eigenvalues. If `transposed` it stands for Aᵀ, where u and v change places."""

    plain_values: Value
    packed: Value
    matrix: Value
    transposed: bool = False

    @classmethod
    def of(cls, matrix: Matrix, plain_values: Pair) -> Eigensystem:
        a = side_by_side(matrix)
        return cls(plain_values.interleaved(), EigenBasis()(a, side_by_side(plain_values[..., None, :])), a)

    @property
    def args(self) -> tuple[Value, Value, Value]:
        return self.plain_values, self.packed, self.matrix

    @property
    def basis(self) -> Basis:
        basis = Basis.of(self.packed)
        return basis._replace(right=basis.left, left=basis.right, x=basis.y, y=basis.x) if self.transposed else basis

    @property
    def dual(self) -> Eigensystem:
        return replace(self, transposed=not self.transposed)

    @property
    def values(self) -> Value:
        return GeneralEigenvalues()(self.plain_values, *self.args)

    @property
    def vectors(self) -> Value:
        return GeneralEigenvectors(self.transposed)(self.basis.right.interleaved(), *self.args)

    @property
    def v(self) -> Pair:
        return Pair.of_interleaved(self.vectors)

    @property
    def u(self) -> Pair:
        return self.dual.v

    @property
    def unresolved(self) -> Value:
        """Flags the eigenvalues that are repeated or defective, as far as rounding can tell."""
        return self.basis.errors > RESOLVED

    def factor(self, divisions: int, repeated: Value | None = None) -> Value:
        """A row that is NaN for the columns of a result that divides by the gaps so many times, if it is not known.

        Each division also multiplies by the eigenvalue's condition number. A matrix near zero says nothing of the
        function's scale, so its size counts as one at least.
        """
        basis = self.basis
        defective, growth = basis.errors.equal(inf), basis.conditions
        if divisions > 0:  # a direction couples two given vectors by about its own size over the root of their number
            step = growth * function("maximum", basis.sizes, 1.0) / (basis.gaps * basis.gaps.shape[-1] ** 0.5)
            growth = growth * step ** float(min(divisions, _DEEPEST))
        flags = (self.unresolved if repeated is None else repeated) + GeneralDoubt()(growth > _LOSES_SIX_DIGITS)
        reasons = DefectiveEigenvalue()(nan_where(defective)), RepeatedEigenvalue()(nan_where(flags * (1 - defective)))
        return as_row(reasons[0] * reasons[1])

    def kinks(self, slopes: Pair) -> Value:
        """Flags the members of a cluster that a function with these slopes tells apart."""
        basis, w = self.basis, Pair.of_interleaved(self.plain_values)
        is_near = _size(w.map(differences)) <= as_row(basis.radii)
        error = _size(slopes.map(differences)) * as_row(function("minimum", basis.errors, 1.0))
        return self.unresolved * (is_near * (error > as_column(_EQUAL_SLOPES * _size(slopes).sum(-1, True)))).sum(-2)

    def resolvent(self, z: Pair, divisions: int) -> Pair:
        """Column j is S z[:, j], for the S of eigenvalue j."""
        basis = self.basis
        rows = side_by_side((basis.y.mT @ (z - basis.right * _dot(basis.left, z))).mT)
        x = basis.x @ complex_rows(ShiftedSolve(self.transposed)(basis.triangle, basis.positions, rows)).mT
        x = (x - basis.right * _dot(basis.left, x)) * self.factor(divisions)
        return Pair.of_interleaved(
            ReducedResolvent(self.transposed, divisions)(x.interleaved(), *self.args, z.interleaved())
        )

    def times(self, change: Value, x: Pair) -> Pair:
        """A change of the matrix, applied to columns."""
        a = matrix_of(change).mT if self.transposed else matrix_of(change)
        return a @ x if isinstance(a, Pair) else x.map(lambda part: a @ part)

    def adjoint(self, gradient: Pair) -> Value:
        """Of the matrix, from the holomorphic gradient."""
        gradient = gradient.mT if self.transposed else gradient
        is_complex = self.matrix.shape[-1] > self.matrix.shape[-2]
        return (side_by_side(gradient.conj()) if is_complex else gradient.real).sum_to(self.matrix.shape)


def _system(args: Sequence[Series], transposed: bool = False) -> Eigensystem:
    return Eigensystem(args[1].value, args[2].value, args[3].value, transposed)


def _terms(product: Callable[[Value, Pair], Pair], a: Series, b: Series, d: int, last: int) -> list[Pair]:
    """product(a[k], b[d - k]) for k from 1 to `last`, without those that are absent."""
    pairs = [(a[k], b[d - k]) for k in range(1, last + 1)]
    return [product(x, Pair.of_interleaved(y)) for x, y in pairs if x is not ZERO and y is not ZERO]


def _defect(system: Eigensystem, a: Series, x: Series, d: int, last_value: int) -> list[Pair]:
    """The terms of Σ_{k≥1} (A_k - λ_k) x_{d-k}, with the coefficients of λ up to `last_value`."""
    w = x.of(system.values)
    shifts = _terms(lambda w_k, x_k: x_k * -Pair.of_interleaved(w_k)[..., None, :], w, x, d, last_value)
    return _terms(system.times, a, x, d, d) + shifts


def _solved(system: Eigensystem, terms: list[Pair], divisions: int, u: Series | None, x: Series, d: int) -> list[Pair]:
    """The terms of x_d: S times the given ones, and the part along v₀ that keeps uᵀ x constant."""
    parts = [system.resolvent(reduce(add, terms), divisions)] if terms else []
    if u is not None and (overlaps := _terms(lambda u_k, x_k: _dot(Pair.of_interleaved(u_k), x_k), u, x, d, d)):
        parts.append(system.v * -reduce(add, overlaps))
    return parts


@dataclass(frozen=True)
class GeneralEigenvalues(Alias):
    name = "general_eigenvalues"
    core_ranks = (2, 2, 2, 2)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Ā += Σ λ̄ u vᵀ. Over a cluster whose slopes λ̄ are equal, that is the same in every basis."""
        system, slopes = Eigensystem(args[1], args[2], args[3]), Pair.of_interleaved(y_bar).conj()
        checked = slopes[..., None, :] * system.factor(0, system.kinks(slopes))
        return [ZERO, ZERO, ZERO, system.adjoint(system.u * checked @ system.v.mT)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """λ_d = u₀ᵀ Σ_{k≥1} A_k v_{d-k}."""
        system = _system(args)
        if not (terms := _terms(system.times, args[3], y.of(system.vectors), d, d)):
            return ZERO
        return (_dot(system.u, reduce(add, terms)) * system.factor(0))[..., 0, :].interleaved()


@dataclass(frozen=True)
class GeneralEigenvectors(Alias):
    """The columns v, or u if `transposed`."""

    name = "general_eigenvectors"
    core_ranks = (3, 2, 2, 2)
    transposed: bool = False

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Ā += Σ (Sᵀ v̄) vᵀ."""
        system = Eigensystem(args[1], args[2], args[3], bool(self.transposed))
        solved = system.dual.resolvent(Pair.of_interleaved(y_bar).conj(), 1)
        return [ZERO, ZERO, ZERO, system.adjoint(solved @ system.v.mT)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """v_d = S Σ_{k≥1} (A_k - λ_k) v_{d-k}. Likewise for u_d, whose part along u₀ keeps uᵀ v = 1."""
        system, a = _system(args, bool(self.transposed)), args[3]
        if all_zero(a[k] for k in range(1, d + 1)):
            return ZERO
        others = y.of(system.dual.vectors) if self.transposed and d > 1 else None
        x = reduce(add, _solved(system, _defect(system, a, y, d, d - 1), d, others, y, d))
        # `factor` knows only the balanced matrix. A direction can be far longer in its coordinates than in the user's.
        grown = _size(x).sum(-2, True) > _LOSES_SIX_DIGITS * _size(system.v).sum(-2, True)
        return (x * RepeatedEigenvalue()(nan_where(GeneralDoubt()(grown)))).interleaved()


@dataclass(frozen=True)
class ReducedResolvent(Alias):
    """x = S z for each column of the last argument, as part of a result that has so many divisions by the gaps."""

    name = "reduced_resolvent"
    core_ranks = (3, 2, 2, 2, 3)
    transposed: bool = False
    divisions: int = 1

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """The transpose of dS = S (dA - dλ) S - S² dA v uᵀ - v uᵀ dA S²."""
        system, deeper = Eigensystem(args[1], args[2], args[3], bool(self.transposed)), self.divisions + 1
        x, z, x_bar = Pair.of_interleaved(y), Pair.of_interleaved(args[4]), Pair.of_interleaved(y_bar).conj()
        z_bar = system.dual.resolvent(x_bar, self.divisions)
        a_bar: Derivative = ZERO
        if wanted[3]:
            u, v = system.u, system.v
            before_v = u * _dot(z_bar, x) + system.dual.resolvent(z_bar, deeper) * _dot(u, z)
            gradient = z_bar @ x.mT - before_v @ v.mT - u @ (system.resolvent(x, deeper) * _dot(x_bar, v)).mT
            a_bar = system.adjoint(gradient)
        return [ZERO, ZERO, ZERO, a_bar, z_bar.conj().interleaved().sum_to(args[4].shape)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """Coefficient d of (λ - A) x = z - v (uᵀ z) and of uᵀ x = 0."""
        system, a, z = _system(args, bool(self.transposed)), args[3], args[4]
        terms = [] if (z_d := z[d]) is ZERO else [Pair.of_interleaved(z_d)]
        along = y.of(_dot(system.u, Pair.of_interleaved(z.value)).interleaved())
        terms += _terms(lambda v_k, p_k: Pair.of_interleaved(v_k) * -p_k, y.of(system.vectors), along, d, d)
        terms += _defect(system, a, y, d, d)
        parts = _solved(system, terms, self.divisions + (0 if a.constant else d), y.of(system.dual.vectors), y, d)
        return reduce(add, parts).interleaved() if parts else ZERO
