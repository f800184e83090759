"""Neighbours and triangles come from SciPy's compiled code, and what is computed from them has its derivative."""

import copy
import types

import numpy as np
import pytest
from replay import assert_replays, cases
from scipy import interpolate, spatial

import algopyx as ax

P, Q = np.random.default_rng(2).uniform(0.1, 0.9, (2, 9, 2))
V = np.sin(5 * P[:, 0]) + P[:, 1]
TREE, TRIANGLES, NEAREST = spatial.KDTree(Q), spatial.Delaunay(Q), interpolate.NearestNDInterpolator(Q, V)


def pair_energy(x):
    i, j = spatial.cKDTree(x).query_pairs(0.4 + 0.01 * x[0, 0], output_type="ndarray").T
    return np.sum((x[i] - x[j]) ** 2)


def hull(x):
    found = spatial.ConvexHull(x)
    return found.volume + 2 * found.area + np.sum(found.equations**3) + found.points[found.vertices].sum()


@pytest.mark.parametrize(
    **cases(
        lambda x: TREE.query(x)[0] + TREE.query(x[0])[0] + x[TREE.query(x)[1], 0],
        lambda x: TREE.query(x[0], k=[1, 3], p=1)[0] + TREE.query([x[0, 0], 0.3], 2, 0, np.inf)[0],
        lambda x: spatial.KDTree(x).query(x, k=3)[0],
        lambda x: spatial.cKDTree(data=x, boxsize=[1, 0]).query(Q, k=4, p=3)[0],
        lambda x: np.exp(-spatial.KDTree(x).query(Q, 3, distance_upper_bound=0.2)[0]),
        lambda x: x[TREE.query_ball_point(x[0], 0.4)].sum() * TREE.count_neighbors(spatial.KDTree(x), 0.3),
        lambda x: spatial.KDTree(x).data + spatial.KDTree(x).maxes,
        pair_energy,
        hull,
        lambda x: hull(x.reshape(6, 3)),
        lambda x: np.sum(spatial.Delaunay(x).transform[0]) + np.sum(x[spatial.Delaunay(x).simplices] ** 2),
        lambda x: x[:, 0] * TRIANGLES.find_simplex(x) + spatial.Delaunay(x).find_simplex(Q),
        lambda x: interpolate.griddata(x, V * x[0, 0], Q, fill_value=x[1, 1]),
        lambda x: interpolate.griddata(tuple(Q.T), x, (x[:3, :1], x[:, 1]), fill_value=0, rescale=True),
        lambda x: (
            interpolate.griddata(Q, V, (x[4, 0], 0.5), "linear", 0) + interpolate.griddata(Q, V, x[0], "linear", 0)
        ),
        lambda x: interpolate.griddata(x, x[:, 0], Q, "nearest") * NEAREST(x) * NEAREST(*x.T),
        lambda x: interpolate.griddata(x[:, 0], x[:, 1], Q[:, 0], fill_value=0),
        lambda x: interpolate.LinearNDInterpolator(TRIANGLES, x[:, 0], 0)(*x.T),
        lambda x: interpolate.LinearNDInterpolator(spatial.Delaunay(x), V, 0)(Q),
        lambda x: interpolate.NearestNDInterpolator(Q, x)(x),
    )
)
def test_a_search_is_repeated_at_each_point(f):
    assert_replays(f, P)


def test_higher_derivatives():
    tape = ax.trace(lambda x: TREE.query(x)[0] ** 4, P[0])
    offset = P[1] - Q[TREE.query(P[1])[1]]
    np.testing.assert_allclose(tape.taylor(P[1], np.array([1.0, 0.0]), 4)[3:], [4 * offset[0], 1], atol=1e-9)


@pytest.mark.parametrize(
    **cases(
        lambda x: TREE.sparse_distance_matrix(spatial.KDTree(x), 1.0).sum(),
        lambda x: spatial.KDTree(x).sparse_distance_matrix(TREE, 1.0).sum(),
        lambda x: TREE.count_neighbors(TREE, 0.5, weights=x[:, 0]),
        lambda x: spatial.KDTree(x).tree.split,
        lambda x: copy.deepcopy(spatial.KDTree(x)).data,
        lambda x: spatial.KDTree(Q, boxsize=1 + x[0]).query(P)[0],
        lambda x: TREE.query(Q, p=1 + x[0, 0])[0],
        lambda x: spatial.Delaunay(x).equations,
        lambda x: spatial.Delaunay(x).plane_distance(Q),
        lambda x: spatial.Delaunay.lift_points(spatial.Delaunay(x), Q),
        lambda x: interpolate.CloughTocher2DInterpolator(spatial.Delaunay(x), V)(Q),
        lambda x: interpolate.griddata(x, V, Q, "cubic"),
    )
)
def test_a_float_that_compiled_code_computes_is_refused(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, P)


def test_what_outlives_the_trace_is_plain():
    kept = types.SimpleNamespace()

    def f(x):
        kept.tree, kept.hull = spatial.KDTree(x), spatial.ConvexHull(x)
        return x.sum()

    ax.trace(f, P)
    assert kept.hull.volume == spatial.ConvexHull(P).volume
    np.testing.assert_array_equal(copy.deepcopy(kept.tree).query(Q), spatial.KDTree(P).query(Q))
    np.testing.assert_array_equal(kept.tree.data, P)
