"""Cholesky's factorization of a banded matrix. Entry (j, k) of each array is entry (j + k, j) of a lower triangle.

The dense rule goes through L⁻¹, which is full. Here A = L Lᵀ gives dA = M(L) dL instead, where M(L) X is the lower
triangle of X Lᵀ + L Xᵀ. That is a triangular system for the entries of dL, with as many terms as the factorization.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.structured.banded_cholesky import CHOLESKY_BANDED, SOLVE_SYMMETRIZED, SYMMETRIZED_PRODUCT
from algopyx._ops.linalg.stacks import FAILURES, stack_call, stack_shape
from algopyx._ops.linalg.triangular import LinearSystem
from algopyx._ops.structured.banded import check_bands, factor_cost
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value


@dataclass(frozen=True)
class CholeskyBanded(Primitive):
    """L with L Lᵀ = A, and zeros in the unused corner."""

    name = "cholesky_banded"
    strided = True
    core_ranks = (2,)
    failures = FAILURES

    def shape(self, a: Shape) -> Shape:
        stack_shape(self.name, a)
        check_bands(self.name, a[-1], a[-2])
        return a

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = args[0].shape
        return stack_call(CHOLESKY_BANDED, shape, args, [], factor_cost(shape[-1], shape[-2]))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """M(L) dL = dA."""
        return SolveSymmetrized()(y, tangents[0])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """M(L₀) L_d = A_d - ½ Σ_{0<k<d} M(L_k) L_{d-k}."""
        return SolveSymmetrized()(y.value, args[0][d] - cauchy(SymmetrizedProduct(), y, y, d, range(1, d)) * 0.5)


def _joint_shape(name: str, factor: Shape, x: Shape) -> Shape:
    stack = stack_shape(name, factor, x)
    if factor[-2:] != x[-2:]:
        raise ValueError(f"{name}: bands of shapes {factor} and {x} differ")
    return (*stack, *x[-2:])


def _map_cost(shape: Shape) -> float:
    return shape[-2] * (10.0 + 0.4 * shape[-1] ** 2)


@dataclass(frozen=True)
class SymmetrizedProduct(Primitive):
    """M(L) X, which is also M(X) L; or M(L)ᵀ X, which is the band of (X + Xᵀ) L."""

    name = "symmetrized_band_product"
    core_ranks = (2, 2)
    linear_in = (0, 1)
    transpose: bool = False

    def shape(self, factor: Shape, x: Shape) -> Shape:
        return _joint_shape(self.name, factor, x)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        return stack_call(SYMMETRIZED_PRODUCT, shape, args, [bool(self.transpose)], _map_cost(shape))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self(tangents[0], args[1]) + self(args[0], tangents[1])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return cauchy(self, args[0], args[1], d)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """L̄ += M(X)ᵀ Ȳ;  X̄ += M(L)ᵀ Ȳ."""
        factor, x = args
        x_bar = SymmetrizedProduct(not self.transpose)(factor, y_bar)
        return [_factor_adjoint(x, y_bar, self.transpose).sum_to(factor.shape), x_bar.sum_to(x.shape)]


def _factor_adjoint(x: Value, y_bar: Value, transpose: bool) -> Value:
    """The derivative of ⟨Ȳ, M(L) X⟩ with respect to L. With M(L)ᵀ, X and Ȳ change places."""
    return SymmetrizedProduct(True)(*((y_bar, x) if transpose else (x, y_bar)))


@dataclass(frozen=True)
class SolveSymmetrized(LinearSystem):
    """M(L)⁻¹ B or M(L)⁻ᵀ B."""

    name = "solve_symmetrized_band"
    strided = False
    core_ranks = (2, 2)
    transpose: bool = False

    def shape(self, factor: Shape, b: Shape) -> Shape:  # type: ignore[override]
        return _joint_shape(self.name, factor, b)

    def simplify(self, a: Value, b: Value, *factors: Value) -> Value | None:
        """All of B is one right-hand side."""
        return None

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        return stack_call(SOLVE_SYMMETRIZED, shape, args, [bool(self.transpose)], _map_cost(shape))

    def applied(self, da: Derivative, x: Value) -> Derivative:
        return SymmetrizedProduct(self.transpose)(da, x)

    def affected(self, support: Value) -> Value:
        return support.sum((-2, -1), keepdims=True)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = M(L)⁻ᵀ X̄;  B̄ += T;  L̄ -= M(X)ᵀ T."""
        factor, b = args
        t = SolveSymmetrized(not self.transpose)(factor, y_bar)
        return [-_factor_adjoint(y, t, self.transpose).sum_to(factor.shape), t.sum_to(b.shape)]
