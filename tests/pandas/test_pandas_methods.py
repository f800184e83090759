"""Every attribute of a traced Series or DataFrame, and NumPy's functions of one, agree with pandas or are refused."""

import operator
import warnings

import numpy as np
import pandas as pd
import pytest

import algopyx as ax

# Integer labels out of order, and a gap, tell pandas' meaning from NumPy's.
SERIES = pd.Series([1.5, np.nan, -2.25, 8.0], index=[3, 0, 2, 1], name="s")
FULL = SERIES.fillna(4.0)
FRAME = pd.DataFrame([[1.5, -2, 0.25], [np.nan, 3, 0], [4, -1, 7], [2, 6, -5]], SERIES.index, ["u", "base", "w"])
DATA = {"series": SERIES, "full": FULL, "frame": FRAME, "single": FULL[:1], "column": FRAME[["u"]], "none": FULL[:0]}
ARGUMENTS = [(), (0,), (1,), (2,), (None,), ([0, 1],), (3.0, 1.0), (np.nan, 2.0), (FULL,), (FULL[::-1],), ("u",)]
ARGUMENTS += [(float,), (np.array([1.0, 2.0, np.nan, 3.0]),), (np.ones((4, 2)),), (np.ones((3, 2)),), ({0: 5.0},)]
KEYWORDS = [{"axis": 1}, {"axis": None}, {"axis": "index"}, {"skipna": False}, {"ddof": 0}, {"ddof": 4}]
KEYWORDS += [{"min_count": 4}, {"inplace": True}, {"upper": FULL / 2}, {"ascending": False}, {"na_value": 0.0}]
CALLS = [(args, {}) for args in ARGUMENTS] + [((), kwargs) for kwargs in KEYWORDS]
TRACED_AT, REPLAYED_AT = np.array([1.3]), np.array([-0.7])


def observed(result, numbers):
    """The class and the labels of a result. Its numbers are appended."""
    if type(result) in (list, tuple):
        return [observed(part, numbers) for part in result]
    if result is None or isinstance(result, (str, pd.Index, np.dtype)):
        return repr(result)
    numbers.append(np.asarray(result).astype(float).ravel())
    if isinstance(result, (pd.Series, pd.DataFrame)):
        return [list(axis) for axis in result.axes], result.name if result.ndim == 1 else None
    return np.shape(result)


def disagreement(use, data):
    """How the traced call differs from the plain one: a text, None, or "refused" if either refuses."""
    kinds = []

    def f(x):
        numbers = [x]
        kinds.append(observed(use(data * x[0]), numbers))
        return np.concatenate(numbers)

    with warnings.catch_warnings(action="ignore"):
        try:
            f(TRACED_AT)
            expected = f(REPLAYED_AT)
        except Exception:
            return "refused"
        try:
            got = ax.trace(f, TRACED_AT)(REPLAYED_AT)
        except ax.TraceError:
            return "refused"
        except Exception as error:
            return repr(error)
    if repr(kinds[2]) != repr(kinds[0]):
        return f"{kinds[2]} for {kinds[0]}"
    return None if np.allclose(got, expected, equal_nan=True) else f"{got} for {expected}"


def assert_agree(uses, data, at_least):
    found = {name: disagreement(use, data) for name, use in uses.items()}
    assert not "\n".join(f"{name}: {text}" for name, text in found.items() if text not in (None, "refused"))
    assert list(found.values()).count(None) >= at_least


def own_names():
    names = []
    ax.trace(lambda x: (names.extend(dir(type(SERIES * x[0]))), x)[1], TRACED_AT)
    return [name for name in names if not name.startswith("_")]


@pytest.mark.parametrize("kind", DATA)
def test_methods_that_are_inherited_or_imitated(kind):
    uses = {}
    for name in own_names():
        if callable(getattr(DATA[kind], name, None)) and name not in ("loc", "iloc"):
            uses |= {f"{name} {k}": operator.methodcaller(name, *a, **kw) for k, (a, kw) in enumerate(CALLS)}
    uses = {name: use for name, use in uses.items() if not name.startswith("searchsorted") or kind == "single"}
    assert_agree(uses, DATA[kind], 80)


@pytest.mark.parametrize("kind", ["series", "frame"])
def test_every_attribute_of_pandas_and_of_numpy(kind):
    data = DATA[kind]
    names = [name for name in {*dir(data), *dir(np.ndarray)} if not name.startswith("_")]
    uses = {name: operator.attrgetter(name) for name in names}
    uses |= {f"{name}()": operator.methodcaller(name) for name in names if name not in OF_OTHER_LIBRARIES}
    uses |= {f"has {name}": lambda data, name=name: hasattr(data, name) for name in set(names) - {"dtype", "nbytes"}}
    assert_agree(uses, data, 200)


OF_OTHER_LIBRARIES = {
    "boxplot",
    "hist",
    "info",
    "plot",
    "sample",
    "to_clipboard",
    "to_xarray",
    "to_latex",
    "to_parquet",
}


