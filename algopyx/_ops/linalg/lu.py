"""Gaussian elimination with partial pivoting: the factors, linear systems and inverses."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.linalg.lu import FACTOR_LU, INVERT_LU, ROW_ORDER, SOLVE_LU
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.linalg.matmul import MatMul, matmul
from algopyx._ops.linalg.stacks import FAILURES, order_of, stack_call, stack_shape
from algopyx._ops.linalg.triangles import identity_like, triangle_of, tril, triu
from algopyx._ops.linalg.triangular import LinearSystem, invert_triangular, solve_cost, solve_triangular
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, MaybeZero, Value, concatenate
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class PackedLU(Primitive):
    """L and U in one matrix, above a row that holds the row swaps. A pivot may be zero."""

    name = "packed_lu"
    differentiable = False
    strided = True
    core_ranks = (2,)
    failures = FAILURES

    def shape(self, a: Shape) -> Shape:
        return (*stack_shape(self.name, a), a[-2] + 1, a[-1])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = args[0].shape
        short, long = sorted(shape[-2:])
        cost = 2.0 * short * long + solve_cost(short, long)
        return stack_call(FACTOR_LU, self.shape(shape), args, [], cost, scratch=short * (long + 8))


def check_factors(name: str, factors: Shape, n: int) -> None:
    if factors[-2:] != (n + 1, n):
        raise ValueError(f"{name}: an array of shape {factors} does not hold the factors of a matrix of order {n}")


@dataclass(frozen=True)
class Solve(LinearSystem):
    """A⁻¹ B or A⁻ᵀ B, given A, B and the packed factors of A."""

    name = "solve"
    core_ranks = (2, 2, 2)
    transpose: bool = False

    def shape(self, a: Shape, b: Shape, factors: Shape) -> Shape:  # type: ignore[override]
        check_factors(self.name, factors, order_of(self.name, a))
        return super().shape(a, b, factors)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        return stack_call(SOLVE_LU, shape, args, [bool(self.transpose)], 2 * solve_cost(*shape[-2:]))

    def applied(self, da: Derivative, x: Value) -> Derivative:
        return (da.mT if self.transpose else da) @ x

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = A⁻ᵀ X̄;  B̄ += T;  Ā -= T Xᵀ."""
        a, b, factors = args
        t = Solve(not self.transpose)(a, y_bar, factors)
        left, right = (y, -t) if self.transpose else (-t, y)
        return [MatMul().summed(left, right.mT, a.shape), t.sum_to(b.shape), ZERO]


@dataclass(frozen=True)
class Inverse(Primitive):
    """A⁻¹, given A and its packed factors."""

    name = "inverse"
    strided = True
    core_ranks = (2, 2)
    failures = FAILURES

    def shape(self, a: Shape, factors: Shape) -> Shape:
        check_factors(self.name, factors, order_of(self.name, a))
        return (*stack_shape(self.name, a, factors), *a[-2:])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        return stack_call(INVERT_LU, shape, args, [], 2 * solve_cost(*shape[-2:]))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return -y @ (tangents[0] @ y)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [-(y.mT @ (y_bar @ y.mT)).sum_to(args[0].shape), ZERO]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        rest = cauchy(matmul, args[0], y, d, range(1, d + 1))
        return -y.value @ rest


@dataclass(frozen=True)
class RowOrder(Primitive):
    """The numbers 0 .. length - 1, after the swaps that a row of pivots lists."""

    name = "row_order"
    differentiable = False
    strided = True
    core_ranks = (2,)
    failures = FAILURES
    length: int

    def shape(self, pivots: Shape) -> Shape:
        stack = stack_shape(self.name, pivots)
        if not isinstance(self.length, int) or pivots[-2] != 1 or pivots[-1] > self.length:
            raise ValueError(f"pivots of shape {pivots} cannot reorder {self.length} rows")
        return (*stack, 1, self.length)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return stack_call(ROW_ORDER, self.shape(args[0].shape), args, [], 10.0 + 3.0 * self.length)


@dataclass(frozen=True)
class FactorsLU(Primitive):
    """L and U in one matrix, as a function of the second argument: A with its rows in the order of the pivots."""

    name = "lu"
    alias = True
    core_ranks = (2, 2)
    undefined = "the LU factors have no derivative where a pivot is zero"

    def shape(self, factors: Shape, a: Shape) -> Shape:
        if (*stack_shape(self.name, factors, a), *a[-2:]) != factors:
            raise ValueError(f"factors of shape {factors} do not belong to a matrix of shape {a}")
        return factors

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(args[0] if batched[0] else args[0].broadcast_to(args[1].shape), args[1])

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """F = L⁻¹ dA U⁻¹;  dL = L low(F);  dU = (F - low(F)) U,  on the square that holds the pivots."""
        if (da := tangents[1]) is ZERO:
            return ZERO
        rows, columns = y.shape[-2:]
        # The last pivot divides nothing unless there are rows below it, so it stays outside and may be zero.
        k = min(rows - 1, columns)
        corner = y[..., :k, :k]
        is_zero = corner.diagonal().equal(0.0)
        regular = corner + is_zero.as_diagonal()
        undefined = (0.0 / is_zero.sum(-1, keepdims=True).equal(0.0))[..., None]
        f = solve_triangular(regular, solve_triangular(corner, da[..., :k, :k], True, True), False, right=True)
        dl = (tril(corner, -1) + identity_like(corner)) @ tril(f, -1)
        du = triu(f) @ triu(corner)
        below, beside = y[..., k:, :k], y[..., :k, k:]
        d_below = solve_triangular(regular, da[..., k:, :k] - below @ du, False, right=True)
        d_beside = solve_triangular(corner, da[..., :k, k:] - dl @ beside, True, True)
        d_last = da[..., k:, k:] - d_below @ beside - below @ d_beside
        blocks = [concatenate([dl + du, d_beside], -1), concatenate([d_below, d_last], -1)]
        return concatenate(blocks, -2) * (1.0 + undefined)


def solve(a: Value, b: MaybeZero) -> MaybeZero:
    """A⁻¹ B for stacks of matrices."""
    if triangle := triangle_of(a):
        return solve_triangular(a, b, triangle == "lower")
    return Solve()(a, b, PackedLU()(a))


def inverse(a: Value) -> Value:
    if triangle := triangle_of(a):
        return invert_triangular(a, triangle == "lower")
    return Inverse()(a, PackedLU()(a))


def row_order(pivots: Value, rows: int) -> Value:
    """Row i of L U is this row of A."""
    return RowOrder(rows)(pivots[..., None, :])[..., 0, :]


def lu_factor(a: Value) -> tuple[Value, Value]:
    """L and U in one matrix, and the row that each row was swapped with."""
    packed = PackedLU()(a)
    pivots = packed[..., -1, : min(a.shape[-2:])]
    return FactorsLU()(packed[..., :-1, :], gather(a, row_order(pivots, a.shape[-2]), axis=-2)), pivots
