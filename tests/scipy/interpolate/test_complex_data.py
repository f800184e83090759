import numpy as np
import pytest
from scipy.interpolate import CubicSpline, interp1d, make_interp_spline

import algopyx as ax

KNOTS = np.array([0.0, 0.7, 1.5, 2.0, 3.0])
TABLE = np.exp(1j * KNOTS)
X, Y, V = np.random.default_rng(0).uniform(0.1, 2.9, (3, 5))


@pytest.mark.parametrize(
    "fit",
    [
        *(CubicSpline, make_interp_spline, interp1d, lambda x, y: CubicSpline(x, y=y, bc_type="natural").derivative()),
        lambda x, y: interp1d(x, y, "cubic"),
        lambda x, y: interp1d(x[1:], y[1:], bounds_error=False, fill_value=(2j, 1.0)),
        lambda x, y: lambda points: CubicSpline(x, y).integrate(points[0], points[1]),
    ],
)
def test_complex_data_is_interpolated_as_scipy_does(fit):
    def f(x):
        return fit(KNOTS, TABLE)(x) + fit(KNOTS, TABLE * x)(x[::-1])

    tape = ax.trace(f, X)
    np.testing.assert_allclose(tape(Y), f(Y))
    np.testing.assert_allclose(tape.jvp(Y, V), (f(Y + 1e-6 * V) - f(Y - 1e-6 * V)) / 2e-6, rtol=1e-6)


def test_an_end_condition_with_a_value_is_refused():
    with pytest.raises(ax.TraceError, match="complex"):
        ax.trace(lambda x: CubicSpline(KNOTS, TABLE * x, bc_type=((1, 2.0), "natural"))(0.5), X)
