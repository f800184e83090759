"""`pinv` and `lstsq` where the rank changes."""

import numpy as np
import pytest
from checker import assert_same
from numpy import linalg as la

import algopyx as ax


def test_lstsq_follows_a_change_of_rank():
    a, b = np.array([[1.0, 2.0], [2.0, 1.0], [1.0, 1.0]]), np.array([1.0, 0.0, 2.0])
    tape = ax.trace(la.lstsq, a, b)
    for point in (a, a[:, [0, 0]], 0 * a):
        assert_same(tape(point, b), la.lstsq(point, b))


@pytest.mark.parametrize("scale", [1.0, 1e-100, 1e100])
def test_pinv_along_a_line_that_raises_the_rank(scale):
    a = scale * np.diag([2.0, 0.0])
    tape = ax.trace(np.linalg.pinv, a)
    with pytest.raises(ax.DerivativeError, match="raises"):
        tape.jvp(a, scale * np.eye(2))
    tangent = scale * np.array([[0.0, 1.0], [1.0, 0.0]])  # keeps the rank to first order only
    np.testing.assert_allclose(tape.jvp(a, tangent), tangent / scale**2 / 4)
    with pytest.raises(ax.DerivativeError, match="raises"):
        tape.taylor(a, tangent, 2)
