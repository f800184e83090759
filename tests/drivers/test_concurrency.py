"""Tapes in many threads, and across forks."""

import math
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx._tape import sites

THREADS = 6


@pytest.fixture
def busy_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def in_threads(task):
    barrier = threading.Barrier(THREADS)

    def together(number):
        barrier.wait()
        task(np.random.default_rng(number))

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(together, range(THREADS)))


@pytest.mark.parametrize("size", [3, 100_000])
def test_one_tape_in_many_threads(busy_switching, size):
    tape = ax.trace(lambda x, c: c * np.sum(np.exp(x)), np.zeros(size), 1.0)

    def task(rng):
        for _ in range(200 if size == 3 else 3):
            x, v, c = rng.uniform(size=size), rng.uniform(size=size), rng.uniform()
            assert_allclose(tape.gradient(x, c), c * np.exp(x))
            for scale in (1, 2):  # the second product reuses the point
                assert_allclose(tape.hvp(x, scale * v, c), scale * c * np.exp(x) * v)
        assert_allclose(tape.map("gradient", [x, v], c), c * np.exp([x, v]))

    in_threads(task)


def test_threads_retrace_one_tape(busy_switching):
    tape = ax.trace(lambda x: x ** int(x), 1.5)

    def task(rng):
        for x in rng.uniform(1, 25, 40):  # more branches than a tape keeps
            assert_allclose(tape.gradient(x), int(x) * x ** (int(x) - 1))

    in_threads(task)


def test_threads_trace_and_use_polynomials_at_once(busy_switching):
    def task(rng):
        def f(x):
            out = np.zeros(3)
            for k in range(3):
                out[k] = c * math.exp(x[k])
            return out.sum()

        for c in rng.uniform(size=10):
            assert_allclose(ax.trace(f, np.zeros(3)).gradient(np.ones(3)), c * np.e)
            assert_allclose((c * np.exp(ax.UTPM([[0.0], [1.0]]))).data, c)
            assert type(np.zeros(3)) is np.ndarray and type(math.exp(c)) is float

    in_threads(task)


def succeeds_in_a_fork(task):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking a process that has threads
        child = os.fork()
    if child == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            task()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def test_forks_while_other_threads_replay_trace_and_hold_a_lock():
    x, finished, tracing = np.linspace(0, 1, 300_000), threading.Event(), threading.Event()
    tape = ax.trace(lambda x: np.sum(np.exp(x)), x)
    expected = tape.gradient(x)

    def replay():
        while not finished.is_set():
            tape.gradient(x)

    def stay_in_a_trace():
        ax.trace(lambda x: (tracing.set(), finished.wait(), x)[2], 1.0)

    def hold_a_lock():
        while not finished.wait(0.001):
            with sites._lock:
                time.sleep(0.01)

    def task():
        assert_array_equal(tape.gradient(x), expected)
        assert_array_equal(tape.map("gradient", [x, x]), [expected] * 2)
        assert ax.trace(lambda y: math.sin(y) * 2, 1.0).gradient(0.0) == 2.0

    with ThreadPoolExecutor(3) as pool:
        others = [pool.submit(other) for other in (replay, stay_in_a_trace, hold_a_lock)]
        try:
            assert tracing.wait(60) and all(succeeds_in_a_fork(task) for _ in range(3))
        finally:
            finished.set()
    assert [other.result() for other in others] == [None] * 3
