"""Which sums of columns, and of rows, give away every entry of a sparse matrix (Curtis, Powell and Reid, 1974).

Columns that share no row get one colour, and one sweep gives them all. A dense row would make every column
differ, so such rows are found the other way: in reverse for a Jacobian, and by symmetry for a Hessian.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from algopyx._drivers.dense import REVERSE_COST
from algopyx._drivers.directions import HESSIAN_COLUMN, JACOBIAN_COLUMN, JACOBIAN_ROW
from algopyx._drivers.sparsity.sets import colour_rows
from algopyx._recordings.jobs import Job

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Colouring(NamedTuple):
    """Seed c of the job is 1 where `colours` is c. Each gives a result with `size` entries."""

    job: Job
    colours: np.ndarray
    size: int

    @property
    def sweeps(self) -> int:
        return int(self.colours.max(initial=-1)) + 1

    def entries(self, which: slice) -> tuple[tuple, float]:
        """The non-zeros of some seeds, as `Groups.run` takes them."""
        (members,) = np.nonzero((self.colours >= which.start) & (self.colours < which.stop))
        return (self.colours[members] - which.start, members), 1.0


class Compression(NamedTuple):
    """With all the results end to end, stored entry k of the matrix is their entry `sources[k]`."""

    colourings: list[Colouring]
    sources: np.ndarray


def _densest(counts: np.ndarray, own_cost: float, other_cost: float) -> tuple[float, np.ndarray]:
    """The lines that are best given a sweep each, the other way, and about what all the sweeps then cost."""
    descending = np.append(np.sort(counts)[::-1], 0)
    costs = own_cost * descending + other_cost * np.arange(len(descending))
    best = costs.argmin()
    return costs[best], counts > descending[best]


def _coloured(seeded: np.ndarray, read: np.ndarray, chosen: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Colours such that the chosen entries, which are in the lines `seeded` and `read`, are each alone in a sum."""
    from scipy.sparse import csr_array

    return colour_rows(csr_array((chosen[chosen], (seeded[chosen], read[chosen])), shape=shape))


def _coordinates(pattern: csr_array) -> tuple[np.ndarray, np.ndarray]:
    return np.repeat(np.arange(pattern.shape[0], dtype=np.intc), np.diff(pattern.indptr)), pattern.indices


def compress_jacobian(pattern: csr_array) -> Compression:
    (m, n), (rows, columns) = pattern.shape, _coordinates(pattern)
    forward_cost, dense_rows = _densest(np.diff(pattern.indptr), 1.0, REVERSE_COST)
    reverse_cost, dense_columns = _densest(np.bincount(columns, minlength=n), REVERSE_COST, 1.0)
    forward = ~dense_rows[rows] if forward_cost <= reverse_cost else dense_columns[columns]
    by_column = Colouring(JACOBIAN_COLUMN, _coloured(columns, rows, forward, (n, m)), m)
    by_row = Colouring(JACOBIAN_ROW, _coloured(rows, columns, ~forward, (m, n)), n)
    sources = np.where(
        forward, by_column.colours[columns] * m + rows, by_column.sweeps * m + by_row.colours[rows] * n + columns
    )
    return Compression([colouring for colouring in (by_column, by_row) if colouring.sweeps], sources)


def compress_hessian(pattern: csr_array) -> Compression:
    """An entry and its mirror image have one source, so the matrix is exactly symmetric."""
    n, (rows, columns) = pattern.shape[0], _coordinates(pattern)
    dense = _densest(np.diff(pattern.indptr), 1.0, 1.0)[1]
    colours = _coloured(rows, columns, ~dense[rows] & ~dense[columns], (n, n))
    if dense.any():
        colours[dense] = (colours.max() + 1 + _coloured(rows, columns, dense[rows], (n, n)))[dense]
    mirrored = np.where(dense[rows] == dense[columns], rows > columns, dense[rows])
    sources = colours[np.where(mirrored, rows, columns)] * n + np.where(mirrored, columns, rows)
    return Compression([Colouring(HESSIAN_COLUMN, colours, n)] if len(sources) else [], sources)
