"""`pinv` and `lstsq` where the rank changes."""

import mpmath
import numpy as np
import pytest
from checker import assert_same
from numpy import linalg as la
from precise import precise_series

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


@pytest.mark.parametrize("degree", [9, 11, 13])
@pytest.mark.parametrize(
    "fit",
    [lambda a, y: la.lstsq(a, y)[0], lambda a, y: la.pinv(a) @ y, lambda a, y: y @ la.pinv(a.T)],
    ids=["lstsq", "pinv", "wide"],
)
def test_a_fitted_value_loses_only_the_digits_that_its_matrix_costs(fit, degree):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 20)
    y, v, at_half = np.sin(3 * x) + 0.01 * rng.normal(size=20), rng.normal(size=20), 0.5 ** np.arange(degree + 1)

    def precise(z):
        a = mpmath.matrix([[point**k for k in range(degree + 1)] for point in z])
        return [mpmath.matrix([at_half.tolist()]) * mpmath.lu_solve(a.T * a, a.T * mpmath.matrix(y.tolist()))]

    expected = precise_series(precise, np.array([x, v, 0 * v]))[0].ravel()
    tape = ax.trace(lambda z: at_half @ fit(np.vander(z, degree + 1, increasing=True), y), x)
    tolerance = 1e-14 * la.cond(np.vander(x, degree + 1))
    np.testing.assert_allclose(tape.taylor(x, v, 2), expected, rtol=tolerance)
    np.testing.assert_allclose([tape.gradient(x) @ v, tape.hvp(x, v) @ v / 2], expected[1:], rtol=tolerance)
