"""Masks that depend on the point: what needs no guard, and that everything else is as in NumPy."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg
import scipy.ndimage
import scipy.optimize
import scipy.sparse
import scipy.stats
from checker import slope
from counted import Counted
from replay import cases
from scipy import special

import algopyx as ax
from algopyx._recordings.recording import Recording

X = np.array([0.7, -1.3, 1.9, 0.4, -0.6, 1.2, -0.3, 0.9, -1.7, 1.5, 0.25, -0.8])
DATA = np.cos(np.arange(12.0)) * 2
GAPS = np.where(np.arange(12) % 5 == 1, np.nan, DATA)
LABELS = np.arange(12) % 3
DESIGN = np.sin(np.arange(36.0) ** 2).reshape(12, 3)
MIXED = [np.roll(X, 1) * 1.07, -X * 0.93]
FULL, EMPTY = np.abs(X) * 1.03, -np.abs(X) * 0.97


def plain(f, x):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(f(x.copy()), dtype=float)


def assert_agrees(f, points, x=X):
    """Values and slopes are NumPy's, and second derivatives are the slopes of the first. Gives the count of traces."""
    counted, random = Counted(f), np.random.default_rng(0)
    tape, v = ax.trace(counted, x), random.uniform(-1, 1, x.shape)
    for point in [x, *points]:
        expected = plain(f, point)
        np.testing.assert_allclose(tape(point), expected, rtol=1e-11, atol=1e-12, strict=True)
        if not np.isfinite(expected).all():
            continue
        w, close = random.uniform(-1, 1, expected.shape), {"rtol": 1e-6, "atol": 1e-7 * (1 + np.abs(expected).sum())}
        first = slope(lambda t, point=point: plain(f, point + t * v), 1e-5)
        np.testing.assert_allclose(tape.jvp(point, v), first, **close)
        np.testing.assert_allclose(np.vdot(tape.vjp(point, w), v), np.vdot(w, first), **close)
        second = slope(lambda t, point=point: tape.jvp(point + t * v, v), 1e-5)
        np.testing.assert_allclose(2 * tape.taylor(point, v, 2)[2], second, **close)
        if not expected.ndim:
            np.testing.assert_allclose(np.vdot(tape.hvp(point, v), v), second, **close)
    return counted.calls


@pytest.fixture
def without_care(monkeypatch):
    """A NaN that got through would be repaired by the careful program, at a price."""
    record = Recording.record

    def fast_only(self, job, seed_shapes, careful=False):
        assert not careful
        return record(self, job, seed_shapes)

    monkeypatch.setattr(Recording, "record", fast_only)


def written(g, start=np.copy):
    def f(x):
        y, m = start(x), x > 0
        y[m] = g(x, m)
        return y

    f.__name__ = f"line {g.__code__.co_firstlineno}"
    return f


def huber(x):
    far, loss = np.abs(x) > 0.83, np.empty_like(x)
    loss[far] = 0.83 * (np.abs(x[far]) - 0.415)
    loss[~far] = x[~far] ** 2 / 2
    return loss.sum()


def updates(x):
    y, m = x * x, x > 0
    y[m] += np.log(x[m])
    y[m] *= x[0]
    y[~m] -= 1
    y[m] /= np.sqrt(x[m])
    y[~m] **= 2
    return y


def updates_of_plain_arrays(x):
    y, z, m = np.zeros(12), np.ones((12, 2)), x > 0
    y[m] += np.log(x[m])
    y[~m] += 2.0
    z[m, 1] *= np.sqrt(x[m]) * DATA[m]
    z[~m] = DATA[~m, None]
    return y + z.sum(1)


def a_selection_is_a_copy(x):
    y, data, m = x * 2, DATA.copy(), x > 0
    before, kept, same = y[m], data[m], m.copy()
    y[:], data[:], m[:] = 0.0, 0.0, False
    alias = before
    before *= kept
    return np.sum(alias * x[same]) + y.sum()


def writes_through_views(x):
    y = x.reshape(3, 4) * 1.0
    row, m = y.T[::-1, 1], x[:4] > 0
    row[m] = np.log(x[:4][m])
    return y


