"""Code that was not written for tracing, and the patches that let it trace."""

import inspect
import math
import pickle
import subprocess
import sys
import threading
from math import exp
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special
import scipy.stats
from numpy import asarray, zeros
from replay import M, X, assert_replays, cases, count_traces
from versions import OLD_SCIPY

import algopyx as ax

SPARSE = scipy.sparse.csr_array(np.where(M > 0.4, M, 0.0))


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
def test_habits(f):
    assert_replays(f, X)


@pytest.mark.parametrize("patch", [True, False])
@pytest.mark.parametrize(
    **cases(
        unpacked,
        lambda x: np.sum(np.sin(np.asarray(x)) ** 2),
        lambda x: M.dot(x),
        lambda x: np.array([x[0], x[1]]) * x[2] + x[:2],
        lambda x: SPARSE @ x**2 + SPARSE.tocsc().dot(x) + scipy.sparse.coo_matrix(SPARSE) * x,
        lambda x: x[:3] ** 2 @ SPARSE + x[1:] * scipy.sparse.csr_matrix(SPARSE),
        lambda x: SPARSE @ (x[:, None] * x) @ SPARSE.T,
        lambda x: scipy.sparse.csr_array((2, 4)) @ x,
    )
)
def test_habits_that_need_no_patch(f, patch):
    assert_replays(f, X, patch=patch)


def test_an_array_of_objects_becomes_an_array_again():
    direct = ax.trace(lambda x: x @ M.T, X)
    assert len(str(ax.trace(lambda x: np.asarray(x) * 1 @ M.T, X)).splitlines()) == len(str(direct).splitlines())
    joined = ax.trace(lambda x: np.asarray(x) * x, X, patch=False)
    assert len(str(joined).splitlines()) == len(str(ax.trace(lambda x: x * x, X)).splitlines())


def test_a_sparse_product_is_not_dense():
    n = 200_000
    matrix = scipy.sparse.eye_array(n, k=1, format="csr")
    gradient = ax.trace(lambda x: np.sum(matrix @ x), np.ones(n)).gradient(np.ones(n))
    np.testing.assert_array_equal(gradient, np.arange(n) > 0)


DATA = pd.DataFrame({"t": [0.5, 1.0, 2.0, 3.0], "y": [1.0, np.nan, 0.3, 0.8]}, index=[3, 1, 0, 2])


@pytest.mark.parametrize(
    **cases(
        lambda x: DATA.t * x + x[0] / DATA["t"] + np.exp(np.multiply(DATA.t, x[1])),
        lambda x: ((DATA.y - x[0] * DATA.t) ** 2).sum() + np.mean(DATA.y * x[1]),
        lambda x: (DATA.t * x).std() + np.std(DATA.t * x) + (DATA.y * x).max(),
        lambda x: (DATA.t * x)[0] + (DATA.t * x).iloc[0] * (DATA.t * x).values[1] + sum(DATA.t * x),
        lambda x: (DATA * x[:2]).sum() + (DATA * x[:2])["t"].mean() + np.sum((x[0] * DATA).sum(axis=1)),
        lambda x: (DATA.t * x)[DATA.t > 0.7] + (DATA.t * x)[x > 0].sum(),
        lambda x: DATA.fillna(0) @ x[:2] + DATA.t.dot(x) + x @ DATA.t + np.dot(DATA.t, x),
        lambda x: (DATA.y * x).dropna().cumsum() + (DATA.t * x).diff().sum(),
        lambda x: DATA[DATA.t > x[0]].y.sum() * DATA.loc[DATA.t * x > 1, "t"].sum() * x,
    )
)
def test_pandas_data(f):
    assert_replays(f, X)


@pytest.mark.parametrize(
    **cases(
        lambda x: DATA.t * x + DATA.t.sort_index(),
        lambda x: (DATA.t * x).rolling(2),
        lambda x: SPARSE * x[0],
        lambda x: SPARSE + x,
        lambda x: scipy.sparse.diags_array(x),
        lambda x: scipy.linalg.lapack.dpotrf(x.reshape(2, 2)),
    )
)
def test_what_cannot_be_traced_names_the_line(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)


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


def weighted(x, data):
    return x @ scipy.linalg.lapack.dpotrf(np.diag(data))[0] @ scipy.special.factorial(data)


def test_a_parameter_may_reach_compiled_code():
    tape, data = ax.trace(weighted, X, X**2), np.arange(1.0, 5.0)
    np.testing.assert_allclose(tape.gradient(X, data), np.sqrt(data) * [1, 2, 6, 24])
    with pytest.raises(ax.TraceError, match="parameter"):
        ax.trace(lambda x: tape(x, x**2), X)


