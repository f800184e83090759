"""Convolutions of real or complex values: part by part, or as the product of two spectra."""

from collections.abc import Callable, Sequence
from math import log2, prod

from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.along_axes import fft, irfft, rfft
from algopyx._tape.value import Value

# Nanoseconds for a term of a direct sum, for the three calls of SciPy, and for each entry and level of the transforms.
_TERM_COST, _CALLS_COST, _LEVEL_COST = 0.06, 40_000.0, 1.2


def by_parts(product: Callable[[Value, Value], Value], a: Value | Pair, b: Value | Pair) -> Value | Pair:
    """A bilinear function of real values, for real or complex ones."""
    if isinstance(b, Value):
        return product(a, b) if isinstance(a, Value) else a.map(lambda part: product(part, b))
    if isinstance(a, Value):
        return b.map(lambda part: product(a, part))
    return Pair(product(a.real, b.real) - product(a.imag, b.imag), product(a.real, b.imag) + product(a.imag, b.real))


def _periods(a: Value | Pair, b: Value | Pair, spans: Sequence[range], axes: Sequence[int]) -> list[int]:
    """Fast lengths, at which nothing wraps around into the part that is kept."""
    from scipy.fft import next_fast_len

    return [next_fast_len(max(spans[k].stop, a.shape[k] + b.shape[k] - 1 - spans[k].start), real=True) for k in axes]


def spectra_are_faster(a: Value | Pair, b: Value | Pair, spans: Sequence[range], axes: Sequence[int]) -> bool:
    """`spans` are the part of the full convolution that is kept, and along other axes than these it is a product."""
    parts = (1 + isinstance(a, Pair)) * (1 + isinstance(b, Pair))
    direct = _TERM_COST * parts * prod(map(len, spans)) * min(prod(x.shape[k] for k in axes) for x in (a, b))
    if not axes or direct < _CALLS_COST:
        return False
    size, problems = prod(_periods(a, b, spans, axes)), prod(len(s) for k, s in enumerate(spans) if k not in axes)
    return direct > _CALLS_COST + _LEVEL_COST * min(parts, 2) * problems * size * log2(size)


def convolved_by_spectra(a: Value | Pair, b: Value | Pair, spans: Sequence[range], axes: Sequence[int]) -> Value | Pair:
    periods, kept = _periods(a, b, spans, axes), tuple(slice(span.start, span.stop) for span in spans)
    if isinstance(a, Value) and isinstance(b, Value):
        return irfft(rfft(a, axes, periods, 1.0) * rfft(b, axes, periods, 1.0), axes, periods, prod(periods))[kept]
    return fft(fft(a, axes, periods, 1.0) * fft(b, axes, periods, 1.0), axes, periods, prod(periods), True)[kept]
