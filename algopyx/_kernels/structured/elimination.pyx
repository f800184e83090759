"""Where elimination without row swaps fills a symmetric pattern, which is given in compressed rows.

The elimination tree and its row subtrees are those of Liu, "The role of elimination trees in sparse factorization".
"""

from cpython.exc cimport PyErr_CheckSignals

from algopyx._kernels.kernel cimport i64

import numpy as np


def elimination_tree(const i64[::1] indices, const i64[::1] starts):
    """The parent of each column: the first row below the diagonal that it has in the factor, or else n."""
    cdef i64 n = starts.shape[0] - 1, i, k, j, above
    tree = np.full(n, n, np.int64)
    cdef i64[::1] parents = tree, ancestors = tree.copy()
    for i in range(n):
        for k in range(starts[i], starts[i + 1]):
            j = indices[k]
            while j < i:
                above, ancestors[j] = ancestors[j], i
                if above == n:
                    parents[j] = i
                j = above
    return tree


def postorder(const i64[::1] parents):
    """A new number for each column, by which every subtree is a run that ends with its root."""
    cdef i64 n = parents.shape[0], j
    result = np.empty(n, np.int64)
    cdef i64[::1] numbers = result, sizes = np.ones(n + 1, np.int64), ends = np.full(n + 1, n, np.int64)
    for j in range(n):
        sizes[parents[j]] += sizes[j]
    for j in reversed(range(n)):
        numbers[j] = ends[j] = ends[parents[j]] - 1
        ends[parents[j]] -= sizes[j]
    return result


def fill_columns(
    const i64[::1] indices, const i64[::1] starts, const i64[::1] parents, i64[::1] cursors, i64[::1] rows=None
):
    """Advances the cursor of each column once for each of its rows in the factor, and lists the row there.

    A negative cursor skips its column. Without `rows`, this only counts.
    """
    cdef i64 n = parents.shape[0], i, k, j
    cdef i64[::1] last_row = np.full(n, -1, np.int64)
    cdef bint lists = rows is not None
    for i in range(n):
        PyErr_CheckSignals()
        for k in range(starts[i], starts[i + 1] + 1):
            j = indices[k] if k < starts[i + 1] else i
            while j <= i and last_row[j] != i:
                last_row[j] = i
                if cursors[j] >= 0:
                    if lists:
                        rows[cursors[j]] = i
                    cursors[j] += 1
                j = parents[j]
