"""The linear filters of `scipy.ndimage` and the convolutions of `scipy.signal`, against SciPy's values."""

from itertools import product

import numpy as np
import pytest
from replay import assert_follows, assert_linear, cases, parts
from scipy import ndimage, signal
from versions import OLD_SCIPY

import algopyx as ax

MODES = ["reflect", "constant", "nearest", "mirror", "wrap", "grid-mirror", "grid-constant", "grid-wrap"]
TRACED_AT, X = np.random.default_rng(0).uniform(-1, 1, (2, 5, 6, 4))


def follows(f, **options):
    return assert_follows(f, TRACED_AT, X, **options)


@pytest.mark.parametrize("mode", MODES)
def test_weights_in_every_mode_and_origin(mode):
    def f(x):
        options = {"mode": mode, "cval": x[0, 0, 0]}
        for apply, (m, origin) in product(
            (ndimage.correlate1d, ndimage.convolve1d), [(1, 0), (2, -1), (3, 1), (4, 1), (4, -2), (15, 3)]
        ):
            yield apply(x[:3, :2], x.ravel()[:m], m % 3 - 1, origin=origin, **options)
        yield ndimage.correlate1d(x[:1], [1, 2, 3], 0, **options)
        for apply in (ndimage.correlate, ndimage.convolve) if mode != "grid-constant" else ():
            yield apply(x[0], x[1, :2, :3], origin=(-1, 1), **options)
            yield apply(X, x[:3, :4, :1], **options)
            yield apply(x[0, :3], X[1], origin=1, **options)

    follows(f)


def test_named_filters():
    def f(x):
        modes = {"mode": ["wrap", "constant", "mirror"], "cval": 0.3}
        yield from (ndimage.sobel(x, 1, **modes), ndimage.prewitt(x[0]), ndimage.laplace(x, **modes))
        yield from (ndimage.uniform_filter(x, (2, 1, 5), origin=(-1, 0, 2), **modes), ndimage.uniform_filter1d(x, 4, 0))
        yield ndimage.uniform_filter(x, 3, axes=(2, 0))
        yield ndimage.gaussian_filter(x, (0.7, 0.0, 2.0), (3, 1, 2), truncate=2.5, **modes)
        yield ndimage.gaussian_filter(x, [1.0, 0.5], radius=[1, 3], axes=[-1, 0])
        yield ndimage.gaussian_laplace(x, 0.8, truncate=3.0, **modes)
        yield ndimage.gaussian_gradient_magnitude(x[0] + np.arange(4), (0.8, 1.1))
        yield ndimage.generic_gradient_magnitude(x[0] + 3 * np.arange(4), ndimage.sobel)
        yield ndimage.generic_laplace(x, ndimage.prewitt, mode="wrap")
        yield signal.savgol_filter(x, 5, 2, axis=1, mode="mirror")
        if not OLD_SCIPY:
            yield ndimage.convolve(x, x[0, :2, :3], origin=(0, -1), axes=(2, 0))
            yield from (ndimage.laplace(x, axes=1), ndimage.gaussian_laplace(x, (0.6, 0.9), axes=(2, 0)))

    follows(f)


def test_the_width_of_a_gaussian():
    def f(sigma):
        yield ndimage.gaussian_filter(X[0], sigma, (0, 2), radius=5)
        yield ndimage.gaussian_filter1d(X[0] * sigma[1], sigma[0], order=1)

    tape = assert_follows(f, np.array([0.9, 2.0]), np.array([1.1, 0.7]))
    np.testing.assert_allclose(tape(np.array([3.0, 1.0]))[1], list(f([3.0, 1.0]))[1], atol=1e-14)


def test_output():
    def f(x):
        plain, own = np.zeros((6, 4)), x[1].copy()
        assert ndimage.sobel(x[0], output=plain) is plain
        ndimage.gaussian_filter(own, 1.0, output=own)
        return plain, own, ndimage.correlate1d(np.arange(5), x[0, 0], output=float)

    follows(f)
    with pytest.raises(ax.TraceError, match="rounds its result"):
        ax.trace(lambda w: ndimage.convolve(np.arange(5), w), np.ones(3))
    counts = ax.trace(lambda x: ndimage.uniform_filter1d(5 * (x > 0), 3) * x, TRACED_AT)
    np.testing.assert_array_equal(counts(X), ndimage.uniform_filter1d(5 * (X > 0), 3) * X)


def test_a_weight_of_zero_hides_nan_and_has_a_derivative():
    image, cross = np.where(X[0] == X[0, 2, 2], np.nan, X[0]), np.array([[0.0, 1, 0], [1, -4, 1], [1e-20, 1, 0]])
    np.testing.assert_allclose(ax.trace(ndimage.correlate, X[1], cross)(image, cross), ndimage.correlate(image, cross))
    gradient = ax.grad(lambda w: ndimage.correlate(X[0], w, mode="wrap").sum())(cross)
    np.testing.assert_allclose(gradient, np.full((3, 3), X[0].sum()))


