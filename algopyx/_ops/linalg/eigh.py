"""The symmetric eigendecomposition and its derivatives.

Every alias here takes its value, then the kernel's eigenvalues and eigenvectors, then the symmetric matrix. The rules
work column by column, so a repeated eigenvalue makes NaN of its own columns only.

They also serve the real form of a Hermitian matrix, whose eigenvectors are then in column form (`real_form.py`), and
have the derivatives of some smooth choice of phases. `complex/phases.py` makes those LAPACK's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from algopyx._ops.linalg import eigenvalue_gaps as gaps
from algopyx._ops.linalg import eigenvalue_series
from algopyx._ops.linalg.eigh_kernels import Eigenpairs, HermitianEigenpairs
from algopyx._ops.linalg.factors import Alias, as_column, as_row, column_products, overridden, scale_columns
from algopyx._ops.linalg.matmul import symmetric_product
from algopyx._ops.linalg.real_form import EVEN, completed, holds_complex, times_i, twice
from algopyx._ops.linalg.triangles import identity_like, symmetric_from
from algopyx._tape.layout import Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.sweeps.taylor import Series, cauchy, tangents
from algopyx._tape.value import Derivative, MaybeZero, Value, all_zero, or_zeros, total, where
from algopyx._tape.zero import ZERO


class Eigensystem(NamedTuple):
    """A symmetric matrix with its computed eigenvalues, in ascending order, and eigenvectors."""

    plain_values: Value
    plain_vectors: Value
    matrix: Value

    @classmethod
    def of(cls, matrix: Value, kernel: Eigenpairs) -> Eigensystem:
        w, q, _ = kernel.split(kernel(matrix), matrix.shape)
        return cls(w, q, matrix)

    @property
    def values(self) -> Value:
        return Eigenvalues()(self.plain_values, *self)

    @property
    def vectors(self) -> Value:
        return Eigenvectors()(self.plain_vectors, *self)

    @property
    def copies(self) -> int:
        """How often the matrix has each of the eigenvalues."""
        return 2 if holds_complex(self.plain_vectors) else 1

    @property
    def basis(self) -> Value:
        """The eigenvectors of all the copies."""
        return self.whole(self.vectors)

    def whole(self, x: MaybeZero) -> MaybeZero:
        return completed(x) if self.copies == 2 else x

    def copied(self, x: MaybeZero, *axes: int) -> MaybeZero:
        """With an entry for each copy along these axes."""
        return twice(x, *axes) if self.copies == 2 else x

    def once(self, x: Value) -> Value:
        return x[..., EVEN] if self.copies == 2 else x

    def multiples(self, x: Value) -> list[Value]:
        """The real directions in which the columns can be scaled."""
        return [x, times_i(x)] if self.copies == 2 else [x]

    def scaled(self, x: Value, left: Value, right: Value) -> Value:
        """The columns of x, times the inner products of those of the other two."""
        real = scale_columns(x, column_products(left, right))
        return real + scale_columns(times_i(x), column_products(times_i(left), right)) if self.copies == 2 else real

    @property
    def repeated(self) -> Value:
        return gaps.beside(gaps.close_neighbours(self.plain_values, 0))

    def nan_in_doubt(self, a: Series, divisions: int) -> Value:
        """A factor for each eigenpair's coefficient along the curve: see `Doubt`."""
        return gaps.nan_where(gaps.doubt(gaps.nearest_gap(self.plain_values, a[1]), divisions))

    def spectral(self, g: MaybeZero, mirrored: int = 0) -> MaybeZero:
        """Q diag(g) Qᵀ. It is NaN if g differs within a repeated eigenvalue, where it would depend on the basis."""
        if g is ZERO:
            return g
        q = self.basis  # as the alias, so that the eigenvalues stay with this basis: see `Eigenvalues.simplify`
        checked = where(gaps.kinks(gaps.close_neighbours(self.plain_values, 0), g), nan, g)
        return Spectral(mirrored)(symmetric_product(scale_columns(q, self.copied(checked, -1)), q.mT), *self, g)

    def resolvent(self, z: Value) -> Value:
        return Resolvent()(self.solved(z, 1), *self, z)

    def inverse_gaps(self, divisions: int) -> Value:
        """H, with entries 1 / (w[j] - w[i]), for a result that divides by the gaps so many times in all."""
        narrow, narrow_next = (gaps.beside(gaps.close_neighbours(self.plain_values, divisions + k)) for k in (0, 1))
        # A derivative of H divides by the gaps once more.
        factor = overridden(gaps.nan_where(narrow), self.values * where(narrow_next, nan, 0.0))
        return scale_columns(gaps.off_diagonal_inverse(gaps.differences(self.values)), factor)

    def coordinates(self, z: MaybeZero, divisions: int) -> MaybeZero:
        return self.copied(self.inverse_gaps(divisions), -2) * (self.basis.mT @ z)

    def solved(self, z: MaybeZero, divisions: int) -> MaybeZero:
        """Column j is (w[j] - A)⁺ z[:, j]."""
        return self.basis @ self.coordinates(z, divisions)


