"""Fusion, tiling, chunks, layouts and recomputation, at sizes on both sides of each threshold."""

import tracemalloc

import numpy as np
import pytest
from checker import assert_close, slope
from scipy.optimize import rosen_der, rosen_hess_prod

import algopyx as ax

pytestmark = pytest.mark.tier("planned")


def rosenbrock(x):
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2)


def pairs(x):
    return np.sum(1 / (1 + np.sum((x[:, None] - x) ** 2, axis=-1)))


def stencil(x):
    inner = x[1:-1, 1:-1]
    return np.sum((x[2:, 1:-1] + x[:-2, 1:-1] - 2 * inner) ** 2 * np.sin(x[1:-1, 2:] - x[1:-1, :-2] * inner))


def centred(x):
    rows, cols = x - x.sum(axis=1, keepdims=True) / x.shape[1], x - x.sum(axis=0) / x.shape[0]
    return np.sum(np.tanh(rows * cols)) + np.sum(rows[::-1] * cols[:, ::-1])


def symmetric(x):
    square = x[: min(x.shape), : min(x.shape)]
    return np.sum((square * square.T + square) ** 3)


def clusters(x):
    z = (x[5:, None, :] - x[:5]) * np.exp(0.1 * x[:5])
    return np.sum(np.log(np.sum(np.exp(-np.sum(z**2, axis=2) / x.shape[1]), axis=1)))


def rescaled(x):
    residual = 2 * x[1:] - x[:-1]
    return np.sum(np.cos(residual / np.sqrt(np.sum(residual**2) / x.size)) * residual)


def planes(x):
    cube = x[:, :, None] * x[:, None, :3]
    return np.sum(np.sin(cube.sum(axis=0))) + np.sum(cube.sum(axis=1) ** 2) + np.sum(cube.transpose(2, 0, 1)[1] * x)


SHAPES = [(7, 3), (40, 3), (300, 3), (6, 700), (130, 130), (9000, 4)]
ROWS = [
    (f, shape)
    for f in (pairs, stencil, centred, symmetric, clusters, rescaled, planes)
    for shape in SHAPES
    if f is not pairs or shape[0] <= 300
]


@pytest.fixture
def restore_threads():
    count = ax.get_num_threads()
    yield
    ax.set_num_threads(count)


@pytest.mark.parametrize("optimize", ["1", "0"])
@pytest.mark.parametrize(("f", "shape"), ROWS)
def test_against_numpy(monkeypatch, restore_threads, f, shape, optimize):
    monkeypatch.setenv("ALGOPYX_OPTIMIZE", optimize)
    traced_at, x, v, w = 0.5 * np.random.default_rng(1).normal(size=(4, *shape))
    tape = ax.trace(f, traced_at)
    ax.set_num_threads(1)
    results = [tape(x), tape.gradient(x), tape.hvp(x, v), tape.hvp(x, w)]
    assert_close(results[0], f(x), 1e-12, "value")
    floor = np.linalg.norm(results[1])
    assert_close(np.sum(results[1] * v), slope(lambda t: f(x + t * v), 1e-3), 1e-8, "gradient", floor)
    for product, direction in zip(results[2:], (v, w)):
        assert_close(product, slope(lambda t, u=direction: tape.gradient(x + t * u), 1e-4), 1e-8, "hvp")
    ax.set_num_threads(3)
    tape.hvp(traced_at, v)
    for serial, threaded in zip(results, [tape(x), tape.gradient(x), tape.hvp(x, v), tape.hvp(x, w)]):
        np.testing.assert_array_equal(serial, threaded)


@pytest.mark.parametrize("n", [2, 9, 512, 513, 514, 1025, 5000, 70001, 300_000])
def test_chained_rosenbrock(n):
    x, v = np.random.default_rng(n).normal(size=(2, n))
    tape = ax.trace(rosenbrock, np.zeros(n))
    for _ in range(2):
        assert_close(tape.gradient(x), rosen_der(x), 1e-14, "gradient")
        assert_close(tape.hvp(x, v), rosen_hess_prod(x, v), 1e-14, "hvp")


def test_a_long_chain_needs_no_array_but_its_result():
    x = np.linspace(-1, 1, 1_000_000)
    tape = ax.trace(rosenbrock, x)
    tracemalloc.start()
    tape.gradient(x), tape.hvp(x, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * x.nbytes


@pytest.mark.parametrize("at", [0, 8191, 8192, 8193, 16384, 99_999])
@pytest.mark.parametrize("shift", [0, 2])
def test_a_nan_is_noticed_anywhere_in_a_long_result(at, shift):
    x = np.ones(100_000)

    def f(x):
        product = x[shift:] * x[: x.size - shift] if shift else x
        return np.sum(np.where(product > 0, np.sqrt(product), 0.0))

    tape = ax.trace(f, x)
    tape.gradient(x)
    x[at] = -1.0
    assert tape.gradient(x)[at] == 0.0
    assert np.isfinite(tape.gradient(x)).all()


@pytest.mark.parametrize("size", [300, 70_000])
def test_coefficients_are_computed_straight_into_the_result(size):
    x, v = np.random.default_rng(2).uniform(0.5, 1.0, size=(2, size))
    tape = ax.trace(lambda x: (np.exp(x), x, np.stack([x * x, x * x, np.ones(size)])), x)
    growth, line, stacked = tape.taylor(x, v, 2)
    assert_close(growth, np.exp(x) * [v**0, v, v**2 / 2], 1e-15, "exp")
    assert_close(line, [x, v, 0 * v], 0, "x")
    assert_close(stacked, [[c, c, 0 * c + (d == 0)] for d, c in enumerate([x * x, 2 * x * v, v * v])], 1e-15, "stack")
