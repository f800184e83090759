# What the banded kernels share. Entry (k, j) of `bands` is entry (j + k - above, j) of the matrix, as in SciPy.
from algopyx._kernels.blas.blas cimport copy
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, transposed
from algopyx._kernels.kernel cimport i64

cdef enum:
    COLUMNS_AT_ONCE = 16  # `_ops/structured/banded.py` leaves scratch for as many right-hand sides

# Overwrites each row of x, which is a right-hand side, with its solution.
ctypedef void (*Solver)(const void* system, Matrix x) noexcept nogil


cdef inline void copy_bands(Matrix target, Matrix bands, i64 above) noexcept nogil:
    """With zeros in the unused corners. The rows or the columns of `target` are contiguous."""
    cdef i64 n = bands.columns, k, j
    if target.across == 1:
        copy(target, bands)
    else:
        copy(transposed(target), transposed(bands))
    for k in range(bands.rows):
        for j in range(min(above - k, n)):
            entry(target, k, j)[0] = 0.0
        for j in range(max(n + above - k, 0), n):
            entry(target, k, j)[0] = 0.0


cdef inline double* in_c_order(Matrix m, double* room) noexcept nogil:
    """The entries of m, which are copied to `room` unless they lie in C order already."""
    if m.across == 1 and (m.down == m.columns or m.rows == 1):
        return m.at
    copy(row_major(room, m.rows, m.columns), m)
    return room


cdef inline void solve_by_columns(Solver solver, const void* system, Matrix x, Matrix b, double* room) noexcept nogil:
    """x is C-ordered, and LAPACK wants each of its columns contiguous."""
    cdef i64 n = b.rows, left = 0
    cdef Matrix part
    if b.columns == 1:
        copy(row_major(x.at, 1, n), transposed(b))
        solver(system, row_major(x.at, 1, n))
        return
    while left < b.columns:
        part = row_major(room, min(b.columns - left, <i64>COLUMNS_AT_ONCE), n)
        copy(part, transposed(block(b, 0, left, n, part.rows)))
        solver(system, part)
        copy(block(x, 0, left, n, part.rows), transposed(part))
        left += part.rows
