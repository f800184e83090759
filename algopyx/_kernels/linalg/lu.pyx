"""Gaussian elimination. Packed factors are L and U in one matrix, above one more row with LAPACK's pivots."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_LN2, fabs, frexp, ldexp, log
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dgetrf

from algopyx._kernels.blas.blas cimport all_finite, copy, eliminate, fits_lapack, gemm, lapack_int, trsm
from algopyx._kernels.linalg.failures cimport BAD_PIVOT, NOT_FINITE, SINGULAR
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, set_identity, strided, transposed
from algopyx._kernels.blas.small cimport SMALL, factored_small, is_small, solved_small_lu
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool

cdef enum:
    LEAF = 8
    LONG_COLUMN = 14


cdef inline void swap_rows(Matrix m, i64 i, i64 k) noexcept nogil:
    cdef i64 j
    if i != k:
        for j in range(m.columns):
            entry(m, i, j)[0], entry(m, k, j)[0] = entry(m, k, j)[0], entry(m, i, j)[0]


cdef inline void eliminate_below(Matrix a, i64 k, i64 stop) noexcept nogil:
    """Leaves the multipliers in column k, and updates the columns up to `stop`."""
    cdef const double* pivot_row = a.at + k * a.down
    cdef double* row
    cdef double multiplier
    cdef i64 i, j
    for i in range(k + 1, a.rows):
        row = a.at + i * a.down
        row[k] = multiplier = row[k] / pivot_row[k]
        for j in range(k + 1, stop):
            row[j] -= multiplier * pivot_row[j]


cdef void factor_long_columns(Matrix a, double* pivots, i64 start, i64 stop, double* scratch) noexcept nogil:
    """Transposed, so that vectors run down the columns."""
    cdef i64 length = a.rows - start, count = stop - start, k
    cdef i64 places[LEAF]
    cdef Matrix columns = strided(scratch, count, length, (length + 7) // 8 * 8, 1)
    cdef Matrix leaf = block(a, start, start, length, count)
    for k in range(count):
        memset(entry(columns, k, columns.down - 8), 0, 8 * sizeof(double))
    copy(columns, transposed(leaf))
    eliminate(columns, places)
    for k in range(count):
        pivots[start + k] = start + places[k]
        swap_rows(row_major(a.at, a.rows, a.columns), start + k, start + places[k])
    copy(leaf, transposed(columns))


cdef void factor_columns(Matrix a, double* pivots, i64 start, i64 stop, double* scratch) noexcept nogil:
    """Factors these columns of a C-ordered matrix, from the diagonal down. Rows are swapped whole."""
    cdef i64 k, i, best, middle = start + ((stop - start) // 2 + LEAF - 1) // LEAF * LEAF
    cdef double largest
    cdef Matrix u
    if stop - start > LEAF:
        factor_columns(a, pivots, start, middle, scratch)
        u = block(a, start, middle, middle - start, stop - middle)
        trsm(block(a, start, start, u.rows, u.rows), u, True, True)
        gemm(
            block(a, middle, middle, a.rows - middle, u.columns), -1.0,
            block(a, middle, start, a.rows - middle, u.rows), u, True,
        )
        factor_columns(a, pivots, middle, stop, scratch)
        return
    if a.rows - start >= LONG_COLUMN:
        factor_long_columns(a, pivots, start, stop, scratch)
        return
    for k in range(start, stop):
        best, largest = k, 0.0
        for i in range(k, a.rows):
            if fabs(entry(a, i, k)[0]) > largest:
                best, largest = i, fabs(entry(a, i, k)[0])
        pivots[k] = best
        if largest:
            swap_rows(a, k, best)
            eliminate_below(a, k, stop)


cdef inline double negligible(i64 count) noexcept nogil:
    return 8 * count * DBL_EPSILON


cdef bint is_nearly_singular(Matrix a, i64 count) noexcept nogil:
    cdef double smallest = INFINITY, largest = 0.0
    cdef i64 k
    for k in range(count):
        smallest, largest = min(smallest, fabs(entry(a, k, k)[0])), max(largest, fabs(entry(a, k, k)[0]))
    return smallest <= negligible(count) * largest


cdef void factor_by_lapack(Matrix lu, double* pivots, Matrix a, double* scratch) noexcept nogil:
    cdef lapack_int rows = a.rows, columns = a.columns, info
    cdef lapack_int* swaps = <lapack_int*>(scratch + a.rows * a.columns)
    cdef Matrix by_columns = row_major(scratch, a.columns, a.rows)
    cdef i64 k
    copy(by_columns, transposed(a))
    cdef int held = hold_blas_pool(<double>a.rows * a.columns * min(a.rows, a.columns))
    dgetrf(&rows, &columns, scratch, &rows, swaps, &info)
    release_blas_pool(held)
    copy(lu, transposed(by_columns))
    for k in range(min(a.rows, a.columns)):
        pivots[k] = swaps[k] - 1


cdef int factor(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    if m[1].rows == m[1].columns and is_small(m[1].rows) and factored_small(m[0].at, m + 1, negligible(m[1].rows)):
        return 0
    cdef Matrix a = m[1], lu = block(m[0], 0, 0, a.rows, a.columns)
    cdef double* pivots = entry(m[0], a.rows, 0)
    cdef i64 count = min(a.rows, a.columns)
    copy(lu, a)
    if not all_finite(lu.at, a.rows * a.columns):
        return NOT_FINITE
    factor_columns(lu, pivots, 0, count, scratch)
    if a.columns > count:
        trsm(block(lu, 0, 0, count, count), block(lu, 0, count, count, a.columns - count), True, True)
        memset(pivots + count, 0, (a.columns - count) * sizeof(double))
    # Whether a pivot is exactly zero depends on the rounding, and NumPy's verdict is LAPACK's.
    if is_nearly_singular(lu, count) and fits_lapack(a.rows * a.columns):
        factor_by_lapack(lu, pivots, a, scratch)
    return 0


cdef inline int interchange(Matrix x, Matrix pivots, bint backwards) noexcept nogil:
    cdef i64 step, k
    cdef double pivot
    for step in range(pivots.columns):
        k = pivots.columns - 1 - step if backwards else step
        pivot = entry(pivots, 0, k)[0]
        if not 0.0 <= pivot < x.rows:
            return BAD_PIVOT
        swap_rows(x, k, <i64>pivot)
    return 0


cdef int solve_in_place(Matrix x, Matrix packed, bint transpose) noexcept nogil:
    cdef i64 n = x.rows, k
    cdef Matrix lu = block(packed, 0, 0, n, n), pivots = block(packed, n, 0, 1, n)
    for k in range(n):
        if entry(lu, k, k)[0] == 0.0:
            return SINGULAR
    if transpose:
        lu = transposed(lu)
    elif interchange(x, pivots, False):
        return BAD_PIVOT
    trsm(lu, x, True, not transpose)
    trsm(lu, x, False, transpose)
    return interchange(x, pivots, True) if transpose else 0


cdef int solve(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    if is_small(m[0].rows) and m[0].columns <= 2 * SMALL and solved_small_lu(m, m + 3, m + 2, options[0]):
        return 0
    copy(m[0], m[2])
    return solve_in_place(m[0], m[3], options[0])


cdef int invert(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    if is_small(m[0].rows) and solved_small_lu(m, m + 2, NULL, False):
        return 0
    set_identity(m[0])
    return solve_in_place(m[0], m[2], False)


cdef int order_rows(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 i
    for i in range(m[0].columns):
        m[0].at[i] = i
    return interchange(transposed(m[0]), m[1], False)


cdef struct Scaled:
    # mantissa × 2^exponent: a product that neither overflows nor underflows on its way
    double mantissa
    i64 exponent


cdef inline Scaled scaled(double x) noexcept nogil:
    cdef int exponent = 0
    if not 1e-140 < fabs(x) < 1e140:
        x = frexp(x, &exponent)
    return Scaled(x, exponent)


cdef inline Scaled times(Scaled a, Scaled b) noexcept nogil:
    cdef Scaled product = scaled(a.mantissa * b.mantissa)
    product.exponent += a.exponent + b.exponent
    return product


cdef inline double rounded(Scaled x) noexcept nogil:
    return ldexp(x.mantissa, <int>max(-4096, min(x.exponent, 4096))) if x.exponent else x.mantissa


cdef int multiply_pivots(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The determinant, or its sign and its logarithm."""
    cdef Matrix packed = m[1]
    cdef i64 n = packed.columns, k
    cdef Scaled product = Scaled(1.0, 0)
    for k in range(n):
        product = times(product, scaled(entry(packed, k, k)[0]))
        product.mantissa *= 1 - 2 * (entry(packed, n, k)[0] != k)
    if m[0].columns == 1:
        m[0].at[0] = rounded(product) if product.mantissa else 0.0
    else:
        m[0].at[0] = (product.mantissa > 0.0) - (product.mantissa < 0.0)
        m[0].at[1] = log(fabs(product.mantissa)) + M_LN2 * product.exponent
    return 0


