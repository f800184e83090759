"""Splines, against SciPy's compiled originals."""

import numpy as np
import pytest
from replay import M, assert_replays, cases
from scipy.interpolate import CubicSpline, PchipInterpolator

KNOTS = np.array([-1.0, 0.0, 0.25, 1.0, 2.0])
HEIGHTS = np.array([1.0, 3.0, -1.0, 0.5, 1.0])


@pytest.mark.parametrize(
    **cases(
        lambda x: CubicSpline(KNOTS, HEIGHTS)(x) + PchipInterpolator(KNOTS, HEIGHTS)(x[0, 0], 1),
        lambda x: CubicSpline(KNOTS, HEIGHTS, bc_type="periodic")(3 * x),
        lambda x: CubicSpline(KNOTS, [HEIGHTS, KNOTS], axis=1, extrapolate=False)(x / 3),
    )
)
def test_splines(f):
    assert_replays(f, M)
