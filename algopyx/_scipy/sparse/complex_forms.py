"""Complex sparse matrices as real ones of twice the order: see `_ops/linalg/real_form.py`."""

from functools import partial
from typing import Any

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form
from algopyx._ops.structured.sparse_solve import SolveSparseTriangular
from algopyx._scipy.sparse.entries import row_of_each, with_data
from algopyx._scipy.sparse.memo import once_per_trace
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.complex.convert import as_pair
from algopyx._tracing.convert import as_value, concrete
from algopyx._tracing.pieces import taken


def real_form_arrays(matrix: Any) -> tuple[Value, np.ndarray, np.ndarray]:
    """The arrays of the matrix with a block [[a, -b], [b, a]] for each stored entry a + ib."""
    from scipy.sparse import bsr_array

    z, size = as_pair(matrix.data[: matrix.nnz]), 2 * matrix.shape[0]
    numbers = 1.0 + np.arange(z.size)[:, None, None] + z.size * np.array([[0, 2], [1, 0]])
    form = bsr_array(
        (numbers, concrete(matrix.indices)[: z.size], concrete(matrix.indptr)), (size, size), blocksize=(2, 2)
    ).tocsr()
    return taken(concatenate([z.real, z.imag, -z.imag]), form.data.astype(np.intp) - 1), form.indices, form.indptr


def _unit_triangles(lu: Any) -> tuple[Any, np.ndarray, list[list[int]]]:
    """For factors L D U: D, and the nodes of the real forms of Lᵀ and Uᵀ. The object is kept at its address."""
    upper = lu.U.tocsr()
    pivots = upper.diagonal()
    upper = with_data(upper, upper.data / pivots[row_of_each(upper.indptr)]).tocsc()
    return lu, pivots, [[as_value(array).node for array in real_form_arrays(t)] for t in (lu.L, upper)]


def solve_with_factors(lu: Any, b: Pair, transpose: bool, conjugate: bool) -> Pair:
    """With SuperLU's own complex object, whose triangles become constants of the tape."""
    _, pivots, (lower, upper) = once_per_trace(("complex SuperLU", id(lu)), partial(_unit_triangles, lu))

    def solved(nodes: list[int], z: Pair) -> Pair:
        system = SolveSparseTriangular(not transpose, nodes is upper, unit=True)
        return of_column_form(system(*(Value(z.real.graph, node) for node in nodes), column_form(z)))

    # The stored triangles are transposed, and transposing their real forms back conjugates them.
    flips = transpose == conjugate
    targets, first, second, sources = (
        (lu.perm_c, upper, lower, lu.perm_r) if transpose else (lu.perm_r, lower, upper, lu.perm_c)
    )
    x = (b.conj() if flips else b).map(lambda part: gather(part, np.argsort(targets), 0))
    x = solved(second, solved(first, x) * (1.0 / (pivots if transpose else pivots.conj()))[:, None])
    return (x.conj() if flips else x).map(lambda part: gather(part, np.array(sources), 0))
