"""Linear systems with a sparse matrix in compressed rows: general and triangular ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import ClassVar

from algopyx._kernels.kernel import Kernel
from algopyx._kernels.structured.sparse_lu import COLUMNS_AT_ONCE, FACTOR_SPARSE, HEADER_SIZE, SOLVE_SPARSE, UPDATE_SIZE
from algopyx._kernels.structured.sparse_triangular import SOLVE_SPARSE_TRIANGULAR
from algopyx._ops.linalg.stacks import FAILURES, into_rows, out_of_rows, stack_call, stack_shape
from algopyx._ops.structured import sparse_pivoting
from algopyx._ops.structured.sparse import SparseProduct, as_row, row_numbers
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, where
from algopyx._tape.zero import ZERO

_FAILURES = FAILURES | {5: (IndexError, "an index of a sparse matrix is out of bounds")}


def _stack_of(name: str, vectors: Sequence[Shape], *matrices: Shape) -> Shape:
    """The first three vectors are the entries of a matrix, their columns, and the starts of its rows."""
    stack = stack_shape(name, *((*vector, 1) for vector in vectors), *matrices)
    if vectors[0][-1] != vectors[1][-1] or not 1 < vectors[2][-1] < 2**31:
        raise ValueError(f"{name}: arrays of shapes {tuple(vectors[:3])} are no sparse matrix")
    return stack


def _on_one_thread(
    kernel: Kernel, result: Shape, args: Sequence[Layout], options: Sequence[int], cost: float, scratch: int
) -> Call:
    """For a kernel that may call Python, whose exception a thread of the pool would lose."""
    return stack_call(kernel, result, args, options, 0.0, scratch)._replace(cost=prod(result[:-2]) * cost)


@dataclass(frozen=True)
class PackedSparseLU(Primitive):
    """The factors of a matrix, given its three arrays and the two of its `Plan`. Fails if the matrix is singular."""

    name = "packed_sparse_lu"
    differentiable = False
    core_ranks = (1, 1, 1, 1, 1)
    failures: ClassVar = _FAILURES
    size: int

    def shape(self, entries: Shape, indices: Shape, starts: Shape, places: Shape, panels: Shape) -> Shape:
        stack = _stack_of(self.name, (entries, indices, starts, places, panels))
        if places[-1] != entries[-1] or self.size < 0:
            raise ValueError(f"{self.name}: {places[-1]} places among {self.size} do not fit {entries[-1]} entries")
        return (*stack, HEADER_SIZE + panels[-1] + 2 * self.size)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        *stack, length = self.shape(*(arg.shape for arg in args))
        n, function = args[2].shape[-1] - 1, id(sparse_pivoting.factor)
        cost = 40.0 * n + self.size * (4.0 + 0.1 * self.size / n)
        rows = [*map(as_row, args)]
        return _on_one_thread(FACTOR_SPARSE, (*stack, 1, length), rows, [function], cost, 9 * n + UPDATE_SIZE)


@dataclass(frozen=True)
class SparseSystem(Primitive):
    """X = A⁻¹ B or A⁻ᵀ B. The arguments are the three arrays of A, then B, and any factors that the kernel wants."""

    linear_in = (3,)
    failures: ClassVar = _FAILURES
    transpose: bool = False

    def shape(self, entries: Shape, indices: Shape, starts: Shape, b: Shape, *factors: Shape) -> Shape:
        stack = _stack_of(self.name, (entries, indices, starts, *factors), b)
        if b[-2] != starts[-1] - 1 or 4 + len(factors) != len(self.core_ranks or ()):
            raise ValueError(f"{self.name}: a matrix of order {starts[-1] - 1} does not fit shapes {(b, *factors)}")
        if any(shape[-1] < HEADER_SIZE for shape in factors):
            raise ValueError(f"{self.name}: an array of shape {factors[0]} holds no factors")
        return (*stack, *b[-2:])

    def simplify(self, entries: Value, indices: Value, starts: Value, b: Value, *factors: Value) -> Value | None:
        """A stack of right-hand sides is solved side by side."""
        if b.size == 0:
            return b.full(self.shape(*(arg.shape for arg in (entries, indices, starts, b, *factors))), 0.0)
        if b.ndim == 2 or any(vector.ndim != 1 for vector in (entries, indices, starts, *factors)):
            return None
        axes = range(b.ndim - 2)
        x = self(entries, indices, starts, into_rows(b.mT, axes)[(0,) * len(axes)].mT, *factors)
        return out_of_rows(x.mT[(None,) * len(axes)], axes, b.shape).mT

    def used(self, entries: Derivative, indices: Value, starts: Value) -> Derivative:
        """Zero for the entries that the system does not read."""
        return entries

    def _applied(self, da: Derivative, x: Derivative, args: Sequence[Value]) -> Derivative:
        product = SparseProduct(args[2].shape[-1] - 1, self.transpose)
        return product(self.used(da, args[1], args[2]), args[1], args[2], x)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """A dX = dB - dA X."""
        return self(*args[:3], tangents[3] - self._applied(tangents[0], y, args), *args[4:])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """A₀ X_d = B_d - Σ_{k≥1} A_k X_{d-k}."""
        values = [arg.value for arg in args]
        rest = args[3][d] - cauchy(lambda da, x: self._applied(da, x, values), args[0], y, d, range(1, d + 1))
        return self(*values[:3], rest, *values[4:])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = A⁻ᵀ X̄;  B̄ += T;  Ā -= T Xᵀ, at the stored entries."""
        entries, indices, starts, b, *factors = args
        t = replace(self, transpose=not self.transpose)(entries, indices, starts, y_bar, *factors)
        a_bar: Derivative = ZERO
        if wanted[0]:
            product = SparseProduct(y.shape[-2], self.transpose)
            a_bar = self.used(product.entries_bar(indices, starts, y, -t), indices, starts).sum_to(entries.shape)
        return [a_bar, ZERO, ZERO, t.sum_to(b.shape), *[ZERO] * len(factors)]

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        return self(*args), or_ones(supports[3], args[3]).sum(-2, keepdims=True) > 0.0


