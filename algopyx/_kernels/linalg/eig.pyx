"""Eigenvalues and eigenvectors of general matrices and pencils, by the calls to LAPACK that NumPy and SciPy make.

A complex matrix has twice as many columns as rows, with the two parts of each entry side by side. The rows of a result
are complex in that way: the eigenvalues, then the left vectors and then the right ones, where those are wanted.
"""

from libc.float cimport DBL_EPSILON

from scipy.linalg.cython_lapack cimport dgeev, dggev, zgeev, zggev

from algopyx._kernels.blas.blas cimport all_finite, lapack_int
from algopyx._kernels.linalg.failures cimport NOT_CONVERGED, NOT_FINITE, SINGULAR
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix
from algopyx._kernels.linalg.lapack_columns cimport as_columns, complex128, largest_part, moderate, rescale
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool

cdef struct Options:
    i64 left, right, is_pencil, room

# One call of LAPACK. `b` is NULL unless there is a pencil.
cdef struct Call:
    lapack_int n
    char left, right
    double* a
    double* b
    double* alpha
    double* beta
    double* left_vectors
    double* right_vectors
    double* real_work
    double* work


cdef bint call_lapack(Call* c, bint is_complex, lapack_int room) noexcept nogil:
    """With a room of -1 it only leaves the best one in `work`."""
    cdef lapack_int info
    if is_complex and c.b:
        zggev(
            &c.left, &c.right, &c.n, <complex128*>c.a, &c.n, <complex128*>c.b, &c.n, <complex128*>c.alpha,
            <complex128*>c.beta, <complex128*>c.left_vectors, &c.n, <complex128*>c.right_vectors, &c.n,
            <complex128*>c.work, &room, c.real_work, &info,
        )
    elif is_complex:
        zgeev(
            &c.left, &c.right, &c.n, <complex128*>c.a, &c.n, <complex128*>c.alpha, <complex128*>c.left_vectors, &c.n,
            <complex128*>c.right_vectors, &c.n, <complex128*>c.work, &room, c.real_work, &info,
        )
    elif c.b:
        dggev(
            &c.left, &c.right, &c.n, c.a, &c.n, c.b, &c.n, c.alpha, c.alpha + c.n, c.beta, c.left_vectors, &c.n,
            c.right_vectors, &c.n, c.work, &room, &info,
        )
    else:
        dgeev(
            &c.left, &c.right, &c.n, c.a, &c.n, c.alpha, c.alpha + c.n, c.left_vectors, &c.n, c.right_vectors, &c.n,
            c.work, &room, &info,
        )
    return info == 0


cdef void unpack_pairs(double* vectors, const double* imaginary, i64 n, double* scratch) noexcept nogil:
    """Real LAPACK keeps the two parts of a pair of conjugate vectors in the places of those two."""
    cdef i64 i, j = 0
    cdef double* row
    for i in range(n * n):
        scratch[i] = vectors[i]
    while j < n:
        row = vectors + 2 * n * j
        if imaginary[j] == 0.0 or j + 1 == n:
            for i in range(n):
                row[2 * i], row[2 * i + 1] = scratch[j * n + i], 0.0
            j += 1
            continue
        for i in range(n):
            row[2 * i] = row[2 * (n + i)] = scratch[j * n + i]
            row[2 * i + 1], row[2 * (n + i) + 1] = scratch[(j + 1) * n + i], -scratch[(j + 1) * n + i]
        j += 2


cdef int divide_by_beta(complex128* values, const Call* c, bint is_complex, double size_of_b) noexcept nogil:
    cdef i64 j
    for j in range(c.n):
        if largest_part(c.beta + (j << is_complex), 1 + is_complex) <= c.n * DBL_EPSILON * size_of_b:
            return SINGULAR
        if is_complex:
            values[j] = values[j] / (<complex128*>c.beta)[j]
        elif j and c.alpha[c.n + j] < 0.0:  # each of a pair has a β of its own, which would round them apart
            values[j] = values[j - 1].conjugate()
        else:
            values[j] = values[j] / c.beta[j]
    return 0


cdef int eigenpairs(const Matrix* m, const i64* given, double* scratch) noexcept nogil:
    cdef const Options* options = <const Options*>given
    cdef i64 n = m[1].rows, size = n * m[1].columns, j
    cdef bint is_complex = m[1].columns > n, converged
    cdef double* values = m[0].at
    cdef double size_of_b = 0.0
    cdef Call c
    c.n, c.left, c.right = n, b"V" if options.left else b"N", b"V" if options.right else b"N"
    c.a, c.b = scratch, scratch + 2 * n * n if options.is_pencil else NULL
    c.alpha = scratch + 4 * n * n
    c.beta, c.real_work, c.work = c.alpha + 2 * n, c.alpha + 4 * n, c.alpha + 12 * n
    c.left_vectors = values + 2 * n
    c.right_vectors = c.left_vectors + (2 * n * n if options.left else 0)
    as_columns(c.a, m[1])
    if c.b:
        as_columns(c.b, m[2])
        size_of_b = largest_part(c.b, size)
    if not all_finite(c.a, size) or (c.b and not all_finite(c.b, size)):
        return NOT_FINITE
    cdef int exponent = 0 if c.b else moderate(c.a, size)
    cdef int held = hold_blas_pool(<double>n * n * n)
    call_lapack(&c, is_complex, -1)  # the room decides the block size, and so the rounding and the order
    converged = call_lapack(&c, is_complex, <lapack_int>min(c.work[0], <double>options.room))
    release_blas_pool(held)
    if not converged:
        return NOT_CONVERGED
    for j in range(2 * n):
        values[j] = c.alpha[j] if is_complex else c.alpha[j // 2 + j % 2 * n]
    rescale(values, 2 * n, exponent)
    if options.left and not is_complex:
        unpack_pairs(c.left_vectors, c.alpha + n, n, c.a)
    if options.right and not is_complex:
        unpack_pairs(c.right_vectors, c.alpha + n, n, c.a)
    return divide_by_beta(<complex128*>values, &c, is_complex, size_of_b) if c.b else 0


cdef int eig(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(eigenpairs, spec, operands, scratch)


EIG = export(eig)
