"""`numpy.fft` over its keywords, against NumPy's values."""

from functools import partial
from itertools import cycle, product

import numpy as np
import pytest
from replay import M, angle, assert_linear, assert_same_error, cases, parts

import algopyx as ax

NORMS = [None, "backward", "ortho", "forward"]
OF_COMPLEX = [(name, True) for name in ("fft", "ifft", "irfft")]
OF_REAL = [(name, False) for name in ("fft", "ifft", "irfft", "rfft")]


@pytest.mark.parametrize(("name", "is_complex"), [*OF_COMPLEX, *OF_REAL, ("hfft", True), ("ihfft", False)])
def test_one_axis(name, is_complex):
    options = zip(product([None, 1, 2, 5, 8, 131], [0, -1, 1]), cycle(NORMS))
    calls = [partial(getattr(np.fft, name), n=n, axis=axis, norm=norm) for (n, axis), norm in options]
    assert_linear(calls, (3, 6, 5), is_complex)


@pytest.mark.parametrize(("name", "is_complex"), OF_COMPLEX + OF_REAL)
def test_several_axes(name, is_complex):
    two, any_number = getattr(np.fft, f"{name}2"), getattr(np.fft, f"{name}n")
    options = [(None, (2, 0)), ((4, 3), (0, 1)), ((-1, 9), (-1, 0)), ((7, -1), (1, 2)), (None, (1,)), (None, (1, 1, 0))]
    calls = [partial(any_number, s=s, axes=axes, norm=norm) for (s, axes), norm in zip(options, cycle(NORMS))]
    assert_linear([two, any_number, lambda x: two(x, (2, 8), (0, 2), "ortho"), *calls], (3, 6, 5), is_complex)


def test_outputs_and_odd_operands():
    def into(function, shape, dtype, x):
        out = np.resize(x, shape).astype(dtype)
        result = function(x, None, -1 if function.__name__[-1] == "t" else (0, 1), None, out)
        return np.stack([out, result + (result is out) * result])

    def in_place(x):
        z = x * (1 + 2j)
        np.fft.fft(z, out=z)
        return z

    calls = [partial(into, f, (3, 4), complex) for f in (np.fft.fft, np.fft.fft2, np.fft.ifft2)]
    calls += [partial(into, np.fft.irfft, (3, 6), float), in_place, lambda x: np.fft.fft([x[0, 0], 0, x[1, 1]])]
    calls += [lambda x: np.fft.fft(x[:0]), lambda x: np.fft.fft(x[:, :0], 3), lambda x: np.fft.fftn(x, axes=())]
    calls += [lambda x: np.fft.ifftshift(np.fft.fftshift(np.fft.fft2(x)), 0), lambda x: np.fft.fft(x.T).ravel("K")]
    assert_linear(calls, (3, 4))


@pytest.mark.parametrize("n", [4, 7, 600])
def test_real_entries_have_numpy_s_angle(n):
    def f(x):
        return np.stack([angle(g(x))[0] for g in (np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.ihfft)])

    x = -np.linspace(1.0, 2.0, n)
    np.testing.assert_array_equal(ax.trace(f, x)(x), f(x))


def test_a_series_of_traced_numbers():
    series = pytest.importorskip("pandas").Series
    assert_linear(
        [lambda x, f=f: f(series(x), 5, norm="forward") for f in (np.fft.ifft, np.fft.rfft, np.fft.hfft)], (4,)
    )


def test_integers_and_a_traced_length():
    def f(x):
        return parts(np.fft.fft(x > 0.6, np.sum(x > 0.0)) + np.fft.fft(x, np.sum(x > 0.0)))

    tape = ax.trace(f, M)
    for x in (M, -M):
        np.testing.assert_allclose(tape(x), f(x), atol=1e-13)


@pytest.mark.parametrize(
    **cases(
        lambda x: np.fft.fft(x, 0),
        lambda x: np.fft.fft(x, 2.5),
        lambda x: np.fft.fft(x[0, 0]),
        lambda x: np.fft.fft(x, norm="unitary"),
        lambda x: np.fft.fft(x, out=np.zeros((3, 4))),
        lambda x: np.fft.fft2(x[0]),
        lambda x: np.fft.rfft(1j * x),
        lambda x: np.fft.irfft(x[:, :1]),
    )
)
def test_bad_arguments_raise_numpy_s_errors(f):
    assert_same_error(f, M)
