"""The kernels of the general eigenproblem. `rules.py` gives their results derivatives.

They take a complex matrix *side by side*: with twice as many columns as rows, and the two parts of each entry adjacent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._errors import TraceError
from algopyx._kernels.linalg.eig import EIG
from algopyx._kernels.linalg.eigenbasis import EIGENBASIS, SHIFTED_SOLVE
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.factors import Packed, lapack_room
from algopyx._ops.linalg.stacks import FAILURES, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Support, or_ones
from algopyx._tape.value import Value, where

Matrix = Value | Pair

_FAILURES = FAILURES | {
    1: (LinAlgError, "Array must not contain infs or NaNs"),
    4: (LinAlgError, "Eigenvalues did not converge"),
}


def side_by_side(a: Matrix) -> Value:
    return a.interleaved().reshape((*a.shape[:-1], 2 * a.shape[-1])) if isinstance(a, Pair) else a


def complex_rows(rows: Value) -> Pair:
    return Pair(rows[..., 0::2], rows[..., 1::2])


def matrix_of(rows: Value) -> Matrix:
    """Undoes `side_by_side` for square matrices."""
    return rows if rows.shape[-1] == rows.shape[-2] else complex_rows(rows)


def _order(name: str, a: Shape) -> int:
    if len(a) < 2 or a[-2] == 0 or a[-1] not in (a[-2], 2 * a[-2]):
        raise ValueError(f"{name} needs square matrices that are not empty, and got shape {a}")
    lapack_room(name, 2 * a[-2] ** 2 + _room(a[-2]))
    return a[-2]


def _room(n: int) -> int:
    """More than LAPACK asks for, in numbers of the matrix's own kind."""
    return 200 * n + 8192


def _cost(a: Shape) -> float:
    return 1000.0 + a[-2] * a[-1] * (150.0 + 4.0 * a[-1])


