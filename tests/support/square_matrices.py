"""Three small matrices, and the exact Taylor coefficients of matrix functions along a line."""

import mpmath
import numpy as np

import algopyx as ax

A, V, B = np.random.default_rng(0).uniform(-1, 1, (3, 3, 3))
A += 2 * np.eye(3)
POSITIVE = A @ A.T


def exact_coefficients(f, x, v, count):
    """Those of f(x + t v), by interpolation at points so close that the higher ones do not matter."""
    with mpmath.workdps(30 * count):
        step, x, v = mpmath.mpf(10) ** -25, mpmath.matrix(x.tolist()), mpmath.matrix(v.tolist())
        values = mpmath.matrix([list(mpmath.matrix(f(x + k * step * v))) for k in range(count)])
        scaled = mpmath.matrix([[k**d for d in range(count)] for k in range(count)]) ** -1 * values
        return np.array([[float(c / step**d) for c in scaled[d, :]] for d in range(count)])


def assert_ten_coefficients(f, exact, x, traced_at):
    actual = ax.trace(f, traced_at).taylor(x, V, 9).reshape(10, -1)
    for d, expected in enumerate(exact_coefficients(exact, x, V, 10)):
        assert np.abs(actual[d] - expected).max() <= 1e-12 * np.abs(expected).max(), f"coefficient {d}"
