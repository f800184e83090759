"""One large product in place of a long sum of thin ones changes no result."""

import numpy as np
from numpy.testing import assert_allclose

import algopyx as ax
from algopyx._planner import compiler
from algopyx._planner.stacked_products import with_stacked_products
from algopyx._recordings.jobs import GRADIENT, HVP, VALUE


def random_recurrence(seed):
    rng = np.random.default_rng(seed)
    (m, n), batch = rng.choice([10, 12, 13, 21, 32], 2), [(), (), (1,), (2,)][rng.integers(4)]
    moves = rng.integers(5, size=rng.choice([9, 20, 300], p=[0.5, 0.4, 0.1]))

    def f(x):
        w, h, gathered = x[: m * n].reshape(m, n), x[-n:].reshape(n, *[1] * len(batch)) * np.ones((n, *batch)), 0.0
        for move in moves:
            g = np.sin(w @ h) if move else 1 / (3 + np.cos(w @ h))
            h = np.tanh(h - w.T @ g) * 0.5 if move % 2 else np.cos((g.T @ w).T)
            thin = g @ h.T if batch else np.outer(g, h)
            gathered = [gathered + thin, gathered - thin, thin - gathered, gathered + w, -gathered + thin][move]
        return np.sum(h * h) + np.sum(np.sin(gathered * 0.1))

    return f, m * n + n


def check_random_recurrence(monkeypatch, seed):
    """Returns how many of its tapes changed."""
    (f, size), changed = random_recurrence(seed), 0
    x, other, v, w = np.random.default_rng(seed).uniform(-0.15, 0.15, (4, size))
    recording = ax.trace(f, x)._cache.recordings[0]
    for job, calls in ((VALUE, [[x]]), (GRADIENT, [[other]]), (HVP, [[x, v], [x, w], [other, w]])):
        recorded = recording.record(job, [(size,)] * (job is HVP))
        nodes = compiler._nodes_of(*recorded)
        changed += with_stacked_products(*nodes, job is HVP)[0] is not nodes[0]
        with monkeypatch.context() as patch:
            patch.setattr(compiler, "suits_short_code", lambda *_: seed % 3 > 0)
            stacked = compiler.compile_program(*recorded, job is HVP)
            patch.setenv("ALGOPYX_OPTIMIZE", "0")
            plain = compiler.compile_program(*recorded)
        for arrays in calls:
            expected = plain(*arrays)[0]
            assert_allclose(stacked(*arrays)[0], expected, atol=1e-10 * abs(expected).max(), err_msg=f"seed {seed}")
    return changed


def test_random_recurrences(monkeypatch):
    assert sum(check_random_recurrence(monkeypatch, seed) for seed in range(12)) > 24