@pytest.mark.parametrize("kind", ["series", "full", "frame"])
def test_functions_of_numpy(kind):
    functions = {name: f for name, f in vars(np).items() if isinstance(f, (np.ufunc, type(np.sum)))}
    for name in (
        "can_cast",
        "empty_like",
        "save",
        "savetxt",
        "savez",
        "savez_compressed",
        "may_share_memory",
        "shares_memory",
    ):
        del functions[name]
    functions |= {f.__name__: f for f in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.float64)}
    uses = dict(functions)
    uses |= {f"{name} twice": lambda data, f=f: f(data, data * 0.5) for name, f in functions.items()}
    uses |= {f"{name} and 1": lambda data, f=f: f(data, 1) for name, f in functions.items()}
    # Only what labels change is asked here.
    uses = {name: use for name, use in uses.items() if disagreement(use, DATA[kind].to_numpy()) in (None, "refused")}
    assert_agree(uses, DATA[kind], 250)


def in_place(data):
    before, alias = data.copy(), data
    data *= data
    return before, alias


def assigned(data):
    before = data.T
    data[data > 2] = 0.5
    return before, data


@pytest.mark.parametrize("kind", ["series", "frame"])
def test_operators_and_indexing(kind):
    uses = [
        *(len, list, abs, round, bool, in_place, assigned, np.add.reduce, np.add.accumulate, np.maximum.reduce),
        lambda s: [3 in s, 8 in s, "u" in s, isinstance(s, pd.Series), isinstance(s, np.ndarray)],
        lambda s: s[lambda s: s > 1],
        lambda s: s.loc[lambda s: s > 1],
        lambda s: s[(s > 1)[::-1]],
        lambda s: s[s > 1],
        lambda s: [s.loc[2], s.iloc[2], s[1:], s.loc[0:2], s.loc[[1, 3]]],
        lambda s: [s.loc[:, "u"], s.iloc[1, 2], s[["w", "u"]], s.base],
        lambda s: [divmod(s, 2.0), s // 2, 2**s, s == s, s != FULL, ~(s > 0) | (s < 2)],
        lambda s: [(s > 0).sum(), (s > 0).mean(), (s > 0).cumsum(), (s > 0).std(), (s > 0).any()],
        lambda s: [np.ones((2, 4)) @ s, np.ones(4) @ s, FULL @ s],
        lambda s: s - s.mean(),
        lambda s: np.clip(SERIES, s.iloc[2], 9.0),
        lambda s: np.asarray(s).std(),
        lambda s: [np.clip(np.array(s) + 1, s, 3.0), operator.iadd(np.array(s), s), operator.iadd(np.ones(s.shape), s)],
        lambda s: (s.to_numpy()[2] * SERIES.array).sum(),
        lambda s: (s.to_numpy()[2] * pd.Index(SERIES)).max(),
        lambda s: s * s.index,
    ]
    assert_agree(dict(enumerate(uses)), DATA[kind], 14)


def column(s):
    frame = FRAME.copy()
    frame["r"] = s[::-1]
    frame.insert(0, "q", s)
    frame.loc[:, "p"] = s[::-1]
    return (
        frame.r,
        (frame.r**2 * frame.w).sum(),
        frame.q.mean(),
        frame.q.std(ddof=0),
        frame.p,
        frame.r.count(),
        frame.dropna().q,
    )


def test_pandas_own_functions_pair_labels_or_refuse():
    uses = [
        column,
        lambda s: FRAME.assign(r=s[::-1]).r,
        lambda s: FRAME.assign(r=lambda frame: frame.w * s).r.sum(),
        lambda s: pd.DataFrame({"a": s[::-1], "b": FULL}),
        lambda s: [pd.Series(s), pd.Series(s, index=[0, 1]), pd.DataFrame(s), pd.DataFrame([s, s[::-1]])],
        lambda s: [pd.concat([s, FULL]), pd.concat([s[::-1], FULL], axis=1)],
        lambda s: [FULL.sub(s[::-1]), FRAME.mul(s[::-1], axis=0), FULL.add(s, fill_value=1.0)],
        lambda s: FULL.where((s > 0)[::-1], 0.0),
        lambda s: [pd.isna(s), pd.isna(s.iloc[1]), pd.notna(s.to_numpy())],
        lambda s: pd.Series(s.to_numpy()).sum(),
    ]
    assert_agree(dict(enumerate(uses)), SERIES, len(uses))
    methods = ("fillna", "clip", "combine_first", "corr", "cov", "align", "map", "mask", "equals", "isin", "gt")
    uses = {name: lambda s, name=name: getattr(SERIES, name)(s[::-1]) for name in methods}
    uses["where"] = lambda s: FULL.where(FULL > 2, s[::-1])
    uses["groupby"] = lambda s: FULL.groupby((s > 0)[::-1]).sum()
    assert_agree(uses, FULL, 1)
