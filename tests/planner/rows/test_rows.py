"""Columns, checked indices and blocks, against programs that are not optimized."""

import tracemalloc

import numpy as np
import pytest
from checker import assert_close

import algopyx as ax
from algopyx._planner.rows import blocks, estimates, regions

pytestmark = pytest.mark.tier("planned")


def random_model(seed, rows, widths=(1, 2, 3, 4, 5, 18, 20)):
    """A function with two results, of which the first is a number, and a point for it."""
    choices = np.random.default_rng(seed).choice(widths, 2).tolist()

    def f(x):
        rng = np.random.default_rng(seed)
        own, shared = np.split(x, [rows * choices[0]])
        tables = [own.reshape(rows, -1), rng.normal(size=(rows, choices[1])) * shared[: choices[1]]]
        for _ in range(rng.integers(3, 11)):
            a, b = (tables[-1 - min(rng.geometric(0.5) - 1, len(tables) - 1)] for _ in range(2))
            tables.append(_STEPS[rng.integers(len(_STEPS))](rng, a, b, shared, rng.choice(widths)))
        last = np.concatenate([tables[-1].ravel(), tables[rng.integers(len(tables))].ravel()])
        return np.sum(np.sin(last) * last) / rows, tables[-2]

    return f, np.random.default_rng(seed).normal(size=rows * choices[0] + 600)


def _like(b, a):
    return b if b.shape == a.shape else b[:, :1]


