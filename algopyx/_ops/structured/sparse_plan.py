"""What the factorization of a sparse matrix needs to know of its pattern: an order, and where the factors fill in."""

from typing import Any, NamedTuple

import numpy as np

from algopyx._kernels.structured.elimination import elimination_tree, fill_columns, postorder
from algopyx._kernels.structured.sparse_lu import WIDEST_PANEL


class Plan(NamedTuple):
    """`_kernels/structured/sparse_lu.pyx` describes the layout."""

    places: np.ndarray  # of the entries, in L or behind it in Uᵀ
    panels: np.ndarray
    size: int  # of L


def plan_for(indices: np.ndarray, starts: np.ndarray) -> Plan:
    """For a square matrix in compressed rows, whose indices are in bounds."""
    n = len(starts) - 1
    rows, columns = np.repeat(np.arange(n), np.diff(starts)), indices
    numbers = _minimum_degree(_both_ways(rows, columns, n))
    numbers = postorder(elimination_tree(*_compressed(numbers[rows], numbers[columns], n)))[numbers]
    rows, columns = numbers[rows], numbers[columns]
    firsts, heights, listed = _panels(*_compressed(rows, columns, n))
    starts, sizes = np.append(0, np.cumsum(heights)), heights * np.diff(firsts)
    row, column = np.maximum(rows, columns), np.minimum(rows, columns)
    panel = np.repeat(np.arange(heights.size), np.diff(firsts))[column]
    position = np.searchsorted(np.repeat(np.arange(heights.size), heights) * n + listed, panel * n + row)
    places = (np.cumsum(sizes) - sizes - starts[:-1])[panel] + (column - firsts[panel]) * heights[panel] + position
    panels = np.concatenate([[heights.size], np.argsort(numbers), firsts, starts, listed])
    return Plan(places + sizes.sum() * (rows < columns), panels, int(sizes.sum()))


def _both_ways(rows: np.ndarray, columns: np.ndarray, n: int) -> Any:
    """Positive on the pattern of A + Aᵀ."""
    from scipy.sparse import csr_array

    matrix = csr_array((np.ones(rows.size), (rows, columns)), (n, n))
    return matrix + matrix.T


def _compressed(rows: np.ndarray, columns: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    pattern = _both_ways(rows, columns, n)
    return pattern.indices.astype(np.int64), pattern.indptr.astype(np.int64)


def _minimum_degree(pattern: Any) -> np.ndarray:
    """A new number for each row. SuperLU tells its order only with a factorization, so it gets one that drops all.

    Nearly full rows come last in any good order, and would make the search quadratic.
    """
    from scipy.sparse import csc_array, identity
    from scipy.sparse.linalg import spilu

    n = pattern.shape[0]
    is_full = np.diff(pattern.indptr) > 16 + 10 * np.sqrt(n)
    kept, numbers = np.flatnonzero(~is_full), np.empty(n, np.int64)
    numbers[is_full] = np.arange(kept.size, n)
    if kept.size:
        part = pattern[kept][:, kept] if is_full.any() else pattern
        part = part + identity(kept.size, format="csr") * (1e3 * (1.0 + part.sum()))
        matrix = csc_array((part.data, part.indices.astype(np.intc), part.indptr.astype(np.intc)), part.shape)
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        numbers[kept] = spilu(matrix, drop_tol=1.0, drop_rule="basic", relax=1, panel_size=1, **options).perm_c
    return numbers


def _panels(indices: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first column of each panel and n, the number of rows of each, and all their rows."""
    parents = elimination_tree(indices, starts)
    n, columns, counts = parents.size, np.arange(parents.size), np.zeros_like(parents)
    fill_columns(indices, starts, parents, counts)
    continues = np.append(False, (parents[:-1] == columns[1:]) & (counts[:-1] == counts[1:] + 1))
    firsts = np.flatnonzero((columns - np.maximum.accumulate(np.where(continues, 0, columns))) % WIDEST_PANEL == 0)
    heights, cursors = counts[firsts], np.full(n, -1, np.int64)
    cursors[firsts], listed = np.cumsum(heights) - heights, np.empty(heights.sum(), np.int64)
    fill_columns(indices, starts, parents, cursors, listed)
    return np.append(firsts, n), heights, listed
