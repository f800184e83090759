"""Groups of traced pandas data give what pandas gives."""

import numpy as np
import pandas as pd
import pytest
from replay import assert_replays, cases

import algopyx as ax

X = np.array([0.7, -1.3, 1.9, 0.4, 1.1, -0.6, 2.3, 0.9])
TIMES = pd.to_datetime("2020-01-01") + pd.to_timedelta([0, 5, 9, 30, 31, 80, 81, 100], "h")
DATA = pd.Series([1, np.nan, 2, 3, 1, 2, 4, np.nan], TIMES, name="y")
FRAME = pd.DataFrame({"a": DATA, "b": 1.5})
KEYS = pd.Series(["q", "p", "q", None, "p", "q", "p", "r"], TIMES, name="key")
GROUPINGS = {
    "missing keys": lambda data: data.groupby(KEYS[::-1]),
    "unsorted": lambda data: data.groupby([KEYS, TIMES.day > 1], sort=False, dropna=False),
    "unobserved": lambda data: data.groupby(pd.Categorical(KEYS, list("oprq")), observed=False),
    "level": lambda data: data.set_axis(list("abababcc")).groupby(level=0),
    "days": lambda data: data.resample("D", label="right"),
}
NAMES = ("count", "first", "last", "max", "mean", "median", "min", "prod", "std", "sum", "var")


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("make", [lambda x: x * DATA, lambda x: x[:, None] * FRAME], ids=["Series", "DataFrame"])
def test_values_and_labels(make, grouping):
    def results(x):
        groups = GROUPINGS[grouping](make(x))
        found = [*map(groups.agg, NAMES), groups.sum(), groups.var(ddof=0), groups.transform("mean")]
        if grouping != "days":
            found += [groups.cumsum(), groups.cumprod(), groups.shift(-1), groups.diff()]
        labels.append([list(part.axes) for part in found])
        return tuple(found)

    labels = []
    for found, expected in zip(ax.trace(results, X)(X[::-1]), results(X[::-1]), strict=True):
        np.testing.assert_allclose(found, expected.to_numpy(float), 1e-12, 1e-14)
    for found, expected in zip(labels[0], labels[-1]):
        assert all(a.equals(b) and a.names == b.names for a, b in zip(found, expected))


@pytest.mark.parametrize("options", [(3,), (4, 2, True), (3, 0), (1,), (9, 1, True)])
def test_windows(options):
    def results(x):
        windows = (x[:, None] * FRAME).rolling(*options)
        names = ("max", "mean", "median", "min", "std", "sum", "var")
        return (*[getattr(windows, name)() for name in names], windows.var(ddof=0))

    np.testing.assert_allclose(ax.trace(results, X)(X[::-1]), results(X[::-1]), 1e-10, 1e-12)


def converted(x):
    frame = FRAME.assign(a=x * DATA.fillna(1))
    parts = np.asarray(frame.a, float), frame.a.to_numpy("float64"), frame.astype(float).a, np.array(frame, float)[:, 0]
    return np.exp(sum(parts)).to_numpy()


def in_a_column(x):
    frame = pd.DataFrame({"key": list("ababcacb"), "y": DATA.to_numpy()})
    frame["error"] = x - frame.y
    groups = frame.groupby("key")["error"]
    return (
        groups.sum().sum()
        + groups.mean().sum()
        + groups.std().sum()
        + groups.var().sum()
        + groups.cumsum().sum()
        + groups.transform("mean").sum()
    )


@pytest.mark.parametrize(
    **cases(
        lambda x: (x * DATA).groupby(KEYS).std().sum() + (x * DATA).groupby(KEYS).mean().sum(),
        lambda x: (x * DATA).groupby(x > 0).sum() + (x * DATA > 0).groupby(KEYS).sum().max(),
        lambda x: (x * DATA).groupby(KEYS).apply(lambda part: (part**2).sum()),
        lambda x: sum(part.sum() ** 2 for _, part in (x * DATA).groupby(lambda time: time.day)),
        lambda x: (x[:, None] * FRAME).groupby(KEYS).b.max() + (x[:, None] * FRAME).groupby(KEYS)["a"].sum(),
        lambda x: DATA.groupby(x > 0).mean() * x[0],
        in_a_column,
        converted,
        lambda x: (x * DATA).rolling(3, 2).std().sum() + (x * DATA).where(x > 0, x[0]).mask(DATA > 3).cummax().sum(),
        lambda x: (x * DATA).apply(np.sin).map(lambda y: y * x[0]).quantile(0.3) + (x * FRAME.b).pct_change().sum(),
        lambda x: (x[:, None] * FRAME).div(x * DATA + 9, axis=0).reindex(TIMES.shift(1, "h")).sum(),
    )
)
def test_derivatives(f):
    assert_replays(f, X)


@pytest.mark.parametrize(
    **cases(
        lambda x: (x[:, None] * FRAME).groupby("b").sum(),
        lambda x: (x * DATA).groupby(x).sum(),
        lambda x: FRAME.assign(c=x * DATA).groupby(KEYS).sum(numeric_only=True).sum().sum(),
        lambda x: FRAME.assign(c=x * DATA).select_dtypes("number").sum().sum(),
        lambda x: (x * DATA).groupby(KEYS).sum(min_count=1),
        lambda x: (x * DATA).groupby(KEYS).rank(),
        lambda x: (x * DATA).groupby(KEYS).apply(lambda part: part * 2),
        lambda x: (x[:, None] * FRAME).groupby(KEYS, as_index=False).sum(),
    )
)
def test_the_rest_is_refused(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)
