"""Ctrl-C stops a long call, and leaves the tape usable."""

import signal
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx._drivers.map.points import BoundDriver


def fused_loop(x):
    angles = x[:, None] * x
    for _ in range(25):
        angles = np.sin(angles)
    return np.sum(angles)


def many_products(x):
    a = np.outer(x, x) / x.size
    for _ in range(1000):
        a = np.tanh(a @ a)
    return a.sum()


def stacked_exponentials(x):
    return ax.linalg.expm(x[:, None, None] * -1e200 * np.eye(80))


def long_scan(x):
    return ax.scan(lambda state, _: (np.cos(state), None), x, length=10**10)[0]


# Each would run for ten seconds or more.
LONG = {
    "a fused loop": lambda: (ax.trace(fused_loop, np.ones(15_000)), np.ones(15_000)),
    "many instructions": lambda: (ax.trace(many_products, np.ones(700)), np.ones(700)),
    "a scan": lambda: (ax.trace(long_scan, 1.0), 1.0),
    "a stack of problems": lambda: (ax.trace(stacked_exponentials, np.zeros(800)), np.ones(800)),
}


def assert_interruptible(call):
    """Counts processor time, which other programs on the machine do not stretch."""
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    try:
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, 0.3)
        with pytest.raises(KeyboardInterrupt):
            call()
        assert time.process_time() - start < 0.3 + ax.get_num_threads() + 2
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@pytest.mark.parametrize("name", LONG)
def test_ctrl_c_stops_a_long_sweep(name):
    tape, x = LONG[name]()
    assert_interruptible(lambda: tape(x))


def test_ctrl_c_stops_a_map():
    tape = ax.trace(fused_loop, np.ones(60))
    assert_interruptible(lambda: tape.map("gradient", np.ones((50_000, 60))))
    assert_allclose(tape.map("value", np.zeros((9, 60))), 0)


def test_ctrl_c_stops_a_map_of_long_points(monkeypatch):
    """The single call at the first point is skipped, so that the interruption finds the pool at work."""
    monkeypatch.setattr(BoundDriver, "single", lambda self, points, number, results: results.put_one(number, 0.0))
    tape, threads = ax.trace(many_products, np.ones(700)), set(threading.enumerate())
    assert_interruptible(lambda: tape.map("value", np.ones((5, 700))))
    for thread in set(threading.enumerate()) - threads:
        thread.join(30)
        assert not thread.is_alive()


def test_an_interrupted_product_leaves_no_half_of_its_cache():
    def f(x):
        return np.sum(np.exp(np.sin(np.outer(x, weights)).sum(axis=1)))

    weights, x = np.linspace(-1e-3, 1.001e-3, 8000), np.linspace(0, 1, 2000)
    tape = ax.trace(f, x)
    expected = tape.hvp(x, x)

    def alternate():
        while True:
            tape.hvp(2 * x, x)
            tape.hvp(x, x)

    assert_interruptible(alternate)
    assert_array_equal(tape.hvp(x, x), expected)
