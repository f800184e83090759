"""Factorizations of complex matrices, by LAPACK.

An argument has the real and the imaginary parts of each row in two rows, so its transpose is what LAPACK reads. The
eigenproblem and the SVD are given the whole real form, of which that is every other column: see `_ops/linalg/complex`.
"""

from libc.math cimport INFINITY, fabs, hypot, log
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport zgeqrf, zgesdd, zgetrf, zheev, zheevd, zheevr, zungqr

from algopyx._kernels.blas.blas cimport all_finite, copy, lapack_int
from algopyx._kernels.linalg.failures cimport NOT_CONVERGED, NOT_FINITE
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.lapack_orthogonal cimport at_most
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, strided, transposed
from algopyx._kernels.linalg.repeated_values cimport merge_repeated
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool

ctypedef double complex number

cdef struct HermitianOptions:
    i64 iterated, lower, room  # zheev in place of zheevd; the triangle; the doubles of scratch
    i64 start, stop  # the eigenvectors that get zheevr's signs


cdef bint load(Matrix columns, Matrix a) noexcept nogil:
    """Copies a matrix as LAPACK reads it, and says whether it is finite."""
    cdef i64 j
    copy(columns, transposed(a))
    for j in range(columns.rows):
        if not all_finite(entry(columns, j, 0), columns.columns):
            return False
    return True


