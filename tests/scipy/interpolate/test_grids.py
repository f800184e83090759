"""Tables in several variables, against SciPy's values."""

import numpy as np
import pytest
from replay import assert_follows
from scipy import interpolate as si
from scipy.sparse.linalg import spsolve

import algopyx as ax

_rng = np.random.default_rng(1)
ROWS, COLUMNS = np.array([0.0, 0.5, 1.2, 2.0, 2.4, 3.0]), np.array([4.0, 3.1, 2.5, 1.5, 0.9, 0.4, -0.5])
VALUES, POINTS = _rng.normal(size=(6, 7, 2)), np.array([[0.3, 0.1], [2.8, 3.4], [1.4, 1.9], [3.3, 1.1], [0.7, -0.8]])
X = np.concatenate([ROWS, COLUMNS, VALUES.ravel(), POINTS.ravel()])
TRACED_AT = np.concatenate([np.arange(6.0) - 1, 5 - np.arange(7.0), _rng.normal(size=84), _rng.uniform(1, 2, 10)])


def follows(f, mix, **options):
    """The mix names which of the grid g, the values v and the points p are traced."""

    def results(z):
        traced = {"g": (z[:6], z[6:13]), "v": z[13:97].reshape(6, 7, 2), "p": z[97:].reshape(5, 2)}
        return f(*(traced[k] if k in mix else plain for k, plain in zip("gvp", ((ROWS, COLUMNS), VALUES, POINTS))))

    assert_follows(results, TRACED_AT, X, **options)


@pytest.mark.parametrize("mix", ["p", "v", "gvp"])
@pytest.mark.parametrize("method", ["linear", "nearest", "slinear", "cubic", "quintic", "cubic_legacy", "pchip"])
def test_regular_grids(method, mix):
    exact = {"solver": spsolve} if method in ("slinear", "cubic", "quintic") else {}

    def f(grid, values, p):
        table = si.RegularGridInterpolator(grid, values, method, False, None, **exact)
        yield table(p, nu=(1, 0) if exact else None)
        yield si.RegularGridInterpolator(grid, values[..., 0], method, **exact)((p[:3, :1], p[:3, 1]))
        yield si.RegularGridInterpolator(grid[:1], values[:, 0, 0], method, False, p[0, 0], **exact)(p[:, 0])

    follows(f, mix, radius=1e-3 if method == "pchip" else 4e-3, slack=30)


@pytest.mark.parametrize("mix", ["p", "gvp"])
def test_other_ways_to_read_a_grid(mix):
    def f(grid, values, p):
        rising, heights = (grid[0], grid[1][::-1]), values[..., 0]
        yield si.interpn(grid, values, p[0])
        yield si.interpn(rising, heights, p, "splinef2d", bounds_error=False)
        yield si.RegularGridInterpolator(grid, heights)((p[0, 0], p[0, 1]), "slinear_legacy")
        yield si.interpn((*grid, [0.0, 4.0]), values, [p[2, 0], p[2, 1], p[0, 0]])
        yield si.interpn((grid[0], [1.0]), values[:, :1], (p[:3, 0], 1.0))
        surface = si.RectBivariateSpline(*rising, heights, kx=2)
        yield from (surface(p[0, 0] + ROWS, p[1, 1]), surface.ev(*p.T), surface(*p.T, dx=1, dy=2, grid=False))
        yield si.NdBSpline(rising, values[:4, :4], (1, 2), extrapolate=False)(p, nu=(0, 1))

    follows(f, mix, slack=30)


def test_points_out_of_bounds_and_nan():
    strict, lenient = (si.RegularGridInterpolator((ROWS, COLUMNS), VALUES, "nearest", b, 7.0) for b in (True, False))
    points = np.array([[np.nan, 9.0], [0.25, 2.0], [9.0, 1.0], [3.0, 4.0]])
    np.testing.assert_array_equal(ax.trace(lenient, np.ones((4, 2)))(points), lenient(points))
    with pytest.raises(ValueError, match="out of bounds in dimension 0"):
        ax.trace(strict, np.ones((4, 2)))(points)


def test_a_table_whose_values_change_after_the_trace_is_noticed():
    values = VALUES.copy()
    table = si.RegularGridInterpolator((ROWS, COLUMNS[::-1]), values)
    tape = ax.trace(lambda p: table(p), POINTS[0])
    values += 1.0
    with pytest.warns(ax.TapeWarning):
        for _ in range(2000):
            tape(POINTS[0])
