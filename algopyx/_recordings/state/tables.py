"""pandas replaces a column without touching the old one's memory, or any place that a name in the code leads to."""

from operator import attrgetter
from typing import Any

import numpy as np

_MOST_COLUMNS = 256


class Table:
    """A DataFrame or a Series, and the arrays that held its columns. `blocks` is another object after any change."""

    blocks = property(attrgetter("_data._mgr.blocks"))

    def __init__(self, data: Any) -> None:
        self._data = data
        self._columns = self._current()

    def _current(self) -> dict[object, Any]:
        """The bare arrays: a Series that was kept would make pandas copy the user's data at the next write."""
        if self._data.ndim == 1:
            return {None: self._data._values}
        return {label: self._data._get_column_array(k) for k, label in enumerate(self._data.columns[:_MOST_COLUMNS])}

    def is_as_before(self, names: set[str]) -> bool:
        """In the columns that have one of the names, or in all the old ones if none has."""
        current, labels = self._current(), names & self._columns.keys() or self._columns.keys()
        return all(label not in current or _are_equal(self._columns[label], current[label]) for label in labels)


def _are_equal(old: Any, new: Any) -> bool:
    if type(old) is not np.ndarray or type(new) is not np.ndarray:
        return type(old) is type(new) and old.equals(new)
    return old.dtype.hasobject or new.dtype.hasobject or np.array_equal(old, new, equal_nan=True)
