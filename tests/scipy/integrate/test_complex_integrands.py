"""Integrals of complex functions of a real variable."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, quad_vec

import algopyx as ax


@pytest.mark.parametrize(
    "integral",
    [
        lambda g, end: quad(g, 0, end, complex_func=True)[0],
        lambda g, end: quad_vec(g, 0, end)[0],
        lambda g, end: quad_vec(lambda x: g(x) * np.ones(2), 0, end)[0][1],
    ],
)
def test_a_wave(integral):
    def f(p):
        z = integral(lambda x: np.exp(1j * p[0] * x), p[1])
        return z.real + 2 * z.imag

    k, end = x = np.array([1.3, 2.0])
    wave = np.exp(1j * k * end)
    slopes = np.array([end * wave / k - (wave - 1) / (1j * k * k), wave])
    assert_allclose(ax.trace(f, np.ones(2)).gradient(x), slopes.real + 2 * slopes.imag, rtol=1e-10)