cdef void multiply_diagonal(const double* d, double* others, double* leading, i64 n) noexcept nogil:
    """The product of all but each entry, and that of the entries up to each that are not zero."""
    cdef Scaled product = Scaled(1.0, 0), own
    cdef i64 zeros = 0, k
    for k in range(n):
        if d[k]:
            product = times(product, scaled(d[k]))
        zeros += d[k] == 0.0
        leading[k] = rounded(product)
    for k in range(n):
        own = scaled(d[k] if d[k] else 1.0)
        others[k] = rounded(Scaled(product.mantissa / own.mantissa, product.exponent - own.exponent))
        if zeros > (d[k] == 0.0):
            others[k] = 0.0


cdef int pivot_completely(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """X A Y = diag(d) with det X det Y = 1. The result holds X, Yᵀ, d and the two rows of `multiply_diagonal`."""
    cdef i64 n = m[1].rows, k, i, j, row, column
    cdef Matrix a = row_major(scratch, n, n), x = block(m[0], 0, 0, n, n), y = block(m[0], n, 0, n, n)
    cdef double* d = entry(m[0], 2 * n, 0)
    cdef double largest
    cdef bint odd = False
    copy(a, m[1])
    if not all_finite(a.at, n * n):
        return NOT_FINITE
    set_identity(x)
    set_identity(y)
    for k in range(n):
        row, column, largest = k, k, 0.0
        for i in range(k, n):
            for j in range(k, n):
                if fabs(entry(a, i, j)[0]) > largest:
                    row, column, largest = i, j, fabs(entry(a, i, j)[0])
        if not largest:
            break
        swap_rows(a, k, row)
        swap_rows(x, k, row)
        swap_rows(transposed(a), k, column)
        swap_rows(y, k, column)
        odd ^= (row != k) != (column != k)
        eliminate_below(a, k, n)
        for j in range(k + 1, n):
            entry(a, k, j)[0] /= entry(a, k, k)[0]
    trsm(a, x, True, True)
    trsm(transposed(a), y, True, True)
    for k in range(n):
        d[k] = entry(a, k, k)[0]
    if odd:
        d[0] = -d[0]
        for j in range(n):
            x.at[j] = -x.at[j]
    multiply_diagonal(d, d + n, d + 2 * n, n)
    return 0


cdef int factor_lu(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(factor, spec, operands, scratch)


cdef int solve_lu(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve, spec, operands, scratch)


cdef int invert_lu(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(invert, spec, operands, scratch)


cdef int row_order(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(order_rows, spec, operands, scratch)


cdef int determinant(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(multiply_pivots, spec, operands, scratch)


cdef int diagonalize(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(pivot_completely, spec, operands, scratch)


FACTOR_LU = export(factor_lu)
SOLVE_LU = export(solve_lu)
INVERT_LU = export(invert_lu)
ROW_ORDER = export(row_order)
DETERMINANT = export(determinant)
DIAGONALIZE = export(diagonalize)
