"""`rolling` of a traced Series or DataFrame, over a fixed number of rows."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from algopyx._pandas.groups import REDUCTIONS
from algopyx._pandas.traced import TracedPandas, refuse


class TracedWindows:
    def __init__(self, data: TracedPandas, window: int, min_periods: int | None, center: bool) -> None:
        self._data, self._least = data, window if min_periods is None else min_periods
        ends = np.arange(len(data)) + ((window - 1) // 2 if center else 0)
        self._rows = ends[:, None] - np.arange(window)

    def _reduced(self, name: str, *args: Any, **kwargs: Any) -> TracedPandas:
        if args or kwargs.keys() - ({"ddof"} if name in ("std", "var") else set()):
            refuse(f"{name} of windows, with these arguments,")
        values: Any = self._data.values.astype(float)
        values = np.where(np.isfinite(values), values, np.nan)  # pandas skips infinities here too
        padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
        blocks = padded[np.where((self._rows < 0) | (self._rows >= len(values)), -1, self._rows)]
        enough = REDUCTIONS["count"](blocks) >= self._least
        return self._data._like(np.where(enough, REDUCTIONS[name](blocks, **kwargs), np.nan))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in ("max", "mean", "median", "min", "std", "sum", "var"):
            refuse(f"{name} of windows")
        return partial(self._reduced, name)


def rolling(
    data: TracedPandas, window: Any, min_periods: int | None = None, center: bool = False, *args: Any, **options: Any
) -> TracedWindows:
    if args or options or not isinstance(window, Integral) or int(window) < 1:
        refuse("rolling with more than a number of rows, min_periods and center")
    data._numbers().rolling(window, min_periods, center)  # which checks them
    return TracedWindows(data, int(window), min_periods, center)


TracedPandas.rolling = rolling  # type: ignore[attr-defined]
