"""Cholesky's factorization. Φ below is the lower triangle with half the diagonal, and W = L⁻¹.

W is computed once for all orders and directions, and every product in the rules is one of two triangles. A large
matrix is first cut into blocks, whose rules are those of the blocked factorization, and take about half the work.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.linalg.triangular import CHOLESKY
from algopyx._ops.linalg.matmul import MatMul, matmul
from algopyx._ops.linalg.stacks import FAILURES, order_of, stack_call
from algopyx._ops.linalg.triangles import by_diagonal, part_of
from algopyx._ops.linalg.triangular import invert_triangular, lower_product, solve_cost, solve_triangular
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, concatenate, or_zeros, total
from algopyx._tape.zero import ZERO

_lower_times_upper = MatMul("lower", "upper", "lower")
_upper_times_lower = MatMul("upper", "lower", "lower")
_WORTH_CUTTING = 96  # the order


@dataclass(frozen=True)
class Cholesky(Primitive):
    """L with L Lᵀ = A, from the lower triangle of A."""

    name = "cholesky"
    strided = True
    core_ranks = (2,)
    failures = FAILURES
    triangle = "lower"

    def shape(self, a: Shape) -> Shape:
        order_of(self.name, a)
        return a

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(CHOLESKY, args[0].shape, args, [], 20.0 * n + solve_cost(n, n // 2), scratch=n * n)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return _change(y, tangents[0])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """L_d L₀ᵀ + L₀ L_dᵀ = A_d - Σ_{0<k<d} L_k L_{d-k}ᵀ."""
        known = cauchy(lambda a, b: _lower_times_upper(a, b.mT), y, y, d, range(1, d))
        return _change(y.value, args[0][d] - known)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [_pulled_back(y, y_bar)]


def _pulled_back(factor: Value, bar: Value) -> Value:
    """X = Φ(Lᵀ L̄) W;  Ā += Φ(Wᵀ X + Xᵀ W).  In blocks, it is the transpose of `_change`."""
    if factor.shape[-1] >= _WORTH_CUTTING:
        (top, side, bottom), (top_bar, side_bar, bottom_bar) = _blocks(factor), _blocks(bar)
        last = _pulled_back(bottom, bottom_bar)
        middle = matmul(side_bar - (last + last.mT) @ side, invert_triangular(top, lower=True), right="lower")
        return _joined(_pulled_back(top, top_bar - matmul(middle.mT, side, triangle="lower")), middle, last)
    w = invert_triangular(factor, lower=True)
    x = lower_product(_halved(factor, _upper_times_lower(factor.mT, part_of(bar, "lower"))), w)
    return or_zeros(_halved(factor, _upper_times_lower(w.mT, x), _upper_times_lower(x.mT, w)), bar)


def _change(factor: Value, da: Derivative) -> Derivative:
    """X = W Φ(dA);  dL = L Φ(X Wᵀ + W Xᵀ).

    In blocks, dL₂₁ = (dA₂₁ - L₂₁ dL₁₁ᵀ) W₁₁ᵀ, and dL₂₂ is the change for dA₂₂ - dL₂₁ L₂₁ᵀ - L₂₁ dL₂₁ᵀ.
    """
    if factor.shape[-1] >= _WORTH_CUTTING and da is not ZERO:
        (top, side, bottom), (da_top, da_side, da_bottom) = _blocks(factor), _blocks(da)
        first = or_zeros(_change(top, da_top), top)
        rest = da_side - matmul(side, first.mT, right="upper")
        middle = matmul(rest, invert_triangular(top, lower=True).mT, right="upper")
        taken = middle @ side.mT
        return _joined(first, middle, or_zeros(_change(bottom, da_bottom - (taken + taken.mT)), bottom))
    w = invert_triangular(factor, lower=True)
    x = lower_product(w, _halved(factor, part_of(da, "lower")))
    return lower_product(factor, _halved(factor, _lower_times_upper(x, w.mT), _lower_times_upper(w, x.mT)))


def _blocks(x: Value) -> tuple[Value, Value, Value]:
    half = x.shape[-1] // 8 * 4
    return x[..., :half, :half], x[..., half:, :half], x[..., half:, half:]


def _joined(top: Value, side: Value, bottom: Value) -> Value:
    return concatenate([concatenate([top, side.full(side.mT.shape, 0.0)], -1), concatenate([side, bottom], -1)], -2)


def _halved(like: Value, *triangles: Derivative) -> Derivative:
    """Φ of a sum of lower triangles, whose order is that of `like`."""
    return by_diagonal(like, 1.0, 0.5, 0.0) * total(triangles)


def cholesky(a: Value, lower: bool = True) -> Value:
    """The factor with the shape of the triangle that is read."""
    return Cholesky()(a) if lower else Cholesky()(a.mT).mT


def solve_factored(factor: Value, b: Value, lower: bool) -> Value:
    half = solve_triangular(factor, b, lower, transpose=not lower)
    return solve_triangular(factor, half, lower, transpose=lower)


def solve_positive(a: Value, b: Value, lower: bool) -> Value:
    """A⁻¹ B, from one triangle of a positive definite A."""
    return solve_factored(cholesky(a, lower), b, lower)
