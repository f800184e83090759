"""Determinants. The logarithm's derivatives come from the inverse; the determinant's own must not, since it is a
polynomial with every derivative at singular matrices too.

Complete pivoting gives constants with X A Y = D at the current point, so det(A + dA) = det(D + X dA Y). The largest
pivots are eliminated, and the rest is expanded by minors, which divides by nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

import numpy as np

from algopyx._errors import DerivativeError
from algopyx._kernels.linalg.lu import DETERMINANT, DIAGONALIZE
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.linalg.lu import Inverse, PackedLU, Solve, check_factors
from algopyx._ops.linalg.stacks import FAILURES, order_of, stack_call, stack_shape
from algopyx._ops.linalg.triangles import identity_like
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, aligned
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, function, or_zeros, where
from algopyx._tape.zero import ZERO

# The smallest pivots that are never divided by. Derivatives up to one order more are accurate however small they are.
_EXPANDED = 8


@dataclass(frozen=True)
class PivotProduct(Primitive):
    """From packed LU factors: the determinant, or its sign and the logarithm of its size, as a matrix of one row."""

    name = "pivot_product"
    differentiable = False
    strided = True
    core_ranks = (2,)
    logarithm: bool

    def shape(self, factors: Shape) -> Shape:
        stack = stack_shape(self.name, factors)
        check_factors(self.name, factors, factors[-1])
        return (*stack, 1, 2 if self.logarithm else 1)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return stack_call(DETERMINANT, self.shape(args[0].shape), args, [], 30.0 + 3.0 * args[0].shape[-1])


@dataclass(frozen=True)
class CompletePivoting(Primitive):
    """X above Yᵀ above three rows: D's diagonal, its products without each entry, and its running product."""

    name = "complete_pivoting"
    differentiable = False
    strided = True
    core_ranks = (2,)
    failures = FAILURES

    def shape(self, a: Shape) -> Shape:
        n = order_of(self.name, a)
        return (*a[:-2], 2 * n + 3, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(DIAGONALIZE, self.shape(args[0].shape), args, [], 80.0 * n + 0.6 * n**3, scratch=n * n)


@dataclass(frozen=True)
class InverseForLogarithm(Inverse):
    name = "log_determinant_slope"
    failures: ClassVar = FAILURES | {2: (DerivativeError, "the log-determinant of a singular matrix has no derivative")}


@dataclass(frozen=True)
class _OfMatrices(Primitive):
    """The first argument, as a function of the matrices in the second."""

    alias = True
    rank: ClassVar[int] = 0

    def shape(self, value: Shape, a: Shape) -> Shape:
        order_of(self.name, a)
        if value != a[: len(a) - 2 + self.rank]:
            raise ValueError(f"{self.name}: a result of shape {value} does not belong to matrices of shape {a}")
        return value

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        value, a = aligned(args, batched, (self.rank, 2))
        stack = np.broadcast_shapes(value.shape[: value.ndim - self.rank], a.shape[:-2])
        return self(value.broadcast_to(stack + a.shape[-2:][: self.rank]), a.broadcast_to(stack + a.shape[-2:]))


@dataclass(frozen=True)
class LogDeterminant(_OfMatrices):
    name = "log_determinant"

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        a = args[1]
        return (InverseForLogarithm()(a, PackedLU()(a)).mT * tangents[1]).sum((-2, -1))


@dataclass(frozen=True)
class Determinant(_OfMatrices):
    name = "determinant"

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return (_cofactors(args[1]) * tangents[1]).sum((-2, -1))


@dataclass(frozen=True)
class _Cofactors(_OfMatrices):
    """The second argument is a slower formula for the first, and supplies the derivatives."""

    name = "cofactors"
    rank = 2

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[1]

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [ZERO, y_bar]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return args[1][d]


def determinant(a: Value) -> Value:
    if order_of("det", a.shape) == 0:
        return a.full(a.shape[:-2], 1.0)
    return Determinant()(PivotProduct(False)(PackedLU()(a))[..., 0, 0], a)


def log_determinant(a: Value) -> tuple[Value, Value]:
    """The sign, and the logarithm of the absolute value."""
    if order_of("slogdet", a.shape) == 0:
        return a.full(a.shape[:-2], 1.0), a.full(a.shape[:-2], 0.0)
    both = PivotProduct(True)(PackedLU()(a))
    return both[..., 0, 0], LogDeterminant()(both[..., 0, 1], a)


def _cofactors(a: Value) -> Value:
    n = a.shape[-1]
    if n == 1:
        return a.full(a.shape, 1.0)
    if n == 2:
        return a[..., ::-1, ::-1] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    if n == 3:
        flat, numbers = a.reshape((*a.shape[:-2], 9)), np.arange(9).reshape(3, 3)
        shifts = ((-1, -1), (1, 1), (-1, 1), (1, -1))
        p, q, r, s = (gather(flat, np.roll(numbers, shift, (0, 1)).ravel()) for shift in shifts)
        return (p * q - r * s).reshape(a.shape)
    packed = CompletePivoting()(a)
    x, y_t = packed[..., :n, :], packed[..., n : 2 * n, :]
    pivots, others, running = (packed[..., 2 * n + row, :] for row in range(3))
    change = (x @ (a - stop_gradient(a)) @ y_t.mT).fresh()
    near = _near_diagonal(pivots, running, change)
    (slope,) = pullback([near], [a.lift(1.0)], [change])
    return _Cofactors()(x.mT @ (others[..., None] * y_t), x.mT @ or_zeros(slope, a) @ y_t)


def _near_diagonal(pivots: Value, running: Value, change: Value) -> Value:
    """det(diag(pivots) + change), for a change that is zero at the current point."""
    n = pivots.shape[-1]
    if n <= _EXPANDED:
        return _by_minors(pivots.as_diagonal() + change)
    lead, regular = n - _EXPANDED, pivots.not_equal(0.0)
    factor, rest = _eliminated(pivots, regular * (np.arange(n) < lead), change)
    usual = running[..., lead - 1] * factor * _by_minors(rest[..., lead:, lead:] + pivots[..., lead:].as_diagonal())
    if not change.graph.careful:
        return usual / regular[..., lead - 1]
    factor, rest = _eliminated(pivots, regular, change)
    deficient = running[..., -1] * factor * _minor_sum(rest, n - regular.sum(-1))
    return where(regular[..., lead - 1], usual, deficient)


def _eliminated(pivots: Value, chosen: Value, change: Value) -> tuple[Value, Value]:
    """The chosen pivots' block's determinant over their product, and the change of its Schur complement."""
    rows, columns = chosen[..., :, None], chosen[..., None, :]
    scaled = where(rows, change, 0.0) / where(rows, pivots[..., None], 1.0)
    block = identity_like(change) + where(columns, scaled, 0.0)
    rest = change - where(columns, change, 0.0) @ Solve()(block, scaled, PackedLU()(block))
    return function("exp", log_determinant(block)[1]), where(rows + columns, 0.0, rest)


def laplace_steps(n: int) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """The minors down to row k, for every set of columns, from those above: k, and each term's entry, minor, sign."""
    for k in range(1, n):
        numbers = {columns: number for number, columns in enumerate(combinations(range(n), k))}
        sets = list(combinations(range(n), k + 1))
        entries = [columns[i] for i in range(k + 1) for columns in sets]
        smaller = [numbers[columns[:i] + columns[i + 1 :]] for i in range(k + 1) for columns in sets]
        yield k, np.array(entries), np.array(smaller), (-1.0) ** np.arange(k, 2 * k + 1)


def _by_minors(a: Value) -> Value:
    minors = a[..., 0, :]
    for k, entries, smaller, signs in laplace_steps(a.shape[-1]):
        terms = gather(a[..., k, :], entries) * gather(minors, smaller)
        minors = (terms.reshape((*a.shape[:-2], k + 1, len(entries) // (k + 1))) * signs[:, None]).sum(-2)
    return minors[..., 0]


def _minor_sum(a: Value, size: Value) -> Value:
    """The sum of the principal minors of this size, by Faddeev and LeVerrier's recurrence."""
    power, found = a, a.lift(0.0)
    for k in range(1, a.shape[-1] + 1):
        minors = power.diagonal().sum(-1) / k
        found = where(size.equal(k), minors, found)
        power = a @ (minors[..., None, None] * identity_like(a) - power)
    return found
