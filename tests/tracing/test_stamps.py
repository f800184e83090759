"""A call that a loop repeats is stamped out in C, and means what its front means."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import algopyx as ax

GRID = np.linspace(0.0, 1.0, 6)
CALLS = {
    "axis": lambda a, k: np.sum(a, axis=k % 2).max() + a.mean(axis=-1, keepdims=k % 3 == 0).ravel()[0],
    "constants": lambda a, k: np.sum(np.clip(a, 0.1 * k, np.float64(0.9)) + np.where(a > 0.5, GRID * k, a)),
    "lists": lambda a, k: np.concatenate([[0.5 * k], a[0], a[1, : 1 + k % 2]]) @ np.arange(8.0 + k % 2),
    "shapes": lambda a, k: np.linalg.norm(np.diff(a[:, k % 3 :], n=1 + k % 2)),
    "dtypes": lambda a, k: np.cumsum(a > 0.5 if k % 2 else a)[5] + np.interp(a[0, 1], GRID, GRID**k),
    "solve": lambda a, k: np.linalg.solve(a + (3 + k) * np.eye(6), a[k % 6])[0] + np.linalg.slogdet(a)[1],
}


@pytest.mark.parametrize("name", CALLS)
def test_a_repeated_call_keeps_its_meaning(name, each_tier):
    def f(x):
        return np.array([CALLS[name](x * (1 + k / 50), k) for k in range(24)])

    traced, x, v = np.random.default_rng(0).random((3, 6, 6))
    tape = ax.trace(f, traced)
    assert_allclose(tape(x), f(x), rtol=1e-11)
    assert_allclose(tape.jvp(x, v), (f(x + 1e-7 * v) - f(x - 1e-7 * v)) / 2e-7, rtol=1e-5, atol=1e-6)


def test_a_repeated_solve_still_sees_a_triangle():
    lower, x = np.array([[2.0, 0.0], [1.0, 1.0]]), np.array([4.0, 0.0])
    tape = ax.trace(lambda x: sum(np.linalg.solve(k * lower, np.sqrt(x))[0] for k in (1, 2, 4, 8)), x)
    assert_allclose(tape.gradient(x), [15 / 64, 0.0])


def test_each_result_has_its_own_memory():
    def f(x):
        copies = [np.copy(x) for _ in range(12)]
        for k, copy in enumerate(copies):
            copy[k % 3] *= k
        return np.stack([x, *copies])

    x = np.array([1.0, 2.0, 3.0])
    assert_allclose(ax.trace(f, np.ones(3))(x), f(x))


def test_a_failure_in_a_late_call_is_raised_there():
    def f(x):
        for k in range(20):
            try:
                np.linalg.cholesky(np.diag(x - k))
            except np.linalg.LinAlgError:
                return k * x[0]

    tape = ax.trace(f, np.array([12.5, 30.0]))
    assert tape.gradient(np.array([12.5, 30.0]))[0] == 13
    assert tape.gradient(np.array([15.5, 30.0]))[0] == 16
