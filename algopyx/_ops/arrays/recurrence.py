"""The first-order linear recurrence, and the running sums and products that are cases of it.

No rule divides, so products have all their derivatives where factors are zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algopyx._kernels.arrays.filters import RECURRENCE
from algopyx._ops.arrays.leading_axes import as_rows, leading_shape, leading_spec
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, total, where
from algopyx._tape.zero import ZERO

_EARLIER, _LATER = np.s_[..., :-1, :], np.s_[..., 1:, :]


@dataclass(frozen=True)
class Recurrence(Primitive):
    """y[0] = b[0] and y[i] = a[i - 1] y[i - 1] + b[i], over the rows of stacks of matrices.

    Backwards, it starts from the last row and y[i] = a[i] y[i + 1] + b[i]. That is the transpose in b.
    """

    name = "recurrence"
    strided = True
    core_ranks = (2, 2)
    linear_in = (1,)
    backwards: bool

    def shape(self, a: Shape, b: Shape) -> Shape:
        leading = leading_shape(self.name, a, 2, b, 2)
        if a[-2:] != (b[-2] - 1, b[-1]):
            raise ValueError(f"a recurrence over terms of shape {b} cannot take factors of shape {a}")
        return (*leading, *b[-2:])

    def simplify(self, a: Value, b: Value) -> Value | None:
        return b.broadcast_to(self.shape(a.shape, b.shape)) if b.shape[-2] == 1 else None

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        a, b = args
        (n, width), leading = b.shape[-2:], leading_spec(a, 2, b, 2)
        spec = [n, width, bool(self.backwards), *a.strides[-2:], *b.strides[-2:], *leading]
        return Call(RECURRENCE, spec, cost=leading[0] * n * (2 + 0.5 * width))

    def _sources(self, y: Value) -> Value:
        """The rows that the factors multiply."""
        return y[_LATER if self.backwards else _EARLIER]

    def _over_terms(self, y: Value, a: Value, carried: Derivative, b: Derivative) -> Derivative:
        """The same recurrence over the terms b, plus what a change of the factors carries into each row."""
        if carried is ZERO:  # b may then stay narrower than y
            return self(a, b)
        return self(
            a, total([carried.padded(y.shape, _EARLIER if self.backwards else _LATER), b.broadcast_to(y.shape)])
        )

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        da, db = tangents
        return self._over_terms(y, args[0], da * self._sources(y), db)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        a, b = args
        transposed = Recurrence(not self.backwards)
        z = transposed(a, y_bar)
        return [
            (transposed._sources(z) * self._sources(y)).sum_to(a.shape) if wanted[0] else ZERO,
            z.sum_to(b.shape) if wanted[1] else ZERO,
        ]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        a, b = args
        carried = cauchy(lambda a_k, y_k: a_k * self._sources(y_k), a, y, d, range(1, d + 1))
        return self._over_terms(y.value, a.value, carried, b[d])

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        """Rows are absent up to the first term that is present, and the factors between them do not count."""
        if supports[1] is None:
            return None
        a, b = args
        support = self(a.full(a.shape, 1.0), supports[1]).not_equal(0.0)
        return self(where(self._sources(support), a, 0.0), b), support


def cumsum(x: Value, axis: int) -> Value:
    if x.size == 0:
        return x
    rows = as_rows(x, axis % x.ndim)
    return Recurrence(False)(x.full(rows[_LATER].shape, 1.0), rows).reshape(x.shape)


def cumprod(x: Value, axis: int) -> Value:
    if x.size == 0:
        return x
    rows, first = as_rows(x, axis % x.ndim), np.s_[..., :1, :]
    return Recurrence(False)(rows[_LATER], rows[first].padded(rows.shape, first)).reshape(x.shape)
