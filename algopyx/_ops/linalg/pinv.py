"""The pseudo-inverse and least squares, differentiated at constant rank (Golub and Pereyra, 1973)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from sys import float_info
from typing import NamedTuple

from algopyx._ops.linalg.factors import Alias, overridden, scale_columns
from algopyx._ops.linalg.svd import plain_svd, svd
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, or_zeros, where
from algopyx._tape.zero import ZERO

_MATRIX = (-2, -1)
_NEGLIGIBLE_RISE = 1e-11


@dataclass(frozen=True)
class PseudoInverse(Alias):
    """X = A⁺, of a matrix that is not wide. The rule needs no singular vector, so repeated values do no harm."""

    name = "pinv"
    core_ranks = (2, 2)
    undefined = "The matrix has deficient rank and this direction raises it, so its pseudo-inverse jumps."

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """dX = -X dA X + X Xᵀ dAᵀ (I - A X) + (I - X A) dAᵀ Xᵀ X, with no square matrix of the larger order."""
        a, da = args[1], tangents[1]
        inner = y @ da
        outside = da.mT - (da.mT @ a) @ y
        return (inner.mT - (y @ a) @ inner.mT - inner) @ y + (y @ y.mT) @ outside

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """NaN along a curve that raises the rank, where X jumps. On any other, (I - A X) A' (I - X A) = 0."""
        a, x, result = args[1].value, y.value, y.integrated(d)
        rate = args[1].rate()
        if result is ZERO or rate is ZERO:
            return result
        undefined = (x * a.mT).sum(_MATRIX, keepdims=True) < a.shape[-1] - 0.5
        if x.graph.careful:
            outside = rate - a @ (x @ rate)
            rise = or_zeros(y.of(outside - (outside @ x) @ a)[d - 1], a)
            speed = sum((_size(x) * _size(or_zeros(args[1][k], a))) ** (1 / k) for k in range(1, d + 1))
            undefined = undefined * (_size(rise) > _NEGLIGIBLE_RISE * _size(a) * speed**d)
        return result * where(undefined, nan, 1.0)


def _size(matrix: Value) -> Value:
    return abs(matrix).sum(_MATRIX, keepdims=True)


class Truncation(NamedTuple):
    """A matrix whose singular values count as zero up to `absolute + relative * largest`."""

    matrix: Value
    relative: Value
    absolute: Value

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
        s, u, v = svd(a)
        return where(truncates, self._scaled(s, v) @ where(self.kept[..., None, :], u, 0.0).mT, x)

    def solve(self, b: Value) -> Value:
        """The shortest least-squares solution. Its value applies the factors in turn, for a small residual."""
        s, u, v = plain_svd(self.matrix)
        return overridden(self._scaled(s, v) @ (u.mT @ b), self.inverse() @ b)
