"""The singular value decomposition and its derivatives.

Every alias here takes its value, then the kernel's s, U and V, then the matrix, which is not wide. Their rules hold
for simple, positive singular values and give NaN for the others. A careful tape turns to eigenproblems instead.
As in `eigh.py`, the matrix may be a real form, with U and V in column form.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan, prod
from typing import NamedTuple

from algopyx._kernels.linalg.complex_factors import COMPLEX_SVD
from algopyx._kernels.linalg.eigh_svd import RESOLUTION, ROUNDING_ERROR, SVD
from algopyx._ops.linalg import eigenvalue_gaps as gaps
from algopyx._ops.linalg.eigh import Eigensystem, Eigenvalues, Eigenvectors
from algopyx._ops.linalg.factors import (
    Alias,
    NanUnlessZero,
    Packed,
    as_column,
    as_row,
    column_products,
    lapack_room,
    overridden,
    scale_columns,
    signs_towards,
)
from algopyx._ops.linalg.qr import qr
from algopyx._ops.linalg.real_form import completed, holds_complex, interleave, twice
from algopyx._ops.linalg.stacks import stack_call, stack_shape
from algopyx._ops.linalg.triangles import identity_like
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, concatenate, function, total, where
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class SingularTriples(Packed):
    """One row that holds s, Uᵀ and V. If `complete`, U and V are square."""

    name = "singular_triples"
    complete: bool

    def widths(self, m: int, n: int) -> tuple[int, int]:
        return (m, n) if self.complete else (min(m, n), min(m, n))

    def _workspace(self, m: int, n: int) -> int:
        lapack_room("svd", max(m, n) * max(self.widths(m, n)))
        return lapack_room("svd", 4 * min(m, n) ** 2 + 200 * min(m, n) + 64 * max(self.widths(m, n)) + m + n + 4224)

    def shape(self, a: Shape) -> Shape:
        stack, (m, n) = stack_shape("svd", a), a[-2:]
        self._workspace(m, n)
        left, right = self.widths(m, n)
        k = min(left, right)
        return (*stack, 1, k and k + m * left + n * right)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        m, n = args[0].shape[-2:]
        room, cost = self._workspace(m, n), 3000.0 + m * n * (100.0 + min(m, n))
        return stack_call(SVD, self.shape(args[0].shape), args, [bool(self.complete), room], cost, m * n + room)

    def unpacked(self, a: Value) -> tuple[Value, Value, Value]:
        *stack, m, n = a.shape
        k, (left, right) = min(m, n), self.widths(m, n)
        if not k:
            u, v = (
                identity_like(a.full(shape, 0.0)).broadcast_to((*stack, *shape)) for shape in ((m, left), (n, right))
            )
            return a.full((*stack, 0), 0.0), u, v
        return self.split(self(a), a.shape)

    def split(self, packed: Value, matrix: Shape) -> tuple[Value, Value, Value]:
        """s, U and V."""
        *stack, m, n = matrix
        (left, right), row = self.widths(m, n), packed[..., 0, :]
        k = min(left, right)
        u_t, v = row[..., k : k + m * left], row[..., k + m * left :]
        return row[..., :k], u_t.reshape((*stack, left, m)).mT, v.reshape((*stack, n, right))

    def with_signs_of(self, packed: Value, model: Value, matrix: Shape) -> Value:
        """The result, with its pairs of vectors, and any extra ones, turned the way of those in another."""
        (s, u, v), (_, u_model, v_model) = self.split(packed, matrix), self.split(model, matrix)
        right, k = signs_towards(v, v_model), s.shape[-1]
        left = concatenate([right[..., :k], signs_towards(u, u_model)[..., k:]], -1)
        parts = [s[..., None], scale_columns(u, left).mT, scale_columns(v, right)]
        return concatenate([part.reshape((*matrix[:-2], 1, prod(part.shape[-2:]))) for part in parts], -1)


@dataclass(frozen=True)
class ComplexSingularTriples(SingularTriples):
    """Of a real form, by zgesdd. U and V are in column form."""

    name = "complex_singular_triples"

    def widths(self, m: int, n: int) -> tuple[int, int]:
        return super().widths(m // 2, n // 2)

    def _workspaces(self, m: int, n: int) -> tuple[int, int]:
        """The complex one and the real one."""
        short, long = sorted((m // 2, n // 2))
        return (
            lapack_room("svd", short * (long + 2 * short + 200) + 64 * long + 4224),
            lapack_room("svd", short * (max(5 * short, 2 * (short + long)) + 8)),
        )

    def shape(self, a: Shape) -> Shape:
        shape, (m, n) = super().shape(a), a[-2:]
        if m % 2 or n % 2 or not m or not n:
            raise ValueError(f"{self} cannot take matrices of shape {a}")
        self._workspaces(m, n)
        return shape

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, (m, n) = self.shape(args[0].shape), args[0].shape[-2:]
        work, reals = self._workspaces(m, n)
        scratch, cost = m * n // 2 + shape[-1] + 2 * work + reals + 4 * min(m, n), 5e3 + m * n * (60.0 + min(m, n) / 2)
        return stack_call(COMPLEX_SVD, shape, args, [bool(self.complete), work, reals], cost, scratch)


class SingularSystem(NamedTuple):
    plain_values: Value
    plain_left: Value
    plain_right: Value
    matrix: Value

    @property
    def values(self) -> Value:
        return SingularValues()(self.plain_values, *self)

    @property
    def left(self) -> Value:
        return SingularVectors(True)(self.plain_left, *self)

    @property
    def right(self) -> Value:
        return SingularVectors(False)(self.plain_right, *self)

    @property
    def noise(self) -> Value:
        return 2 * ROUNDING_ERROR * self.plain_values[..., :1]

    @property
    def negligible(self) -> Value:
        return self.plain_values <= self.noise

    def close_neighbours(self, divisions: int) -> Value:
        return gaps.close_neighbours(self.plain_values, divisions) + (gaps.steps(self.plain_values) <= self.noise)

    def nan_in_doubt(self, a: Series, divisions: int) -> Value:
        """A factor for each triple's coefficient along the curve: see `Doubt`. A tall matrix divides by s too."""
        m, n = self.matrix.shape[-2:]
        return gaps.nan_where(gaps.doubt(gaps.nearest_gap(self.plain_values, a[1], from_zero=m > n), divisions))

    def vector_change(self, left: bool, z: Derivative, y: Derivative, divisions: int) -> Derivative:
        """The change of U or V, apart from that of the columns' lengths, that removes the defects Z and Y.

        With P = Uᵀ Z and P' = Vᵀ Y, the two turn by ((P + P') / (s_j - s_i) ± (P - P') / (s_j + s_i)) / 2.
        """
        s, u, v = self.values, self.left, self.right
        by_gaps, by_sums = (gaps.off_diagonal_inverse(x) for x in (gaps.differences(s), as_row(s) + as_column(s)))
        if holds_complex(v):  # the imaginary diagonal changes a phase, which U takes for both
            phases = (1.0 / s).as_diagonal() + by_sums if left else by_sums
            u, v, by_gaps, by_sums = completed(u), completed(v), twice(by_gaps, -2), interleave(by_sums, phases, -2)
        p, mirrored = u.mT @ z, v.mT @ y
        together, apart = (p + mirrored) * by_gaps, (p - mirrored) * by_sums
        narrow = gaps.beside(self.close_neighbours(divisions))
        # A derivative of this rule divides by the gaps once more.
        again = s * where(gaps.beside(self.close_neighbours(divisions + 1)), nan, 0.0)
        if not left:
            return v @ scale_columns(together - apart, overridden(0.5 * gaps.nan_where(narrow), again))
        change = u @ (0.5 * (together + apart))
        if u.shape[-2] > u.shape[-1]:
            change = change + scale_columns(z - u @ p, 1.0 / s)
        return scale_columns(change, overridden(gaps.nan_where(narrow + self.negligible), again))

    @property
    def denoised_values(self) -> Value:
        """The values, with zeros for those that the rounding of the matrix's entries can account for."""
        s, u, v, a = self
        return where(self.negligible * (s <= RESOLUTION * column_products(abs(u), abs(a) @ abs(v))), 0.0, s)

    def gram(self) -> tuple[Eigensystem, Value]:
        """That of Aᵀ A over the square of a scale, and the scale. Its vectors are V, which is known accurately."""
        scale = where(self.plain_values[..., :1], self.plain_values[..., :1], 1.0)
        s, a = (self.denoised_values / scale)[..., ::-1], self.matrix / as_row(scale)
        return Eigensystem(s * s, self.plain_right[..., ::-1], a.mT @ a), scale