def _system(args: Sequence[Series]) -> Eigensystem:
    return Eigensystem(*(arg.value for arg in args[1:4]))


def _coefficients(x: Series, start: int, d: int) -> list[Value]:
    return [or_zeros(x[k], x.value) for k in range(start, d + 1)]


def _defect(a: Series, w: Series, x: Series, d: int, last_value: int) -> Derivative:
    """Σ_{k≥1} A_k X_{d-k} - X_{d-k} Λ_k, with the coefficients of Λ up to `last_value`."""
    moved = cauchy(Value.__matmul__, a, x, d, range(1, d + 1))
    return moved - cauchy(lambda w_k, x_k: scale_columns(x_k, w_k), w, x, d, range(1, last_value + 1))


@dataclass(frozen=True)
class OfEigenvalues(Alias):
    """`mirrored` promises that so many eigenvalues at either end stay opposites, and that the others stay zero."""

    undefined = (
        "an eigenvalue or singular value that is repeated, or nearly so, has no derivative of its own, and a singular "
        "value of zero is a kink; use a smooth symmetric function of the whole cluster, such as a soft maximum, "
        "and at a high order slogdet, sqrtm, logm or expm"
    )
    mirrored: int = 0

    def shape(self, *shapes: Shape) -> Shape:
        shape = super().shape(*shapes)
        if not 0 <= 2 * self.mirrored <= shape[-1]:
            raise ValueError(f"{self} cannot take arrays of shapes {shapes}")
        return shape


