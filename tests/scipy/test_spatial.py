"""Distances, against SciPy's compiled originals."""

import numpy as np
import pytest
from replay import M, assert_replays, cases
from scipy.spatial.distance import cdist, pdist, squareform


@pytest.mark.parametrize(
    "metric", ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski", "cosine", "correlation", np.dot]
)
def test_distances(metric):
    assert_replays(lambda x: cdist(x, np.cos(M), metric) + cdist(x, x, metric) + squareform(pdist(x, metric)), M)


@pytest.mark.parametrize(
    **cases(
        lambda x: squareform(squareform(pdist(x, "minkowski", p=3))),
    )
)
def test_squareform(f):
    assert_replays(f, M)
