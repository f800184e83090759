"""The banded systems of interpolation, given row by row."""

import numpy as np

from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._scipy.linalg.banded import solve_with_bands
from algopyx._scipy.rehearsal import folded, require
from algopyx._tape.value import Value


def solve_rows(columns: Value, entries: Value, sides: Value, reach: int) -> Value:
    """Row i of the matrix has entries[k, i] in column columns[k, i], at most `reach` from the diagonal."""
    n = sides.shape[0]
    bands_down = np.arange(float(n)) - columns
    require(folded(bands_down * bands_down <= float(reach**2), columns), "the collocation matrix is singular")
    places = folded((bands_down + float(reach)) * float(n) + columns, columns)
    bands = scatter_add(entries.reshape((entries.size,)), places.reshape((places.size,)), (2 * reach + 1) * n)
    bands = folded(bands.reshape((2 * reach + 1, n)), columns, entries)
    return solve_with_bands(bands, reach, as_rows(sides, 0)).reshape(sides.shape)


def solve_cyclic(entries: Value, sides: Value, below: int) -> Value:
    """Row i has entries[k, i] in column i + k - below, modulo the order.

    Numbered from both ends in turn, the unknowns make an ordinary band of twice the width.
    """
    count, n = entries.shape
    rows = np.arange(n)
    position = np.minimum(2 * rows, 2 * (n - rows) - 1)
    order = np.argsort(position)
    columns = position[(order + np.arange(count)[:, None] - below) % n]
    reordered = folded(gather(entries, order), entries)
    unknowns = solve_rows(sides.lift(columns), reordered, gather(sides, order, 0), int(abs(columns - rows).max()))
    return gather(unknowns, position, 0)