def rows(x):
    a = x.reshape(4, 3) * 1.0
    m = a[:, 0] > 0
    a[m] = a[m] / np.sqrt(a[m, 0])[:, None] + x[:3]
    a[~m] *= np.linalg.norm(a[~m], axis=1, keepdims=True)
    a[m, 2] = a[m].max(axis=1) + a[m][:, 1]
    return a


def columns(x):
    a = x.reshape(3, 4) * 1.0
    m = a[0] > 0
    a[:, m] = np.log(a[0, m]) * a[:, m] - a[:, m].mean(axis=0)
    a[1:, ~m] = x[:2, None]
    return a


def masks_of_several_axes(x):
    a = x.reshape(2, 3, 2) * 1.0
    m, inner = a[..., 0] > 0, a[1] > 0
    a[m] = np.sqrt(a[m][:, :1]) * a[m]
    a[:, inner] += np.sin(a[1][inner])
    a[a > 1] = np.log(a[a > 1] - 1)
    return a


def an_integer_moves_the_mask_to_the_front(x):
    a = x.reshape(2, 2, 3) * 1.0
    m = x[:3] > 0
    a[1, :, m] = a[0, :, m] * np.array([2.0, 3.0]) * np.log(x[:3][m, None])
    return a


def selections_of_selections(x):
    y, positive = x * 1.0, x[x > 0]
    large = positive > 1
    positive[large] = np.log(positive[large] - 1)
    positive[~large] *= DATA[x > 0][~large]
    y[x > 0] = positive
    return y + np.sum(positive[positive < 0] ** 2)


def views_of_a_selection(x):
    picked = x.reshape(4, 3)[x[::3] > 0]
    first, turned = picked[:, 0], picked.T
    picked[:, 1] += np.log(first)
    turned[2] = x[1]
    first *= 3
    return (picked**2).sum(0)


def positions(x):
    y, a = np.zeros(12), x.reshape(3, 4) * 1.0
    (index,), flat, pair = np.nonzero(x > 0), np.flatnonzero(x < 0), np.where(a > 0)
    y[index] = np.log(x[index]) * DATA[index]
    y[flat] += x[flat] * flat
    a[pair] = np.sqrt(a[pair]) + pair[1]
    return y + a.ravel()


def flags_and_counts(x):
    m, counts = x > 0, (x * 0).astype(int)
    both = m.copy()
    both[m] = np.log(x[m]) > 0
    counts[m] += LABELS[m]
    return np.where(both, x, 0.0) * counts


