"""Memory that runs out, and leaks."""

import gc
import os
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest

import algopyx as ax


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
