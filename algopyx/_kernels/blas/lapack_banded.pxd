# The shim over LAPACK's banded and tridiagonal routines. LAPACK's columns are the contiguous rows of these matrices:
# row j of `columns` is the band of column j, and each row of `x` is one right-hand side, which its solution replaces.
# Matrices to factor must be finite, and pivots in range. The factorizations return whether they succeeded.
from scipy.linalg.cython_blas cimport dtbsv
from scipy.linalg.cython_lapack cimport dgbtrf, dgbtrs, dgttrf, dgttrs, dpbtrf, dpbtrs, dpttrf, dpttrs

from algopyx._kernels.blas.blas cimport lapack_int
from algopyx._kernels.blas.matrix cimport Matrix
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool


cdef inline int hold_for_band(Matrix columns) noexcept nogil:
    """However long the band is, each call to BLAS sees one block of it."""
    return hold_blas_pool(32.0 * columns.columns * columns.columns)


cdef inline bint gbtrf(Matrix columns, i64 below, lapack_int* pivots) noexcept nogil:
    """Each column starts with `below` entries of room for the fill."""
    cdef lapack_int n = columns.rows, step = columns.columns, kl = below, ku = step - 2 * kl - 1, info
    cdef int held = hold_for_band(columns)
    dgbtrf(&n, &n, &kl, &ku, columns.at, &step, pivots, &info)
    release_blas_pool(held)
    return info == 0


cdef inline void gbtrs(Matrix columns, i64 below, lapack_int* pivots, Matrix x, bint transpose) noexcept nogil:
    cdef lapack_int n = columns.rows, step = columns.columns, kl = below, ku = step - 2 * kl - 1, count = x.rows, info
    cdef char trans = b"T" if transpose else b"N"
    cdef int held = hold_for_band(columns)
    dgbtrs(&trans, &n, &kl, &ku, &count, columns.at, &step, pivots, x.at, &n, &info)
    release_blas_pool(held)


cdef inline bint gttrf(double* diagonals, lapack_int n, lapack_int* pivots) noexcept nogil:
    """Four vectors of n entries: room for the fill, and the upper, the main and the lower diagonal."""
    cdef lapack_int info
    dgttrf(&n, diagonals + 3 * n, diagonals + 2 * n, diagonals + n, diagonals, pivots, &info)
    return info == 0


cdef inline void gttrs(double* diagonals, lapack_int* pivots, Matrix x, bint transpose) noexcept nogil:
    cdef lapack_int n = x.columns, count = x.rows, info
    cdef char trans = b"T" if transpose else b"N"
    dgttrs(&trans, &n, &count, diagonals + 3 * n, diagonals + 2 * n, diagonals + n, diagonals, pivots, x.at, &n, &info)


cdef inline bint pbtrf(Matrix columns) noexcept nogil:
    """From the lower triangle."""
    cdef lapack_int n = columns.rows, step = columns.columns, below = step - 1, info
    cdef char triangle = b"L"
    cdef int held = hold_for_band(columns)
    dpbtrf(&triangle, &n, &below, columns.at, &step, &info)
    release_blas_pool(held)
    return info == 0


cdef inline void pbtrs(Matrix columns, Matrix x) noexcept nogil:
    cdef lapack_int n = columns.rows, step = columns.columns, below = step - 1, count = x.rows, info
    cdef char triangle = b"L"
    dpbtrs(&triangle, &n, &below, &count, columns.at, &step, x.at, &n, &info)


cdef inline bint pttrf(double* diagonals, lapack_int n) noexcept nogil:
    """Two vectors of n entries: the main and the lower diagonal."""
    cdef lapack_int info
    dpttrf(&n, diagonals, diagonals + n, &info)
    return info == 0


cdef inline void pttrs(double* diagonals, Matrix x) noexcept nogil:
    cdef lapack_int n = x.columns, count = x.rows, info
    dpttrs(&n, &count, diagonals, diagonals + n, x.at, &n, &info)


cdef inline void tbsv(Matrix columns, Matrix x, bint transpose) noexcept nogil:
    """With a lower triangle. A zero on its diagonal gives infinities, as it does in `pbtrs`."""
    cdef lapack_int n = columns.rows, step = columns.columns, below = step - 1, one = 1
    cdef char triangle = b"L", trans = b"T" if transpose else b"N", unit = b"N"
    cdef i64 k
    for k in range(x.rows):
        dtbsv(&triangle, &trans, &unit, &n, &below, columns.at, &step, x.at + k * x.columns, &one)
