"""Computing the passes of a loop side by side changes no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import algopyx as ax
from algopyx._planner import compiler
from algopyx._recordings.jobs import GRADIENT, HVP, VALUE

FUNCTIONS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: np.sin(a * b),
    lambda a, b: a * 0.3 - np.cos(b),
    lambda a, b: a / (1.5 + b * b),
    lambda a, b: np.exp(-a * a) * b,
    lambda a, b: np.log(1 + a * a) + np.arctan(b),
    lambda a, b: np.where(a > 0.123, np.tanh(a), b),
]


def random_loop(seed):
    rng = np.random.default_rng(seed)
    data, branches = rng.normal(size=rng.integers(40, 150)).round(rng.choice([1, 9])), rng.integers(1, 4)
    bodies = [rng.integers(1000, size=(rng.integers(2, 9), 3)) for _ in range(branches)]
    taken, (kept, sign) = rng.integers(branches, size=len(data)), rng.integers(3, size=2)

    def f(x):
        states, loss, history = [x[k] for k in range(kept)], 0.0, []
        for t, datum in enumerate(data):
            values = [*states, x[3], x[4] * datum, x[5 + t % 70 if sign else 79 - t % 70]]
            for function, a, b in bodies[taken[t]]:
                values.append(FUNCTIONS[function % len(FUNCTIONS)](values[a % len(values)], values[b % len(values)]))
            states = [0.3 * state + 0.05 * np.sin(values[-2 - k]) for k, state in enumerate(states)]
            loss = loss - values[-1] if sign == t % 2 else loss + np.sin(values[-1]) + values[-2]
            history.append(values[-1])
        return loss + np.sum(np.sin(np.array(history[::2])))

    return f


def check_random_loop(monkeypatch, seed):
    """Returns how many of its programs had batches."""
    x, other, v, w = np.random.default_rng(seed).uniform(-0.5, 0.5, (4, 80))
    recording, changed, original = ax.trace(random_loop(seed), x)._cache.recordings[0], [], compiler.with_batches

    def noted(graph, *others):
        result = original(graph, *others)
        changed.append(result[0] is not graph)
        return result

    for job, calls in ((VALUE, [[x]]), (GRADIENT, [[x], [other]]), (HVP, [[x, v], [x, w], [other, w]])):
        recorded = recording.record(job.by_convention(), [(80,)] * (job is HVP))
        with monkeypatch.context() as patch:
            patch.setattr(compiler, "with_batches", noted)
            batched = compiler.compile_program(*recorded, job is HVP)
            patch.setenv("ALGOPYX_OPTIMIZE", "0")
            plain = compiler.compile_program(*recorded)
        for arrays in calls:
            expected = plain(*arrays)[0]
            assert_allclose(batched(*arrays)[0], expected, atol=1e-10 * abs(expected).max(), err_msg=f"seed {seed}")
    return sum(changed)


def test_random_loops(monkeypatch):
    assert sum(check_random_loop(monkeypatch, seed) for seed in range(25)) > 25


@pytest.mark.tier("planned")
def test_terms_that_cancel_their_neighbours_do_not_pile_up():
    def f(x):
        total = 0.0
        for t in np.linspace(0, 1, 3000):
            total = total + np.exp(20 + x[0] * t) - np.exp(20 + x[1] * t)
        return total

    x = np.array([1.0, 1.0 + 1e-9])
    assert_allclose(ax.trace(f, x)(x), f(x), rtol=3e-7)
