"""The pseudo-inverse and least squares, differentiated at constant rank."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, nan
from sys import float_info
from typing import NamedTuple

from algopyx._ops.arrays.sorting import amin
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.factors import Alias, as_row, column_products, overridden, scale_columns
from algopyx._ops.linalg.svd import plain_svd, svd
from algopyx._ops.linalg.triangles import identity_like
from algopyx._ops.markers import stop_gradient
from algopyx._tape.sweeps.reverse import pullback
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, or_zeros, where
from algopyx._tape.zero import ZERO

_MATRIX = (-2, -1)
_NEGLIGIBLE_RISE = 1e-11


@dataclass(frozen=True)
class PseudoInverse(Alias):
    """X = A⁺, of a matrix that is not wide. No singular vector is differentiated, so values may be repeated."""

    name = "pinv"
    core_ranks = (2, 2)
    undefined = "The matrix has deficient rank and this direction raises it, so its pseudo-inverse jumps."

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        variable = args[1].fresh()
        return [ZERO, *pullback([_preconditioned(variable, *args)], [y_bar], [variable])]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """NaN along a curve that raises the rank, where X jumps. On any other, (I - A X) A' (I - X A) = 0."""
        a, x = args[1].value, y.value
        result, rate = y.of(_preconditioned(a, args[0].value, a))[d], args[1].rate()
        if result is ZERO or rate is ZERO or not x.graph.careful:
            return result
        outside = rate - a @ (x @ rate)
        rise = or_zeros(y.of(outside - (outside @ x) @ a)[d - 1], a)
        speed = sum((_size(x) * _size(or_zeros(args[1][k], a))) ** (1 / k) for k in range(1, d + 1))
        jumps = _is_deficient(_inverted(x, a)) * (_size(rise) > _NEGLIGIBLE_RISE * _size(a) * speed**d)
        return result * where(jumps, nan, 1.0)


def _preconditioned(a: Value, x: Value, point: Value) -> Value:
    """A⁺ for any A of the same rank near the point U S Vᵀ, whose pseudo-inverse is x.

    A⁺ = C C⁺ T B⁺ with T = V S⁺, B = A T and C = Aᵀ U S⁺. At the point B and C are U and V, whose condition number
    is one, so only the constant T holds that of A. At full rank C C⁺ = I, and a fast tape knows no other.
    """
    (s, u, v), kept = plain_svd(point), as_row(_inverted(x, point))
    u, v, s = where(kept, u, 0.0), where(kept, v, 0.0), where(kept, as_row(s), 1.0)
    t, deficient = v / s, _is_deficient(kept[..., 0, :])
    if not a.graph.careful:
        return (t * where(deficient, nan, 1.0)) @ _left_inverse(overridden(u, a @ t), kept)
    c = overridden(v, a.mT @ (u / s))
    projected = overridden(t, where(deficient, c @ (_left_inverse(c, kept) @ t), t))
    return projected @ _left_inverse(overridden(u, a @ t), kept)


def _left_inverse(b: Value, kept: Value) -> Value:
    """(Bᵀ B)⁻¹ Bᵀ, for a B whose kept columns are orthonormal at the point, and whose others are zero."""
    gram = b.mT @ b
    return lu.inverse(gram + identity_like(gram) * (1.0 - kept)) @ b.mT


def _inverted(x: Value, a: Value) -> Value:
    """Flags the singular values that x has inverted. Rounding in x can hide the large ones, but never the last."""
    s, u, v = plain_svd(a)
    seen = s * column_products(v, stop_gradient(x) @ u) > 0.5
    return s >= amin(where(seen, s, inf), -1, keepdims=True)


def _is_deficient(kept: Value) -> Value:
    return kept.sum(-1)[..., None, None] < kept.shape[-1]


def _size(matrix: Value) -> Value:
    return abs(matrix).sum(_MATRIX, keepdims=True)


class Truncation(NamedTuple):
    """A matrix whose singular values count as zero up to `absolute + relative * largest`."""

    matrix: Value
    relative: Value
    absolute: Value
    decompose: Callable[[Value], tuple[Value, Value, Value]] = svd  # s, U and V, with derivatives

    @property
    def kept(self) -> Value:
        s = plain_svd(self.matrix)[0]
        return s > self.absolute[..., None] + self.relative[..., None] * s[..., :1]

    @property
    def rank(self) -> Value:
        return self.kept.sum(-1)

    def _scaled(self, s: Value, v: Value) -> Value:
        """V S⁺."""
        kept = self.kept
        return where(kept[..., None, :], scale_columns(v, 1.0 / where(kept, s, 1.0)), 0.0)

    def inverse(self) -> Value:
        a, (s, u, v) = self.matrix, plain_svd(self.matrix)
        x = self._scaled(s, v) @ u.mT
        x = PseudoInverse()(x.mT, a.mT).mT if a.shape[-2] < a.shape[-1] else PseudoInverse()(x, a)
        noise = max(*a.shape[-2:], 8) * float_info.epsilon
        relative, absolute = self.relative.known, self.absolute.known
        if relative is not None and absolute is not None and (relative <= noise).all() and not absolute.any():
            return x
        # Dropping more than rounding error gives the inverse of another matrix, which turns with the vectors.
        truncates = ((1.0 - self.kept) * (s > noise * s[..., :1])).sum(-1)[..., None, None]
        s, u, v = self.decompose(a)
        return where(truncates, self._scaled(s, v) @ where(self.kept[..., None, :], u, 0.0).mT, x)

    def solve(self, b: Value) -> Value:
        """The shortest least-squares solution. Its value applies the factors in turn, for a small residual."""
        s, u, v = plain_svd(self.matrix)
        return overridden(self._scaled(s, v) @ (u.mT @ b), self.inverse() @ b)