cdef inline Matrix even_columns(Matrix a) noexcept nogil:
    return strided(a.at, a.rows, a.columns // 2, a.down, 2 * a.across)


cdef inline int hold_for(i64 m, i64 n) noexcept nogil:
    return hold_blas_pool(<double>m * n * min(m, n))


cdef inline void clear(Matrix m) noexcept nogil:
    memset(m.at, 0, m.rows * m.columns * sizeof(double))


cdef int lu(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """The columns of the factors; then a row of the pivots, which ends in the determinant's sign and logarithm."""
    cdef Matrix packed = operands[0], a = operands[1]
    cdef lapack_int m = a.rows // 2, n = a.columns, step = packed.columns // 2, info
    cdef lapack_int* swaps = <lapack_int*>scratch
    cdef double* last = entry(packed, n, 0)
    cdef double* pivot
    cdef double real = 1.0, imag = 0.0, logarithm = 0.0, size, c, s
    cdef i64 k
    clear(packed)
    if not load(block(packed, 0, 0, n, 2 * m), a):
        return NOT_FINITE
    cdef int held = hold_for(m, n)
    zgetrf(&m, &n, <number*>packed.at, &step, swaps, &info)
    release_blas_pool(held)
    for k in range(min(m, n)):
        last[k], pivot = swaps[k] - 1, entry(packed, k, 2 * k)
        size = hypot(pivot[0], pivot[1])
        logarithm += log(size) if size else -INFINITY
        if swaps[k] - 1 != k:
            size = -size
        c, s = (pivot[0] / size, pivot[1] / size) if size else (0.0, 0.0)
        real, imag = real * c - imag * s, real * s + imag * c
    last[2 * m], last[2 * m + 1], last[2 * m + 2] = real, imag, logarithm
    return 0


cdef inline void subtract_multiple(double* y, const double* x, double real, double imag, i64 count) noexcept nogil:
    cdef i64 j
    for j in range(count):
        y[2 * j] -= real * x[2 * j] - imag * x[2 * j + 1]
        y[2 * j + 1] -= real * x[2 * j + 1] + imag * x[2 * j]


cdef inline void exchange(Matrix m, i64 i, i64 k, double sign) noexcept nogil:
    cdef i64 j
    for j in range(m.columns):
        entry(m, i, j)[0], entry(m, k, j)[0] = sign * entry(m, k, j)[0], entry(m, i, j)[0]


cdef inline number quotient(const double* a, const double* b) noexcept nogil:
    """a / b for |a| ≤ |b| or nearly so, without overflow."""
    cdef double size = hypot(b[0], b[1]), c = b[0] / size, s = b[1] / size
    cdef number result
    result.real, result.imag = (a[0] * c + a[1] * s) / size, (a[1] * c - a[0] * s) / size
    return result


cdef int diagonalize(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """X Aᵀ Yᵀ = D by complete pivoting, with det X = det Y = 1. A swap negates one of its two lines to keep that.

    The result is X above Y above three rows: D's diagonal, its products without each entry, and its running product.
    """
    cdef i64 n = operands[1].columns, i, j, k, row, column
    cdef Matrix a = row_major(scratch, n, 2 * n), x = block(operands[0], 0, 0, n, 2 * n)
    cdef Matrix y = block(operands[0], n, 0, n, 2 * n)
    cdef number* pivots = <number*>entry(operands[0], 2 * n, 0)
    cdef number factor
    cdef double largest, size
    if not load(a, operands[1]):
        return NOT_FINITE
    clear(operands[0])
    for k in range(n):
        entry(x, k, 2 * k)[0] = entry(y, k, 2 * k)[0] = 1.0
    for k in range(n):
        largest, row, column = 0.0, k, k
        for i in range(k, n):
            for j in range(k, n):
                size = max(fabs(entry(a, i, 2 * j)[0]), fabs(entry(a, i, 2 * j + 1)[0]))
                if size > largest:
                    largest, row, column = size, i, j
        if not largest:
            break
        if row != k:
            exchange(a, k, row, -1.0)
            exchange(x, k, row, -1.0)
        if column != k:
            exchange(transposed(a), 2 * k, 2 * column, -1.0)
            exchange(transposed(a), 2 * k + 1, 2 * column + 1, -1.0)
            exchange(y, k, column, -1.0)
        pivots[k] = (<number*>entry(a, k, 2 * k))[0]
        for i in range(k + 1, n):
            factor = quotient(entry(a, i, 2 * k), entry(a, k, 2 * k))
            subtract_multiple(entry(a, i, 2 * k), entry(a, k, 2 * k), factor.real, factor.imag, n - k)
            subtract_multiple(entry(x, i, 0), entry(x, k, 0), factor.real, factor.imag, n)
            factor = quotient(entry(a, k, 2 * i), entry(a, k, 2 * k))
            subtract_multiple(entry(y, i, 0), entry(y, k, 0), factor.real, factor.imag, n)
    factor = 1.0
    for k in range(n):
        pivots[n + k] = factor
        factor = factor * pivots[k]
        pivots[2 * n + k] = factor
    factor = 1.0
    for k in range(n - 1, -1, -1):
        pivots[n + k] = pivots[n + k] * factor
        factor = factor * pivots[k]
    return 0


cdef int qr(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """Row j holds column j of Q, column j of R, and the factor of reflection j. The option is the workspace's size."""
    cdef Matrix packed = operands[0], a = operands[1]
    cdef lapack_int m = a.rows // 2, n = a.columns, step = packed.columns // 2, size = options[0], info
    cdef number* taus = <number*>scratch
    cdef i64 j
    clear(packed)
    if not load(block(packed, 0, 0, n, 2 * m), a):
        return NOT_FINITE
    cdef int held = hold_for(m, n)
    zgeqrf(&m, &n, <number*>packed.at, &step, taus, taus + n, &size, &info)
    for j in range(n):
        copy(block(packed, j, 2 * m, 1, 2 * j + 2), block(packed, j, 0, 1, 2 * j + 2))
        (<number*>entry(packed, j, 2 * (m + n)))[0] = taus[j]
    zungqr(&m, &n, &n, <number*>packed.at, &step, taus, taus + n, &size, &info)
    release_blas_pool(held)
    return 0


cdef bint heevd(Matrix a, double* values, const HermitianOptions* options, double* scratch) noexcept nogil:
    """Overwrites a with its eigenvectors. As for real matrices, LAPACK gets the workspace that it asks for."""
    cdef lapack_int n = a.rows, reals = 2 * n * n + 6 * n + 2, integers = 6 * n + 4, query = -1, info
    cdef lapack_int size = (options.room - reals - integers) // 2
    cdef lapack_int* integer_work = <lapack_int*>(scratch + reals)
    cdef number* work = <number*>(scratch + reals + integers)
    cdef char* triangle = b"L" if options.lower else b"U"
    if options.iterated:
        zheev("V", triangle, &n, <number*>a.at, &n, values, work, &size, scratch, &info)
        return info == 0
    zheevd("V", triangle, &n, <number*>a.at, &n, values, work, &query, scratch, &query, integer_work, &query, &info)
    size = at_most(size, work[0].real)
    zheevd("V", triangle, &n, <number*>a.at, &n, values, work, &size, scratch, &reals, integer_work, &integers, &info)
    return info == 0


cdef bint take_signs_of_heevr(Matrix a, Matrix own, const HermitianOptions* options, double* scratch) noexcept nogil:
    """Where all are wanted they are taken as they are, since a repeated eigenvalue leaves more than a phase open."""
    cdef lapack_int n = a.columns, first = options.start + 1, last = options.stop, query = -1, found, info
    cdef lapack_int reals = 24 * n, integers = 10 * n, size = (options.room - 4 * n * n - 38 * n) // 2
    cdef Matrix model = row_major(scratch + 2 * n * n, last - first + 1, 2 * n)
    cdef double* values = scratch + 4 * n * n
    cdef double* real_work = values + 2 * n
    cdef lapack_int* integer_work = <lapack_int*>(real_work + reals)
    cdef number* work = <number*>(values + 38 * n)
    cdef char* triangle = b"L" if options.lower else b"U"
    cdef double zero = 0.0
    cdef number overlap
    cdef number* vector
    cdef i64 i, j
    copy(row_major(scratch, n, 2 * n), transposed(a))
    zheevr(
        "V", "I", triangle, &n, <number*>scratch, &n, &zero, &zero, &first, &last, &zero, &found, values,
        <number*>model.at, &n, integer_work + integers, work, &query, real_work, &query, integer_work, &query, &info,
    )
    size = at_most(size, work[0].real)
    zheevr(
        "V", "I", triangle, &n, <number*>scratch, &n, &zero, &zero, &first, &last, &zero, &found, values,
        <number*>model.at, &n, integer_work + integers, work, &size, real_work, &reals, integer_work, &integers, &info,
    )
    if info or found != model.rows:
        return False
    if model.rows == n:
        copy(own, model)
        return True
    for i in range(model.rows):
        vector, overlap = <number*>entry(own, options.start + i, 0), 0.0
        for j in range(n):
            overlap = overlap + vector[j].conjugate() * (<number*>entry(model, i, 0))[j]
        if overlap.real < 0.0:  # both come from one reduction to a real matrix, so only a sign is open
            for j in range(n):
                vector[j] = -vector[j]
    return True


cdef int eigenpairs(const Matrix* operands, const i64* given, double* scratch) noexcept nogil:
    """The result's rows are the eigenvectors, and then the eigenvalues and as many zeros."""
    cdef const HermitianOptions* options = <const HermitianOptions*>given
    cdef Matrix a = even_columns(operands[1]), vectors = row_major(operands[0].at, a.columns, a.rows)
    cdef double* values = entry(vectors, a.columns, 0)
    memset(values, 0, a.rows * sizeof(double))
    if not load(vectors, a):
        return NOT_FINITE
    cdef int held = hold_for(a.columns, a.columns)
    cdef bint converged = heevd(vectors, values, options, scratch)
    if converged and options.start < options.stop:
        converged = take_signs_of_heevr(a, vectors, options, scratch)
    release_blas_pool(held)
    if not converged:
        return NOT_CONVERGED
    merge_repeated(values, a.columns, operands[1], vectors, vectors)
    return 0


cdef int singular_triples(const Matrix* operands, const i64* options, double* scratch) noexcept nogil:
    """One row: the singular values, Uᵀ and V. The options are `complete` and the sizes of two workspaces."""
    cdef Matrix a = even_columns(operands[1])
    cdef lapack_int m = a.rows // 2, n = a.columns, k = min(m, n), size = options[1], query = -1, info
    cdef lapack_int left = m if options[0] else k, right = n if options[0] else k
    cdef double* values = operands[0].at
    cdef Matrix ut = row_major(values + k, left, 2 * m), v = row_major(entry(ut, left, 0), 2 * n, right)
    cdef number* columns = <number*>scratch
    cdef number* u = columns + <i64>m * n
    cdef number* vh = u + <i64>m * left
    cdef number* work = vh + <i64>n * right
    cdef double* real_work = <double*>(work + size)
    cdef lapack_int* integer_work = <lapack_int*>(real_work + options[2])
    cdef char* job = b"A" if options[0] else b"S"
    cdef i64 i, j
    if not load(row_major(scratch, n, 2 * m), a):
        return NOT_FINITE
    cdef int held = hold_for(m, n)
    zgesdd(job, &m, &n, columns, &m, values, u, &m, vh, &right, work, &query, real_work, integer_work, &info)
    size = at_most(size, work[0].real)
    zgesdd(job, &m, &n, columns, &m, values, u, &m, vh, &right, work, &size, real_work, integer_work, &info)
    release_blas_pool(held)
    if info:
        return NOT_CONVERGED
    copy(ut, row_major(<double*>u, left, 2 * m))
    for i in range(n):
        for j in range(right):
            entry(v, 2 * i, j)[0], entry(v, 2 * i + 1, j)[0] = vh[i * right + j].real, -vh[i * right + j].imag
    merge_repeated(values, k, operands[1], ut, transposed(v))
    return 0


cdef int run_lu(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(lu, spec, operands, scratch)


cdef int run_diagonalize(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(diagonalize, spec, operands, scratch)


cdef int run_qr(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(qr, spec, operands, scratch)


cdef int run_eigh(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(eigenpairs, spec, operands, scratch)


cdef int run_svd(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(singular_triples, spec, operands, scratch)


COMPLEX_LU = export(run_lu)
COMPLEX_DIAGONALIZE = export(run_diagonalize)
COMPLEX_QR = export(run_qr)
HERMITIAN_EIGH = export(run_eigh)
COMPLEX_SVD = export(run_svd)