UNGUARDED = cases(
    huber,
    updates,
    updates_of_plain_arrays,
    a_selection_is_a_copy,
    writes_through_views,
    rows,
    columns,
    masks_of_several_axes,
    an_integer_moves_the_mask_to_the_front,
    selections_of_selections,
    views_of_a_selection,
    positions,
    flags_and_counts,
    written(lambda x, m: np.log(x[m]) * x[m] ** x[0]),
    written(lambda x, m: x[1] / np.sqrt(x[m]), lambda x: np.zeros(12)),
    written(lambda x, m: x[1] * np.log(x[m] - 0.5 * (x[m] > 0.6)) / (x[m] - 0.5)),
    written(lambda x, m: special.gammaln(x[m]) + special.xlogy(DATA[m], x[m]) + special.expit(x[m])),
    written(lambda x, m: special.eval_legendre(3, x[m]) + special.gammainc(LABELS[m] + 1, x[m])),
    written(lambda x, m: np.where(x[m] > 1, np.sqrt(x[m]), x[0]) + np.clip(x[m], x[1], 1.0) + x[m].clip(max=1.4)),
    written(lambda x, m: np.select([x[m] > 1.3, DATA[m] > 0], [x[m], x[2]], 2.0) + np.sinc(x[m])),
    written(
        lambda x, m: np.polyval(x[:3], x[m]) + np.polyval(x[:2], DATA[m]) + np.round(x[m] * 0.9) * np.ones_like(x[m])
    ),
    written(lambda x, m: np.asarray(x[m], float) * x[m].astype(int) + np.array(x[m]).copy() + divmod(x[m], 0.55)[1]),
    written(lambda x, m: scipy.stats.norm.logpdf(DATA[m], x[m], 1 + x[0] ** 2) + scipy.stats.expon.cdf(x[m])),
    written(lambda x, m: x[:1] * x[m] + np.ones(1) + [x[3]]),
    written(lambda x, m: DATA[m]),
    written(lambda x, m: x[:3][LABELS[m]] * np.log(x[m]) + DATA[LABELS[m]]),
    written(lambda x, m: np.log(x[m]) * (DESIGN[m] @ x[:3]) + np.dot(x[3:6], DESIGN.T[:, m])),
    written(lambda x, m: np.log(x[m]) * (np.outer(x, x[:2])[m] @ x[2:4])),
    written(lambda x, m: x[m] - x[m].sum() + np.maximum(x[m], 1.0, where=x[m] < 1.6, out=np.zeros_like(x[m]))),
    lambda x: np.log(x[x > 0]).sum() + np.sum(np.sqrt(x[x > 0]), initial=1.0),
    lambda x: np.prod(np.log(x[x > 0]) + x[1]),
    lambda x: np.sum((GAPS[m := (x > 0) & ~np.isnan(GAPS)] * x[0] - x[m]) ** 2),
    lambda x: np.nansum(GAPS[x > 0]) * x[0],
    lambda x: x[0] * (np.count_nonzero(x[x > 0] > 1) + (x > 0).sum() + LABELS[x > 0].sum()),
    lambda x: x[0] * np.any(np.log(x[x > 0]) > 0.6) + x[1] * (x[x > 0] > 0.3).all(),
    lambda x: np.log(x[x > 0]) @ x[x > 0] + np.dot(DATA[x > 0], np.sqrt(x[x > 0])),
    lambda x: DESIGN[x > 0].T @ np.log(x[x > 0]),
    lambda x: np.max(np.log(x[x > 0]), initial=-5.0),
    lambda x: np.linalg.norm(np.log(x[x > 0]), 1) + np.linalg.norm(x[x > 0]) ** 2,
    lambda x: x.reshape(4, 3)[x[:4] > 0].sum(0, keepdims=True),
)
OF_SOME_ENTRIES = cases(
    lambda x: np.mean(np.log(x[x > 0])) + DATA[x > 0].mean() * x[0],
    lambda x: np.log(x[x > 0]).var() + np.std(np.sqrt(x[x > 0]), ddof=1) + np.nanmean(GAPS[x > 0]),
    lambda x: np.log(x[x > 0]).max() * np.min(-np.sqrt(x[x > 0])) + np.ptp(x[x > 0]) + np.nanmax(GAPS[x > 0]),
    lambda x: x[0] * LABELS[x > 0].max() + x[1] * (x[x > 0] > 0.3).min(),
    lambda x: np.linalg.norm(np.log(x[x > 0])) + scipy.linalg.norm(x[x > 0], np.inf),
    lambda x: np.average(np.log(x[x > 0]), weights=np.sqrt(x[x > 0])) + np.average(x[x > 0]),
    lambda x: x.reshape(6, 2)[x[:6] > 0].mean(0) + x.reshape(2, 6)[:, x[:6] > 0].max(1),
    lambda x: np.sum(((x[x > 0] - x[x > 0].mean()) / x[x > 0].std()) ** 3),
    lambda x: np.piecewise(x, [x > 0], [np.log, 2.0]),
)


@pytest.mark.parametrize(**UNGUARDED)
def test_one_trace_serves_every_mask(f, without_care):
    assert assert_agrees(f, [*MIXED, FULL, EMPTY]) == 1
    assert assert_agrees(f, [X], x=EMPTY) == 1


@pytest.mark.parametrize(**OF_SOME_ENTRIES)
def test_one_trace_serves_every_mask_that_is_not_empty(f, without_care):
    assert assert_agrees(f, [*MIXED, FULL]) == 1


def test_derivatives_of_high_order(without_care):
    tape, v = ax.trace(lambda x: np.log(x[x > 0]).sum(), X), np.cos(np.arange(12.0))
    for x in MIXED:
        ratios = (v / x)[x > 0]
        expected = [np.log(x[x > 0]).sum(), *(-np.sum((-ratios) ** d) / d for d in range(1, 7))]
        np.testing.assert_allclose(tape.taylor(x, v, 6), expected, rtol=1e-12)
        np.testing.assert_allclose(tape.hessian(x), np.diag(np.where(x > 0, -1 / x**2, 0.0)), rtol=1e-12)


