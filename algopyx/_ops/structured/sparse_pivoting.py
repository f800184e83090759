"""SuperLU, for the sparse matrices that need row swaps. The kernels of `sparse_lu.pyx` call these functions.

The size of such factors depends on the entries, so they cannot be an array on a tape. The tape holds a digest of the
matrix, by which any thread finds them here. Factors that are gone, as after loading a file, are computed again.
"""

import hashlib
import os
import threading
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np

from algopyx._kernels.structured.sparse_triangular import substitute_in_place

_SINGULAR, _OUT_OF_BOUNDS = 2, 5  # as in `_kernels/linalg/failures.pxd`
_MOST_BYTES = 1 << 27  # besides the latest few
_ALWAYS_KEPT = 4
_OVERHEAD = 2000  # bytes


class Pivoted(NamedTuple):
    """Row `rows[i]` and column `columns[j]` of L U hold entry (i, j).

    The factors are copied out of SuperLU's object, whose memory belongs to the thread that made it.
    """

    lower: tuple[Any, ...]  # in compressed columns: entries, indices and starts, all floats
    upper: tuple[Any, ...]
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, lu: Any) -> "Pivoted":
        lower, upper = (
            tuple(np.array(part, float) for part in (t.data[: t.nnz], t.indices[: t.nnz], t.indptr))
            for t in (lu.L, lu.U)
        )
        return cls(lower, upper, np.array(lu.perm_r), np.array(lu.perm_c))

    @property
    def nbytes(self) -> int:
        return _OVERHEAD + sum(array.nbytes for array in (*self.lower, *self.upper, self.rows, self.columns))

    def steps(self, transpose: bool) -> tuple[np.ndarray, list[tuple[tuple[Any, ...], bool]], np.ndarray]:
        """Where each row of B goes, the triangles in turn, and where each row of X is then.

        Each comes with whether it is a lower one, if its compressed columns are read as rows.
        """
        if transpose:
            return self.columns, [(self.upper, True), (self.lower, False)], self.rows
        return self.rows, [(self.lower, False), (self.upper, True)], self.columns


class _Recent:
    """The factors that were used last."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._factors: OrderedDict[bytes, Pivoted] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, key: bytes) -> Pivoted | None:
        with self._lock:
            if key in self._factors:
                self._factors.move_to_end(key)
            return self._factors.get(key)

    def add(self, key: bytes, factors: Pivoted) -> None:
        with self._lock:
            if self._factors.setdefault(key, factors) is factors:
                self._bytes += factors.nbytes
            while self._bytes > _MOST_BYTES and len(self._factors) > _ALWAYS_KEPT:
                self._bytes -= self._factors.popitem(last=False)[1].nbytes


_recent = _Recent()
os.register_at_fork(after_in_child=_recent.clear)  # another thread may have held the lock


def _digest(*arrays: np.ndarray) -> np.ndarray:
    """Four integers of 48 bits, as floats."""
    hashed = hashlib.sha256(str([array.size for array in arrays]).encode())
    for array in arrays:
        hashed.update(array.data)
    return (np.frombuffer(hashed.digest(), "<u8") >> 16).astype(float)


def _factors(entries: np.ndarray, indices: np.ndarray, starts: np.ndarray, key: bytes) -> Pivoted | int:
    """Those of the transpose, as in `spsolve`, so the pivots are SciPy's. Or the code of a failure."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    if (factors := _recent.get(key)) is not None:
        return factors
    n = starts.size - 1
    is_ordered = starts[0] == 0 and starts[-1] == entries.size < 2**31 and np.all(starts[1:] >= starts[:-1])
    if not is_ordered or not np.all((indices >= 0) & (indices < n)):
        return _OUT_OF_BOUNDS
    try:
        factors = Pivoted.of(splu(csc_array((entries, indices.astype(np.intc), starts.astype(np.intc)), (n, n))))
    except RuntimeError as error:
        if "malloc" in str(error).lower():
            raise MemoryError(str(error)) from None
        return _SINGULAR
    _recent.add(key, factors)
    return factors


def factor(entries: np.ndarray, indices: np.ndarray, starts: np.ndarray) -> tuple[int, np.ndarray | None]:
    """The code of a failure or zero, and the digest."""
    digest = _digest(entries, indices, starts)
    factors = _factors(entries, indices, starts, digest.tobytes())
    return (factors, None) if isinstance(factors, int) else (0, digest)


def solve(
    entries: np.ndarray, indices: np.ndarray, starts: np.ndarray, key: bytes, b: np.ndarray, transpose: bool
) -> tuple[int, np.ndarray | None]:
    """The code of a failure or zero, and the solution."""
    factors = _recent.get(key)
    if factors is None or factors.rows.size != len(b):  # what a file gave as the key is not trusted with new factors
        found = _factors(entries, indices, starts, _digest(entries, indices, starts).tobytes())
        if isinstance(found, int):
            return found, None
        factors = found
    targets, triangles, sources = factors.steps(not transpose)
    x = np.empty_like(b)
    x[targets] = b
    for (values, numbers, firsts), lower in triangles:
        if code := substitute_in_place(values, numbers, firsts, x, lower, transpose):
            return code, None
    return 0, x[sources]
