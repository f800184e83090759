"""Filters, against SciPy's compiled originals."""

import numpy as np
import pytest
from replay import M, assert_replays, cases
from scipy.signal import butter, decimate, filtfilt, lfilter, sosfilt, sosfiltfilt

import algopyx as ax


@pytest.mark.parametrize(
    **cases(
        lambda x: lfilter([1.0], [1.0, -x[0, 0]], M[0]),
        lambda x: lfilter(x[0], 2.0, x, axis=0),
        lambda x: filtfilt([1.0, x[0, 0]], [1.0, 0.2], x.ravel()),
        lambda x: sosfilt(butter(4, 0.3 + 0.1 * np.sin(x[0, 0]), output="sos"), x),
        lambda x: np.concatenate(sosfilt(butter(4, 0.3, output="sos"), x, 0, np.stack([x[:2], x[1:]])), axis=None),
        lambda x: sosfiltfilt(butter(2, 0.3, output="sos"), x.ravel()),
        lambda x: decimate(np.tile(x.ravel(), 3), 2),
        lambda x: lfilter(x[1, :2], x[0], x),
        lambda x: np.hstack(lfilter(x[1], x[0, :2], x, zi=x[:, 1:])),
        lambda x: np.hstack(lfilter([1, 2], x[0], x[1, :2], zi=x[2, 1:])),
        lambda x: lfilter(x.ravel(), x[0], x[1]),
        lambda x: lfilter(x[0], x[1, :3], x.reshape(2, 3, 2), axis=1),
        lambda x: np.vstack(lfilter(x[0], x[1], x[:1], 0, x)),
    )
)
def test_filters(f):
    assert_replays(f, M)


def test_a_long_filter_is_not_unrolled():
    signal = np.random.default_rng(0).normal(size=50_000)

    def f(x):
        return np.mean(lfilter(x[3:], np.append(1.0, x[:3]), signal) ** 2)

    tape = assert_replays(f, np.linspace(-0.3, 0.4, 200), others=[])
    assert tape._cache.recordings[0].routine.graph.length < 100


def test_later_samples_do_not_reach_earlier_results():
    def f(x, signal):
        return np.sum(lfilter(x[:2], x[2:], signal)[:3])

    x, signal = M.ravel()[:5], np.append(M[1], np.nan)
    expected = ax.trace(f, x, signal[:3]).gradient(x, signal[:3])
    np.testing.assert_allclose(ax.trace(f, x, signal).gradient(x, signal), expected)


@pytest.mark.parametrize("a", [[1.0], [1.0, -0.5], [1.0, -0.5, 0.2]])
def test_nan_in_later_samples_does_not_reach_a_derivative(a, each_tier):
    samples, b = np.append(np.arange(1.0, 9.0), [np.nan, 2.0]), np.linspace(1.0, 2.0, 5)
    slopes = [lfilter(unit, a, samples[:8]).sum() for unit in np.eye(5)]
    assert np.allclose(ax.grad(lambda b: lfilter(b, a, samples)[:8].sum())(b), slopes)
    assert np.allclose(ax.grad(lambda b: np.convolve(samples, b)[:8].sum())(b), [36, 28, 21, 15, 10])
