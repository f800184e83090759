"""Code that was not written for tracing, and the patches that let it trace."""

import math
from math import exp

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.stats
from numpy import asarray, zeros
from replay import M, X, assert_replays, cases, count_traces
from versions import OLD_SCIPY

import algopyx as ax


def by_index(x):
    out = zeros(3)
    for i in range(3):
        out[i] = x[i] * x[i + 1]
    return out


def by_mask(x):
    out = np.empty(4)
    out[x > 0] = np.log(x[x > 0])
    out[~(x > 0)] = 0.0
    return out


def accumulated(x):
    out = alias = np.ones(4)
    out += x
    out[1:] *= x[0]
    return alias


def through_views(x):
    out = np.zeros((2, 4))
    first, column, flat = out[0], out[:, 1], out.reshape(-1)
    out[1, 1] = 5.0
    first[:] = x
    column *= x[2]
    return flat * out.sum() * first[1]


def derived_from_constants(x):
    a, b, c = 2 * np.eye(4), M.copy(), np.linspace(0, 1, 4)
    a[0, 1], b[1], c[::2] = x[0], x, x[1]
    return M.dot(a).dot(c) + b @ c


def other_writers(x):
    a, b, c = np.zeros(4), np.zeros(4), np.zeros(4)
    a.fill(x[0])
    c.flat[::2] += x[3]
    np.exp(x, out=b)
    np.add.at(c, [0, 0, 1, 2], x)
    return a + b + c + np.full(4, x[1]) + np.full_like(X, x[2]) + np.full((1, 4), x)[0]


def integers_and_booleans(x):
    signs, counts = np.zeros(4, bool), np.zeros(4, int)
    signs[:], counts[0] = x > 0, 3 * x[2]
    counts[[np.argmin(x)]] = 7
    assert type(signs) is type(counts) is np.ndarray
    return x * signs + counts


def constants_stay_real(x):
    matrix = np.zeros((2, 2))
    matrix[0, 0] = matrix[1, 1] = 2.0
    assert type(matrix) is np.ndarray
    return x * scipy.linalg.lapack.dpotrf(matrix)[0][0, 0] * len(matrix.tobytes())


def unpacked(x):
    a, b, *rest = x
    return np.array([a, b**2, 1, sum(rest)])


def in_objects(x):
    a = np.zeros(3, dtype=object)
    a[0], a[1] = x[0], x[1] * x[2]
    return np.sum(a**2) + np.dot(a, a) + (x[:3] * a).sum()


def types_are_unchanged(x):
    assert float is float and isinstance(np.float64(1), float) and type(float("2")) is float
    assert np.zeros(2, dtype=float).dtype == float and x.dtype == float and type(np.float64(2)) is np.float64
    return x


def domain_error_is_caught(x):
    try:
        return math.log(x[0] - 0.5)
    except ValueError:
        return x[1] ** 2