SHAPES = [((5,), (2,)), ((2,), (6,)), ((5, 6), (2, 3)), ((2, 3), (4, 6)), ((4, 1), (1, 5)), ((5, 2), (2, 5))]
SHAPES += [((), ()), ((1, 1), (3, 2)), ((3, 4, 2), (2, 3, 1)), ((3, 2, 2), (3, 2, 2))]


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("apply", [signal.convolve, signal.correlate, signal.fftconvolve])
def test_convolutions(apply, mode):
    def f(x):
        for first, second in SHAPES:
            if mode != "valid" or first not in ((4, 1), (5, 2)):
                a, b = (np.resize(x[k:], shape) for k, shape in enumerate((first, second)))
                yield apply(a, b, mode)
        yield from (apply(X, x[:2, :2, :3], mode), apply(x, [[[1, -2]]], mode))

    follows(f)


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
def test_convolutions_along_some_axes(mode):
    def f(x):
        yield from (signal.fftconvolve(x, x[:, :3], mode, 1), signal.oaconvolve(x[:1], x[:, :2, :3], mode, (1, -1)))
        yield from (signal.fftconvolve(x[0, :, :1], x[1, :1], mode), signal.fftconvolve(x[0], x[1, :1], mode, [0]))

    follows(f)


@pytest.mark.parametrize("apply", [signal.convolve2d, signal.correlate2d])
def test_boundaries_in_two_dimensions(apply):
    def f(x):
        for mode, boundary in product(("full", "same", "valid"), ("fill", "wrap", "symm")):
            yield from (
                apply(x[0], x[1, :2, :3], mode, boundary, x[2, 0, 0]),
                apply(x[0, :2, :3], x[1], mode, boundary),
            )

    follows(f)


@pytest.mark.parametrize(("image", "kernel"), [((90, 150), (5, 7)), ((40, 45), (33, 40)), ((30, 13, 3), (4, 5, 1))])
def test_every_loop_of_the_kernel(image, kernel):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=image), rng.normal(size=kernel)
    y = signal.correlate(a, b, "valid")
    tape = ax.trace(lambda p: signal.correlate(*p, "valid"), (0 * a, 0 * b))
    np.testing.assert_allclose(tape((a, b)), y, atol=1e-11)
    expected = signal.convolve(y, b), signal.fftconvolve(a, y[::-1, ::-1], "valid", (0, 1)).reshape(*kernel[:2], -1)
    a_bar, b_bar = tape.vjp((a, b), y)
    np.testing.assert_allclose(a_bar, expected[0], atol=1e-9)
    np.testing.assert_allclose(b_bar, expected[1].sum(-1).reshape(kernel), atol=1e-8)


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
def test_complex_convolutions(mode):
    def f(x):
        z = x + 1j * x[::-1]
        for apply, method in product((signal.convolve, signal.correlate), ("direct", "fft")):
            yield from (apply(z[0, 0], z[1, 0, :2], mode, method), apply(x[0, :2, :3], z[1], mode, method))
        yield from (signal.fftconvolve(z, x[:, :3], mode, 1), signal.oaconvolve(z[0], [[1j, 2]], mode))
        for apply in (signal.convolve2d, signal.correlate2d):
            yield from (apply(x[0], z[1, :2, :3], mode, "fill", 2j), apply(z[0, :2, :3], z[1], mode, "symm"))

    follows(lambda x: map(parts, f(x)))


@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_large_convolutions_multiply_spectra(mode, is_complex):
    taps = np.random.default_rng(0).normal(size=(150, 141))
    calls = [lambda x: signal.fftconvolve(x, taps, mode), lambda x: signal.correlate(taps[:41, :50], x, mode)]
    calls += [lambda x: signal.oaconvolve(x.reshape(2, -1), taps.reshape(1, -1)[:, :1500], mode, 1)]
    assert_linear(calls, (70, 90), is_complex)
    for call in calls:
        graph = ax.trace(call, np.ones((70, 90)))._cache.recordings[0].routine.graph
        assert "fourier" in [primitive.name for primitive in graph.primitives]


def test_the_jacobian_of_a_filter_is_sparse():
    def f(x):
        return ndimage.convolve(x.reshape(6, 4) ** 2, [[0, 1, 0], [1, -4, 1], [0, 1, 0]], mode="wrap").ravel()

    tape, x = ax.trace(f, TRACED_AT[0].ravel()), X[0].ravel()
    matrix = tape.jacobian(x, sparse=True)
    assert matrix.nnz == 5 * 24
    np.testing.assert_allclose(matrix.toarray(), tape.jacobian(x), atol=1e-14)


@pytest.mark.parametrize(
    **cases(
        lambda x: ndimage.correlate1d(x, [1.0, 2.0], origin=1),
        lambda x: ndimage.convolve(x, [1.0, 2.0]),
        lambda x: ndimage.laplace(x, mode="edge"),
        lambda x: ndimage.sobel(x, output=np.zeros(3)),
        lambda x: signal.convolve(x[0], x[1].T, "valid"),
        lambda x: signal.convolve2d(x, x),
        lambda x: signal.fftconvolve(x, x[:2], axes=1),
    )
)
def test_bad_arguments_raise_scipy_s_errors(f):
    with pytest.raises((ValueError, RuntimeError)) as plain:
        f(X)
    with pytest.raises(plain.type, match=r"test_filters\.py"):
        ax.trace(f, X)
