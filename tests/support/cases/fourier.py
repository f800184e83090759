import numpy as np
import scipy.fft
from checker import Case
from row_operands import general


def short(x):
    """Products with the matrix. Each axis has both parities."""
    half = np.fft.rfft2(x)
    whole = np.fft.ifft(x + 1j * x[::-1], 5, axis=0)
    return np.fft.irfft2(half * half, (3, 5)), whole.real * whole.imag


def long(x):
    """Calls of SciPy."""
    spectrum = np.fft.rfft(np.outer(x, x).ravel(), 400, norm="ortho")
    return np.fft.irfft(spectrum * spectrum)[:4]


CASES = [
    Case("short Fourier transforms", short, general(3, 4)),
    Case("long Fourier transforms", long, general(3)),
    Case("cosine and sine transforms", lambda x: scipy.fft.dstn(scipy.fft.dct(x, 1) ** 2, 3), general(2, 3)),
]
