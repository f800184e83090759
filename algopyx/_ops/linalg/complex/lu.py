"""The LU factors of a complex matrix, with LAPACK's pivots."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.linalg.complex_factors import COMPLEX_LU
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form
from algopyx._ops.linalg.complex.systems import solve_triangular
from algopyx._ops.linalg.factors import Packed, lapack_room
from algopyx._ops.linalg.lu import FactorsLU, row_order
from algopyx._ops.linalg.stacks import product_cost, stack_call, stack_shape
from algopyx._ops.linalg.triangles import identity_like, tril, triu
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.value import Derivative, Value, concatenate
from algopyx._tape.zero import ZERO


def complex_size(name: str, columns: Shape) -> tuple[int, int]:
    """The rows and columns of the matrices in a column form."""
    stack_shape(name, columns)
    if columns[-2] % 2 or 0 in columns[-2:]:
        raise ValueError(f"{name}: an array of shape {columns} does not hold complex matrices")
    lapack_room(name, (columns[-2] + 2 * columns[-1] + 4) * columns[-1])
    return columns[-2] // 2, columns[-1]


@dataclass(frozen=True)
class ComplexPackedLU(Packed):
    """The transposed column form of L and U; below it the row swaps, and the determinant's sign and logarithm."""

    name = "complex_packed_lu"

    def shape(self, a: Shape) -> Shape:
        m, n = complex_size(self.name, a)
        return (*a[:-2], n + 1, 2 * m + 4)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        m, n = complex_size(self.name, args[0].shape)
        cost = 300.0 + 2 * product_cost(m, min(m, n), n)
        return stack_call(COMPLEX_LU, self.shape(args[0].shape), args, [], cost, scratch=min(m, n))


@dataclass(frozen=True)
class ComplexFactorsLU(FactorsLU):
    """The same as its base, for column forms."""

    name = "complex_lu"

    def shape(self, factors: Shape, a: Shape) -> Shape:
        complex_size(self.name, a)
        return super().shape(factors, a)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """F = L⁻¹ dA U⁻¹;  dL = L low(F);  dU = (F - low(F)) U,  on the square that holds all pivots that divide."""
        if (change := tangents[1]) is ZERO:
            return ZERO
        factors, da = of_column_form(y), of_column_form(change)
        k = min(factors.shape[-2] - 1, factors.shape[-1])
        if not k:
            return change
        corner, below, beside = factors[..., :k, :k], factors[..., k:, :k], factors[..., :k, k:]
        is_zero = corner.real.diagonal().equal(0.0) * corner.imag.diagonal().equal(0.0)
        regular = corner + is_zero.as_diagonal()
        undefined = (0.0 / is_zero.sum(-1, keepdims=True).equal(0.0))[..., None]
        f = solve_triangular(regular.mT, solve_triangular(corner, da[..., :k, :k], True, True).mT, True).mT
        dl = (corner.map(_low) + identity_like(corner.real)) @ f.map(_low)
        du = f.map(triu) @ corner.map(triu)
        d_below = solve_triangular(regular.mT, (da[..., k:, :k] - below @ du).mT, True).mT
        d_beside = solve_triangular(corner, da[..., :k, k:] - dl @ beside, True, True)
        d_last = da[..., k:, k:] - d_below @ beside - below @ d_beside
        rows = [concatenate(list(map(column_form, row)), -1) for row in ((dl + du, d_beside), (d_below, d_last))]
        return concatenate(rows, -2) * (1.0 + undefined)


def _low(x: Value) -> Value:
    return tril(x, -1)


def lu_factor(a: Pair) -> tuple[Pair, Value]:
    """L and U in one matrix, and the row that each row was swapped with."""
    m, n = a.shape[-2:]
    if not min(m, n):
        return a, a.real.full((*a.shape[:-2], 0), 0.0)
    packed = ComplexPackedLU()(column_form(a))
    pivots = packed[..., -1, : min(m, n)]
    swapped = a.map(lambda part: gather(part, row_order(pivots, m), axis=-2))
    return of_column_form(ComplexFactorsLU()(packed[..., :-1, : 2 * m].mT, column_form(swapped))), pivots
