"""`scipy.fft` and `scipy.fftpack` over their keywords, against SciPy's values."""

from functools import partial
from itertools import cycle, product

import numpy as np
import pytest
from replay import M, angle, assert_linear, assert_same_error, cases
from scipy import fft, fftpack

import algopyx as ax

NORMS = [None, "backward", "ortho", "forward"]
SHAPE = (3, 6, 5)
LENGTHS_AND_AXES = [(None, (2, 0)), ((4, 3), (0, 1)), ((-1, 9), (-1, 0)), ((7, -1), (1, 2)), (4, 1), ((2, 4), None)]


@pytest.mark.parametrize(
    ("name", "is_complex"),
    [*product(["fft", "ifft", "irfft", "hfft"], [False, True]), ("rfft", False), ("ihfft", False)],
)
def test_fourier_transforms(name, is_complex):
    one, two, any_number = (getattr(fft, name + ending) for ending in ("", "2", "n"))
    options = zip([None, 1, 2, 5, 8, 131], cycle([0, -1, 1]), cycle(NORMS))
    calls = [partial(one, n=n, axis=axis, norm=norm) for n, axis, norm in options]
    calls += [partial(any_number, s=s, axes=axes, norm=norm) for (s, axes), norm in zip(LENGTHS_AND_AXES, cycle(NORMS))]
    calls += [two, any_number, partial(one, workers=2), lambda x: two(x, (2, 8), (0, 2), "ortho", True, -1)]
    assert_linear([*calls, lambda x: fft.fftshift(one(x=x), 1)], SHAPE, is_complex)


@pytest.mark.parametrize("name", ["dct", "idct", "dst", "idst"])
@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_cosine_and_sine_transforms(name, kind):
    one, any_number = (partial(getattr(fft, name + ending), type=kind) for ending in ("", "n"))
    scalings = list(product(NORMS[1:], [None, True, False]))
    options = zip(scalings, cycle([None, 2, 9, 300]), cycle([0, -1, 1, 2, -2]))
    calls = [partial(one, n=n, axis=axis, norm=norm, orthogonalize=o) for (norm, o), n, axis in options]
    options = zip(scalings[1:], LENGTHS_AND_AXES)
    calls += [partial(any_number, s=s, axes=axes, norm=norm, orthogonalize=o) for (norm, o), (s, axes) in options]
    calls += [any_number, lambda x: one(x * (1 + 2j), norm="ortho")]
    old, old_n = (partial(getattr(fftpack, name + ending), type=kind) for ending in ("", "n"))
    calls += [old, partial(old, n=4, axis=0, norm="ortho"), partial(old_n, shape=(2, 7), axes=(1, 0))]
    assert_linear(calls if name[-3:] == "dct" and kind == 1 else [*calls, partial(one, n=1, norm="ortho")], SHAPE)


def test_the_legacy_transforms():
    calls = [fftpack.fft2, fftpack.ifft2, partial(fftpack.fftn, shape=(2, 7, 4)), partial(fftpack.ifftn, axes=1)]
    functions = (fftpack.fft, fftpack.ifft, fftpack.rfft, fftpack.irfft)
    calls += [
        partial(f, n=n, axis=axis) for f in functions for n, axis in [(None, 1), (None, 2), (1, 0), (8, 0), (3, 1)]
    ]
    assert_linear(calls, SHAPE)


@pytest.mark.parametrize("n", [1, 2, 7, 8])
def test_operators_on_periodic_signals(n):
    calls = [partial(fftpack.diff, order=order, period=3.0) for order in (1, 2, -1)]
    calls += [fftpack.hilbert, partial(fftpack.shift, a=0.3), partial(fftpack.cs_diff, a=0.3, b=0.5)]
    assert_linear(calls, (n,))


def test_an_overwritten_argument_holds_what_scipy_leaves_in_it():
    def overwritten(function, x):
        function(x, overwrite_x=True)
        return x

    functions = (fft.fft, partial(fft.ifftn, s=(2, 3)), fft.dct, partial(fft.fft, n=9), fftpack.fft)
    for is_complex in (False, True):
        assert_linear([partial(overwritten, function) for function in functions], (3, 4), is_complex)


@pytest.mark.parametrize("shape", [(4,), (7,), (600,), (4, 6)])
def test_real_entries_have_scipy_s_angle(shape):
    def f(x):
        return np.stack([angle(g(x)).flat[0] for g in (fft.fftn, fft.ifftn, fft.rfftn, fft.ihfftn)])

    x = -np.random.default_rng(0).random(shape)
    np.testing.assert_array_equal(ax.trace(f, x)(x), f(x))


def test_the_fast_hankel_transform():
    assert_linear([lambda x: fft.fht(x, 0.1, 0.5, 0.2, 0.1), lambda x: fft.ifht(x, 0.1, 0.0)], (2, 16))


@pytest.mark.parametrize(
    **cases(
        lambda x: fft.fft(x, workers=0),
        lambda x: fft.fft(x, plan=1),
        lambda x: fft.fftn(x, axes=(0, 0)),
        lambda x: fft.rfft(1j * x),
        lambda x: fft.dct(x, 5),
        lambda x: fft.dct(x[:, :1], 1),
        lambda x: fftpack.fftn(x, (2,)),
    )
)
def test_bad_arguments_raise_scipy_s_errors(f):
    assert_same_error(f, M)


def test_a_keyword_that_scipy_ignores_is_refused():
    with pytest.raises(ax.TraceError, match="orthogonalize"):
        ax.trace(lambda x: fft.dct(1j * x, orthogonalize=True).real, M)