@pytest.mark.parametrize(
    **cases(
        by_index,
        by_mask,
        accumulated,
        through_views,
        derived_from_constants,
        other_writers,
        integers_and_booleans,
        constants_stay_real,
        unpacked,
        in_objects,
        types_are_unchanged,
        domain_error_is_caught,
        scipy.optimize.rosen,
        scipy.optimize.rosen_der,
        lambda x: asarray(x, dtype=float) ** 2 + np.asanyarray(x, "d") + np.array(list(x), np.float64),
        lambda x: M @ np.asarray(x, dtype=object),
        lambda x: np.array([[x[0], 1.0], x[2:]]).T[0],
        lambda x: float(np.sum(x**2)) * float(x[0]) + np.float64(x[1]) + sum(map(float, x)) + float(x[0] > 0.5),
        lambda x: np.float64(x) * np.fromiter((v * v for v in x), float),
        lambda x: exp(x[0]) + math.sin(x[1]) * math.atan2(x[0], 2) + math.pow(2, x[2]) + math.log(x[3], 3),
        lambda x: math.hypot(*x) + math.fsum(v * v for v in x) + math.prod(x) + math.dist(x[:2], (1, 2)),
        lambda x: math.floor(x[2]) * math.fabs(x[1]) + math.isnan(x[0]) + math.isclose(x[0], 1) + math.ceil(x[0]),
        lambda x: np.sum([x[0], x[1] ** 2]) + np.exp([x[0], 1.0]) + np.dot([x[0], 2], (x[2], x[3])),
        lambda x: np.add.reduce([x, x * x]) + np.power([x[0]], [1, 2, 3, 4]),
        lambda x: np.vectorize(lambda v: v * v if v > 0 else math.exp(v))(x),
        lambda x: x * ((float(x[0]) > 0) + (math.exp(x[2]) > 0) - (x.item(3) > 0) - (2 * x.tolist()[1] < 0)),
        lambda x: x * (type(x) == np.ndarray) * (type(x[0]) in (float, np.float64)),  # noqa: E721
        lambda x: np.frompyfunc(math.sin, 1, 1)(x).astype(float) + sum(i * v for (i,), v in np.ndenumerate(x)),
        lambda x: np.linalg.det([[x[0], 1], x[2:]]) + np.maximum.reduce([x, X + 0.1]) + np.r_[x[0], 1, x[2:]],
        lambda x: np.polynomial.Polynomial(x)(X) + np.poly1d(x)(X),
        lambda x: x * X[[np.argmax(x), 0]].sum() + X[0, ...][x[0] > 0.5].sum(),
        *([] if OLD_SCIPY else [lambda x: x * scipy.stats.pearsonr(x, M[0])[0]]),
        lambda x: x * np.random.default_rng(0).normal(size=4),
    )
)
def test_ordinary_code(f):
    assert_replays(f, X)


@pytest.mark.parametrize("patch", [True, False])
@pytest.mark.parametrize(
    **cases(
        unpacked,
        lambda x: np.sum(np.sin(np.asarray(x)) ** 2),
        lambda x: M.dot(x),
        lambda x: np.array([x[0], x[1]]) * x[2] + x[:2],
    )
)
def test_ordinary_code_that_needs_no_patch(f, patch):
    assert_replays(f, X, patch=patch)


def test_an_array_of_objects_becomes_an_array_again():
    direct = ax.trace(lambda x: x @ M.T, X)
    assert len(str(ax.trace(lambda x: np.asarray(x) * 1 @ M.T, X)).splitlines()) == len(str(direct).splitlines())
    joined = ax.trace(lambda x: np.asarray(x) * x, X, patch=False)
    assert len(str(joined).splitlines()) == len(str(ax.trace(lambda x: x * x, X)).splitlines())


@pytest.mark.parametrize(
    "f, rewrite",
    [
        (by_index, "like=x"),
        (by_mask, "like=x"),
        (accumulated, "like=x"),
        (lambda x: asarray(x, dtype=float), r"np.asarray\(x\)"),
        (lambda x: exp(x[0]), r"np.exp\(x\)"),
        (lambda x: float(x[0]), r"x for float\(x\)"),
    ],
)
def test_without_patches_the_error_gives_the_rewrite(f, rewrite, monkeypatch):
    with pytest.raises(ax.TraceError, match=f"(?s){rewrite}.*test_patches.py"):
        ax.trace(f, X, patch=False)
    monkeypatch.setenv("ALGOPYX_PATCH", "0")
    with pytest.raises(ax.TraceError, match=rewrite):
        ax.trace(f, X)


def test_math_raises_where_it_does_on_floats():
    tape = ax.trace(lambda x: math.sqrt(x[0]) + math.exp(x[2]), X)
    with pytest.raises(ValueError, match=r"math domain error|expected a"):
        tape(-X)
    with pytest.raises(OverflowError):
        tape(1000 * X)
    assert count_traces(domain_error_is_caught, X, 2 * X, 3 * X) == 1
