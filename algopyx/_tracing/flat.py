"""The `flat` attribute of a traced array."""

from collections.abc import Iterator

import numpy as np

from algopyx._tracing.convert import as_array, concrete
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike, DTypeLike, Index


class Flat:
    """Reads and writes an array as if it were a vector in C order."""

    def __init__(self, base: Traced) -> None:
        self.base = base
        self.index = 0

    def __len__(self) -> int:
        return self.base.size

    def __iter__(self) -> Iterator[Traced]:
        return self

    def __next__(self) -> Traced:
        if self.index == len(self):
            raise StopIteration
        self.index += 1
        return self[self.index - 1]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return self.copy().__array__(dtype)

    @property
    def coords(self) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(self.index % len(self), self.base.shape))) if len(self) else ()

    def copy(self) -> Traced:
        return self.base.flatten()

    def _coordinates(self, key: Index) -> tuple[ArrayLike, ...]:
        if type(key) is int and 0 <= key < len(self):
            return np.unravel_index(key, self.base.shape)
        numbers = np.arange(len(self))[concrete(key)]
        return np.unravel_index(numbers, self.base.shape or (1,))

    def __getitem__(self, key: Index) -> Traced:
        if type(key) is int and 0 <= key < len(self):
            return self.base[self._coordinates(key)]
        return self.base.ravel()[key].copy()

    def __setitem__(self, key: Index, operand: ArrayLike) -> None:
        """Unlike an array's, this assignment repeats a value that is too short, and cuts one that is too long."""
        coordinates, values = self._coordinates(key), as_array(operand).ravel()
        shape = np.shape(coordinates[0]) if coordinates else ()
        if values.size:
            target = self.base if len(coordinates) == self.base.ndim else self.base[None]
            target[coordinates] = values[np.arange(np.prod(shape, dtype=int)).reshape(shape) % values.size]
