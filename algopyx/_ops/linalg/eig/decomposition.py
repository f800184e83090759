"""LAPACK's eigenvalues and eigenvectors, with the derivatives that keep its order and its normalisation."""

from dataclasses import dataclass
from functools import cached_property

from algopyx._ops.arrays.sorting import amax
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.complex import systems
from algopyx._ops.linalg.eig.kernels import GeneralEigenpairs, Matrix, PencilEigenpairs, side_by_side
from algopyx._ops.linalg.eig.rules import Eigensystem
from algopyx._ops.linalg.factors import as_row, overridden
from algopyx._tape.value import Value, function, where


def eigenvalues_of(system: Eigensystem) -> Pair:
    """A simple real eigenvalue of a real matrix stays real, where the rule would leave a rounding error."""
    w = Pair.of_interleaved(system.values)
    return w if system.matrix.shape[-1] > system.matrix.shape[-2] else _kept_real(w, _may_be_complex(system))


def _may_be_complex(system: Eigensystem) -> Value:
    return system.plain_values[..., 1].not_equal(0.0) + system.unresolved


def _kept_real(z: Pair, may_be_complex: Value) -> Pair:
    return Pair(z.real, where(may_be_complex, z.imag, 0.0))


def with_derivatives_of(plain: Pair, formula: Pair) -> Pair:
    return Pair(overridden(plain.real, formula.real), overridden(plain.imag, formula.imag))


def _squares(z: Pair) -> Value:
    return z.real * z.real + z.imag * z.imag


def _of_unit_length(columns: Pair) -> Pair:
    return columns / function("sqrt", _squares(columns).sum(-2, keepdims=True))


def _solve(b: Matrix, x: Matrix) -> Matrix:
    if isinstance(b, Pair):
        return systems.solve(b, b.lift(x))
    return systems.solve(Pair.of_real(b), x) if isinstance(x, Pair) else lu.solve(b, x)


@dataclass(frozen=True)
class Decomposition:
    """Of A v = λ v, or of A v = λ B v. Both matrices are real or both complex, and they have one shape."""

    a: Matrix
    b: Matrix | None = None
    left: bool = False
    right: bool = False

    @cached_property
    def packed(self) -> Value:
        if self.b is None:
            return GeneralEigenpairs(self.left, self.right)(side_by_side(self.a))
        return PencilEigenpairs(self.left, self.right)(side_by_side(self.a), side_by_side(self.b))

    @cached_property
    def plain(self) -> tuple[Pair, Pair, Pair]:
        """The values, and the left and the right vectors, without derivatives."""
        return GeneralEigenpairs(self.left, self.right).split(self.packed)

    @cached_property
    def system(self) -> Eigensystem:
        return Eigensystem.of(self.a if self.b is None else _solve(self.b, self.a), self.plain[0])

    @property
    def values(self) -> Pair:
        return with_derivatives_of(self.plain[0], eigenvalues_of(self.system))

    @property
    def right_vectors(self) -> Pair:
        return self._normalised(self.plain[2], self.system.v)

    @property
    def left_vectors(self) -> Pair:
        """The columns y with yᴴ A = λ yᴴ B."""
        u = self.system.u
        return self._normalised(self.plain[1], (u if self.b is None else u.lift(_solve(self.b.mT, u))).conj())

    def _normalised(self, plain: Pair, columns: Pair) -> Pair:
        """geev gives each vector length one and makes its largest entry real, which then stays so.

        ggev's phases follow no rule, and are held fixed at the largest entry: see `_recordings.phases`.
        """
        if self.b is None:
            sizes = where(plain.imag, 0.0, abs(plain.real))
        else:
            plain = _of_unit_length(plain)
            sizes = _squares(plain)
        is_largest = sizes.equal(amax(sizes, -2, keepdims=True))
        # Where several are, their weighted sum stands in, in which they cannot cancel.
        weights = plain.conj() * is_largest
        formula = _of_unit_length(columns / (weights * columns).sum(-2, keepdims=True))
        if isinstance(self.a, Value):
            formula = _kept_real(formula, as_row(_may_be_complex(self.system)))
        return with_derivatives_of(plain, formula)
