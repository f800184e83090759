"""The phases of eigenvectors and singular vectors.

LAPACK reduces the matrix to a real one by reflections that leave one row alone, so that row of the vectors, the
*anchor*, is real. Keeping it real divides by it once for each order. Where it is too small, the rule gives NaN,
and `_recordings.narrow_gaps` lets the phases drift in two ways: a result that is the same for both never saw them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from algopyx._ops.linalg.factors import Alias, as_row, column_products, overridden, scale_columns
from algopyx._ops.linalg.real_form import times_i
from algopyx._ops.markers import stop_gradient
from algopyx._tape.layout import Shape
from algopyx._tape.value import Derivative, MaybeZero, Value, where
from algopyx._tape.zero import ZERO

_SMALLEST_DIVISOR = 1e-7  # of the anchor's power, relative to a typical entry: it leaves nine digits
_SAFE_ANCHOR = 0.5
_NO_TORQUE = 2.0**-46
_UNDEFINED = (
    "the result depends on the phase of an eigenvector or singular vector, and LAPACK fixes that by an entry that is "
    "zero or nearly so; fix it in the function by a large entry, as in v * abs(v[k]) / v[k]"
)


@dataclass(frozen=True)
class Drift(Alias):
    """Zero, unless a last resort puts a speed in its place, at which phases with small anchors then drift."""

    name = "phase_drift"
    differentiable = False
    core_ranks = (0,)


@dataclass(frozen=True)
class AnchorPower(Alias):
    """The second argument to the power `-divisions`, or NaN where it is too small."""

    name = "anchor_power"
    core_ranks = (0, 0)
    undefined = _UNDEFINED
    divisions: int = 1

    def shape(self, *shapes: Shape) -> Shape:
        if not 0 < self.divisions < 1 << 16 or len(set(shapes)) != 1:
            raise ValueError(f"{self} cannot take arrays of shapes {shapes}")
        return super().shape(*shapes)

    def of(self, anchor: Value) -> Value:
        plain = stop_gradient(anchor)
        return self(where(abs(plain) ** self.divisions < _SMALLEST_DIVISOR, nan, plain**-self.divisions), anchor)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return tangents[1] * (AnchorPower(self.divisions + 1).of(args[1]) * -float(self.divisions))

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*(arg.broadcast_to(shape) for arg in args))


@dataclass(frozen=True)
class Anchored(Alias):
    """Unit vectors in column form, given the same with any phases, and a number that moves with their matrix.

    Their entry `row` stays real, if their phases are `known` at all.
    """

    name = "anchored_vectors"
    core_ranks = (2, 2, 2)
    undefined = _UNDEFINED
    row: int = 0
    known: bool = True

    def shape(self, *shapes: Shape) -> Shape:
        shape = super().shape(*shapes)
        if shape[-2] % 2 or not 0 <= 2 * self.row < shape[-2] or shapes[1:] != (shape, (*shape[:-2], 1, 1)):
            raise ValueError(f"{self} cannot take arrays of shapes {shapes}")
        return shape

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        count = args[batched.index(True)].shape[0]
        return self(*(arg if has else arg.broadcast_to((count, *arg.shape)) for arg, has in zip(args, batched)))

    def _slopes(self, y: Value) -> tuple[Value, Value]:
        """Of each phase: by the imaginary part of the anchor, and by the moving number."""
        root = (y.shape[-2] / 2) ** 0.5
        anchor = y[..., 2 * self.row, :] * (root if self.known else 0.0)
        drift = where(abs(anchor) < _SAFE_ANCHOR, Drift()(y.lift(0.0)), 0.0)
        by_anchor = AnchorPower().of(where(drift, 1.0, anchor)) * where(drift, 0.0, -root)
        return by_anchor, drift * _generic(anchor.shape[-1:])

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """Z = dV (Vᴴ Y);  dY = Z - i Y Im Z[row] / Y[row],  column by column."""
        z, (by_anchor, by_number) = turned_like(tangents[1], args[1], y), self._slopes(y)
        angle = z[..., 2 * self.row + 1, :] * by_anchor + tangents[2][..., 0] * by_number
        return z + times_i(y) * as_row(angle)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """A result that ignores a phase exerts no torque on it, and then its gradient needs no anchor."""
        torque, (by_anchor, by_number) = column_products(times_i(y), y_bar), self._slopes(y)
        idle = abs(torque) <= _NO_TORQUE * column_products(abs(y) + abs(times_i(y)), abs(y_bar))
        pull = overridden(where(idle, 0.0, torque * by_anchor), torque * by_anchor)
        z_bar = y_bar + pull.padded(y.shape, (..., 2 * self.row + 1, slice(None)))
        return [ZERO, turned_like(z_bar, y, args[1]), (torque * by_number).sum(-1)[..., None, None]]


def _generic(shape: Shape) -> np.ndarray:
    return np.random.default_rng(len(shape)).normal(size=shape)


def turned_like(x: MaybeZero, before: Value, after: Value) -> MaybeZero:
    """The columns of x, times the phases that take the unit columns `before` to `after`."""
    cosine, sine = column_products(before, after), column_products(times_i(before), after)
    return scale_columns(x, cosine) + scale_columns(times_i(x), sine)


def anchored(vectors: Value, matrix: Value, row: int | None) -> Value:
    """Vectors of a matrix in real form, with the derivatives of LAPACK's phases. None is for phases with no anchor."""
    size = stop_gradient(abs(matrix).sum((-2, -1), keepdims=True))
    m, n = matrix.shape[-2:]
    weights = _generic((m, 1)) * (m * n) ** 0.5, _generic((1, 1, n))[0]
    number = (matrix * weights[0] * weights[1]).sum((-2, -1), keepdims=True) / where(size, size, 1.0)
    return Anchored(row or 0, row is not None)(stop_gradient(vectors), vectors, number)
