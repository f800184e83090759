"""Loops over parts of a large array: the planned derivatives are right, and cost what the loops touch."""

import numpy as np
import pytest
from checker import assert_close, slope

import algopyx as ax
from algopyx._recordings.jobs import GRADIENT, HVP, VALUE


@pytest.fixture(params=["fused loops", "short code"])
def each_form(request, monkeypatch):
    monkeypatch.setattr("algopyx._planner.compiler.suits_short_code", lambda *_: request.param == "short code")


def planned(f, x):
    recording = ax.trace(f, x)._cache.recordings[0]
    return recording.program(VALUE, ()), recording.program(GRADIENT, ()), recording.program(HVP, ((x.size,),))


def short_indices(x):
    rng = np.random.default_rng(3)
    return [rng.choice(len(x), 6, replace=False) for _ in range(len(x) // 30)]


def scattered(x):
    y = np.zeros_like(x)
    for i in short_indices(x):
        y[i] += np.sin(x[i]) * x[i[::-1]]
    return np.sum(y**2)


def scattered_in_turn(x):
    y = 2 * x
    for i in short_indices(x):
        y[i] += np.sin(y[i[::-1]])
    return np.sum(y**2)


def shared_windows(x):
    """The adjoints of y and z have their terms in common."""
    y, z = np.sin(x), np.cos(x)
    return np.sum(y**3) + sum(np.sum((y[i : i + 40] + z[i : i + 40]) ** 2) for i in range(0, len(x), 30))


def shared_indices(x):
    y, z = np.sin(x), np.cos(x)
    return np.sum(y**3) + sum(np.sum((y[i] + z[i]) ** 2) for i in short_indices(x))


def linear_terms(x):
    """Their adjoints are constants."""
    y = np.sin(x)
    return sum(y[i[0]] + y[i[1]] ** 2 + np.sum(y[i] * i) / len(x) + np.sum(y[i[:5]] ** 2) for i in short_indices(x))


def entries_between_writes(x):
    y = 2 * x
    for i in range(30, len(x), 30):
        y[i : i + 30] += np.sin(y[i - 7]) * x[:30]
    return np.sum(y**2)


def time_steps(x):
    u = np.zeros((len(x) // 30, 30), like=x)
    for t, source in enumerate(x.reshape(u.shape)[:-1]):
        u[t + 1, 1:-1] = 0.4 * (u[t, 2:] + u[t, :-2]) + np.sin(source[1:-1])
    return np.sum(u**2)


def points_in_space(x):
    """A short last axis, which the planner transposes."""
    p = np.sin(x.reshape(-1, 3) * [1.0, 2.0, 3.0])
    p = p / np.sqrt(1 + np.sum(p**2, axis=1, keepdims=True))
    p = p - p.mean(axis=0)
    return sum(np.sum(np.sin(p[k : k + 12])) ** 2 + p[k, 1] * p[k // 3, 2] for k in range(0, len(p), 10))


def columns(x):
    a = x.reshape(60, -1)
    gram = np.zeros((a.shape[1],) * 2, like=x)
    for i in range(len(gram)):
        gram[i, i:] = gram[i:, i] = a[:, i] @ a[:, i:]
    return np.sum(gram**2)


def temporaries(x):
    """Each pass makes a large array, which need not outlast it."""
    a, weights = x.reshape(60, -1), np.cos(np.arange(120.0)).reshape(2, 60) / 10
    return sum(np.sum(np.tanh(weights @ (a[:, i:] * a[0, i]))) for i in range(a.shape[1]))


def cholesky(x):
    a = x[:1600].reshape(40, 40) + 40 * np.eye(40)
    factor = np.zeros_like(a)
    for j in range(40):
        factor[j, j] = np.sqrt(a[j, j] - factor[j, :j] @ factor[j, :j])
        factor[j + 1 :, j] = (a[j + 1 :, j] - factor[j + 1 :, :j] @ factor[j, :j]) / factor[j, j]
    return np.sum(factor**3)


def gram_schmidt(x):
    a = x.reshape(-1, 12)
    q = np.zeros_like(a)
    for j in range(12):
        v = a[:, j] - q[:, :j] @ (q[:, :j].T @ a[:, j])
        q[:, j] = v / np.linalg.norm(v)
    return np.sum(q**3)


def householder(x):
    a = x.reshape(-1, 20).copy()
    for j in range(20):
        v = a[j:, j].copy()
        v[0] += np.linalg.norm(v)
        a[j:, j:] -= 2 * np.outer(v, v @ a[j:, j:]) / (v @ v)
    return np.sum(a**3)


SHORT_PARTS = [
    scattered,
    scattered_in_turn,
    shared_windows,
    shared_indices,
    linear_terms,
    entries_between_writes,
    time_steps,
    points_in_space,
]
LONG_PARTS = [columns, temporaries]


def assert_right(f, size):
    traced_at, x, v, w = 0.5 * np.random.default_rng(4).normal(size=(4, size))
    value, gradient, hvp = planned(f, traced_at)
    assert_close(value(x)[0], f(x), 1e-12, "value")
    (g,) = gradient(x)
    assert_close(g @ v, slope(lambda t: f(x + t * v), 1e-3), 1e-8, "gradient", np.linalg.norm(g))
    for u in (v, w):
        assert_close(hvp(x, u)[0], slope(lambda t, u=u: gradient(x + t * u)[0], 1e-4), 1e-8, "hvp")
    count, results = ax.get_num_threads(), []
    try:
        for threads in (1, 3):
            ax.set_num_threads(threads)
            results.append([*gradient(traced_at), *gradient(x), *hvp(traced_at, v), *hvp(x, v)])
    finally:
        ax.set_num_threads(count)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("f", [*SHORT_PARTS, *LONG_PARTS, cholesky, gram_schmidt, householder])
def test_against_numpy(f, each_form):
    assert_right(f, 6000 if f in LONG_PARTS else 1800)


@pytest.mark.parametrize("f", SHORT_PARTS)
def test_a_longer_loop_costs_in_proportion(f, each_form):
    short, long = (planned(f, np.linspace(0.1, 1, size)) for size in (1500, 7500))
    for before, after in zip(short, long):
        assert len(after) <= 7 * len(before)
        assert after.cost <= 7 * before.cost
        assert after.workspace_size <= 7 * before.workspace_size


@pytest.mark.parametrize("f", LONG_PARTS)
def test_memory_is_that_of_a_few_arrays_and_not_of_all_slices(f):
    x = np.linspace(0.1, 1, 6000)
    value, gradient, _ = planned(f, x)  # hvp keeps what it has computed at the point, for the next direction
    for program in (value, gradient):
        assert program.workspace_size < 25 * x.size  # the slices add up to 50 times x


@pytest.mark.parametrize("shape", [(3, 7), (5, 8), (9, 37), (3, 2100), (1100, 3), (301, 250)])
@pytest.mark.parametrize("step", [1, 2, -1])
def test_products_of_a_block_with_strided_vectors(shape, step):
    """Their adjoints are rank-one updates of the block."""
    rows, cols = shape

    def f(x):
        a = x.reshape(rows + 2, cols + 2)
        block, column, row = a[1:-1, 2:][::step], a[2:, 0][::step], x[::2][:cols]
        return np.sum(np.sin(column @ block / rows)) + np.sum(np.cos(block @ row / cols))

    assert_right(f, (rows + 2) * (cols + 2))
