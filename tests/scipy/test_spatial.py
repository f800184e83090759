"""Distances, filters and splines, against SciPy's compiled originals."""

import numpy as np
import pytest
from replay import M, assert_replays, cases
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.signal import lfilter
from scipy.spatial.distance import cdist, pdist, squareform

import algopyx as ax

KNOTS = np.array([-1.0, 0.0, 0.25, 1.0, 2.0])
HEIGHTS = np.array([1.0, 3.0, -1.0, 0.5, 1.0])


@pytest.mark.parametrize(
    "metric", ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski", "cosine", "correlation", np.dot]
)
def test_distances(metric):
    assert_replays(lambda x: cdist(x, np.cos(M), metric) + cdist(x, x, metric) + squareform(pdist(x, metric)), M)


@pytest.mark.parametrize(
    **cases(
        lambda x: squareform(squareform(pdist(x, "minkowski", p=3))),
        lambda x: lfilter([1.0], [1.0, -x[0, 0]], M[0]),
        lambda x: lfilter(x[0], 2.0, x, axis=0),
        lambda x: lfilter(x[1, :2], x[0], x),
        lambda x: np.hstack(lfilter(x[1], x[0, :2], x, zi=x[:, 1:])),
        lambda x: np.hstack(lfilter([1, 2], x[0], x[1, :2], zi=x[2, 1:])),
        lambda x: CubicSpline(KNOTS, HEIGHTS)(x) + PchipInterpolator(KNOTS, HEIGHTS)(x[0, 0], 1),
        lambda x: CubicSpline(KNOTS, HEIGHTS, bc_type="periodic")(3 * x),
        lambda x: CubicSpline(KNOTS, [HEIGHTS, KNOTS], axis=1, extrapolate=False)(x / 3),
    )
)
def test_filters_and_splines(f):
    assert_replays(f, M)


def test_compiled_code_that_is_not_covered_names_the_line():
    for f in (lambda x: pdist(x, "hamming"), lambda x: CubicSpline(KNOTS[:3], x)(0.5)):
        with pytest.raises(ax.TraceError, match=r"test_spatial\.py"):
            ax.trace(f, M)
