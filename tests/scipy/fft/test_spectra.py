"""SciPy's own code on top of the transforms, against its plain values."""

import numpy as np
import pytest
from replay import assert_follows, cases, parts
from scipy import linalg, signal

import algopyx as ax

TRACED_AT, X = np.random.default_rng(0).uniform(-1, 1, (2, 48))
W = np.linspace(0.1, 3.0, 5)


def analytic_signals(x, z):
    yield from (signal.hilbert(x), signal.hilbert(x.reshape(4, 12), 7, 0), signal.hilbert2(x.reshape(6, 8)))


def frequency_responses(x, z):
    b, a = x[:5], np.append(3.0, x[5:7])
    yield from (signal.freqz(b, worN=8)[1], signal.freqz(b, a, W)[1], signal.freqz(z[:3], a, 6, whole=True)[1])
    yield from (signal.freqz([1, 2], [2, x[0]], x[:4], fs=10)[1], signal.freqs(b, a, W)[1])
    yield from (signal.freqz_zpk(x[:2], z[:3] / 3, x[9], W)[1], signal.group_delay((a, a[:2]), W)[1])


def power_spectra(x, z):
    yield from (signal.welch(x, nperseg=16)[1], signal.welch(z, nperseg=24, return_onesided=False)[1])
    yield signal.welch(x.reshape(24, 2), 2.0, "hamming", 12, 6, 15, "linear", scaling="spectrum", axis=0)[1]
    yield from (signal.welch(x, window=2 + x[:16], average="median")[1], signal.periodogram(x, nfft=50)[1])
    yield from (signal.csd(x, x**2, nperseg=24)[1], signal.coherence(X, x[:40] ** 2 + 1, nperseg=16)[1])


def short_time_transforms(x, z):
    spectra = signal.stft(x, nperseg=16)[2]
    yield from (spectra, signal.istft(spectra**2)[1], signal.spectrogram(x, nperseg=16)[2])
    yield signal.stft(z, nperseg=10, boundary="even", return_onesided=False)[2]
    transform = signal.ShortTimeFFT(signal.windows.hann(24), 12, 1.0)
    yield transform.istft(transform.stft(x) ** 2)


def resampling_and_chirps(x, z):
    yield from (signal.resample(x, 20), signal.resample(x, 61, window="hann"), signal.resample(z, 64))
    yield from (signal.czt(z, 10, np.exp(-0.1j), 0.99), signal.zoom_fft(x, [0.1, 0.4], 9))


def circulant_and_toeplitz_matrices(x, z):
    first = 4.0 * np.eye(6)[0]
    yield from (linalg.solve_circulant(x[:6] + first, x[6:12]), linalg.solve_circulant(z[:6] + first, x.reshape(6, 8)))
    yield linalg.solve_circulant([1, 1, 0, 0], x[:4], singular="lstsq")
    yield from (linalg.matmul_toeplitz(x[:8], x[8:16]), linalg.matmul_toeplitz((x[:5], z[:8]), x.reshape(8, 6)))


def complex_filters(x, z):
    a = np.append(2j, z[:2] / 3)
    yield from (signal.lfilter(x[:3], [1, 0.3, 0.1], z), signal.lfilter(z[:3], [1, 0.3], x), signal.lfilter([1j], 1, x))
    yield from (signal.lfilter(x[:3], a, x.reshape(4, 12)), signal.lfilter(z[:4], a[:2], z.reshape(4, 3, 4), axis=0))
    yield from (*signal.lfilter([1, 2], a, x, zi=x[:2]), *signal.lfilter([1, 2], [1, 0.3], x, zi=z[:1]))
    yield from signal.lfilter([1, 2], a, x[:1], zi=z[:2])


@pytest.mark.parametrize(
    **cases(
        analytic_signals,
        frequency_responses,
        power_spectra,
        short_time_transforms,
        resampling_and_chirps,
        circulant_and_toeplitz_matrices,
        complex_filters,
    )
)
def test_values_and_three_orders(f):
    assert_follows(lambda x: map(parts, f(x, x + 1j * x[::-1] ** 2)), TRACED_AT, X)


def test_a_circulant_matrix_that_becomes_singular():
    tape = ax.trace(lambda c: linalg.solve_circulant(c, W[:4]), np.array([3.0, 1, 0, 0]))
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        tape(np.array([1.0, 1, 0, 0]))
