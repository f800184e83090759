"""Sliding sums of products over several axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from algopyx._kernels.arrays.windows import WINDOW_SUMS
from algopyx._ops.arrays.leading_axes import leading_shape, leading_spec
from algopyx._ops.arrays.present_terms import sum_of_present_terms
from algopyx._tape.layout import Layout, Shape, dense_strides, merged
from algopyx._tape.primitive import Call, Primitive, Support, or_ones
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, total
from algopyx._tape.zero import ZERO

_BLOCK = 64  # the most results that the kernel takes at once
_LANES = 16  # the partial sums of one result, along the taps
_TASK_COST = 3e4
_POLL_COST = 5e7
_MOST_WORKERS = 64


def _grid(shape: Shape, signal: Shape) -> list[int]:
    """The kernel's description of a corner of the signal: its size, the length of its rows, and where these start."""
    lengths, (strides,) = merged(shape, dense_strides(signal))
    axes = list(zip(lengths, strides))
    row_length = axes.pop()[0] if axes and strides[-1] == 1 else 1
    return [prod(shape), row_length, len(axes), *(number for axis in reversed(axes) for number in axis)]


@dataclass(frozen=True)
class WindowSums(Primitive):
    """y[..., i] = Σ_k signal[..., i + k] taps[..., k] wherever the taps fit, for indices i and k of `rank` axes.

    With `skips_zeros`, a tap that is zero adds nothing even where the signal is not finite.
    """

    name = "window_sums"
    linear_in = (0, 1)
    rank: int
    skips_zeros: bool = False

    @property
    def core_ranks(self) -> tuple[int, int]:  # type: ignore[override]
        return self.rank, self.rank

    def shape(self, signal: Shape, taps: Shape) -> Shape:
        if self.rank < 1:
            raise ValueError("a window needs at least one axis")
        leading = leading_shape(self.name, signal, self.rank, taps, self.rank)
        pairs = list(zip(signal[-self.rank :], taps[-self.rank :]))
        if not all(0 < m <= n for n, m in pairs):
            raise ValueError(f"cannot slide taps of shape {taps} over a signal of shape {signal}")
        return (*leading, *(n - m + 1 for n, m in pairs))

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        signal, taps = args
        core, leading = signal.shape[-self.rank :], leading_spec(signal, self.rank, taps, self.rank)
        results, window = (_grid(s[-self.rank :], core) for s in (self.shape(signal.shape, taps.shape), taps.shape))
        along_taps = results[1] < min(_BLOCK, window[1]) and window[1] >= _LANES and not self.skips_zeros
        each = 0.3 + window[0] * (0.08 if along_taps or results[1] >= 8 else 1.0)
        step = 4 if along_taps else _BLOCK
        chunk = step * int(1 + _TASK_COST / (each * step))
        stretch = 2 + int(_POLL_COST / (each * min(chunk, results[0]) + 20.0))
        spec = [along_taps, bool(self.skips_zeros), chunk, _MOST_WORKERS, stretch, *results, *window, *leading]
        return Call(WINDOW_SUMS, spec, 0 if along_taps else 2 * window[0], leading[0] * (20.0 + results[0] * each))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        (signal, taps), (d_signal, d_taps) = args, tangents
        return total([self(d_signal, taps), self(signal, d_taps)])

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """The signal gets the full convolution of ȳ and the taps, for which the larger of the two is padded."""
        signal, taps = args
        plain, has_fewer_taps = WindowSums(self.rank), prod(y.shape[-self.rank :]) >= prod(taps.shape[-self.rank :])
        sums, larger, smaller = (self, y_bar, taps) if has_fewer_taps else (plain, taps, y_bar)
        padded = with_zeros(larger, [(m - 1, m - 1) for m in smaller.shape[-self.rank :]])
        return [
            sums(padded, flipped(smaller, self.rank)).sum_to(signal.shape) if wanted[0] else ZERO,
            plain(signal, y_bar).sum_to(taps.shape) if wanted[1] else ZERO,
        ]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return cauchy(self, args[0], args[1], d)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        signal, taps = args
        present = or_ones(supports[1], taps) * (taps.not_equal(0.0) if self.skips_zeros else 1.0)
        y, _ = sum_of_present_terms(self, (signal, or_ones(supports[0], signal)), (taps, present))
        return y, self(*map(or_ones, supports, args)) > 0.0


def flipped(x: Value, rank: int) -> Value:
    """Reversed along its last `rank` axes."""
    return x[(..., *[np.s_[::-1]] * rank)]


def with_zeros(x: Value, margins: Sequence[tuple[int, int]]) -> Value:
    """This many zeros before and after each of the last axes."""
    stack, core = x.shape[: -len(margins)], x.shape[-len(margins) :]
    shape = (*stack, *(before + n + after for n, (before, after) in zip(core, margins)))
    return x.padded(shape, (..., *(slice(before, before + n) for n, (before, _) in zip(core, margins))))
