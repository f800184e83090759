"""The operation behind every transform: its passes and threads, its zeros, and where it may stand."""

import io

import numpy as np
import pytest
import scipy.fft
from replay import assert_linear, parts

import algopyx as ax
from algopyx._ops.fourier.transform import Fourier

X = np.random.default_rng(0).normal(size=(3, 200))


@pytest.mark.parametrize("shape", [(256, 270), (3, 41, 35), (5, 4, 3500)])
def test_blocks_of_large_transforms(shape):
    assert_linear([np.fft.ifftn, np.fft.rfft2, np.fft.irfftn, np.fft.rfft, scipy.fft.dctn], shape)


def test_the_number_of_threads_changes_no_bit():
    x, before, results = np.random.default_rng(0).normal(size=(250, 301)), ax.get_num_threads(), []
    try:
        for threads in (1, 3):
            ax.set_num_threads(threads)
            results.append(ax.trace(lambda x: parts(np.fft.fft2(x)), x)(x))
    finally:
        ax.set_num_threads(before)
    np.testing.assert_array_equal(*results)


def test_an_error_in_a_block_is_raised_and_spoils_nothing(monkeypatch):
    def interrupted(*args, **kwargs):
        if failures:
            raise failures.pop()
        return original(*args, **kwargs)

    failures, original, x = [], scipy.fft.fft, np.random.default_rng(0).normal(size=(251, 299))
    monkeypatch.setattr(scipy.fft, "fft", interrupted)
    tape = ax.trace(lambda x: np.fft.fft2(x).real, 2 * x)
    failures.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        tape(x)
    np.testing.assert_allclose(tape(x), np.fft.fft2(x).real, atol=1e-10)


def test_a_nan_reaches_only_what_it_does_in_scipy(each_tier):
    def f(x):
        z = x.astype(complex)
        z.imag[0] = np.nan  # which the transform does not read
        return np.fft.irfft(z)

    np.testing.assert_allclose(ax.trace(f, X[0, :4])(X[0, :4]), f(X[0, :4]))


def test_a_row_that_is_left_out_spoils_no_gradient(each_tier):
    x = np.array([[1.0, 4.0, 9.0], [-1.0, -2.0, -3.0]])
    gradient = ax.grad(lambda x: np.fft.fft(np.sqrt(x))[0, 0].real)(x)
    np.testing.assert_allclose(gradient, [[1 / 2, 1 / 4, 1 / 6], [0, 0, 0]])


def test_rows_are_apart_in_a_sparse_jacobian():
    tape = ax.trace(lambda x: scipy.fft.dct(x.reshape(4, 3) ** 2, axis=0).ravel(), X[0, :12])
    matrix = tape.jacobian(X[1, :12], sparse=True)
    assert matrix.nnz == 3 * 16
    np.testing.assert_allclose(matrix.toarray(), tape.jacobian(X[1, :12]), atol=1e-13)


@pytest.mark.parametrize("n", [8, 200])
def test_in_a_loop_a_map_a_file_and_a_nested_derivative(n):
    def step(u):
        return np.fft.ifft(np.exp(-0.1 * np.arange(n)) * np.fft.fft(np.sin(u))).real

    def scanned(u):
        return np.sum(ax.scan(lambda u, _: (step(u), None), u, np.zeros(2))[0] ** 2)

    points, file = X[:, :n], io.BytesIO()
    unrolled, tape = ax.trace(lambda u: np.sum(step(step(u)) ** 2), points[0]), ax.trace(scanned, points[0])
    tape.save(file)
    file.seek(0)
    np.testing.assert_allclose(ax.load(file).map("gradient", points), list(map(unrolled.gradient, points)), atol=1e-12)
    nested = ax.grad(lambda u: ax.grad(scanned)(u) @ points[2])(points[1])
    np.testing.assert_allclose(nested, unrolled.hvp(points[1], points[2]), atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "lengths", "shape"),
    [("dct5", (3,), (3,)), ("dct1", (1,), (1,)), ("fft", (), (2,)), ("fft", (0,), (2, 0)), ("irfft", (4,), (2, 4))],
)
def test_what_a_file_may_not_hold(kind, lengths, shape):
    with pytest.raises(ValueError, match="lengths"):
        Fourier(kind, lengths).shape(shape)
