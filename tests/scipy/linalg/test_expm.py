"""The matrix exponential at high orders and at every norm."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from square_matrices import A, B, assert_ten_coefficients

import algopyx as ax
from algopyx import linalg

HIGH_ORDERS = {
    "expm": (linalg.expm, mpmath.expm, A),
    "expm at zero": (linalg.expm, mpmath.expm, 0 * A),
    "expm at the identity": (linalg.expm, mpmath.expm, np.eye(3)),
    "expm of a large norm": (linalg.expm, mpmath.expm, 40 * B),
    "expm of a stiff matrix": (linalg.expm, mpmath.expm, np.array([[-1e6, 0, 0], [1e6, -1, 0], [0, 1, -0.1]])),
}


@pytest.mark.parametrize("name", HIGH_ORDERS)
def test_ten_coefficients(name):
    f, exact, x = HIGH_ORDERS[name]
    assert_ten_coefficients(f, exact, x, traced_at=A)


def test_expm_is_traced_once_for_every_norm():
    calls = []
    tape = ax.trace(lambda a: calls.append(1) or linalg.expm(a), A)
    for scale in (0.0, 1e-100, 1.0, 100.0):
        assert_allclose(tape(scale * B), scipy.linalg.expm(scale * B), rtol=1e-11)
    assert_allclose(tape(np.diag([-300.0, -1.0, 2.0])), np.diag(np.exp([-300.0, -1.0, 2.0])), rtol=1e-13)
    assert_array_equal(tape(-1e300 * np.eye(3)), np.zeros((3, 3)))
    assert len(calls) == 1
