"""Threads, forks, interruptions, memory that runs out, and leaks."""

import gc
import math
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx._drivers.map.points import BoundDriver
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


def test_what_no_memory_can_hold_is_a_memory_error():
    tape = ax.trace(lambda x, size: np.broadcast_to(x, size), 1.0, 2**47)
    for call in (lambda: tape(1.0, 2**47), lambda: tape.map("value", [1.0], 2**47)):
        with pytest.raises(MemoryError):
            call()
    assert tape(3.0, 2).tolist() == [3, 3]


@pytest.mark.skipif(sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""), reason="limits addresses")
def test_running_out_of_memory_leaves_the_tape_usable():
    script = """if True:
        import resource, numpy as np, algopyx as ax
        x = np.linspace(0, 1, 4000)
        tape = ax.trace(lambda x: np.sort(np.outer(x, x))[:, -1].sum(), x)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        def endless(x):
            while True:
                x = np.sin(x) * x
        resource.setrlimit(resource.RLIMIT_AS, (used + (12 << 20), hard))
        for call in (lambda: tape(x), lambda: tape.gradient(x), lambda: ax.trace(endless, 1.0)):
            try:
                call()
            except MemoryError:
                print("refused")
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
        print(round(tape(x)))
    """
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert output.split() == ["refused"] * 3 + ["2000"]


def growth(calls, count):
    """The bytes that stay allocated, after a first round has filled the caches. A leak shows in every round."""
    tracemalloc.start()
    try:
        sizes = []
        for rounds in (count // 5, count, count, count):
            for _ in range(rounds):
                calls()
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
        return np.diff(sizes).min()
    finally:
        tracemalloc.stop()


def test_a_million_calls_leak_nothing():
    x = np.ones(3)
    tape = ax.trace(lambda x, c: c * np.sum(x**3), x, 1.0)
    tape.hvp(x, x, 1.0)

    def calls():
        for _ in range(250):
            tape(x, 2.0), tape.gradient(x, 2.0), tape.value_and_gradient(x, 2.0), tape.hvp(x, x, 2.0)

    assert growth(calls, 10) < 5_000
    references, blocks = sys.getrefcount(x), sys.getallocatedblocks()
    for _ in range(1000):
        calls()
    assert sys.getrefcount(x) == references and sys.getallocatedblocks() < blocks + 500


def test_errors_maps_and_traces_leak_nothing():
    tape, u = ax.trace(lambda a: np.linalg.inv(a).sum(), np.eye(2)), ax.UTPM(np.ones((2, 1)))

    def calls():
        tape.map("gradient", [np.eye(2)] * 3), u * 2.0, ax.trace(np.sin, 1.0).gradient(2.0)
        for bad in (np.zeros((2, 2)), np.zeros(2)):
            with pytest.raises(ValueError):
                tape.gradient(bad)

    assert growth(calls, 100) < 10_000


def test_a_dropped_tape_frees_its_function():
    def f(x):
        return x**2

    tape, watched = ax.trace(f, 1.0), weakref.ref(f)
    tape.gradient(1.0), tape.hessian(1.0), tape.map("value", [1.0, 2.0])
    del tape, f
    gc.collect()
    assert watched() is None