def _mirrored_eigenvalues(a: Value, kernel: type[SingularTriples]) -> Value:
    """Those of [[0, Aᵀ], [A, 0]]: -s, zeros and s, for the vectors (V, -U), (0, U⊥) and (V, U)."""
    *stack, m, n = a.shape
    s, u, v = kernel(m > n).unpacked(a)
    k = s.shape[-1]
    s, u, others = system_of(a, s, u, v).denoised_values, u[..., :k] * 0.5**0.5, u[..., k:]
    v, zeros = v * 0.5**0.5, a.full((*stack, n, others.shape[-1]), 0.0)
    w = concatenate([-s, zeros[..., 0, :], s[..., ::-1]], -1)
    q = concatenate([concatenate([v, zeros, v[..., ::-1]], -1), concatenate([-u, others, u[..., ::-1]], -1)], -2)
    corner = a.padded((*stack, m + n, m + n), (..., slice(n, None), slice(n)))
    return Eigenvalues(k)(w, w, q, corner + corner.mT)


def _defects(system: SingularSystem, a: Series, d: int) -> tuple[Derivative, Derivative]:
    """What the lower coefficients of the factors leave of coefficient d of A V - U S, and of Aᵀ U - V S."""
    s, u, v = map(a.of, (system.values, system.left, system.right))
    z, y = (
        cauchy(Value.__matmul__, m, x, d, range(1, d + 1)) - cauchy(scale_columns, image, s, d, range(1, d))
        for m, x, image in ((a, v, u), (a.of(a.value.mT), u, v))
    )
    return z, y