def _gathered(rng, a, b, shared, width):
    table = shared[: 600 // width * width].reshape(-1, width)
    return table[rng.integers(-5, rng.choice([9, len(table)]), size=len(a))] * a[:, -1:]


def _scattered(rng, a, b, shared, width):
    groups, sums = rng.integers(3, 40, size=len(a)), np.zeros_like(a, shape=(rng.choice([40, 200]), a.shape[1]))
    np.add.at(sums, groups, a)
    return a - sums[groups] / len(a)


def _assigned(rng, a, b, shared, width):
    a = a.copy()
    a[:, 0], a[5] = b[:, -1], shared[7]
    return a


def _distances(rng, a, b, shared, width):
    centres = shared[: width * a.shape[1]].reshape(width, -1)
    return np.exp(-np.mean((a[:, None, :] - centres) ** 2, axis=2))


def _stacked_products(rng, a, b, shared, width):
    return np.tanh((a[:, :3, None] * b[:, None, :2]) @ b[:, :2, None])[..., 0]


def _stencil(rng, a, b, shared, width):
    grid = np.tanh(a).reshape([(-1,), (2, -1), a.shape, (2, len(a) // 2, -1), (-1, 2, len(a) // 2)][rng.integers(5)])
    shifts = rng.integers(-3, 4, size=(rng.integers(1, 7), grid.ndim))
    around = sum(np.roll(grid, shift * (rng.random(grid.ndim) < 0.7), range(grid.ndim)) for shift in shifts)
    return (around - grid * grid).reshape(a.shape)


_STEPS = [
    _stencil,
    _stencil,
    _gathered,
    _scattered,
    _assigned,
    _distances,
    _stacked_products,
    lambda rng, a, b, shared, width: np.tanh(a) * _like(b, a),
    lambda rng, a, b, shared, width: a - 2 * _like(b, a) + shared[: a.shape[1]],
    lambda rng, a, b, shared, width: np.where(a > 0.1, a, np.sin(_like(b, a))),
    lambda rng, a, b, shared, width: a / np.sqrt(1 + np.sum(a * a, axis=1, keepdims=True)),
    lambda rng, a, b, shared, width: a - a.mean(axis=0) * b.mean(),
    lambda rng, a, b, shared, width: np.exp(a - a.max(axis=1, keepdims=True)) + np.tanh(b.min()),
    lambda rng, a, b, shared, width: a - a.min(axis=0),
    lambda rng, a, b, shared, width: np.tanh(a @ shared[: a.shape[1] * width].reshape(-1, width)),
    lambda rng, a, b, shared, width: b @ np.tanh(b.T @ a / len(a)),
    lambda rng, a, b, shared, width: np.sin(np.sum(a * shared[: a.shape[1]], axis=1))[:, None] * b,
    lambda rng, a, b, shared, width: np.concatenate([a[:, :9], b[:, ::-2]], axis=1),
    lambda rng, a, b, shared, width: np.stack([a[:, 0] * b[:, -1], a[:, -1], np.ones(len(a))]).T,
    lambda rng, a, b, shared, width: a[::-1] + np.roll(_like(b, a), rng.integers(-2, 3), rng.integers(2)),
    lambda rng, a, b, shared, width: (
        np.roll(a, 1, 0) * np.roll(a, -2, 0) + np.roll(a, 1, 1) - np.roll(a, (3, -1), (0, 1))
    ),
    lambda rng, a, b, shared, width: np.pad(a[1:] * a[:-1], ((0, 1), (1, 0))),
    lambda rng, a, b, shared, width: np.tanh(a[rng.integers(len(a), size=len(a))]) * b[:, :1],
    lambda rng, a, b, shared, width: np.cos(a.T * 2).T + np.sin(a.ravel()).reshape(a.shape),
    lambda rng, a, b, shared, width: np.cos(a.T.ravel()).reshape(a.shape),
    lambda rng, a, b, shared, width: np.repeat(a.reshape(-1, 2, a.shape[1]).prod(axis=1), 2, axis=0) / (1 + a * a),
]


def results_of(f, x):
    tape, v = ax.trace(lambda x: f(x)[0], 0.9 * x), np.cos(np.arange(x.size))
    return [*ax.trace(f, 0.9 * x)(x), tape.gradient(x), tape.hvp(x, v), tape.hvp(x, v * v)]


@pytest.fixture
def every_region(monkeypatch):
    monkeypatch.setattr(regions, "_SMALLEST_GAIN", -np.inf)
    monkeypatch.setattr(estimates, "_SHORTEST_VECTOR", 1)
    monkeypatch.setattr(blocks, "_FEWEST_ELEMENTS", 512)
    monkeypatch.setattr(blocks, "_POLL_INTERVAL", 1e3)
    monkeypatch.setattr(estimates, "_LONGEST_BLOCK", 16)


@pytest.mark.parametrize("seed", range(24))
def test_random_models(monkeypatch, every_region, seed):
    f, x = random_model(seed, [402, 1024, 1030][seed % 3])
    results = results_of(f, x)
    for result, plain in zip(results, f(x)):
        assert_close(result, plain, 1e-11, "value")
    monkeypatch.setenv("ALGOPYX_OPTIMIZE", "0")
    for result, expected in zip(results, results_of(f, x)):
        assert_close(result, expected, 1e-9, "result")


def springs(count, nodes=500):
    first, second = np.random.default_rng(0).integers(nodes, size=(2, count))
    return lambda x: np.sum(np.sqrt(1 + np.sum((x[first] - x[second]) ** 2, axis=1))), first


def test_the_threads_do_not_change_a_bit():
    x, before = np.random.default_rng(1).normal(size=(500, 3)), ax.get_num_threads()
    tape, results = ax.trace(springs(30_001)[0], x), []
    try:
        for count in (1, 2, 5):
            ax.set_num_threads(count)
            results.append(np.stack([tape.gradient(x), tape.hvp(x, x)]).tobytes())
    finally:
        ax.set_num_threads(before)
    assert len(set(results)) == 1


def test_nan_stays_in_the_rows_that_it_reaches():
    f, first = springs(30_000, 20_000)
    x = np.random.default_rng(1).normal(size=(20_000, 2))
    tape = ax.trace(f, x)
    x[first[-1], 0] = np.nan
    assert 2 <= np.isnan(tape.gradient(x)).any(axis=1).sum() < 20


def distances(points, x):
    return np.sum(np.log(np.sum(np.exp(-((points[:, None] - x) ** 2)), axis=1)))


def groups(points, x):
    values, labels = x[1] * np.exp(x[0] * points), np.random.default_rng(3).integers(len(x), size=len(points))
    return sum(values[labels == k].mean() ** 2 for k in range(len(x)))


@pytest.mark.parametrize("f", [distances, groups])
def test_no_array_is_stored_for_each_variable(f):
    points, x = np.random.default_rng(2).normal(size=60_000), np.linspace(-1, 1, 100)
    tape = ax.trace(lambda x: f(points, x), x)
    tracemalloc.start()
    tape.gradient(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * points.size * x.size / 4


@pytest.mark.parametrize("size", [600, 5000])
def test_an_array_that_every_step_reads(monkeypatch, size):
    def f(rates):
        y = np.cos(np.arange(size))
        for _ in range(12):
            y = y + 0.1 * np.concatenate([rates[:1], rates[1:] * y[:-1]]) - 0.1 * np.sin(rates * y)
        return np.sum(y * y), y

    results = results_of(f, x := np.linspace(0.5, 1, size))
    monkeypatch.setenv("ALGOPYX_OPTIMIZE", "0")
    for result, expected in zip(results, results_of(f, x)):
        assert_close(result, expected, 1e-12, "result")


@pytest.mark.parametrize("shape", [(50,), (50, 3), (4, 50, 2)])
@pytest.mark.parametrize("odd", [7, -3, 50, -51])
def test_many_indices_that_vary(shape, odd):
    """The odd one out comes after some that were checked at once."""
    rng, axis = np.random.default_rng(3), shape.index(50)
    x, indices = rng.normal(size=shape), rng.integers(50, size=1300)
    tape = ax.trace(lambda x, at: np.sum(np.take(x, at.astype(int), axis) ** 2), x, 1.0 * indices)
    indices[700] = odd
    if not -50 <= odd < 50:
        with pytest.raises(IndexError):
            tape.gradient(x, 1.0 * indices)
        return
    counts = np.bincount(indices % 50, minlength=50).reshape(-1, *[1] * (x.ndim - axis - 1))
    assert_close(tape.gradient(x, 1.0 * indices), 2 * counts * x, 1e-13, "gradient")


@pytest.mark.parametrize(("shape", "axis"), [((70_001,), 0), ((3000, 23), 0), ((3000, 23), 1), ((3, 999, 40), 1)])
def test_large_extremes_keep_nan_and_infinities(shape, axis):
    x = np.random.default_rng(4).normal(size=shape)
    tape = ax.trace(lambda x: (x.max(axis), x.min(axis)), x)
    for at, value in ((-1, np.inf), (-2, -np.inf), (x.size // 3, np.nan)):
        x.flat[at] = value
        np.testing.assert_array_equal(tape(x), (x.max(axis), x.min(axis)))
