"""The hooks reach every call site, and only the thread that is tracing sees them."""

import bdb
import contextlib
import cProfile
import inspect
import math
import pickle
import subprocess
import sys
import threading
from math import exp
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy import asarray, zeros
from replay import M, X, assert_replays

import algopyx as ax


def by_index(x):
    out = zeros(3)
    for i in range(3):
        out[i] = x[i] * x[i + 1]
    return out


def test_call_sites_that_the_interpreter_has_specialised_are_patched():
    def f(x):
        return float(x[0]) + exp(x[1]) + math.log(x[2]) + asarray(x, dtype=float)[3] + M.dot(x)[0] + by_index(x)[0]

    for _ in range(200):
        f(X)
    assert_replays(f, X, others=[])


def plain_behaviour():
    out = np.zeros(2)
    out[0] = float("1.5")
    return (
        [type(v) for v in (out, out[0], asarray([1.0], dtype=float), math.exp(1), np.float64(1), np.exp([0.0]))],
        [(id(f), hash(f), pickle.dumps(f)) for f in (float, math.exp, np.zeros, np.asarray, np.sum)],
        (math.log(8, 2), math.fsum(iter([0.1] * 10)), out.dot(out), str(inspect.signature(scipy.linalg.solve))),
    )


def test_other_threads_and_later_code_see_no_change():
    before, seen = plain_behaviour(), []

    def f(x):
        thread = threading.Thread(target=lambda: seen.append(plain_behaviour()))
        thread.start()
        thread.join()
        seen.append(plain_behaviour())
        by_index(x)
        raise KeyError

    code = scipy.linalg.solve.__code__
    with pytest.raises(KeyError):
        ax.trace(f, X)
    assert [*seen, plain_behaviour()] == [before] * 3
    assert scipy.linalg.solve.__code__ is code


def test_traces_may_overlap_in_threads():
    both_started, first_ended, results = threading.Barrier(2, timeout=30), threading.Event(), {}

    def run(name):
        def f(x):
            both_started.wait()
            if name == "second":
                assert first_ended.wait(30)
            return by_index(x).sum() + exp(x[0])

        results[name] = ax.trace(f, X)(2 * X)
        first_ended.set()

    threads = [threading.Thread(target=run, args=(name,)) for name in ("first", "second")]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == pytest.approx(dict.fromkeys(["first", "second"], by_index(2 * X).sum() + exp(2 * X[0])))


def test_a_module_may_first_be_imported_during_a_trace(tmp_path):
    (tmp_path / "helper.py").write_text(
        "from math import exp\nfrom numpy import ones, zeros\nWEIGHTS = ones(2)\n"
        "def g(x):\n    out = zeros(2)\n    out[0] = exp(x[0])\n    return out @ WEIGHTS\n"
    )
    script = f"""
import sys
sys.path.append({str(tmp_path)!r})
import numpy as np, algopyx as ax
def f(x):
    import helper, pandas
    return helper.g(x) + pandas.Series([1.0, 2.0]).dot(x)
assert ax.trace(f, np.ones(2)).gradient(np.zeros(2)).tolist() == [2.0, 2.0]
import helper
assert type(helper.WEIGHTS) is np.ndarray and helper.g([0.0]) == 1.0
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(ax.__file__).parents[1])


def with_methods(x):
    out, other = np.zeros(3), np.zeros(2)
    out.fill(x[0])
    fill = other.fill
    fill(x[1])
    fill(x[2])
    total = np.logaddexp.reduce([x[0], x[1]]) + M.dot(x)[0] + X.clip(x[0], max=5.0) @ x + X.take(np.argmax(x))
    return out + other[0] + total + max(math.log(abs(x[0])), float(x[1])) + scipy.linalg.norm(np.asarray(x, float))


@contextlib.contextmanager
def debugger():
    """It steps through every line, and shows the variables of this file."""

    class Stepping(bdb.Bdb):
        def user_line(self, frame):
            if frame.f_code is with_methods.__code__:
                repr(frame.f_locals)

    before, stepping = sys.gettrace(), Stepping()
    stepping.reset()
    stepping.botframe = sys._getframe()
    sys.settrace(stepping.trace_dispatch)
    try:
        yield
    finally:
        sys.settrace(before)


@contextlib.contextmanager
def profile_function():
    before = sys.getprofile()
    sys.setprofile(lambda *_: None)
    try:
        yield
    finally:
        sys.setprofile(before)


def coverage():
    return pytest.importorskip("coverage").Coverage(data_file=None, include=[__file__]).collect()


@pytest.mark.parametrize("watcher", [contextlib.nullcontext, debugger, coverage, cProfile.Profile, profile_function])
def test_tracing_while_the_interpreter_is_watched(watcher):
    with watcher():
        tape = ax.trace(with_methods, X)
    np.testing.assert_allclose(tape(1.1 * X), with_methods(1.1 * X))


def test_a_hooked_method_takes_only_arrays():
    def f(x):
        for call in (lambda: np.ndarray.fill(1.5, 0.0), lambda: np.ndarray.fill.__get__(1.5)(0.0)):
            with pytest.raises(TypeError, match="descriptor"):
                call()
        return x

    ax.trace(f, X)


def test_a_method_that_was_bound_during_a_trace_works_after_it():
    kept = []
    ax.trace(lambda x: (kept.append(np.ones(2).astype), x)[1], X)
    assert kept[0](dtype=int).tolist() == [1, 1]


@pytest.mark.parametrize("fault", ["hooks.hook(object(), print)", "hooks.prepare_disguise(type('Wide', (), {}))"])
def test_an_unexpected_layout_turns_the_hooks_off(fault):
    script = f"""
import math, numpy as np, pytest, algopyx as ax
from algopyx._patches import hooks
{fault}
with pytest.warns(ax.TapeWarning, match="turned its patches off"):
    assert ax.grad(lambda x: np.exp(x))(0.0) == 1
with pytest.raises(ax.TraceError, match="np.exp"):
    ax.grad(lambda x: math.exp(x))(0.0)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(ax.__file__).parents[1])
