"""The principal square root and logarithm of real matrices. No rule divides by a gap between eigenvalues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._kernels.linalg.sqrtm import SCHUR_ROOT
from algopyx._ops.arrays.sorting import amax
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.factors import Alias, Packed, lapack_room
from algopyx._ops.linalg.stacks import stack_call, stack_shape
from algopyx._ops.linalg.sylvester import PackedSchur, Sylvester
from algopyx._ops.linalg.triangles import identity_like
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, function
from algopyx._tape.zero import ZERO

# Enough for full precision up to a condition number of 1e100, so one recording serves every matrix.
_ROOTS = 8
_PADE_DEGREE = 10


@dataclass(frozen=True)
class SchurRoot(Packed):
    """The packed Schur form of the root, from that of the matrix. If `semidefinite`, rounding may hide a zero."""

    name = "schur_root"
    failures: ClassVar = {
        2: (LinAlgError, "Matrix is singular and has no square root"),
        3: (
            LinAlgError,
            "Matrix has a negative eigenvalue, so its root and logarithm are complex and cannot be traced",
        ),
    }
    semidefinite: bool

    def shape(self, form: Shape) -> Shape:
        stack_shape(self.name, form)
        if form[-2] != 2 * lapack_room(self.name, form[-1]):
            raise ValueError(f"{self.name}: an array of shape {form} is not a packed Schur form")
        return form

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(SCHUR_ROOT, args[0].shape, args, [bool(self.semidefinite)], n * n * (30.0 + 0.3 * n))


@dataclass(frozen=True)
class SquareRoot(Alias):
    """X, given its own packed Schur form and A = X²."""

    name = "sqrtm"
    core_ranks = (2, 2, 2)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Xᵀ Ā + Ā Xᵀ = X̄."""
        return [ZERO, ZERO, Sylvester(True, True)(y, y, y_bar, args[1], args[1])]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """X₀ X_d + X_d X₀ = A_d - Σ_{0<k<d} X_k X_{d-k}."""
        rest, form = args[2][d] - cauchy(Value.__matmul__, y, y, d, range(1, d)), args[1].value
        return Sylvester()(y.value, y.value, rest, form, form)


def _square_root(a: Value, form: Value, semidefinite: bool) -> tuple[Value, Value]:
    form, n = SchurRoot(semidefinite)(form), a.shape[-1]
    triangle, basis = form[..., :n, :].mT, form[..., n:, :].mT
    return SquareRoot()(basis @ triangle @ basis.mT, form, a), form


def sqrtm(a: Value) -> Value:
    return _square_root(a, PackedSchur()(a), semidefinite=True)[0]


def logm(a: Value) -> Value:
    """Inverse scaling and squaring: log A = 2ᵏ log(I + X) for the k-th root I + X, by Gauss's quadrature.

    X = (R₁ - I) (I + R₂)⁻¹ ... (I + R_k)⁻¹ over the successive roots avoids subtracting I from nearly I.
    """
    if a.size == 0:
        return a
    largest, inverse_largest = (function("sqrt", amax(abs(m), (-2, -1), keepdims=True)) for m in (a, lu.inverse(a)))
    centre, identity = stop_gradient(largest / inverse_largest), identity_like(a)
    root, form = _square_root(a / centre, PackedSchur()(a / centre), semidefinite=False)
    x = root - identity
    for _ in range(_ROOTS - 1):
        root, form = _square_root(root, form, semidefinite=False)
        x = lu.solve(identity + root, x)
    nodes, weights = (row[:, None, None] for row in np.polynomial.legendre.leggauss(_PADE_DEGREE))
    x = x[..., None, :, :]
    terms = lu.solve(identity + x * ((nodes + 1) / 2), x) * (weights * 2.0 ** (_ROOTS - 1))
    return terms.sum(-3) + function("log", centre) * identity
