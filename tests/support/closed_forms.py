"""Compares a traced function that calls a solver with a closed form of its result."""

import numpy as np
from counted import Counted
from numpy.testing import assert_allclose

import algopyx as ax


def assert_matches(f, exact, traced_at, x, tolerance=1e-9):
    """To third order and in both sweeps, away from the traced point, with one trace. The value is also SciPy's."""
    x, counted = np.array(x, float), Counted(f)
    tape, oracle = ax.trace(counted, np.array(traced_at, float)), ax.trace(exact, x)
    direction, weights = np.cos(1.0 + np.arange(x.size)).reshape(x.shape), np.ones(np.shape(exact(x)))
    close = {"rtol": tolerance, "atol": tolerance}
    assert_allclose(tape(x), f(x), strict=True, **close)
    assert_allclose(tape.taylor(x, direction, 3), oracle.taylor(x, direction, 3), **close)
    assert_allclose(tape.vjp(x, weights), oracle.vjp(x, weights), **close)
    if not weights.ndim:
        assert_allclose(tape.hessian(x), oracle.hessian(x), **close)
    assert counted.calls == 1
    return tape
