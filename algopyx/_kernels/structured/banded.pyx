"""Banded systems: general, positive definite and triangular ones.

Packed factors are LAPACK's own arrays, end to end. Those of an elimination have one more row, with the pivots.
"""

from libc.string cimport memset

from algopyx._kernels.blas.blas cimport all_finite, copy, lapack_int
from algopyx._kernels.blas.lapack_banded cimport gbtrf, gbtrs, gttrf, gttrs, pbtrf, pbtrs, pttrf, pttrs, tbsv
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, transposed
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport BAD_PIVOT, NOT_FINITE, NOT_POSITIVE_DEFINITE, SINGULAR
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.structured.bands cimport copy_bands, in_c_order, solve_by_columns

cdef struct System:
    Matrix columns  # the factors, as the shim takes them
    lapack_int* pivots
    i64 below
    bint transpose


cdef inline bint is_tridiagonal(i64 count, i64 below) noexcept nogil:
    return count == 3 and below == 1


cdef int eliminate(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 count = m[1].rows, n = m[1].columns, above = options[0], below = count - 1 - above, j
    cdef Matrix columns = row_major(m[0].at, n, count + below)
    cdef lapack_int* pivots = <lapack_int*>scratch
    cdef double* last_row = entry(m[0], count + below, 0)
    if is_tridiagonal(count, below):
        memset(m[0].at, 0, n * sizeof(double))
        m[0].at[2 * n - 1] = m[0].at[4 * n - 1] = 0.0
        copy(block(m[0], 1, 0, 1, n - 1), block(m[1], 0, 1, 1, n - 1))
        copy(block(m[0], 2, 0, 1, n), block(m[1], 1, 0, 1, n))
        copy(block(m[0], 3, 0, 1, n - 1), block(m[1], 2, 0, 1, n - 1))
    else:
        memset(m[0].at, 0, n * columns.columns * sizeof(double))
        copy_bands(block(transposed(columns), below, 0, count, n), m[1], above)
    if not all_finite(m[0].at, n * columns.columns):
        return NOT_FINITE
    if not (gttrf(m[0].at, n, pivots) if is_tridiagonal(count, below) else gbtrf(columns, below, pivots)):
        return SINGULAR
    for j in range(n):
        last_row[j] = pivots[j]
    return 0


cdef bint read_pivots(lapack_int* pivots, const double* stored, int n, int below) noexcept nogil:
    """Whether each names a row within the band, counting from one. LAPACK trusts them."""
    cdef int j, strays = 0, inside
    for j in range(n):
        inside = (stored[j] >= j + 1) & (stored[j] <= min(j + 1 + below, n))
        pivots[j] = <int>(stored[j] if inside else 0.0)
        strays |= not inside
    return not strays


cdef void substitute_eliminated(const void* data, Matrix x) noexcept nogil:
    cdef const System* system = <const System*>data
    if is_tridiagonal(system.columns.columns - system.below, system.below):
        gttrs(system.columns.at, system.pivots, x, system.transpose)
    else:
        gbtrs(system.columns, system.below, system.pivots, x, system.transpose)


cdef int solve_general(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 n = m[3].columns, height = m[3].rows - 1
    cdef double* factors = in_c_order(m[3], scratch + n)
    cdef System system = System(row_major(factors, n, height), <lapack_int*>scratch, height - m[1].rows, options[0])
    if not read_pivots(system.pivots, factors + n * height, n, system.below):
        return BAD_PIVOT
    solve_by_columns(substitute_eliminated, &system, m[0], m[2], scratch + n * (height + 2))
    return 0


cdef int factor_positive(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """L D Lᵀ of a tridiagonal matrix, and L Lᵀ of any other."""
    cdef i64 count = m[1].rows, n = m[1].columns
    cdef Matrix columns = row_major(m[0].at, n, count)
    copy_bands(m[0] if count == 2 else transposed(columns), m[1], 0)
    if not all_finite(m[0].at, n * count):
        return NOT_FINITE
    return 0 if (pttrf(m[0].at, n) if count == 2 else pbtrf(columns)) else NOT_POSITIVE_DEFINITE


cdef void substitute_positive(const void* data, Matrix x) noexcept nogil:
    cdef const Matrix* columns = <const Matrix*>data
    if columns.columns == 2:
        pttrs(columns.at, x)
    else:
        pbtrs(columns[0], x)


cdef int solve_positive(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef Matrix columns = row_major(in_c_order(m[3], scratch), m[3].columns, m[3].rows)
    solve_by_columns(substitute_positive, &columns, m[0], m[2], scratch + columns.rows * columns.columns)
    return 0


cdef void feed_back(Matrix x, const double* taps, i64 count) noexcept nogil:
    """x[i] -= Σ taps[k] x[i - k] over 0 < k < count. The nearest row comes last, since each step waits for it."""
    cdef double* row = x.at
    cdef const double* earlier
    cdef double latest = row[0], rest, tap
    cdef i64 i, j, k
    for i in range(1, x.rows):
        row += x.down
        if x.columns == 1:
            rest = row[0]
            for k in range(min(i, count - 1), 1, -1):
                rest -= taps[k] * row[-k * x.down]
            row[0] = latest = rest - taps[1] * latest
            continue
        for k in range(min(i, count - 1), 0, -1):
            tap, earlier = taps[k], row - k * x.down
            for j in range(x.columns):
                row[j] -= tap * earlier[j]


cdef void substitute_triangular(const void* data, Matrix x) noexcept nogil:
    tbsv((<const System*>data).columns, x, (<const System*>data).transpose)


cdef int solve_triangular(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """A filter's bands are a broadcast of its taps, which LAPACK could only take written out."""
    cdef i64 count = m[1].rows, n = m[1].columns
    cdef Matrix x = m[0]
    cdef System system
    if m[1].across == 0 and count > 1 and m[1].at[0] == 1.0:
        copy(x, m[2])
        if options[0]:
            x.at, x.down = entry(x, n - 1, 0), -x.down
        feed_back(x, in_c_order(transposed(block(m[1], 0, 0, count, 1)), scratch), count)
    else:
        system = System(row_major(in_c_order(transposed(m[1]), scratch), n, count), NULL, count - 1, options[0])
        solve_by_columns(substitute_triangular, &system, x, m[2], scratch + n * count)
    return 0


cdef int factor_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(eliminate, spec, operands, scratch)


cdef int solve_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve_general, spec, operands, scratch)


cdef int factor_positive_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(factor_positive, spec, operands, scratch)


cdef int solve_positive_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve_positive, spec, operands, scratch)


cdef int solve_triangular_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve_triangular, spec, operands, scratch)


FACTOR_BANDED = export(factor_banded)
SOLVE_BANDED = export(solve_banded)
FACTOR_POSITIVE_BANDED = export(factor_positive_banded)
SOLVE_POSITIVE_BANDED = export(solve_positive_banded)
SOLVE_TRIANGULAR_BANDED = export(solve_triangular_banded)
