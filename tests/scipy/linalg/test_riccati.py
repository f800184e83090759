"""The Riccati equations, against SciPy's values and a closed form."""

import mpmath
import numpy as np
import pytest
from numpy.linalg import LinAlgError
from replay import assert_follows
from scipy.linalg import solve_continuous_are, solve_discrete_are
from versions import OLD_SCIPY

import algopyx as ax

SOLVERS = pytest.mark.parametrize("solve", [solve_continuous_are, solve_discrete_are])
ONE = np.eye(1)


@SOLVERS
@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 2), (2, 4), (12, 3)])
def test_every_operand(solve, m, n):
    def f(x):
        a, b, q, r, e, s = x[0, :m, :m] / 3, x[1, :m, :n], x[2, :m, :m], x[3, :n, :n], x[4, :m, :m], x[5, :m, :n]
        q, r, e = q @ q.T + np.eye(m), r @ r.T + np.eye(n), np.eye(m) + 0.05 * e
        yield from (solve(a, b, q, r), solve(a, b, q, r, e, 0.1 * s, balanced=False))
        yield solve(np.eye(m, k=1), np.ones((m, n)), np.eye(m), r, s=0.1 * s) if m < 4 else solve(a, b, q, np.eye(n))
        if m == 3 and not OLD_SCIPY:
            yield solve(np.stack([a, a.T]), b, q, r)

    assert_follows(f, *np.random.default_rng(m).uniform(-1, 1, (2, 6, 12, 12)), tolerance=1e-10, slack=100)


@SOLVERS
def test_a_badly_scaled_system(solve):
    scales, rng = np.array([1e-5, 1.0, 1e5]), np.random.default_rng(0)
    b, (first, a) = scales[:, None] * rng.normal(size=(3, 1)), rng.normal(size=(2, 3, 3))

    def f(a):
        return solve(scales[:, None] * a / scales, b, np.diag(scales**-2), ONE)

    np.testing.assert_allclose(ax.trace(f, first)(a), f(a), rtol=1e-9)


def test_the_sixth_derivative_of_a_closed_form():
    tape = ax.trace(lambda a: solve_discrete_are(a, 1.0, 1.0, 1.0)[0, 0], 2.0)
    expected = mpmath.taylor(lambda a: (a * a + mpmath.sqrt(a**4 + 4)) / 2, 0.5, 6)
    np.testing.assert_allclose(tape.taylor(0.5, 1.0, 6), np.array(expected, float), rtol=1e-10)


def test_discrete_time_needs_no_cost_of_control():
    def f(a):
        yield solve_discrete_are(a, np.eye(2, 1), np.eye(2), 0.0)

    assert_follows(f, np.eye(2)[::-1] / 2, np.array([[1.2, 0.4], [0.7, 0.3]]))


@SOLVERS
def test_a_replay_fails_where_scipy_does(solve):
    tape = ax.trace(lambda x: solve(2 * np.eye(2), np.diag(x[:2]), [[1.0, 0.0], [x[2], 1.0]], np.eye(2)), [1.0, 1, 0])
    for x, error, text in (
        ([1.0, 0.0, 0.0], LinAlgError, "finite solution"),
        ([1.0, 1.0, 1e-3], ValueError, "symmetric"),
        ([np.nan, 1.0, 0.0], ValueError, "NaN"),
    ):
        with pytest.raises(error, match=text):
            tape(x)
    assert np.isfinite(tape([2.0, 3.0, 0.0])).all()
