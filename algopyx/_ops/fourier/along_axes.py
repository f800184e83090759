"""The transforms along any axes of real and complex values, with SciPy's padding and normalizations."""

from collections.abc import Sequence
from math import prod, sqrt

from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.transform import KINDS, Fourier, end_factors
from algopyx._tape.value import Value, concatenate, zeros_like


def divisor(norm: str | None, inverse: bool, count: int) -> float:
    return sqrt(count) if norm == "ortho" else count if inverse != (norm == "forward") else 1.0


def _last(x: Value, axes: Sequence[int], lengths: Sequence[int]) -> Value:
    """These axes at the end, cut or padded with zeros to these lengths."""
    x = x.transpose([*(k for k in range(x.ndim) if k not in axes), *axes])
    shape = (*x.shape[: -len(axes)], *lengths)
    kept = tuple(slice(min(wanted, given)) for wanted, given in zip(shape, x.shape))
    return x[kept] if x[kept].shape == shape else x[kept].padded(shape, kept)


def _back(y: Value, axes: Sequence[int], by: float) -> Value:
    order = [*(k for k in range(y.ndim) if k not in axes), *axes]
    return (y if by == 1.0 else y * (1.0 / by)).transpose([order.index(k) for k in range(y.ndim)])


def _packed(z: Value | Pair, axes: Sequence[int], lengths: Sequence[int]) -> Value:
    parts = (z.real, z.imag) if isinstance(z, Pair) else (z, zeros_like(z))
    with_axis = (..., None, *(slice(None),) * len(axes))
    return concatenate([_last(part, axes, lengths)[with_axis] for part in parts], -1 - len(axes))


def _unpacked(y: Value, axes: Sequence[int], by: float) -> Pair:
    real, imag = (_back(y[(..., part, *(slice(None),) * len(axes))], axes, by) for part in (0, 1))
    return Pair(real, imag)


# In these, the axes are distinct and not negative, the lengths are the signal's, and the result is divided `by`.
def fft(z: Value | Pair, axes: Sequence[int], lengths: Sequence[int], by: float, inverse: bool = False) -> Pair:
    return _unpacked(Fourier("ifft" if inverse else "fft", tuple(lengths))(_packed(z, axes, lengths)), axes, by)


def rfft(x: Value, axes: Sequence[int], lengths: Sequence[int], by: float) -> Pair:
    return _unpacked(Fourier("rfft", tuple(lengths))(_last(x, axes, lengths)), axes, by)


def irfft(z: Value | Pair, axes: Sequence[int], lengths: Sequence[int], by: float) -> Value:
    return _back(Fourier("irfft", tuple(lengths))(_packed(z, axes, [*lengths[:-1], lengths[-1] // 2 + 1])), axes, by)


def period(kind: str, n: int) -> int:
    """The length of the symmetric signal that a cosine or sine transform makes of n samples."""
    return 2 * (n + {"dct1": -1, "dst1": 1}.get(kind, 0))


def trigonometric(
    kind: str, x: Value, axes: Sequence[int], lengths: Sequence[int], norm: str | None, inverse: bool, orthogonal: bool
) -> Value:
    """A cosine or sine transform. Sharing the weights between the two sides of the matrix makes it orthogonal."""
    kind, shape = KINDS[kind].partner if inverse else kind, tuple(lengths)
    x = _last(x, axes, shape)
    for factors in end_factors(shape, KINDS[kind].halved if orthogonal else (), sqrt(2.0)):
        x = x * factors
    y = Fourier(kind, shape)(x)
    for factors in end_factors(shape, KINDS[KINDS[kind].partner].halved if orthogonal else (), sqrt(0.5)):
        y = y * factors
    return _back(y, axes, divisor(norm, inverse, prod(period(kind, n) for n in shape)))