@dataclass(frozen=True)
class Eigenvalues(OfEigenvalues):
    name = "eigenvalues"
    core_ranks = (1, 1, 2, 2)

    def simplify(self, value: Value, w: Value, q: Value, a: Value) -> Value | None:
        """A faster kernel serves if nothing sees the eigenvectors. `eigh` records them first, so they would be here."""
        if w.kind != Kind.VIEW or not isinstance(kernel := w.args[0].primitive, Eigenpairs) or not kernel.signed:
            return None
        if isinstance(kernel, HermitianEigenpairs):
            return None
        recorded = w.graph.length
        if w.args[0].args != [a] or Eigensystem(w, q, a).vectors.node < recorded:
            return None
        return Eigensystem.of(a, Eigenpairs(False, kernel.from_lower)).values

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        system = Eigensystem(*args[1:])
        return [ZERO, ZERO, ZERO, system.spectral(y_bar if system.copies == 1 else 0.5 * y_bar, self.mirrored)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """Λ_d is the diagonal of Q₀ᵀ times the defect."""
        system, a = _system(args), args[3]
        if all_zero(a[k] for k in range(1, d + 1)):
            return ZERO
        defect = _defect(a, y.of(system.values), y.of(system.vectors), d, d - 1)
        simple = column_products(system.vectors, or_zeros(defect, a.value))
        if d == 2:  # later coefficients inherit the doubt of the vectors
            simple = simple * system.nan_in_doubt(a, 1)
        if not y.value.graph.careful:
            return simple * gaps.nan_where(system.repeated)
        w = system.copied(system.values, -1)
        branches = system.once(eigenvalue_series.eigenvalue_coefficient(w, system.basis, _coefficients(a, 1, d)))
        return where(system.repeated, branches * system.nan_in_doubt(a, d - 1), simple)


@dataclass(frozen=True)
class Eigenvectors(Alias):
    name = "eigenvectors"
    core_ranks = (2, 1, 2, 2)
    undefined = (
        "the vectors of an eigenvalue or singular value that is repeated, or nearly so, have no derivative, nor have "
        "those of a singular value of zero; use only the values, or algopyx.linalg.sqrtm, logm or expm for a function "
        "of the matrix"
    )

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Ā += Q (H ∘ Qᵀ Q̄) Qᵀ."""
        system = Eigensystem(*args[1:])
        return [ZERO, ZERO, ZERO, system.resolvent(y_bar) @ system.vectors.mT]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """Q_d solves for the defect, and its part along Q₀ keeps the columns at length one."""
        system = _system(args)
        q = y.of(system.vectors)
        overlap = cauchy(column_products, q, q, d, range(1, d)) * system.nan_in_doubt(args[3], d)
        defect = _defect(args[3], y.of(system.values), q, d, d - 1)
        return total([system.solved(defect, d), scale_columns(system.vectors, -0.5 * overlap)])


@dataclass(frozen=True)
class Resolvent(Alias):
    """X = Q (H ∘ Qᵀ Z) for the last argument Z. Its series needs no eigenvector but that of the column itself."""

    name = "resolvent"
    core_ranks = (2, 1, 2, 2, 2)
    undefined = Eigenvectors.undefined

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """The transpose of the first coefficient."""
        system, z = Eigensystem(*args[1:4]), args[4]
        q, z_bar = system.vectors, system.resolvent(y_bar)
        q_bar = -system.scaled(z_bar, z, q) - system.scaled(y, y_bar, q)
        twice_divided = scale_columns(z_bar, gaps.nan_where(gaps.beside(gaps.close_neighbours(system.plain_values, 2))))
        a_bar = twice_divided @ y.mT + (system.resolvent(q_bar) - scale_columns(q, column_products(z_bar, y))) @ q.mT
        return [ZERO, ZERO, ZERO, a_bar.sum_to(system.matrix.shape), z_bar.sum_to(z.shape)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """For each column, coefficient d of (w - A) x = z - q (qᵀ z) and of qᵀ x = 0."""
        system, z = _system(args), args[4]
        ks, directions = range(1, d + 1), [y.of(q) for q in system.multiples(system.vectors)]
        parallel = [cauchy(scale_columns, q, y.of(column_products(q.value, z.value)), d, ks) for q in directions]
        rest = total([z[d] - total(parallel), _defect(args[3], y.of(system.values), y, d, d)])
        along = [scale_columns(q.value, -cauchy(column_products, q, y, d, ks)) for q in directions]
        return total([system.solved(rest, d + 1), *along])


@dataclass(frozen=True)
class Spectral(OfEigenvalues):
    """Q diag(g) Qᵀ for the last argument g: the gradient of a function of the eigenvalues whose slopes are g."""

    name = "spectral"
    core_ranks = (2, 1, 2, 2, 1)

    def simplify(self, value: Value, w: Value, q: Value, a: Value, g: Value) -> Value | None:
        """On a careful tape it learns how g depends on the eigenvalues, which a rule's stand-ins cannot tell."""
        graph = g.graph
        if not graph.careful or w.kind == Kind.INPUT:
            return None
        values = Eigenvalues(self.mirrored)(w, w, q, a)
        # Without these stops, a chain of decompositions would probe the probes of all the later ones.
        between = (Value(graph, node) for node in range(values.node, g.node))
        stops: dict[Value, Derivative] = {
            arg: ZERO for y in between if type(y.primitive) is ProbedSpectral for arg in y.args[5:]
        }
        responses = [
            or_zeros(tangents([g], stops | {values: g.lift(probe).broadcast_to(values.shape)})[0], g)
            for probe in gaps.probes(w.shape[-1], self.mirrored)
        ]
        return ProbedSpectral(self.mirrored)(value, w, q, a, g, *map(overridden, responses, responses))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """Q (diag(dg) + Γ ∘ Qᵀ dA Q) Qᵀ, where Γ holds the divided differences of g over w."""
        system, g = Eigensystem(*args[1:4]), args[4]
        da, dg = tangents[3:]
        if da is ZERO:
            return system.spectral(dg)
        q, rises = system.basis, gaps.differences(g)
        if dg is not ZERO:
            rises = scale_columns(rises, gaps.nan_where(gaps.narrow_for(system.plain_values, g) + gaps.cancelling(g)))
        inner = system.whole(system.copied(rises, -2) * system.coordinates(da @ system.vectors, 1))
        return symmetric_product(q @ (inner + system.copied(dg, -1).as_diagonal()), q.mT)

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        system, g = _system(args), args[4]
        if d == 1 or args[3].constant:
            return self.jvp(y.value, [arg.value for arg in args], [ZERO, ZERO, ZERO, args[3][d], g[d]])
        return y.of(symmetric_product(scale_columns(system.basis, system.copied(g.value, -1)), system.basis.mT))[d]


@dataclass(frozen=True)
class ProbedSpectral(OfEigenvalues):
    """The same, right at repeated eigenvalues too. Two further arguments are the derivatives of g along the probes."""

    name = "probed_spectral"
    core_ranks = (2, 1, 2, 2, 1, 1, 1)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Only a cluster's mean goes back through g. The rest meets the limit of Γ, which is the same in any basis."""
        system, g = Eigensystem(*args[1:4]), args[4]
        q, same = system.basis, _same_cluster(system)
        inner, count = q.mT @ (y_bar @ q), same.sum(-1)
        g_bar = (same * as_row(system.once(inner.diagonal()))).sum(-1) / count
        slopes = gaps.divided_differences(system.values, g, args[5:], self.mirrored)
        narrow = gaps.beside(gaps.close_neighbours(system.plain_values, 2))
        slopes = overridden(slopes, scale_columns(slopes, gaps.nan_where(narrow)))  # whose derivatives divide again
        limit = where(same - identity_like(same), slopes, 0.0).sum(-1) / where(count > 1.0, count - 1.0, 1.0)
        slopes = system.copied(where(identity_like(same), as_row(limit), slopes), -2, -1)
        a_bar = q @ (slopes * (inner - system.copied(g_bar, -1).as_diagonal())) @ q.mT
        g_bar = g_bar if system.copies == 1 else 2.0 * g_bar
        return [ZERO, ZERO, ZERO, a_bar.sum_to(system.matrix.shape), g_bar.sum_to(g.shape), ZERO, ZERO]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        system, g = _system(args), args[4]
        if args[3].constant:
            return system.spectral(g[d])
        w, q, curve = system.copied(system.values, -1), system.basis, _coefficients(args[3], 1, d)
        if d > 1:
            *series, in_doubt = (
                system.copied(x, -1) for x in (*_coefficients(g, 0, d), system.nan_in_doubt(args[3], d))
            )
            return eigenvalue_series.spectral_coefficient(w, q, curve, series, in_doubt)
        slopes = gaps.divided_differences(system.values, g.value, [arg.value for arg in args[5:]], self.mirrored)
        slopes, same = (system.copied(x, -2, -1) for x in (slopes, _same_cluster(system)))
        inner = where(same * slopes.equal(slopes), 0.0, slopes * (q.mT @ (curve[0] @ q)))
        if (g_1 := system.copied(g[1], -1)) is not ZERO:  # only then is each cluster's eigenproblem worth recording
            repeated = as_row(system.copied(system.repeated, -1))
            rotation = where(repeated, eigenvalue_series.levels(w, q, curve)[1].rotation, identity_like(q))
            inner = inner + scale_columns(rotation, g_1) @ rotation.mT
        return q @ inner @ q.mT


def _same_cluster(system: Eigensystem) -> Value:
    return as_row(system.plain_values).equal(as_column(system.plain_values))


def eigh(a: Value, kernel: Eigenpairs | None = None) -> tuple[Value, Value]:
    """Reads the kernel's triangle, and has its signs: by default the lower one, and NumPy's."""
    kernel = kernel or Eigenpairs(True)
    system = Eigensystem.of(symmetric_from(a, kernel.from_lower), kernel)
    vectors = system.vectors
    return system.values, vectors


def eigvalsh(a: Value, lower: bool = True) -> Value:
    return Eigensystem.of(symmetric_from(a, lower), Eigenpairs(False, lower)).values
