"""The banded and sparse kernels, on what only a file or another front could hand them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from checker import Case, check
from numpy.testing import assert_allclose, assert_array_equal
from row_operands import general

import algopyx as ax
from algopyx._ops.structured.banded import PackedBandedLU, SolveBanded
from algopyx._ops.structured.sparse import SparseProduct
from algopyx._tracing.convert import as_value, is_traced, wrap

STRAYS = [-1.0, 1e3, 2.0**32, 2.0**63, 1e300, -np.inf, np.nan]


def on_the_tape(primitive, *operands):
    return wrap(primitive(*map(as_value, operands)))


@pytest.mark.parametrize("transpose", [False, True])
def test_traced_entries_of_a_sparse_matrix(transpose):
    """With an empty row, and one that names a column twice."""
    indices, starts = np.array([2, 0, 2, 1, 3]), np.array([0, 3, 3, 4, 5, 5])

    def f(x):
        entries, dense = x[0], x[1:, : 5 if transpose else 4].T
        if is_traced(x):
            return on_the_tape(SparseProduct(4, transpose), entries, indices, starts, dense)
        matrix = scipy.sparse.csr_array((entries.copy(), indices, starts), (5, 4))
        return (matrix.T if transpose else matrix) @ dense

    check(Case("entries", f, general(3, 5)))


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("length", [2, 20])
def test_stray_indices_of_a_sparse_matrix(transpose, width, length):
    indices, starts, x = np.arange(3.0 * length) % 3, np.arange(4.0) * length, general(3, width)

    def f(x, indices, starts):
        return on_the_tape(SparseProduct(3, transpose), general(3 * length), indices, starts, x)

    tape = ax.trace(f, x, indices, starts)
    for stray in STRAYS:
        for k in range(4):
            with pytest.raises(IndexError):
                tape(x, indices, np.where(np.arange(4) == k, stray, starts))
        with pytest.raises(IndexError):
            tape(x, np.append(indices[1:], stray), starts)
    with pytest.raises(IndexError):
        tape(x, indices, starts[[0, 2, 1, 3]])


@pytest.mark.parametrize("count", [3, 4])
def test_stray_pivots(count):
    bands, b = general(count, 6), general(6, 1)
    factors = ax.trace(lambda x: on_the_tape(PackedBandedLU(1), x), bands)(bands)
    tape = ax.trace(lambda factors: on_the_tape(SolveBanded(1), bands, b, factors), factors)
    assert_allclose(tape(factors), scipy.linalg.solve_banded((count - 2, 1), bands, b))
    for column, stray in [(0, 0.0), (0, count), (3, 3.0), (5, 7.0), *((2, stray) for stray in STRAYS)]:
        forged = factors.copy()
        forged[-1, column] = stray
        with pytest.raises(IndexError):
            tape(forged)


def test_results_do_not_depend_on_the_threads():
    rng = np.random.default_rng(0)
    matrix = scipy.sparse.csr_array((rng.random(100_000), rng.integers(0, 2000, (2, 100_000))), (2000, 2000))

    def f(x):
        bands = np.sin(x.reshape(8, 1, 250) * np.arange(1, 6)[:, None])
        return np.sum((matrix @ x) ** 2) + np.sum(scipy.linalg.solve_banded((2, 2), bands, np.ones(250)))

    x, before, results = rng.random(2000), ax.get_num_threads(), []
    try:
        for threads in (1, 2, 5):
            ax.set_num_threads(threads)
            results.append(ax.trace(f, x).gradient(x))
    finally:
        ax.set_num_threads(before)
    assert_array_equal(results[1:], [results[0]] * 2)