@pytest.mark.parametrize("reduction", [np.mean, np.var, np.std])
def test_the_mean_of_nothing_is_nan(reduction):
    assert np.isnan(ax.trace(lambda x: reduction(x[x > 0]), X)(EMPTY))


@pytest.mark.parametrize("reduction", [np.max, np.min, np.ptp])
def test_the_largest_of_nothing_is_an_error(reduction):
    def f(x):
        return reduction(x[x > 0])

    with pytest.raises(ValueError, match="zero-size array"):
        ax.trace(f, EMPTY)
    with pytest.raises(ValueError, match="zero-size array"):
        ax.trace(f, X).gradient(EMPTY)


def test_nan_from_before_the_selection():
    assert assert_agrees(lambda x: (np.sqrt(x) * x[0])[x > 0].sum(), [*MIXED, FULL, EMPTY]) == 1


def test_a_derivative_inside_the_function():
    tape = ax.trace(lambda x: ax.grad(lambda u: np.log(u[u > 0]).sum())(x) @ DATA, X)
    np.testing.assert_allclose(tape.gradient(-X), np.where(X < 0, -DATA / X**2, 0.0))


def test_without_patches():
    tape = ax.trace(counted := Counted(huber), X, patch=False)
    assert tape(2 * X) == pytest.approx(huber(2 * X))
    assert counted.calls == 1


def test_many_constant_masks():
    groups = np.random.default_rng(0).integers(0, 9, (20, 10))

    def f(x):
        values, out = np.outer(np.arange(20.0) / 9, x[:10]) + x[11], np.zeros((20, 10))
        for k in range(8):
            values[groups == k] -= values[groups == k].mean()
            out[groups == k] = np.sin(values[groups == k])
        out[1:, groups[0] > 4] *= values[groups[:, 0] > 4, 2].sum()
        return out * values

    assert assert_agrees(f, MIXED) == 1


def test_a_mask_in_a_scan():
    def f(x):
        return ax.scan(lambda total, row: (total + np.log(row[row > 0]).sum(), None), 0.0, x.reshape(3, 4))[0]

    np.testing.assert_allclose(ax.trace(f, X).gradient(-X), np.where(X < 0, -1 / X, 0.0))


def settles_with_its_views(x):
    picked = x.reshape(4, 3)[x[::3] > 0]
    column, other = picked[:, 1], picked.T
    column += 1.0
    for k in range(len(column)):
        picked[k] *= k + 2
    other[0] = column**2
    return picked.ravel()


def changed_after_it_has_settled(x):
    data = DATA[x > 0]
    alias, before = np.asarray(data), x[x > 0] * data
    alias[:1] = 5.0
    between = x[x > 0] * data
    data[-1:] = x[0]
    return np.concatenate([before, between, alias])


def written_to_another_mask(x):
    y = x * 1.0
    y[x > 0] = x[::-1][x[::-1] > 0] ** 2
    y[x > 0] += np.arange(len(y[x > 0]))
    return y


def positions_in_python(x):
    index, names, weights = np.flatnonzero(x > 0), {k: k + 0.5 for k in range(12)}, np.zeros(12)
    weights[index] = 2.0
    assert type(weights) is np.ndarray
    return sum((x[k] * names[k] * weights[k] for k in index), x[0]) + len(index.tolist()) + np.diff(index).sum()


