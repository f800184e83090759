"""Householder's QR factorization of a matrix with no more columns than rows.

Row j of the packed result holds Householder vector j, row j of R, and the vector's factor tau.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memset

from algopyx._kernels.blas.blas cimport all_finite, copy, trsm
from algopyx._kernels.linalg.failures cimport NOT_FINITE
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.lapack_orthogonal cimport geqrf, orgqr
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, transposed
from algopyx._kernels.blas.reflections cimport accumulate, end_of, make_reflector, padded_zeros, reflect, sum_of_squares
from algopyx._kernels.linalg.stacks cimport run_stack


cdef struct Options:
    i64 small, room  # whether our own loops beat LAPACK's; the size of LAPACK's workspace


cdef bint factor_small(Matrix packed, Matrix a, double* scratch) noexcept nogil:
    """Gives up where rounding could decide a sign, or a square could overflow: those are for LAPACK to settle."""
    cdef i64 m = a.rows, n = a.columns, i, j
    cdef Matrix columns = padded_zeros(scratch, n, m), r = block(packed, 0, m, n, n)
    cdef double tail, whole, pivot
    cdef double* column
    cdef double* tau
    copy(columns, transposed(a))
    for j in range(n):
        column, tau = entry(columns, j, 0), entry(packed, j, m + n)
        tail, pivot = sum_of_squares(column, j + 1, m), column[j] * column[j]
        whole = tail + pivot
        for i in range(j):
            entry(r, i, j)[0], entry(r, j, i)[0] = column[i], 0.0
            whole += column[i] * column[i]
        if not 1e-250 < whole < 1e250 or (j and pivot < 1e-20 * whole) or (j < m - 1 and tail < 1e-20 * whole):
            return False
        entry(r, j, j)[0] = make_reflector(column, j, m, tail, tau)
        reflect(column + columns.down, n - 1 - j, columns.down, column, tau[0], j, m)
    copy(block(packed, 0, 0, n, m), columns)
    return True


cdef int factor(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    cdef Matrix packed = operands[0], a = operands[1]
    cdef i64 m = a.rows, n = a.columns, i, j
    cdef Matrix columns = block(packed, 0, 0, n, m), r = block(packed, 0, m, n, n)
    if (<Options*>options).small and factor_small(packed, a, scratch):
        return 0
    copy(columns, transposed(a))
    for j in range(n):
        if not all_finite(entry(columns, j, 0), m):
            return NOT_FINITE
    geqrf(columns, scratch, scratch + n, (<Options*>options).room)
    copy(r, transposed(block(columns, 0, 0, n, n)))
    for j in range(n):
        for i in range(j):
            entry(r, j, i)[0] = entry(columns, j, i)[0] = 0.0
        entry(columns, j, j)[0], entry(packed, j, m + n)[0] = 1.0, scratch[j]
    return 0


cdef int expand(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """Q, from the packed factorization."""
    cdef Matrix q = operands[0], packed = operands[1], basis
    cdef i64 m = q.rows, n = q.columns, j
    cdef Matrix vectors = padded_zeros(scratch, n, m)
    cdef double* rest = end_of(vectors)
    copy(vectors, block(packed, 0, 0, n, m))
    if (<Options*>options).small:
        basis = padded_zeros(rest, n, m)
        accumulate(basis, vectors, entry(packed, 0, m + n), packed.down, 0)
        copy(q, transposed(basis))
        return 0
    for j in range(n):
        rest[j] = entry(packed, j, m + n)[0]
    orgqr(vectors, rest, rest + n, (<Options*>options).room)
    copy(q, transposed(vectors))
    return 0


cdef int invert(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """R⁻¹; or NaN if R, with its columns scaled to one, is singular to the rounding of `options[0]` rows."""
    cdef Matrix inverse = operands[0], r = operands[1]
    cdef i64 n = r.rows, i, j
    cdef double limit = 1.0 / (8.0 * DBL_EPSILON * sqrt(<double>n * options[0])), size
    cdef bint regular = True
    memset(inverse.at, 0, n * n * sizeof(double))
    for i in range(n):
        entry(inverse, i, i)[0] = 1.0
    trsm(r, inverse, False, False)
    for i in range(n):
        size = 0.0
        for j in range(i + 1):
            size = max(size, fabs(entry(r, j, i)[0]))
        for j in range(i, n):
            regular &= size * fabs(inverse.at[i * n + j]) < limit
    if not regular:
        for i in range(n * n):
            inverse.at[i] = NAN
    return 0


cdef int householder(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(factor, spec, operands, scratch)


cdef int householder_product(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(expand, spec, operands, scratch)


cdef int invert_full_rank(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(invert, spec, operands, scratch)


HOUSEHOLDER = export(householder)
HOUSEHOLDER_PRODUCT = export(householder_product)
INVERT_FULL_RANK = export(invert_full_rank)
