"""`groupby` and `resample` of a traced Series or DataFrame. pandas finds the groups, from the numbers of the rows."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from algopyx._pandas.traced import TracedPandas, as_pandas, has_labels, refuse
from algopyx._tracing.convert import carries_derivative, concrete
from algopyx._tracing.core import Traced

Function = Callable[..., Any]


def _count(blocks: Any) -> Any:
    return np.sum(~np.isnan(blocks), axis=1)


def _unless_few(function: Function, blocks: Any, least: int = 1) -> Any:
    """NaN where fewer entries than `least` are numbers. Those groups get stand-ins, so NumPy has nothing to warn of."""
    enough = _count(blocks) >= least
    if blocks.shape[1] < least:
        return np.full(enough.shape, np.nan)
    stand_ins = np.arange(blocks.shape[1]).reshape(-1, *[1] * (blocks.ndim - 2))
    return np.where(enough, function(np.where(enough[:, None], blocks, stand_ins), axis=1), np.nan)


def _spread(function: Function, blocks: Any, ddof: int = 1) -> Any:
    return _unless_few(partial(function, ddof=ddof), blocks, ddof + 1)


def _first(blocks: Any, axis: int) -> Any:
    return np.take_along_axis(blocks, np.argmax(~np.isnan(blocks), axis=axis, keepdims=True), axis)[:, 0]


# Of groups of one size, which lie along the first axis and have their rows along the second. NaN is skipped.
REDUCTIONS: dict[str, Function] = {
    "count": _count,
    "first": lambda blocks: _unless_few(_first, blocks),
    "last": lambda blocks: _unless_few(_first, blocks[:, ::-1]),
    "max": lambda blocks: _unless_few(np.nanmax, blocks),
    "mean": lambda blocks: _unless_few(np.nanmean, blocks),
    "median": lambda blocks: _unless_few(np.nanmedian, blocks),
    "min": lambda blocks: _unless_few(np.nanmin, blocks),
    "prod": lambda blocks: np.nanprod(blocks, axis=1),
    "std": partial(_spread, np.nanstd),
    "sum": lambda blocks: np.nansum(blocks, axis=1),
    "var": partial(_spread, np.nanvar),
}
_RUNNING: dict[str, Function] = {"cumprod": np.nancumprod, "cumsum": np.nancumsum}


class TracedGroups:
    """`rows` is pandas' own grouping of a Series of the numbers of the rows."""

    def __init__(self, data: TracedPandas, rows: Any, is_resampled: bool) -> None:
        self._data, self._rows, self._is_resampled = data, rows, is_resampled
        firsts = rows.min()
        self._labels = firsts.index
        # A group is known by its first row. It may be empty, and a row whose key is missing is in none.
        self._groups = np.full(len(data), -1)
        filled, own = np.flatnonzero(firsts.notna()), rows.transform("min")
        first_rows, members = own.dropna().to_numpy(np.intp), rows.obj.to_numpy()[own.notna().to_numpy()]
        self._groups[firsts.to_numpy()[filled].astype(np.intp)] = filled
        self._groups[members] = self._groups[first_rows]

    def _by_size(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The groups of each size, and the matrix of their rows."""
        rows = np.argsort(self._groups, kind="stable")[np.count_nonzero(self._groups < 0) :]
        sizes = np.bincount(self._groups[rows], minlength=len(self._labels))
        starts = np.cumsum(sizes) - sizes
        for size in np.unique(sizes):
            groups = np.flatnonzero(sizes == size)
            yield groups, rows[starts[groups, None] + np.arange(size)]

    def _floats(self, name: str) -> Any:
        if self._data.dtype.kind != "f" and name not in ("count", "mean", "median", "std", "sum", "var"):
            refuse(f"{name} of groups of integers or booleans")
        return self._data.values.astype(float)

    def _reduced(self, name: str, *args: Any, **kwargs: Any) -> Any:
        if (args or kwargs) and (name not in ("std", "var") or kwargs.keys() - {"ddof"} or len(args) > 1):
            refuse(f"{name} of groups, with these arguments,")
        values = self._floats(name)
        result = np.zeros((len(self._labels), *values.shape[1:]), like=values)
        for groups, rows in self._by_size():
            result[groups] = REDUCTIONS[name](values[rows], *args, **kwargs)
        return result.astype(int) if name == "count" or (name == "sum" and self._data.dtype.kind != "f") else result

    def _running(self, name: str, *args: Any, **kwargs: Any) -> TracedPandas:
        if args or kwargs:
            refuse(f"{name} of groups, with arguments,")
        values = self._floats(name)
        result = np.full(values.shape, np.nan, like=values)
        for _, rows in self._by_size():
            result[rows] = np.where(np.isnan(values[rows]), np.nan, _RUNNING[name](values[rows], axis=1))
        return self._data._like(result)

    def _at_rows(self, values: Any, rows: np.ndarray) -> TracedPandas:
        """-1 stands for NaN."""
        is_missing = (rows < 0).reshape(-1, *[1] * (values.ndim - 1))
        return self._data._like(np.where(is_missing, np.nan, values[rows]) if is_missing.any() else values[rows])

    def _shift(self, periods: int = 1) -> TracedPandas:
        return self._at_rows(self._floats("shift"), self._rows.shift(int(periods)).fillna(-1).to_numpy(np.intp))

    def _diff(self, periods: int = 1) -> Any:
        return self._data - self._shift(periods)

    def agg(self, func: Any, *args: Any, **kwargs: Any) -> TracedPandas:
        if callable(func) and self._data.ndim == 1:
            parts = [func(self._data.iloc[self._groups == k], *args, **kwargs) for k in range(len(self._labels))]
            if any(map(np.ndim, parts)) or len(np.unique(self._groups[self._groups >= 0])) < len(parts):
                refuse("a function of groups that are empty, or one that gives more than a number,")
            values = np.array(parts, like=self._data.values)
        elif isinstance(func, str) and func in REDUCTIONS:
            values = self._reduced(func, *args, **kwargs)
        else:
            refuse(f"the aggregation {func!r}")
        return TracedPandas(values, [self._labels, *self._data.axes[1:]], self._data._name)

    aggregate = apply = agg

    def transform(self, func: Any, *args: Any, **kwargs: Any) -> TracedPandas:
        if not isinstance(func, str) or func not in REDUCTIONS:
            refuse(f"the transformation {func!r}")
        return self._at_rows(self._reduced(func, *args, **kwargs), self._groups)

    def __iter__(self) -> Iterator[tuple[Any, Traced]]:
        return ((label, self._data.iloc[rows.to_numpy()]) for label, rows in self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, columns: Any) -> TracedGroups:
        if self._data.ndim == 1:
            refuse("a column of the groups of a Series")
        return TracedGroups(self._data[columns], self._rows, self._is_resampled)  # type: ignore[arg-type]

    def __getattr__(self, name: str) -> Any:
        if name in REDUCTIONS:
            return partial(self.agg, name)
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _RUNNING and not self._is_resampled:
            return partial(self._running, name)
        if name in ("diff", "shift") and not self._is_resampled:
            return getattr(self, f"_{name}")
        if name in ("groups", "indices", "ngroups"):
            return getattr(self._rows, name)
        if self._data.ndim == 2 and not hasattr(self._rows, name) and name in self._data:
            return self[name]
        refuse(f"{name} of groups")


def row_numbers(data: TracedPandas) -> Any:
    return sys.modules["pandas"].Series(np.arange(len(data)), data.index)


def plain_key(data: Any, key: Any) -> Any:
    """Traced integers and booleans are guarded."""
    if type(key) is list:
        return [plain_key(data, part) for part in key]
    is_column = (
        type(data) is TracedPandas and data.ndim == 2 and np.isscalar(name := getattr(key, "key", key)) and name in data
    )
    if is_column or carries_derivative(key):
        refuse("grouping by traced floats")
    return as_pandas(key) if has_labels(key) else concrete(key)


def groupby(data: TracedPandas, by: Any = None, *, level: Any = None, **options: Any) -> TracedGroups:
    for name in options.keys() - {"dropna", "group_keys", "observed", "sort"}:
        refuse(f"the keyword {name} of groupby")
    return TracedGroups(
        data, row_numbers(data).groupby(plain_key(data, by), level=level, **options), is_resampled=False
    )


def resample(data: TracedPandas, rule: Any, **options: Any) -> TracedGroups:
    for name in options.keys() - {"closed", "label", "offset", "origin"}:
        refuse(f"the keyword {name} of resample")
    if not data.index.is_monotonic_increasing:
        refuse("resample of an index that is not sorted")
    return TracedGroups(data, row_numbers(data).resample(rule, **options), is_resampled=True)


TracedPandas.groupby, TracedPandas.resample = groupby, resample  # type: ignore[attr-defined]