@dataclass(frozen=True)
class SolveSparse(SparseSystem):
    """The fifth argument is the packed factors of A."""

    name = "solve_sparse"
    core_ranks = (1, 1, 1, 2, 1)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        n, columns = shape[-2:]
        matrices = [*map(as_row, args[:3]), args[3], as_row(args[4])]
        options, cost = [id(sparse_pivoting.solve), bool(self.transpose)], args[4].shape[-1] * (0.7 + 0.3 * columns)
        return _on_one_thread(SOLVE_SPARSE, shape, matrices, options, cost, 2 * n * min(columns, COLUMNS_AT_ONCE))


@dataclass(frozen=True)
class SolveSparseTriangular(SparseSystem):
    """Reads one triangle of A, with ones in place of its diagonal if `unit`. Fails at a zero on that diagonal."""

    name = "solve_sparse_triangular"
    core_ranks = (1, 1, 1, 2)
    is_lower: bool = True
    unit: bool = False

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        options = [bool(self.is_lower), bool(self.unit), bool(self.transpose)]
        cost = (args[0].shape[-1] + 4 * shape[-2]) * (1.5 + 0.3 * shape[-1])
        return stack_call(SOLVE_SPARSE_TRIANGULAR, shape, [*map(as_row, args[:3]), args[3]], options, cost)

    def used(self, entries: Derivative, indices: Value, starts: Value) -> Derivative:
        if entries is ZERO:
            return ZERO
        above = indices - row_numbers(starts, indices.shape[-1])
        return where((above if self.is_lower else -above) < (0.0 if self.unit else 1.0), entries, 0.0)
