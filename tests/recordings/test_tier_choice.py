"""When a recording is planned, and when old recordings are tried, kept or dropped."""

import numpy as np
import pytest
from counted import Counted
from numpy.testing import assert_allclose

import algopyx as ax
from algopyx._recordings import cache, first_tier

pytestmark = pytest.mark.tier(None)

THRESHOLDS = np.linspace(0.0, 1.0, 2000).tolist()


def staircase(x):
    """Another path for each 1/2000 of x[0]. The guards that differ come last, so a wrong recording costs the most."""
    total = 0.0
    for threshold in THRESHOLDS:
        total += np.sin(x[1] * threshold)
    for threshold in THRESHOLDS:
        total += x[1] if x[0] > threshold else 0.0
    return total


def slope(x):
    return sum(t * np.cos(x[1] * t) + (x[0] > t) for t in THRESHOLDS)


def is_planned(tape):
    return tape._cache.recordings[0].has_programs


def test_a_job_is_planned_once_it_has_been_replayed_often():
    tape = ax.trace(lambda x: np.sum(np.sin(x)), np.ones(3))
    tape.gradient(np.zeros(3))
    assert not is_planned(tape)
    for k in range(first_tier.PATIENCE + 1):
        assert_allclose(tape.gradient(np.full(3, k / 7)), np.cos(np.full(3, k / 7)), atol=1e-15)
    assert is_planned(tape)


def test_heavy_arrays_are_planned_at_once():
    x = np.linspace(0.0, 1.0, 2_000_000)
    tape = ax.trace(lambda x: np.sum(np.sin(x) * x), x)
    assert_allclose(tape.gradient(x), np.sin(x) + x * np.cos(x), atol=1e-14)
    assert is_planned(tape)


def test_a_changing_path_is_never_planned_and_stops_trying_old_recordings(monkeypatch):
    tries, original = [], first_tier.FirstTier.failing_guard
    monkeypatch.setattr(first_tier.FirstTier, "failing_guard", lambda *args: tries.append(1) or original(*args))
    tape = ax.trace(staircase, np.array([0.0, 1.0]))
    for k in range(1, 200):
        if k == 100:
            tries.clear()
        tape.gradient(x := np.array([k / 201, 1.0]))
    assert_allclose(tape.gradient(x)[1], slope(x))
    assert len(tries) < 50
    assert len(tape._cache.recordings) <= cache.MOST_RECORDINGS
    assert not any(recording.has_programs for recording in tape._cache.recordings)


def test_a_path_that_settles_is_noticed():
    tape = ax.trace(f := Counted(staircase), np.array([0.0, 1.0]))
    for k in range(1, 100):
        tape.gradient(np.array([k / 101, 1.0]))
    f.calls = 0
    for k in range(100):
        gradient = tape.gradient(x := np.array([0.5, 1.0 + k / 100]))
    assert f.calls < 20
    assert_allclose(gradient[1], slope(x))


def test_a_few_paths_that_alternate_are_each_traced_once():
    tape = ax.trace(f := Counted(staircase), np.array([0.1, 1.0]))
    for k in range(120):
        tape.gradient(np.array([(0.1, 0.5, 0.9)[k % 3], 1.0 + k / 100]))
    assert f.calls == 3


def test_unused_recordings_are_bounded_in_memory(monkeypatch):
    tape = ax.trace(staircase, np.array([0.0, 1.0]))
    one = tape._cache.recordings[0].first_tier.routine.graph.size_in_bytes()
    monkeypatch.setattr(cache, "_MOST_UNUSED_BYTES", 3 * one)
    for k in range(1, 8):
        tape.gradient(np.array([k / 11, 1.0]))
        assert sum(r.first_tier.routine.graph.size_in_bytes() for r in tape._cache.recordings[1:]) <= 4 * one
