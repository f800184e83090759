"""The eigenvectors of a symmetric polynomial through a repeated eigenvalue."""

import mpmath
import numpy as np
import pytest
from checker import assert_close

import algopyx as ax


def curve(base, seed=0, shape=(4, 2, 3, 3)):
    data = np.random.default_rng(seed).normal(size=shape)
    data = data + data.mT
    data[: len(base)] = np.reshape(base, (-1, *[1] * (len(shape) - 3), 3, 3))
    return ax.UTPM(data)


SPLITS = {
    "at once": [np.diag([2.0, 2.0, 3.0])],
    "at the second coefficient": [np.diag([2.0, 2.0, 3.0]), np.eye(3)],
    "of three": [np.eye(3)],
}


@pytest.mark.parametrize("base", SPLITS.values(), ids=SPLITS)
def test_the_series_are_those_of_the_branches(base):
    a = curve(base)
    q = np.linalg.eigh(a).eigenvectors.data[:, 1]
    with mpmath.workdps(80):
        step, samples = mpmath.mpf("1e-12"), []
        for t in range(1, 5):
            matrix = sum((mpmath.matrix(c.tolist()) * (t * step) ** d for d, c in enumerate(a.data[:, 1])), 0)
            vectors = np.array(mpmath.eigsy(matrix)[1].tolist())
            samples.append((vectors * np.sign((vectors.astype(float) * q[0]).sum(0))).ravel().tolist())
        powers = mpmath.matrix([[t**d for d in range(4)] for t in range(1, 5)])
        series = (mpmath.diag([step**-d for d in range(4)]) * powers**-1 * mpmath.matrix(samples)).tolist()
    assert_close(q, np.array(series, float).reshape(q.shape), 1e-8, "coefficients")


@pytest.mark.parametrize("eigh", [lambda a: np.linalg.eigh(a, "U"), lambda a: ax.linalg.eigh(a, lower=False)])
def test_a_stack_from_its_upper_triangles_with_an_eigenvalue_that_never_splits(eigh):
    a = curve([np.diag([2.0, 2.0, 3.0])], shape=(4, 1, 2, 3, 3))
    a[0] = np.eye(3) * a[0, 0, 0]
    w, q = eigh(np.triu(a))
    assert_close(((q * w[:, None]) @ q.mT).data, a.data, 1e-11, "the matrix")
    assert_close((q.mT @ q - np.eye(3)).data, 0 * a.data, 1e-11, "orthogonality", floor=1.0)


def test_a_split_that_is_too_narrow_to_divide_by():
    w, q = np.linalg.eigh(curve([np.diag([2.0, 2.0, 3.0]), np.diag([1.0, 1.0 + 1e-8, 0.0])], shape=(3, 1, 3, 3)))
    with pytest.raises(ax.DerivativeError, match="repeated"):
        q @ w
