"""The series of differential equations, against closed forms."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import algopyx as ax


def square_root(a, start=1.0):
    return ax.root(lambda z, a: z * z - a, start, a)


def test_series_of_known_solutions():
    assert_allclose(ax.ode_taylor(lambda x: x * x, 0.5, 60), 0.5 ** np.arange(1, 62), rtol=1e-13)
    assert_allclose(ax.ode_taylor(lambda x: np.exp(-x), 0.0, 4), [0, 1, -1 / 2, 1 / 3, -1 / 4], atol=1e-16)
    sine, cosine = ax.ode_taylor(lambda x, w: (w * x[1], -w * x[0]), (0.0, 1.0), 4, 2.0)
    assert_allclose(sine, [0, 2, 0, -8 / 6, 0])
    assert_allclose(cosine, [1, 0, -2, 0, 16 / 24])
    assert_allclose(ax.ode_taylor(lambda x: [1.0, x[0]], [0.0, 3.0], 3), [[0, 3], [1, 0], [0, 0.5], [0, 0]])
    assert ax.ode_taylor(np.sin, np.ones((2, 3)), 0).shape == (1, 2, 3)


def test_series_follow_closures_and_branches():
    rates = np.array([1.0, 2.0])

    def f(x):
        return scale * rates * (x if x[0] > 0 else -x)

    for scale, sign in [(1.0, 1), (0.3, 1), (0.7, 1), (0.7, -1)]:
        rates += 1
        expected = [sign * (sign * scale * rates) ** d / factorial(d) for d in range(5)]
        assert_allclose(ax.ode_taylor(f, np.full(2, sign), 4), expected)


def test_series_of_a_long_chain_a_loop_and_a_root():
    def chain(x):
        for _ in range(1500):
            x = x * 1.001
        return x

    assert_allclose(ax.ode_taylor(chain, 1.0, 2)[2], 1.001**3000 / 2)
    looped = ax.ode_taylor(lambda x: square_root(ax.scan(lambda s, _: (s * s, None), x, length=2)[0]), 0.5, 5)
    assert_allclose(looped, 0.5 ** np.arange(1, 7))


def test_a_taylor_integrator_in_a_scan_is_differentiable():
    def end(rate):
        powers = 0.1 ** np.arange(11)
        return ax.scan(lambda x, _: (powers @ ax.ode_taylor(lambda y: rate * y, x, 10), None), 1.0, length=10)[0]

    assert_allclose(ax.hessian(end)(0.7), np.exp(0.7), rtol=1e-12)


def test_bad_series():
    with pytest.raises(ValueError, match="negative"):
        ax.ode_taylor(np.sin, 1.0, -1)
    with pytest.raises(ValueError, match="has shape"):
        ax.ode_taylor(np.sum, np.ones(2), 2)
    with pytest.raises(ax.DerivativeError, match="sqrt"):
        ax.ode_taylor(np.sqrt, 0.0, 2)
