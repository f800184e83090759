"""The direct sweeps and the planned programs give one answer, before, during and after the switch between them."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

TIMES = np.linspace(0.1, 3.0, 40)
V = np.array([0.3, -0.8])


def robust(p, exp=math.exp):
    total = 0.0
    for k, t in enumerate(TIMES.tolist()):
        r = abs(p[0] * exp(-p[1] * t) - 1 / (1 + k))
        total += r * r / 2 if r < 0.2 else 0.2 * (r - 0.1)
    return total


def series(x, order):
    """Of `robust` along V, by mpmath, for which no residual is near its threshold."""
    with mpmath.workdps(60):
        along = mpmath.taylor(lambda t: robust([x[0] + t * V[0], x[1] + t * V[1]], mpmath.exp), 0, order)
    return np.array(along, float)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_series_on_a_path_that_changes(order, each_tier):
    tape = ax.trace(robust, np.array([1.0, 1.0]))
    for x in 2 * [np.array([1.3, 0.4]), np.array([0.7, 0.9]), np.array([0.7, 0.9001])]:
        expected = series(x, max(order, 2))
        assert_allclose(tape.taylor(x, V, order), expected[: order + 1], rtol=1e-11)
        assert_allclose(tape.gradient(x) @ V, expected[1], rtol=1e-12)
        assert_allclose(tape.hvp(x, V) @ V, 2 * expected[2], rtol=1e-11)
        assert_allclose(V @ tape.hessian(x) @ V, 2 * expected[2], rtol=1e-11)


def two_paths(x):
    a = np.outer(x, x) + np.eye(len(x))
    return np.linalg.slogdet(a)[1] if x[0] > 0 else np.sum(np.sin(x[1:]) * x[:-1])


def gradient_of_two_paths(x):
    if x[0] > 0:
        return 2 * x / (1 + x @ x)
    return np.append(np.sin(x[1:]), 0) + np.append(0, np.cos(x[1:]) * x[:-1])


@pytest.mark.parametrize("patience", [0, 3, 40])
@pytest.mark.tier(None)
def test_threads_cross_the_switch_together(patience, monkeypatch):
    monkeypatch.setattr("algopyx._recordings.first_tier.PATIENCE", patience)
    tape, start = ax.trace(two_paths, np.ones(60)), Barrier(4)

    def work(seed):
        rng = np.random.default_rng(seed)
        start.wait()
        for _ in range(60):
            x, v = rng.normal(size=(2, 60))
            assert_allclose(tape.gradient(x), gradient_of_two_paths(x), rtol=1e-10, atol=1e-13)
            difference = (gradient_of_two_paths(x + 1e-6 * v) - gradient_of_two_paths(x - 1e-6 * v)) / 2e-6
            assert_allclose(tape.hvp(x, v), difference, atol=1e-7)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert any(recording.has_programs for recording in tape._cache.recordings)


def test_threads_on_a_path_that_always_changes(each_tier):
    tape = ax.trace(robust, np.ones(2))
    points = np.random.default_rng(0).uniform(0.2, 2.0, (24, 2))
    expected = [series(x, 1)[1] for x in points]
    with ThreadPoolExecutor(4) as pool:
        assert_allclose([g @ V for g in pool.map(tape.gradient, np.tile(points, (4, 1)))], 4 * expected, rtol=1e-11)


@pytest.mark.tier(None)
def test_the_same_calls_give_the_same_bits():
    points = np.abs(np.random.default_rng(1).normal(size=(60, 30)))
    first, second = (list(map(ax.trace(two_paths, np.ones(30)).gradient, points)) for _ in range(2))
    assert_array_equal(first, second)


@pytest.mark.tier("direct")
def test_a_result_does_not_share_memory_with_a_sweep():
    tape, x = ax.trace(lambda x: (x * x)[::-1], np.ones(3)), np.array([1.0, 2.0, 3.0])
    value, pulled = tape(x), tape.vjp(x, np.ones(3))
    value[:] = pulled[:] = np.nan
    assert_array_equal(tape(x), [9, 4, 1])
    assert_array_equal(tape.vjp(x, np.ones(3)), [2, 4, 6])
    x[0] = 5.0  # the values that were kept are those of the old point
    assert_array_equal(tape.vjp(x, np.ones(3)), [10, 4, 6])


@pytest.mark.tier("direct")
def test_entries_outside_a_mask_need_no_planning():
    tape = ax.trace(lambda x: np.sum(np.sqrt(x[x > 0])), np.ones(3))
    x = np.array([4.0, -1.0, 0.0])
    assert_array_equal(tape.gradient(x), [0.25, 0, 0])
    assert_array_equal(tape.hvp(x, np.ones(3)), [-1 / 32, 0, 0])
    assert not tape._cache.recordings[0].has_programs


def recurrence(p, length):
    u = p[0]
    for _ in range(length):
        u = u * p[1] + 1.0 if u < 3.0 else math.sin(u)
    return u


@pytest.mark.tier(None)
def test_ten_times_the_loop_takes_ten_times_the_memory():
    peaks, nodes, x = [], [], np.array([0.3, 0.9])
    for length in (5_000, 50_000):
        tracemalloc.start()
        tape = ax.trace(recurrence, x, length)
        tape.hvp(x, V, length)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        nodes.append(tape._cache.recordings[0].first_tier.routine.graph.length)
    assert nodes[1] <= 10.1 * nodes[0]
    assert peaks[1] <= 20 * peaks[0]  # tables grow by doubling
