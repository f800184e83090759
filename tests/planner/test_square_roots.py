"""A power from a square root is NumPy's power, at the ends of the range too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax

pytestmark = pytest.mark.tier("planned")
SIZES = np.concatenate([[0.0, np.inf, np.nan, 5e-324], 10.0 ** np.random.default_rng(0).uniform(-320, 308, 3000)])


@pytest.mark.parametrize("exponent", [-5.5, -2.5, -1.5, -0.5, 1.5, 2.5, 3.5, 4.5])
@pytest.mark.parametrize("base", [np.positive, np.abs])
def test_values(exponent, base):
    x = np.concatenate([SIZES, -SIZES[:20]])
    with np.errstate(all="ignore"):
        actual, expected = ax.trace(lambda x: base(x) ** exponent, np.ones_like(x))(x), np.power(base(x), exponent)
    assert_allclose(actual, expected, rtol=2e-15, atol=2e-323)
    assert_array_equal(np.signbit(actual[expected >= 0]), False)


def test_derivatives_at_zero():
    tape = ax.trace(lambda x: np.sum(x**2.5), np.ones(2))
    assert_allclose(tape.gradient(np.array([0.0, 4.0])), [0.0, 20.0])
    assert_allclose(tape.hvp(np.array([0.0, 4.0]), np.ones(2)), [0.0, 7.5])