@pytest.mark.parametrize(
    **cases(
        settles_with_its_views,
        changed_after_it_has_settled,
        written_to_another_mask,
        positions_in_python,
        lambda x: np.log(x[x > 0]),
        lambda x: np.cumsum(np.log(x[x > 0]))[::-1],
        lambda x: x[0] * len(x[x > 0]) + x[1] * x[x > 0].size + x[2] * DATA[x > 0].shape[0],
        lambda x: np.sort(x[x > 0]) * np.arange((x > 0).sum()),
        lambda x: np.outer(x[x > 0], x[x < 1]),
        lambda x: x[x > 0][:, None] - x[x > 0],
        lambda x: x[x > 0][:1] * x[x > 0],
        lambda x: (x.reshape(3, 4)[:, x[:4] > 0] * 2).ravel("K"),
        lambda x: (x.reshape(3, 4).T[x[:4] > 0] * 2).ravel("K"),
        lambda x: x[0] * DESIGN.T[:, x > 0].ravel("K"),
        lambda x: x[np.flatnonzero(x[:-1] > 0) + 1] * x[np.flatnonzero(x[:-1] > 0)],
        lambda x: x.reshape(3, 4)[np.nonzero(x.reshape(3, 4) > 0)[0]],
        lambda x: x[0] * (LABELS[x > 0] + 1) ** (LABELS - 100 * (np.asarray(x) < 0).astype(int))[x > 0],
        lambda x: special.eval_legendre(np.where(x > 0, LABELS, -1)[x > 0], x[x > 0]),
        lambda x: np.frompyfunc(lambda v: v if v > 0 else 1 / 0, 1, 1)(x[x > 0]).sum() + x[0],
        lambda x: x[0] * np.arange(12, dtype=np.uint8)[x > 0].sum() * (np.arange(12, dtype=np.uint8)[x > 0] - 3),
    )
)
def test_a_guard_where_the_length_matters(f):
    assert_agrees(f, [*MIXED, FULL, EMPTY])


@pytest.mark.parametrize(
    **cases(
        lambda m: scipy.interpolate.CubicSpline(np.arange(12.0)[m], DATA[m])(3.5),
        lambda m: scipy.interpolate.interp1d(np.arange(12.0)[m], DATA[m] ** 2)(5.5),
        lambda m: scipy.ndimage.gaussian_filter1d(DATA[m], 1.0)[1],
        lambda m: np.fft.rfft(DATA[m]).real[1] + np.unique(LABELS[m]).sum() + np.median(DATA[m]),
        lambda m: scipy.stats.linregress(np.flatnonzero(m), DATA[m]).slope + scipy.stats.skew(DATA[m]),
        lambda m: scipy.optimize.nnls(DESIGN[m], DATA[m])[1] + scipy.linalg.schur(DESIGN[m][:3])[0][0, 0],
        lambda m: scipy.sparse.csr_array(DESIGN)[np.flatnonzero(m)].sum() + scipy.sparse.diags(DATA[m]).sum(),
        lambda m: special.airy(DATA[m].mean())[0] + special.airy(DATA[m])[0].sum(),
        lambda m: np.frombuffer(np.concatenate([DATA[m], DATA[~m]]))[1] + np.frombuffer(np.asarray(DATA[m]))[1],
        lambda m: pickle.loads(pickle.dumps(DATA[m]))[1] + sorted(DATA[m])[1] + len(set(LABELS[m])),
        lambda m: len("".join(np.array(list("abcdefghijkl"))[np.where(m)])),
        lambda m: (DATA[m] * 1j).imag[1] + (DESIGN[m] @ [1j, 1, 2]).imag[1] + DATA[m].data[1],
        lambda m: (2**60 + np.arange(12))[m].max() - 2**60,
    )
)
def test_selected_data_is_plain_to_compiled_code(f):
    assert_agrees(lambda x: x[0] * f(x > 0), [*MIXED, FULL])


def test_selected_data_and_pandas():
    pandas = pytest.importorskip("pandas")
    series = pandas.Series(DATA)

    def f(x):
        index = np.flatnonzero(x > 0)
        frame = pandas.DataFrame({"data": DATA[x > 0], "label": LABELS[x > 0]})
        return x[0] * (series.iloc[index] * DATA[index]).loc[index[1]] + frame.groupby("label").sum().to_numpy().max()

    assert_agrees(f, MIXED)