@dataclass(frozen=True)
class SingularValues(Alias):
    name = "singular_values"
    core_ranks = (1, 1, 2, 2, 2)
    undefined = Eigenvalues.undefined

    def simplify(self, value: Value, *args: Value) -> Value | None:
        """The eigenvalues of [[0, A], [Aᵀ, 0]] are ±s, which takes care of zeros too, unless it is far too large."""
        if not value.graph.careful:
            return None
        system = SingularSystem(*args)
        m, n = system.matrix.shape[-2:]
        if m > 3 * n + 200:
            gram, scale = system.gram()
            return overridden(value, scale * function("sqrt", gram.values[..., ::-1]))
        kernel = ComplexSingularTriples if holds_complex(system.plain_right) else SingularTriples
        w, k = _mirrored_eigenvalues(system.matrix, kernel), value.shape[-1]
        return 0.5 * (w[..., ::-1][..., :k] - w[..., :k])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Ā += U diag(s̄) Vᵀ. Its own derivative holds divided differences of s̄, and is NaN where they cancel."""
        system = SingularSystem(*args[1:])
        kinks = gaps.kinks(system.close_neighbours(0), y_bar)
        g = where(kinks + system.negligible * (abs(y_bar) > gaps.negligible_slope(y_bar)), nan, y_bar)
        g = overridden(g, g * gaps.nan_where(gaps.cancelling(y_bar)))
        u = overridden(system.left, scale_columns(system.left, gaps.nan_where(gaps.narrow_for(y, y_bar))))
        return [ZERO, ZERO, ZERO, ZERO, scale_columns(u, g) @ system.right.mT]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        system = SingularSystem(*(arg.value for arg in args[1:]))
        z, mirrored = _defects(system, args[4], d)
        s_d = column_products(system.left, z)
        if d > 1:
            s_d = 0.5 * (s_d + column_products(system.right, mirrored)) * system.nan_in_doubt(args[4], d - 1)
        return s_d * gaps.nan_where(gaps.beside(system.close_neighbours(0)) + system.negligible)


@dataclass(frozen=True)
class SingularVectors(Alias):
    name = "singular_vectors"
    core_ranks = (2, 1, 2, 2, 2)
    undefined = Eigenvectors.undefined
    left: bool

    def simplify(self, value: Value, *args: Value) -> Value | None:
        if not value.graph.careful:
            return None
        system = SingularSystem(*args)
        v = system.gram()[0].vectors[..., ::-1]
        if not self.left:
            return v
        return overridden(
            value, scale_columns(system.matrix @ v, gaps.nan_where(system.denoised_values.equal(0.0)) / system.values)
        )

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        system, da = SingularSystem(*args[1:]), tangents[4]
        return system.vector_change(self.left, da @ system.right, da.mT @ system.left, 1)

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        system = SingularSystem(*(arg.value for arg in args[1:]))
        defects, overlap = _defects(system, args[4], d), cauchy(column_products, y, y, d, range(1, d))
        along = -0.5 * overlap * system.nan_in_doubt(args[4], d)
        return total([system.vector_change(self.left, *defects, d), scale_columns(y.value, along)])


@dataclass(frozen=True)
class ExtraVectors(NanUnlessZero):
    name = "extra_singular_vectors"
    undefined = (
        "the extra vectors that svd adds to make a factor square are arbitrary, and have no derivative; "
        "pass full_matrices=False"
    )


def system_of(a: Value, s: Value, u: Value, v: Value) -> SingularSystem:
    k = s.shape[-1]
    if a.shape[-2] < a.shape[-1]:
        a, u, v = a.mT, v, u
    return SingularSystem(s, u[..., :k], v[..., :k], a)


def complement(a: Value, basis: Value) -> Value:
    """Columns orthogonal to those of a. One is determined up to its sign; more are arbitrary."""
    if basis.shape[-1] > 1:
        spoil = ExtraVectors().of
        return overridden(basis, spoil(spoil(a).sum((-2, -1), keepdims=True).broadcast_to(basis.shape)))
    q = qr(a)[0]
    rest = basis - q @ (q.mT @ basis)
    return overridden(basis, scale_columns(rest, 1.0 / function("sqrt", column_products(rest, rest))))


def plain_svd(a: Value) -> tuple[Value, Value, Value]:
    """s, U and V, without derivatives."""
    return SingularTriples(False).unpacked(a)


def singular_values(a: Value) -> Value:
    """In descending order."""
    return system_of(a, *plain_svd(a)).values


def svd(a: Value, complete: bool = False) -> tuple[Value, Value, Value]:
    """s, U and V, with NumPy's signs."""
    m, n = a.shape[-2:]
    s, u, v = SingularTriples(complete and m != n).unpacked(a)
    system = system_of(a, s, u, v)
    longer, extra = system.left, (v if m < n else u)[..., min(m, n) :]
    if extra.shape[-1]:
        longer = concatenate([longer, complement(system.matrix, extra)], -1)
    return (system.values, system.right, longer) if m < n else (system.values, longer, system.right)