def test_math_raises_where_it_does_on_floats():
    tape = ax.trace(lambda x: math.sqrt(x[0]) + math.exp(x[2]), X)
    with pytest.raises(ValueError, match=r"math domain error|expected a"):
        tape(-X)
    with pytest.raises(OverflowError):
        tape(1000 * X)
    assert count_traces(domain_error_is_caught, X, 2 * X, 3 * X) == 1


def test_call_sites_that_the_interpreter_has_specialised_are_patched():
    def f(x):
        return float(x[0]) + exp(x[1]) + math.log(x[2]) + asarray(x, dtype=float)[3] + M.dot(x)[0] + by_index(x)[0]

    for _ in range(200):
        f(X)
    assert_replays(f, X, others=[])


def plain_behaviour():
    out = np.zeros(2)
    out[0] = float("1.5")
    return (
        [type(v) for v in (out, out[0], asarray([1.0], dtype=float), math.exp(1), np.float64(1), np.exp([0.0]))],
        [(id(f), hash(f), pickle.dumps(f)) for f in (float, math.exp, np.zeros, np.asarray, np.sum)],
        (math.log(8, 2), math.fsum(iter([0.1] * 10)), out.dot(out), str(inspect.signature(scipy.linalg.solve))),
    )


def test_other_threads_and_later_code_see_no_change():
    before, seen = plain_behaviour(), []

    def f(x):
        thread = threading.Thread(target=lambda: seen.append(plain_behaviour()))
        thread.start()
        thread.join()
        seen.append(plain_behaviour())
        by_index(x)
        raise KeyError

    code = scipy.linalg.solve.__code__
    with pytest.raises(KeyError):
        ax.trace(f, X)
    assert [*seen, plain_behaviour()] == [before] * 3
    assert scipy.linalg.solve.__code__ is code


def test_traces_may_overlap_in_threads():
    both_started, first_ended, results = threading.Barrier(2, timeout=30), threading.Event(), {}

    def run(name):
        def f(x):
            both_started.wait()
            if name == "second":
                assert first_ended.wait(30)
            return by_index(x).sum() + exp(x[0])

        results[name] = ax.trace(f, X)(2 * X)
        first_ended.set()

    threads = [threading.Thread(target=run, args=(name,)) for name in ("first", "second")]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == pytest.approx(dict.fromkeys(["first", "second"], by_index(2 * X).sum() + exp(2 * X[0])))


def test_a_module_may_first_be_imported_during_a_trace(tmp_path):
    (tmp_path / "helper.py").write_text(
        "from math import exp\nfrom numpy import ones, zeros\nWEIGHTS = ones(2)\n"
        "def g(x):\n    out = zeros(2)\n    out[0] = exp(x[0])\n    return out @ WEIGHTS\n"
    )
    script = f"""
import sys
sys.path.append({str(tmp_path)!r})
import numpy as np, algopyx as ax
def f(x):
    import helper, pandas
    return helper.g(x) + pandas.Series([1.0, 2.0]).dot(x)
assert ax.trace(f, np.ones(2)).gradient(np.zeros(2)).tolist() == [2.0, 2.0]
import helper
assert type(helper.WEIGHTS) is np.ndarray and helper.g([0.0]) == 1.0
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(ax.__file__).parents[1])


class Model:
    """Keeps a work space between calls."""

    def __init__(self, work=None):
        self.work = work

    def __call__(self, x):
        if self.work is None:
            self.work = np.eye(2)
        self.work[0, 1] = x[0] if x[0] > 0.5 else x[1]
        return self.work @ x[2:]


@pytest.mark.parametrize("work", [None, np.eye(2), np.eye(3)[1:, 1:]])
def test_a_work_space_outlives_the_trace(work):
    model = Model(work)
    assert_replays(model, X)
    assert type(model.work) is np.ndarray


def test_an_older_array_is_left_as_a_plain_call_leaves_it():
    work = np.ones(3)

    def f(x, fail):
        work[1] = x[0]
        return 1 / fail

    with pytest.raises(ZeroDivisionError):
        ax.trace(f, X, 0)
    assert type(work) is np.ndarray and work.tolist() == [1, 1, 1]
    ax.trace(f, X, 1)
    assert type(work) is np.ndarray and work.tolist() == [1, X[0], 1]


def test_an_array_that_holds_traced_numbers_cannot_escape():
    kept = []
    ax.trace(lambda x: (kept.append(by_index(x)), x)[1], X)
    for use in (lambda: kept[0] + 1, lambda: kept[0][0], lambda: ax.trace(lambda x: x[:3] * kept[0], X)):
        with pytest.raises(ax.TraceError, match="outside the trace"):
            use()


def test_an_alias_that_cannot_follow_is_an_error():
    work = np.zeros(4)
    older = work[:2]

    def reads(x):
        work[:] = x
        return x[0] * (1 - older.sum())

    def writes(x):
        work[:] = x
        older[0] = 1.0
        return work

    for f in (reads, writes):
        with pytest.raises(ax.TraceError, match="older view"):
            ax.trace(f, X)
