"""Functions of a whole degree, against SciPy's values along a line away from the traced point."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from replay import assert_follows
from scipy import special

import algopyx as ax

DEGREES, ORDERS = np.arange(5)[:, None, None], np.arange(-5, 6)[:, None]
TRACED_AT, X = np.array([0.3, 0.45, 0.6]), np.array([-0.4, 0.1, 0.7])
needs_sph_harm_y = pytest.mark.skipif(not hasattr(special, "sph_harm_y"), reason="it came with SciPy 1.15")


def test_jacobi_and_gegenbauer_polynomials():
    def f(x):
        return special.eval_jacobi(DEGREES, x[0], x[1], 2 * x), special.eval_gegenbauer(DEGREES, x[0], 2 * x)

    assert_follows(f, TRACED_AT, X)
    with pytest.raises(ValueError, match="above -1"):
        ax.trace(f, TRACED_AT)(X - 1)


def test_associated_legendre_functions():
    assert_follows(lambda x: [special.lpmv(ORDERS, DEGREES + 5, x)], TRACED_AT, X)
    tape, x = ax.trace(lambda x: special.lpmv(ORDERS, DEGREES, x), TRACED_AT), np.array([-1.0, 0.2, 1.5])
    assert_allclose(tape(x), special.lpmv(ORDERS, DEGREES, x), rtol=1e-13, atol=1e-15)


@needs_sph_harm_y
@pytest.mark.parametrize(("n", "m"), [(DEGREES, ORDERS), (30, -7)])
def test_spherical_harmonics(n, m):
    def f(x):
        y = special.sph_harm_y(n, m, 3 * x, x * x)
        return y.real, y.imag

    assert_follows(f, TRACED_AT, X, radius=1e-3)


@needs_sph_harm_y
def test_an_even_order_is_smooth_at_the_pole():
    tape = ax.trace(lambda theta: special.sph_harm_y(2, 2, theta, 0.0).real, 1.0)
    assert_allclose(tape.taylor(0.0, 1.0, 2), [0, 0, np.sqrt(15 / (32 * np.pi))])
