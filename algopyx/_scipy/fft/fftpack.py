"""The legacy `scipy.fftpack`, which packs the spectrum of a real signal as y₀, Re y₁, Im y₁, Re y₂ and so on."""

import numpy as np

from algopyx._numpy.math.fft import Options
from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.along_axes import irfft, rfft
from algopyx._scipy.fft.transforms import COSINE_AND_SINE, cosine_or_sine, fourier, register
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


def _packed_rfft(x: Value, n: int) -> Value:
    numbers = rfft(x, [x.ndim - 1], [n], 1.0).interleaved().reshape((*x.shape[:-1], n // 2 * 2 + 2))
    return concatenate([numbers[..., :1], numbers[..., 2 : n + 1]], -1)


def _packed_irfft(y: Value, n: int, by: float) -> Value:
    shape, rest = (*y.shape[:-1], n // 2 * 2 + 2), y[..., 1:n]
    numbers = y[..., :1].padded(shape, np.s_[..., : min(y.shape[-1], 1)])
    numbers = numbers + rest.padded(shape, np.s_[..., 2 : 2 + rest.shape[-1]])
    return irfft(Pair(numbers[..., ::2], numbers[..., 1::2]), [y.ndim - 1], [n], by)


def _real(name: str, x: Value | Pair, axes: list[int], lengths: list[int], options: Options) -> Value:
    assert isinstance(x, Value)
    lines, n = x.moveaxis(axes[0], -1), lengths[0]
    return (_packed_rfft(lines, n) if name == "rfft" else _packed_irfft(lines, n, n)).moveaxis(-1, axes[0])


def _cosine_or_sine(name: str, x: Value | Pair, axes: list[int], lengths: list[int], options: Options) -> Value | Pair:
    """An inverse is the transform of the opposite type, so by default it is not normalized."""
    if name.startswith("i"):
        options = options | {"type": {2: 3, 3: 2}.get(options["type"], options["type"])}
    return cosine_or_sine(name.removeprefix("i"), x, axes, lengths, options)


def _filtered(x: ArrayLike, straight: ArrayLike | None, swapped: ArrayLike | None) -> Traced:
    """The packed spectrum times `straight`, plus its product with `swapped` in which the two parts change places."""
    signal, kernels = as_value(x), [None if given is None else as_value(given) for given in (straight, swapped)]
    if signal.ndim != 1 or not signal.size or any(k is not None and k.shape != signal.shape for k in kernels):
        raise ValueError("x and the kernel must be non-empty vectors of the same length")
    n, spectrum, terms = signal.size, _packed_rfft(signal, signal.size), []
    if kernels[0] is not None:
        terms.append(spectrum * kernels[0])
    if kernels[1] is not None:
        product, end = spectrum * kernels[1], n - 1 + n % 2
        pairs = product[1:end].reshape((end // 2, 2))[:, ::-1].reshape((end - 1,))
        terms.append(concatenate([product[:1], pairs, product[end:]]))
    return wrap(_packed_irfft(sum(terms[1:], terms[0]), n, 1.0))


# `diff`, `hilbert`, `shift` and the other operators on periodic signals call these two.
@intercepts("scipy.fftpack.convolve", "convolve")
def _convolve(inout: ArrayLike, omega: ArrayLike, swap_real_imag: bool = False, overwrite_x: bool = False) -> Traced:
    return _filtered(inout, None, omega) if swap_real_imag else _filtered(inout, omega, None)


@intercepts("scipy.fftpack.convolve", "convolve_z")
def _convolve_z(inout: ArrayLike, omega_real: ArrayLike, omega_imag: ArrayLike, overwrite_x: bool = False) -> Traced:
    return _filtered(inout, omega_real, omega_imag)


register("scipy.fftpack", "fft ifft fftn ifftn", fourier)
register("scipy.fftpack", "rfft irfft", _real)
register("scipy.fftpack", COSINE_AND_SINE, _cosine_or_sine)