def test_selected_data_outlives_the_trace():
    kept = []
    ax.trace(lambda x: kept.extend([DATA[x > 0] * 2, np.flatnonzero(x > 0), x[x > 0]]) or x.sum(), X)
    data, index, traced = kept
    np.testing.assert_array_equal(data + 1, DATA[X > 0] * 2 + 1)
    np.testing.assert_array_equal(X[index], X[X > 0])
    assert np.mean(data) == data.mean() == 2 * DATA[X > 0].mean()
    assert str(index) == str(np.flatnonzero(X > 0))
    assert ax.trace(lambda x: (x[index] * data).sum(), X)(-X) == pytest.approx(-2 * X[X > 0] @ DATA[X > 0])
    for use in (len, np.sum, np.negative):
        with pytest.raises(ax.TraceError, match="outside the trace"):
            use(traced)


def test_dtypes_are_those_of_numpy():
    def dtypes(x):
        m = x > 0
        results = [x[m], x[m] > 1, LABELS[m], LABELS[m] / 2, m[m].sum(), m[m].max(), LABELS[m].mean(), LABELS[m].min()]
        return [result.dtype for result in [*results, DATA.astype(np.float32)[m] * 2, x[m].astype(int) * LABELS[m]]]

    found = []
    ax.trace(lambda x: found.extend(dtypes(x)) or x, X)
    assert found == dtypes(X)


@pytest.mark.parametrize(
    **cases(
        lambda x: x[x[:5] > 0],
        lambda x: x[x > 0] + x,
        lambda x: x[x > 0] + x[x < 0],
        lambda x: x[x > 0].sum(axis=1),
        lambda x: x[x > 0][:, 0],
        lambda x: (x * 1).__setitem__(x > 0, x),
        lambda x: (x * 1).__setitem__(x > 0, x[x < 0]),
        lambda x: x[:2][LABELS[x > 0]],
        lambda x: LABELS[x > 0].__iadd__(x[x > 0]),
    )
)
def test_mistakes_raise_as_in_numpy(f):
    with pytest.raises((ValueError, IndexError, TypeError)) as expected:
        f(X)
    with pytest.raises(next(kind for kind in (IndexError, TypeError, ValueError) if expected.errisinstance(kind))):
        ax.trace(f, X)


def random_program(seed, may_settle):
    """Statements on three matrices, one of them plain, each under a mask of the entries, the rows or the columns."""

    def f(x):
        random = np.random.default_rng(seed)

        def pick(*options):
            return options[random.integers(len(options))]

        a = x.reshape(3, 4)
        arrays, total = [a * 1.0, np.cos(a), DATA.reshape(3, 4).copy()], 0.0
        for _ in range(4):
            # The mask is where `source` is positive, so its logarithm is NaN outside.
            source, place = pick(
                (a, lambda m: m),
                (a[:, 1], lambda m: m),
                (a[:, 2], lambda m: (m, 1)),
                (a[0], lambda m: (slice(None), m)),
                (-a[1], lambda m: (..., m)),
                (a[2], lambda m: (2, m)),
                (-a, np.nonzero),
            )
            key, root = place(source > 0), np.sqrt(source[source > 0])
            term = pick(*arrays)[key]
            root = root[:, None] if term.ndim == 2 and source.shape == (3,) else root
            for _ in range(2):
                term = pick(
                    lambda s, root=root: s * np.log(root),
                    lambda s, key=key: np.sin(s) + pick(*arrays)[key],
                    lambda s, root=root: x[5] * s + root ** x[3],
                    lambda s: np.where(s > 0.1234, np.tanh(s), x[7]),
                    lambda s: s - 0.1 * np.sum(s[s > 0.2345] if s.ndim == 1 else s),
                    lambda s: s[::-1][::-1] if may_settle else -s,
                )(term)
            target, statement = pick(*arrays), random.integers(4)
            if statement == 0:
                target[key] = term
            elif statement == 1:
                target[key] += term
            elif statement == 2:
                target[key] *= np.cos(term)
            else:
                total = total + pick(np.sum, lambda s: np.prod(np.cos(s)))(term)
        return total + sum(np.sum(np.sin(array) * (k + 1)) for k, array in enumerate(arrays))

    return f


@pytest.mark.parametrize("seed", range(30))
def test_random_programs(seed, without_care):
    assert assert_agrees(random_program(seed, may_settle=False), [*MIXED, FULL, EMPTY]) == 1
    assert_agrees(random_program(seed, may_settle=True), MIXED[:1])