@dataclass(frozen=True)
class GeneralEigenpairs(Packed):
    """geev's results as complex rows: the eigenvalues, then the left and the right vectors that are wanted."""

    name = "general_eigenpairs"
    failures: ClassVar = _FAILURES
    left: bool = False
    right: bool = False

    def shape(self, *shapes: Shape) -> Shape:
        if len(shapes) != len(self.core_ranks) or len({shape[-2:] for shape in shapes}) != 1:
            raise ValueError(f"{self.name} cannot take arrays of shapes {shapes}")
        n = _order(self.name, shapes[0])
        return (*stack_shape(self.name, *shapes), 1 + n * (bool(self.left) + bool(self.right)), 2 * n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, n = self.shape(*(arg.shape for arg in args)), args[0].shape[-2]
        options = [bool(self.left), bool(self.right), len(args) > 1, _room(n)]
        return stack_call(EIG, shape, args, options, _cost(args[0].shape), 4 * n * n + 12 * n + 2 * _room(n))

    def split(self, packed: Value) -> tuple[Pair, Pair, Pair]:
        """The values, and the left and the right vectors as columns. Those that are not wanted are empty."""
        rows = complex_rows(packed)
        end = 1 + rows.shape[-1] * bool(self.left)
        return rows[..., 0, :], rows[..., 1:end, :].mT, rows[..., end:, :].mT


@dataclass(frozen=True)
class PencilEigenpairs(GeneralEigenpairs):
    """The same from ggev, for A v = λ B v. The lengths of the vectors are LAPACK's, and their phases follow no rule."""

    name = "pencil_eigenpairs"
    core_ranks = (2, 2)  # type: ignore[assignment]
    failures: ClassVar = _FAILURES | {
        2: (
            TraceError,
            "an eigenproblem with a singular `b` has infinite eigenvalues, and cannot be traced; for a regular "
            "a - s * b, the finite ones are s + 1 / m for the eigenvalues m of solve(a - s * b, b) that are not zero",
        )
    }


def in_order_of(packed: np.ndarray, model: np.ndarray) -> np.ndarray:
    """A result of `GeneralEigenpairs`, with the order and the signs of that for a matrix nearby."""
    rows, models = (np.ascontiguousarray(array).view(complex) for array in (packed, model))
    ordered, n = rows.copy(), rows.shape[-1]
    for index in np.ndindex(rows.shape[:-2]):
        distances, order = np.abs(models[index][0, :, None] - rows[index][0]), np.zeros(n, int)
        for j in range(n):
            order[j] = distances[j].argmin()
            distances[:, order[j]] = np.inf
        vectors = rows[index][1:].reshape(-1, n, n)[:, order].reshape(-1, n)
        overlaps = (vectors * models[index][1:].conj()).real.sum(-1, keepdims=True)
        ordered[index] = np.vstack([rows[index][0, order], np.where(overlaps < 0.0, -vectors, vectors)])
    return ordered.view(float)


class Basis(NamedTuple):
    """The parts of `EigenBasis`, for A = X T Yᵀ with a triangular T and Yᵀ X = I."""

    right: Pair  # column j is v, with A v = w[j] v
    left: Pair  # column j is u, with Aᵀ u = w[j] u and uᵀ v = 1; nothing is conjugated
    x: Pair
    y: Pair
    triangle: Value  # as the kernels read it
    positions: Value  # of each eigenvalue on the diagonal of T, as a row
    errors: Value  # the relative error of each v uᵀ. It is infinite for an eigenvalue that is as good as defective
    conditions: Value
    gaps: Value  # to the nearest other eigenvalue
    radii: Value  # within which others belong to the same cluster
    sizes: Value  # of the balanced matrix

    @classmethod
    def of(cls, packed: Value) -> "Basis":
        n, rows = packed.shape[-1] // 2, complex_rows(packed)
        right, left, x, y = (rows[..., k * n : (k + 1) * n, :].mT for k in range(4))
        positions, *report = (packed[..., 5 * n + k // 2, k % 2 * n : (k % 2 + 1) * n] for k in range(6))
        return cls(right, left, x, y, packed[..., 4 * n : 5 * n, :], positions[..., None, :], *report)


@dataclass(frozen=True)
class EigenBasis(Packed):
    """A packed `Basis`, from a matrix and the row of its eigenvalues, whose order it keeps."""

    name = "eigenbasis"
    core_ranks = (2, 2)  # type: ignore[assignment]
    failures: ClassVar = _FAILURES

    def shape(self, a: Shape, values: Shape) -> Shape:
        stack, n = stack_shape(self.name, a, values), _order(self.name, a)
        if values[-2:] != (1, 2 * n):
            raise ValueError(f"{self.name} cannot take arrays of shapes {a} and {values}")
        return (*stack, 5 * n + 3, 2 * n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, n = self.shape(*(arg.shape for arg in args)), args[0].shape[-2]
        scratch = 10 * n * n + 8 * n + 2 * _room(n)
        return stack_call(EIGENBASIS, shape, args, [_room(n)], 3 * _cost(args[0].shape), scratch)


@dataclass(frozen=True)
class ShiftedSolve(Packed):
    """Row j solves (T[k, k] - T) x = r for the position k of row j, without equation k and with x[k] = 0."""

    name = "shifted_solve"
    core_ranks = (2, 2, 2)  # type: ignore[assignment]
    transposed: bool = False

    def shape(self, triangle: Shape, positions: Shape, rows: Shape) -> Shape:
        stack, n = stack_shape(self.name, triangle, positions, rows), _order(self.name, triangle)
        if not triangle[-2:] == rows[-2:] == (n, 2 * n) or positions[-2:] != (1, n):
            raise ValueError(f"{self.name} cannot take arrays of shapes {triangle}, {positions} and {rows}")
        return (*stack, n, 2 * n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, n = self.shape(*(arg.shape for arg in args)), args[0].shape[-2]
        return stack_call(SHIFTED_SOLVE, shape, args, [bool(self.transposed)], n * n * (15.0 + 0.7 * n), 2 * n * n)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        support = or_ones(supports[2], args[2]).sum(-1, keepdims=True) > 0.0
        return where(support, self(*args), 0.0), support
