"""Products of stacks of matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from algopyx._kernels.linalg.triangular import MATMUL
from algopyx._ops.arrays.present_terms import sum_of_present_terms
from algopyx._ops.linalg.stacks import (
    into_rows,
    out_of_rows,
    product_cost,
    shared_axes,
    stack_call,
    stack_shape,
    unrepeated,
    with_rank,
)
from algopyx._ops.linalg.triangles import (
    OPPOSITE,
    diagonal_of,
    is_diagonal,
    part_of,
    symmetric_from,
    without_needless_mask,
)
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, MaybeZero, Value, total
from algopyx._tape.zero import ZERO

_PART_CODES = {"lower": -1, "": 0, "upper": 1}
_PARTS = frozenset(_PART_CODES)
# Matrices of fewer columns do not fill a vector register, so a shared operand pays for moving them side by side.
_NARROW = 8
_WORTH_SCALING = 8  # the order from which a diagonal matrix is quicker to apply entry by entry
_MANY, _SHORT = 64, range(5, 17)
_WORTH_SAVING = 1 << 12  # multiplications
_WORTH_HALVING = 32  # the order from which a triangle of a product saves more than mirroring it costs


@dataclass(frozen=True)
class MatMul(Primitive):
    """The part `triangle` of a @ b. `left` and `right` promise that an operand and its derivatives are triangular."""

    name = "matmul"
    strided = True
    accumulates = True
    core_ranks = (2, 2)
    linear_in = (0, 1)
    left: str = ""
    right: str = ""
    triangle: str = ""

    def shape(self, a: Shape, b: Shape) -> Shape:
        stack = () if len(a) == len(b) == 2 else stack_shape(self.name, a, b)
        if a[-1] != b[-2] or not {self.left, self.right, self.triangle} <= _PARTS:
            raise ValueError(f"matmul: cannot multiply matrices of shapes {a} and {b}")
        return (*stack, a[-2], b[-1])

    def simplify(self, a: Value, b: Value) -> Value | None:
        left, right = a.shape, b.shape
        if left[-1] <= 1 and not _are_short_outer_products(left, right):
            return part_of(a * b, self.triangle) if left[-1] else a.full(self.shape(left, right), 0.0)
        for square, shape, other in ((a, left, b), (b, right, a)):
            if shape[-2] == shape[-1] and _is_identity(square.known):
                return part_of(other, self.triangle).broadcast_to(self.shape(left, right))
        if left[-1] >= _WORTH_SCALING:
            if left[-2] == left[-1] and is_diagonal(a):
                return part_of(diagonal_of(a)[..., :, None] * b, self.triangle)
            if right[-2] == right[-1] and is_diagonal(b):
                return part_of(a * diagonal_of(b)[..., None, :], self.triangle)
        if self.left or self.right:
            plain = without_needless_mask(a, self.left), without_needless_mask(b, self.right)
            if plain != (a, b):
                return self(*plain)
        if not (self.left or self.right or self.triangle) and (cheaper := self._with_less_work(a, b)) is not None:
            return cheaper
        return None if len(left) == len(right) == 2 else self._with_fewer_matrices(a, b)

    def _with_less_work(self, a: Value, b: Value) -> Value | None:
        """Equal rows or columns are multiplied once. Half of a aᵀ also halves the products of its derivatives."""
        rows, inner, columns = a.shape[-2], a.shape[-1], b.shape[-1]
        if rows * inner * columns < _WORTH_SAVING:
            return None
        if _repeats_along(a, -2):
            return self(a[..., :1, :], b).broadcast_to(self.shape(a.shape, b.shape))
        if _repeats_along(b, -1):
            return self(a, b[..., :1]).broadcast_to(self.shape(a.shape, b.shape))
        if rows == columns >= _WORTH_HALVING and inner >= 2 * _WORTH_HALVING and a.mT == b:
            return symmetric_product(a, b)
        return None

    def _with_fewer_matrices(self, a: Value, b: Value) -> Value | None:
        """An operand that a stack shares makes one wide product."""
        shape = self.shape(a.shape, b.shape)
        if (fewer := (unrepeated(a), unrepeated(b))) != (a, b):
            return self(*fewer).broadcast_to(shape)
        if all(length == 1 for length in shape[:-2]):
            return self(a.reshape(a.shape[-2:]), b.reshape(b.shape[-2:])).reshape(shape)
        if self.triangle:
            return None
        if not self.left and (axes := shared_axes(b.shape, shape)):
            return out_of_rows(self(into_rows(with_rank(a, len(shape)), axes), b), axes, shape)
        if not self.right and shape[-1] < _NARROW and (axes := shared_axes(a.shape, shape)):
            rows = into_rows(with_rank(b, len(shape)).mT, axes)
            return out_of_rows(MatMul(right=OPPOSITE[self.left])(rows, a.mT), axes, shape).mT
        return None

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        a, b = args
        parts = _PART_CODES[self.triangle], _PART_CODES[self.left], _PART_CODES[self.right]
        cost = max(product_cost(a.shape[-2], a.shape[-1], b.shape[-1]) / (4 - parts.count(0)), 20.0)
        return stack_call(MATMUL, self.shape(a.shape, b.shape), args, [accumulate, *parts], cost, divisible=True)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        (a, b), (da, db) = args, tangents
        return total([self(da, b), self(a, db)])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        a, b = args
        y_bar = part_of(y_bar, self.triangle)
        for_a = for_b = self
        if self.left or self.right or self.triangle:
            for_a = MatMul(self.triangle, OPPOSITE[self.right], self.left)
            for_b = MatMul(OPPOSITE[self.left], self.triangle, self.right)
        return [
            for_a.summed(y_bar, b.mT, a.shape) if wanted[0] else ZERO,
            for_b.summed(a.mT, y_bar, b.shape) if wanted[1] else ZERO,
        ]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return cauchy(self, args[0], args[1], d)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        a, b = ((x, part_of(or_ones(s, x), part)) for x, s, part in zip(args, supports, (self.left, self.right)))
        y, support = sum_of_present_terms(Value.__matmul__, a, b)
        return part_of(y, self.triangle), part_of(support, self.triangle)

    def summed(self, a: Value, b: Value, shape: Shape) -> Value:
        """The products, summed to `shape`. The summed axes join the inner one, so that no stack of them is stored."""
        if a.ndim == b.ndim == 2 and shape == (a.shape[0], b.shape[1]):
            return self(a, b)
        whole = self.shape(a.shape, b.shape)
        a, b = with_rank(a, len(whole)), with_rank(b, len(whole))
        kept = (1,) * (len(whole) - len(shape)) + shape
        axes = [axis for axis in range(len(whole) - 2) if kept[axis] == 1 and a.shape[axis] == b.shape[axis] != 1]
        if not axes:
            return self(a, b).sum_to(kept).reshape(shape)
        return MatMul(triangle=self.triangle)(into_rows(a.mT, axes).mT, into_rows(b, axes)).sum_to(kept).reshape(shape)


def _are_short_outer_products(a: Shape, b: Shape) -> bool:
    """The kernel is quicker on a stack of them than a loop that starts again at every short row."""
    return a[-1] == 1 and a[:-2] == b[:-2] and prod(a[:-2]) >= _MANY and a[-2] in _SHORT and b[-1] in _SHORT


def _repeats_along(x: Value, axis: int) -> bool:
    return x.kind == Kind.VIEW and x.shape[axis] > 1 and x.layout.strides[axis] == 0


def symmetric_product(a: Value, b: Value) -> Value:
    """a @ b, which is known to be symmetric."""
    return symmetric_from(MatMul(triangle="lower")(a, b), lower=True) if a.shape[-2] >= _WORTH_HALVING else a @ b


def _is_identity(known: np.ndarray | None) -> bool:
    return known is not None and known.flat[0] == 1.0 and bool((known == np.eye(known.shape[-1])).all())


def skips_zeros(factor: Value) -> bool:
    """Whether `MatMul.simplify` leaves out the terms that the zeros of this factor make."""
    shape = factor.shape
    if len(shape) < 2 or not shape[-2] == shape[-1] > 1:
        return False
    return _is_identity(factor.known) or (shape[-1] >= _WORTH_SCALING and is_diagonal(factor))


def matmul(a: MaybeZero, b: MaybeZero, left: str = "", right: str = "", triangle: str = "") -> MaybeZero:
    return MatMul(left, right, triangle)(a, b)
