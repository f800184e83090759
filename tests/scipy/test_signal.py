"""Filters, against SciPy's compiled originals."""

import numpy as np
import pytest
from replay import M, assert_replays, cases
from scipy.signal import lfilter


@pytest.mark.parametrize(
    **cases(
        lambda x: lfilter([1.0], [1.0, -x[0, 0]], M[0]),
        lambda x: lfilter(x[0], 2.0, x, axis=0),
        lambda x: lfilter(x[1, :2], x[0], x),
        lambda x: np.hstack(lfilter(x[1], x[0, :2], x, zi=x[:, 1:])),
        lambda x: np.hstack(lfilter([1, 2], x[0], x[1, :2], zi=x[2, 1:])),
    )
)
def test_filters(f):
    assert_replays(f, M)
