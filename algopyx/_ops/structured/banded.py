"""Banded systems: general, positive definite and triangular ones. They share their rules, and differ in the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from algopyx._kernels.kernel import Kernel
from algopyx._kernels.structured.banded import (
    FACTOR_BANDED,
    FACTOR_POSITIVE_BANDED,
    SOLVE_BANDED,
    SOLVE_POSITIVE_BANDED,
    SOLVE_TRIANGULAR_BANDED,
)
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.linalg.factors import Packed, lapack_room
from algopyx._ops.linalg.stacks import stack_call, stack_shape
from algopyx._ops.linalg.triangular import LinearSystem
from algopyx._ops.structured.bands import band_product, bands_of_product
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.value import Derivative, Value
from algopyx._tape.zero import ZERO

_COLUMNS_AT_ONCE = 16  # as in `_kernels/structured/bands.pxd`


def check_bands(name: str, count: int, n: int, above: int = 0) -> None:
    if not 0 <= above < count:
        raise ValueError(f"{name}: {count} bands cannot hold the main diagonal and {above} above it")
    lapack_room(name, 2 * count * (n + 1))


def factor_cost(count: int, n: int) -> float:
    return n * (12.0 + 0.1 * count * count)


@dataclass(frozen=True)
class PackedBandedLU(Packed):
    """LAPACK's factors, with room for the fill, above a row that holds the row swaps. Fails at a zero pivot."""

    name = "packed_banded_lu"
    above: int

    def shape(self, bands: Shape) -> Shape:
        stack, (count, n) = stack_shape(self.name, bands), bands[-2:]
        check_bands(self.name, count, n, self.above)
        return (*stack, 2 * count - self.above, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        count, n = args[0].shape[-2:]
        return stack_call(FACTOR_BANDED, self.shape(args[0].shape), args, [self.above], factor_cost(count, n), n)


@dataclass(frozen=True)
class PackedPositiveBanded(Packed):
    """LAPACK's factors of a positive definite matrix, from the bands of its lower triangle."""

    name = "packed_positive_banded"

    def shape(self, bands: Shape) -> Shape:
        stack_shape(self.name, bands)
        check_bands(self.name, *bands[-2:])
        return bands

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = args[0].shape
        return stack_call(FACTOR_POSITIVE_BANDED, shape, args, [], factor_cost(*shape[-2:]))


@dataclass(frozen=True)
class BandedSystem(LinearSystem):
    """A⁻¹ B or A⁻ᵀ B, given the bands of A, of which `above` lie above the main diagonal."""

    above: int
    transpose: bool = False

    def factor_rows(self, count: int) -> list[int]:
        """The number of rows in each array of factors that the kernel wants. Raises if it cannot take these bands."""
        raise NotImplementedError

    def shape(self, bands: Shape, b: Shape, *factors: Shape) -> Shape:
        stack, (count, n) = stack_shape(self.name, bands, b, *factors), bands[-2:]
        check_bands(self.name, count, n, self.above)
        if b[-2] != n or [shape[-2:] for shape in factors] != [(rows, n) for rows in self.factor_rows(count)]:
            raise ValueError(f"{self.name}: bands of shape {bands} do not fit arrays of shapes {(b, *factors)}")
        lapack_room(self.name, n * min(b[-1], _COLUMNS_AT_ONCE))
        return (*stack, *b[-2:])

    def simplify(self, a: Value, b: Value, *factors: Value) -> Value | None:
        """LAPACK takes right-hand sides one at a time, so they gain nothing from lying side by side."""
        return None

    def call(self, kernel: Kernel, args: Sequence[Layout], scratch_rows: int) -> Call:
        """The scratch has room for a copy of the factors, and for the columns that are being solved."""
        shape, count = self.shape(*(arg.shape for arg in args)), args[0].shape[-2]
        n, columns = shape[-2:]
        scratch = n * (scratch_rows + min(columns, _COLUMNS_AT_ONCE))
        return stack_call(kernel, shape, args, [bool(self.transpose)], n * columns * (12.0 + 0.5 * count), scratch)

    def applied(self, da: Derivative, x: Value) -> Derivative:
        return band_product(da, self.above, x, self.transpose)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = A⁻ᵀ X̄;  B̄ += T;  Ā -= T Xᵀ, on the band."""
        bands, b, *factors = args
        t = replace(self, transpose=not self.transpose)(bands, y_bar, *factors)
        left, right = (y, -t) if self.transpose else (t, -y)
        bands_bar = bands_of_product(left, right, bands.shape[-2], self.above).sum_to(bands.shape)
        return [bands_bar, t.sum_to(b.shape), *[ZERO] * len(factors)]


@dataclass(frozen=True)
class SolveBanded(BandedSystem):
    """The third argument is the packed LU factors of A."""

    name = "solve_banded"
    core_ranks = (2, 2, 2)

    def factor_rows(self, count: int) -> list[int]:
        return [2 * count - self.above]

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return self.call(SOLVE_BANDED, args, args[2].shape[-2] + 1)


@dataclass(frozen=True)
class SolvePositiveBanded(BandedSystem):
    """The bands are those of both triangles, and the third argument is the packed factors of the lower one."""

    name = "solve_positive_banded"
    core_ranks = (2, 2, 2)

    def factor_rows(self, count: int) -> list[int]:
        if count != 2 * self.above + 1:
            raise ValueError(f"a symmetric matrix cannot have {self.above} of {count} bands above its diagonal")
        return [self.above + 1]

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return self.call(SOLVE_POSITIVE_BANDED, args, self.above + 1)


@dataclass(frozen=True)
class SolveTriangularBanded(BandedSystem):
    """A is a lower triangle. A zero on its diagonal gives infinities, as in SciPy."""

    name = "solve_triangular_banded"
    core_ranks = (2, 2)
    above: int = 0

    def factor_rows(self, count: int) -> list[int]:
        if self.above:
            raise ValueError("a lower triangle has no bands above its diagonal")
        return []

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return self.call(SOLVE_TRIANGULAR_BANDED, args, args[0].shape[-2])

    def affected(self, support: Value) -> Value:
        order = (..., slice(None, None, -1 if self.transpose else 1), slice(None))
        return cumsum(support[order], -2)[order]
