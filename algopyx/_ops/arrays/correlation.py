"""Sliding sums of products."""

from collections.abc import Sequence
from dataclasses import dataclass

from algopyx._kernels.arrays.filters import CORRELATION
from algopyx._ops.arrays.leading_axes import leading_shape, leading_spec
from algopyx._ops.arrays.present_terms import sum_of_present_terms
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, or_zeros, total
from algopyx._tape.zero import ZERO

_MOST_UNROLLED_TAPS = 3


@dataclass(frozen=True)
class Correlation(Primitive):
    """y[..., i] = Σ_k signal[..., i + k] taps[..., k], wherever the taps fit."""

    name = "correlation"
    core_ranks = (1, 1)
    linear_in = (0, 1)

    def shape(self, signal: Shape, taps: Shape) -> Shape:
        leading = leading_shape(self.name, signal, 1, taps, 1)
        if not 0 < taps[-1] <= signal[-1]:
            raise ValueError(f"cannot slide {taps[-1]} taps along {signal[-1]} samples")
        return (*leading, signal[-1] - taps[-1] + 1)

    def simplify(self, signal: Value, taps: Value) -> Value | None:
        """A few taps are multiples of slices, which fuse."""
        m, count = taps.shape[-1], signal.shape[-1] - taps.shape[-1] + 1
        if m > _MOST_UNROLLED_TAPS:
            return None
        terms = [signal[..., k : k + count] * taps[..., k : k + 1] for k in range(m)]
        return or_zeros(total(terms), terms[0])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        signal, taps = args
        m, count, leading = taps.shape[-1], signal.shape[-1] - taps.shape[-1] + 1, leading_spec(signal, 1, taps, 1)
        return Call(CORRELATION, [count, m, *leading], cost=leading[0] * count * (0.5 + 0.1 * m))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        (signal, taps), (d_signal, d_taps) = args, tangents
        return total([self(d_signal, taps), self(signal, d_taps)])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        signal, taps = args
        longer, shorter = (y_bar, taps) if y.shape[-1] >= taps.shape[-1] else (taps, y_bar)
        margin = shorter.shape[-1] - 1
        return [
            correlate(longer, shorter[..., ::-1], margin, margin).sum_to(signal.shape) if wanted[0] else ZERO,
            self(signal, y_bar).sum_to(taps.shape) if wanted[1] else ZERO,
        ]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return cauchy(self, args[0], args[1], d)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        return sum_of_present_terms(self, *zip(args, map(or_ones, supports, args)))


def correlate(signal: Value, taps: Value, before: int, after: int) -> Value:
    """The correlation along the last axis, with this many zeros on either side of the signal."""
    *leading, n = signal.shape
    return Correlation()(signal.padded((*leading, before + n + after), (..., slice(before, before + n))), taps)
