"""The product with a sparse matrix in compressed rows: its entries, their columns, and where each row starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from algopyx._kernels.structured.sparse import SPARSE_PRODUCT
from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.arrays.recurrence import cumsum
from algopyx._ops.linalg.stacks import into_rows, out_of_rows, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, where
from algopyx._tape.zero import ZERO

_NARROW = 16
_PART_COST = 15_000.0
_MOST_PARTS = 16
_ENTRIES_PER_PARTIAL_SUM = 4  # at least: each part of a transposed product clears and adds a whole result


@dataclass(frozen=True)
class SparseProduct(Primitive):
    """A X or Aᵀ X, where A has so many `columns`. A row may name its columns in any order, and more than once."""

    name = "sparse_product"
    core_ranks = (1, 1, 1, 2)
    linear_in = (0, 3)
    failures: ClassVar = {1: (IndexError, "an index of a sparse matrix is out of bounds")}
    columns: int
    transpose: bool = False

    def shape(self, entries: Shape, indices: Shape, starts: Shape, x: Shape) -> Shape:
        stack = stack_shape(self.name, *((*vector, 1) for vector in (entries, indices, starts)), x)
        rows, inner = (self.columns, starts[-1] - 1) if self.transpose else (starts[-1] - 1, self.columns)
        if min(rows, inner) < 0 or entries[-1] != indices[-1]:
            raise ValueError(f"arrays of shapes {(entries, indices, starts)} are no matrix of {self.columns} columns")
        if inner != x[-2]:
            raise ValueError(f"dimension mismatch: {inner} columns meet an axis of length {x[-2]}")
        return (*stack, rows, x[-1])

    def simplify(self, entries: Value, indices: Value, starts: Value, x: Value) -> Value | None:
        """A stack of narrow matrices is multiplied side by side, in one pass over the entries."""
        if entries.size == 0 or x.size == 0:
            return x.full(self.shape(entries.shape, indices.shape, starts.shape, x.shape), 0.0)
        if x.ndim == 2 or x.shape[-1] >= _NARROW or max(entries.ndim, indices.ndim, starts.ndim) > 1:
            return None
        axes = range(x.ndim - 2)
        side_by_side = into_rows(x.mT, axes)[(0,) * len(axes)].mT
        return out_of_rows(self(entries, indices, starts, side_by_side).mT[(None,) * len(axes)], axes, x.shape).mT

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape, count = self.shape(*(arg.shape for arg in args)), args[0].shape[-1]
        rows, width = shape[-2:]
        cost = (count + 2 * args[2].shape[-1]) * (1.0 + 0.3 * width)
        most = min(_MOST_PARTS, int(cost / _PART_COST))
        if self.transpose:
            most = min(most, count // (_ENTRIES_PER_PARTIAL_SUM * rows))
        parts = 1 << max(most.bit_length() - 1, 0)
        scratch = parts + (parts - 1) * rows * width * bool(self.transpose)
        matrices = [*map(as_row, args[:3]), args[3]]
        return stack_call(SPARSE_PRODUCT, shape, matrices, [bool(self.transpose), parts], cost, scratch)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """dY = dA X + A dX."""
        entries, indices, starts, x = args
        return self(tangents[0], indices, starts, x) + self(entries, indices, starts, tangents[3])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return cauchy(lambda entries, x: self(entries, args[1].value, args[2].value, x), args[0], args[3], d)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """X̄ += Aᵀ Ȳ;  Ā += Ȳ Xᵀ, at the stored entries."""
        entries, indices, starts, x = args
        x_bar = replace(self, transpose=not self.transpose)(entries, indices, starts, y_bar).sum_to(x.shape)
        entries_bar = self.entries_bar(indices, starts, x, y_bar).sum_to(entries.shape) if wanted[0] else ZERO
        return [entries_bar, ZERO, ZERO, x_bar]

    def entries_bar(self, indices: Value, starts: Value, x: Value, y_bar: Value) -> Value:
        left, right = (x, y_bar) if self.transpose else (y_bar, x)
        return (gather(left, row_numbers(starts, indices.shape[-1]), -2) * gather(right, indices, -2)).sum(-1)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        entries, indices, starts, x = args
        support = self(or_ones(supports[0], entries), indices, starts, or_ones(supports[3], x)).not_equal(0.0)
        return where(support, self(*args), 0.0), support


def as_row(vectors: Layout) -> Layout:
    shape, strides, offset = vectors
    return Layout((*shape[:-1], 1, shape[-1]), (*strides[:-1], 0, strides[-1]), offset)


def row_numbers(starts: Value, count: int) -> Value:
    """The row of each entry: how many rows have ended before it."""
    ends = starts[..., 1:]
    return cumsum(scatter_add(ends.full(ends.shape, 1.0), ends, count + 1), -1)[..., :count]
