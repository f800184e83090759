"""The spline interpolation of `scipy.ndimage`, against SciPy's values."""

import numpy as np
import pytest
from replay import assert_follows
from scipy import ndimage

import algopyx as ax

MODES = ["constant", "nearest", "mirror", "reflect", "wrap", "grid-constant", "grid-wrap"]
TRACED_AT, X = np.random.default_rng(5).uniform(-1, 1, (2, 4, 5))
POINTS = np.array([[-7.3, -0.7, 0.2, 1.7, 3.3, 3.8, 21.2], [1.3, 2.2, 3.8, 0.3, 4.7, -0.2, -15.7]])


@pytest.mark.parametrize("mode", MODES)
def test_every_order(mode):
    def f(x):
        for order in range(6):
            options = {"order": order, "mode": mode, "cval": x[0, 0]}
            yield ndimage.map_coordinates(x, POINTS + 0.1 * x[:2, :1], prefilter=order != 4, **options)
            yield ndimage.shift(x[:, : 1 + order], (0.1 * x[1, 1] - 1.3, 0.25), **options)
        yield ndimage.zoom(x, (1.6, 0.7), order=2, mode=mode, grid_mode=mode.startswith("grid"))
        yield from (ndimage.spline_filter1d(np.resize(x, (2, 53)), order, mode=mode) for order in (2, 3, 4, 5))

    assert_follows(f, TRACED_AT, X)


@pytest.mark.parametrize("mode", MODES)
def test_points_on_and_halfway_between_the_pixels(mode):
    points = np.arange(-12, 15, 0.5)[None]
    for order in (0, 1, 3):
        tape = ax.trace(lambda p, order=order: ndimage.map_coordinates(X[0], p, order=order, mode=mode), 0 * points)
        np.testing.assert_allclose(
            tape(points), ndimage.map_coordinates(X[0], points, order=order, mode=mode), 0, 1e-13
        )
        assert not np.isinf(tape(np.resize([np.nan, np.inf, -1e300], points.shape))).any()


@pytest.mark.filterwarnings("ignore:The behavior of affine_transform")
def test_affine_maps():
    def f(x):
        matrix, options = np.eye(2) + 0.02 * x[:2, :2], {"mode": "mirror", "order": 5}
        yield ndimage.affine_transform(x, matrix, x[2, :2], (2, 3), **options)
        yield ndimage.affine_transform(X, np.vstack([np.column_stack([matrix, x[3, :2]]), [0, 0, 1]]), **options)
        yield ndimage.affine_transform(x, matrix.diagonal(), 0.3, output=np.zeros((3, 3)), **options)
        yield ndimage.rotate(x, 120 + x[0, 0], **options)
        yield ndimage.rotate(x.reshape(2, 2, 5), 90, (0, 2), order=1)
        yield ndimage.rotate(x, -50, reshape=False, cval=2.0)
        yield ndimage.spline_filter(x)

    assert_follows(f, TRACED_AT, X, radius=1e-3)
