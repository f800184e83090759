"""Complex determinants, by the method of `../det.py`: a real form only has the square of the modulus."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algopyx._kernels.linalg.complex_factors import COMPLEX_DIAGONALIZE
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form
from algopyx._ops.linalg.complex.lu import ComplexPackedLU, complex_size
from algopyx._ops.linalg.complex.systems import solve
from algopyx._ops.linalg.det import InverseForLogarithm, laplace_steps
from algopyx._ops.linalg.factors import Packed, overridden
from algopyx._ops.linalg.lu import PackedLU
from algopyx._ops.linalg.real_form import EVEN, completed, times_i
from algopyx._ops.linalg.stacks import stack_call
from algopyx._ops.linalg.triangles import identity_like
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, aligned
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.value import Derivative, Value, function, or_zeros, where
from algopyx._tape.zero import ZERO

# The smallest pivots that are never divided by. Derivatives up to one order more are accurate however small they are.
_EXPANDED = 4


def _order(name: str, columns: Shape) -> int:
    m, n = complex_size(name, columns)
    if m != n:
        raise ValueError(f"{name} needs square matrices, and got the column form {columns}")
    return n


@dataclass(frozen=True)
class ComplexCompletePivoting(Packed):
    """For X Aᵀ Yᵀ = D: X above Y above D's diagonal, its products without each entry, and its running product."""

    name = "complex_complete_pivoting"

    def shape(self, a: Shape) -> Shape:
        n = _order(self.name, a)
        return (*a[:-2], 2 * n + 3, 2 * n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(COMPLEX_DIAGONALIZE, self.shape(args[0].shape), args, [], 100.0 * n + 2.0 * n**3, 2 * n * n)


@dataclass(frozen=True)
class _OfComplexMatrices(Primitive):
    """Complex numbers along a last axis of 2, as a holomorphic function of the column forms in the second argument."""

    alias = True

    def conjugate_slopes(self, a: Value) -> Value:
        raise NotImplementedError

    def shape(self, value: Shape, a: Shape) -> Shape:
        _order(self.name, a)
        if value != (*a[:-2], 2):
            raise ValueError(f"{self.name}: a result of shape {value} does not belong to matrices of shape {a}")
        return value

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        value, a = aligned(args, batched, (1, 2))
        stack = np.broadcast_shapes(value.shape[:-1], a.shape[:-2])
        return self(value.broadcast_to((*stack, 2)), a.broadcast_to(stack + a.shape[-2:]))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        if (da := tangents[1]) is ZERO:
            return ZERO
        slopes = self.conjugate_slopes(args[1])
        return Pair((slopes * da).sum((-2, -1)), (times_i(slopes) * da).sum((-2, -1))).interleaved()


@dataclass(frozen=True)
class ComplexLogDeterminant(_OfComplexMatrices):
    """Its imaginary part is off by any constant."""

    name = "complex_log_determinant"

    def conjugate_slopes(self, a: Value) -> Value:
        """A⁻ᴴ."""
        form = completed(a)
        return InverseForLogarithm()(form, PackedLU()(form)).mT[..., EVEN]


@dataclass(frozen=True)
class ComplexDeterminant(_OfComplexMatrices):
    name = "complex_determinant"

    def conjugate_slopes(self, a: Value) -> Value:
        return column_form(_cofactors(of_column_form(a)).conj())


def _sign_and_logarithm(columns: Value) -> tuple[Pair, Value]:
    last = ComplexPackedLU()(columns)[..., -1, -4:]
    return Pair.of_interleaved(last), last[..., 2]


def determinant(a: Pair) -> Pair:
    if not a.shape[-1]:
        return Pair.of_real(a.real.full(a.shape[:-2], 1.0))
    sign, logarithm = _sign_and_logarithm(columns := column_form(a))
    return Pair.of_interleaved(ComplexDeterminant()((sign * function("exp", logarithm)).interleaved(), columns))


def log_determinant(a: Pair) -> tuple[Pair, Value]:
    """The sign, which has modulus one or zero, and the logarithm of the modulus."""
    if not a.shape[-1]:
        return determinant(a), a.real.full(a.shape[:-2], 0.0)
    sign, size = _sign_and_logarithm(columns := column_form(a))
    logarithm = Pair.of_interleaved(ComplexLogDeterminant()(Pair.of_real(size).interleaved(), columns))
    return sign * Pair(function("cos", logarithm.imag), function("sin", logarithm.imag)), logarithm.real


def _cofactors(a: Pair) -> Pair:
    n = a.shape[-1]
    if n == 1:
        return Pair.of_real(a.real.full(a.shape, 1.0))
    if n == 2:
        return a[..., ::-1, ::-1] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    packed = of_column_form(ComplexCompletePivoting()(column_form(a)).mT).mT
    x, y = packed[..., :n, :], packed[..., n : 2 * n, :]
    pivots, others, running = (packed[..., 2 * n + row, :] for row in range(3))
    change = (y @ (a - a.map(stop_gradient)) @ x.mT).map(Value.fresh)
    near = _near_diagonal(pivots, running, change)
    by_real, by_imag = (or_zeros(part, a.real) for part in pullback([near.real], [a.real.lift(1.0)], _parts(change)))
    value, formula = y.mT @ (others[..., None] * x), y.mT @ Pair(by_real, -by_imag) @ x
    return Pair(*map(overridden, _parts(value), _parts(formula)))


def _parts(z: Pair) -> list[Value]:
    return [z.real, z.imag]


def _near_diagonal(pivots: Pair, running: Pair, change: Pair) -> Pair:
    """det(diag(pivots) + change), for a change that is zero at the current point. NaN if too many pivots are zero."""
    lead = max(pivots.shape[-1] - _EXPANDED, 0)
    rest = change[..., lead:, lead:] + pivots[..., lead:].map(Value.as_diagonal)
    if not lead:
        return _by_minors(rest)
    divisors = pivots[..., :lead, None]
    size = function("hypot", divisors.real, divisors.imag)
    regular = size[..., -1, 0].not_equal(0.0)
    size = where(size, size, 1.0)
    scaled = change[..., :lead, :] * (divisors.conj() / size) / size
    block = scaled[..., :lead] + identity_like(scaled.real[..., :lead])
    sign, logarithm = log_determinant(block)
    minors = _by_minors(rest - change[..., lead:, :lead] @ solve(block, scaled[..., lead:]))
    return running[..., lead - 1] * sign * (function("exp", logarithm) / regular) * minors


def _by_minors(a: Pair) -> Pair:
    n, minors = a.shape[-1], a[..., 0, :]
    for k, entries, smaller, signs in laplace_steps(n):
        terms = _gathered(a[..., k, :], entries) * _gathered(minors, smaller)
        minors = (terms.reshape((*a.shape[:-2], k + 1, len(entries) // (k + 1))) * signs[:, None]).sum(-2)
    return minors[..., 0]


def _gathered(z: Pair, indices: np.ndarray) -> Pair:
    return z.map(lambda part: gather(part, indices))
