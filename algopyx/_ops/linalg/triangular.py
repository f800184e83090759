"""Triangular systems, and the rules that all linear systems share."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.linalg.triangular import INVERT_TRIANGULAR, SOLVE_TRIANGULAR
from algopyx._ops.linalg.matmul import MatMul, matmul
from algopyx._ops.linalg.stacks import (
    FAILURES,
    into_rows,
    order_of,
    out_of_rows,
    product_cost,
    shared_axes,
    stack_call,
    stack_shape,
    with_rank,
)
from algopyx._ops.linalg.triangles import OPPOSITE, part_of
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, MaybeZero, Value

_NARROW = 16


@dataclass(frozen=True)
class LinearSystem(Primitive):
    """X = A⁻¹ B. The arguments are A, B, and any factors of A that the kernel wants."""

    strided = True
    linear_in = (1,)
    failures = FAILURES

    def applied(self, da: Derivative, x: Value) -> Derivative:
        """What a change of the first argument does to A X."""
        raise NotImplementedError

    def shape(self, a: Shape, b: Shape, *factors: Shape) -> Shape:
        stack = stack_shape(self.name, a, b, *factors)
        if order_of(self.name, a) != b[-2]:
            raise ValueError(f"{self.name}: matrices of shape {a} do not fit right-hand sides of shape {b}")
        return (*stack, *b[-2:])

    def simplify(self, a: Value, b: Value, *factors: Value) -> Value | None:
        """Narrow right-hand sides of one matrix are solved side by side."""
        if b.ndim == 2 or b.shape[-1] >= _NARROW or any(f.shape[:-2] != a.shape[:-2] for f in factors):
            return None
        shape = self.shape(*(arg.shape for arg in (a, b, *factors)))
        if axes := shared_axes(a.shape, shape):
            columns = into_rows(with_rank(b, len(shape)).mT, axes).mT
            return out_of_rows(self(a, columns, *factors).mT, axes, shape).mT
        return None

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """A dX = dB - dA X."""
        return self._solved(args, tangents[1] - self.applied(tangents[0], y))

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """A₀ X_d = B_d - Σ_{k≥1} A_k X_{d-k}."""
        rest = args[1][d] - cauchy(self.applied, args[0], y, d, range(1, d + 1))
        return self._solved([arg.value for arg in args], rest)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        return self(*args), self.affected(or_ones(supports[1], args[1])) > 0.0

    def affected(self, support: Value) -> Value:
        """Positive at the unknowns that these entries of B bear on."""
        return support.sum(-2, keepdims=True)

    def _solved(self, args: Sequence[Value], b: Derivative) -> Derivative:
        return self(args[0], b, *args[2:])


def solve_cost(n: int, columns: int) -> float:
    """That of one triangle."""
    return 6.0 * n + 0.8 * product_cost(n, n, columns)


@dataclass(frozen=True)
class SolveTriangular(LinearSystem):
    """Reads the triangle `part` of A, with ones in place of its diagonal if `unit`."""

    name = "solve_triangular"
    core_ranks = (2, 2)
    part: str
    unit: bool = False

    def shape(self, a: Shape, b: Shape, *factors: Shape) -> Shape:
        if factors or self.part not in ("lower", "upper"):
            raise ValueError(f"{self} is not a triangular system")
        return super().shape(a, b)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        options = [self.part == "lower", bool(self.unit)]
        return stack_call(SOLVE_TRIANGULAR, shape, args, options, solve_cost(*shape[-2:]))

    def applied(self, da: Derivative, x: Value) -> Derivative:
        return matmul(part_of(da, self.part, self.unit), x, self.part)

    def affected(self, support: Value) -> Value:
        return part_of(support.full((support.shape[-2],) * 2, 1.0), self.part) @ support

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = A⁻ᵀ X̄;  B̄ += T;  Ā -= T Xᵀ, on the triangle."""
        a, b = args
        t = SolveTriangular(OPPOSITE[self.part], self.unit)(a.mT, y_bar)
        a_bar = MatMul(triangle=self.part).summed(-t, y.mT, a.shape)
        return [part_of(a_bar, self.part, self.unit), t.sum_to(b.shape)]


@dataclass(frozen=True)
class InvertTriangular(Primitive):
    """The inverse of the lower triangle, with ones in place of its diagonal if `unit`."""

    name = "invert_triangular"
    strided = True
    core_ranks = (2,)
    failures = FAILURES
    triangle = "lower"
    unit: bool = False

    def shape(self, a: Shape) -> Shape:
        order_of(self.name, a)
        return a

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(INVERT_TRIANGULAR, args[0].shape, args, [bool(self.unit)], solve_cost(n, n // 2))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return -lower_product(y, self._applied(tangents[0], y))

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return -lower_product(y.value, cauchy(self._applied, args[0], y, d, range(1, d + 1)))

    def _applied(self, da: Derivative, y: Value) -> Derivative:
        return lower_product(part_of(da, "lower", self.unit), y)


def lower_product(a: MaybeZero, b: MaybeZero) -> MaybeZero:
    """The product of two lower triangles."""
    return matmul(a, b, "lower", "lower", "lower")


def solve_triangular(
    a: Value, b: MaybeZero, lower: bool, unit: bool = False, transpose: bool = False, right: bool = False
) -> MaybeZero:
    """A⁻¹ B, or B A⁻¹ if `right`; with Aᵀ if `transpose`. A is one triangle of `a`, and B a stack of matrices."""
    if right:
        return solve_triangular(a, b.mT, lower, unit, not transpose).mT
    return SolveTriangular("lower" if lower != transpose else "upper", unit)(a.mT if transpose else a, b)


def invert_triangular(a: Value, lower: bool, unit: bool = False) -> Value:
    return InvertTriangular(unit)(a) if lower else InvertTriangular(unit)(a.mT).mT
