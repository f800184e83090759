# The shim over LAPACK's orthogonal factorizations. LAPACK's columns are the contiguous rows of these matrices.
# Arguments must be finite. Those that can fail to converge return whether they did.
# The size of a workspace decides the block size, so the rounding, and so some signs. NumPy and SciPy pass what LAPACK
# asks for, and so does this shim where signs are that sensitive, however much room it has.
from scipy.linalg.cython_lapack cimport dgeqrf, dgesdd, dorgqr, dsyev, dsyevd, dsyevr

from algopyx._kernels.blas.blas cimport lapack_int
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix


cdef inline lapack_int step_of(Matrix m) noexcept nogil:
    return max(m.down, m.columns)


cdef inline int hold_for(Matrix m) noexcept nogil:
    return hold_blas_pool(<double>m.rows * m.columns * min(m.rows, m.columns))


cdef inline lapack_int at_most(lapack_int room, double wanted) noexcept nogil:
    return <lapack_int>wanted if 0 < wanted < room else room


cdef inline void geqrf(Matrix columns, double* taus, double* work, i64 room) noexcept nogil:
    cdef lapack_int m = columns.columns, n = columns.rows, step = step_of(columns), size = room, info
    cdef int held = hold_for(columns)
    dgeqrf(&m, &n, columns.at, &step, taus, work, &size, &info)
    release_blas_pool(held)


cdef inline void orgqr(Matrix columns, double* taus, double* work, i64 room) noexcept nogil:
    cdef lapack_int m = columns.columns, n = columns.rows, step = step_of(columns), size = room, info
    cdef int held = hold_for(columns)
    dorgqr(&m, &n, &n, columns.at, &step, taus, work, &size, &info)
    release_blas_pool(held)


cdef inline bint syev(Matrix a, double* values, bint lower, double* work, i64 room) noexcept nogil:
    """Overwrites a with its eigenvectors."""
    cdef lapack_int n = a.rows, step = step_of(a), size = room, info
    cdef char job = b"V", triangle = b"L" if lower else b"U"
    cdef int held = hold_for(a)
    dsyev(&job, &triangle, &n, a.at, &step, values, work, &size, &info)
    release_blas_pool(held)
    return info == 0


cdef inline bint syevd(Matrix a, double* values, bint lower, double* work, i64 room) noexcept nogil:
    """Overwrites a with its eigenvectors."""
    cdef lapack_int n = a.rows, step = step_of(a), integers = 5 * n + 3, size = room - integers, info
    cdef char job = b"V", triangle = b"L" if lower else b"U"
    cdef lapack_int query = -1, wanted_integers
    cdef int held = hold_for(a)
    dsyevd(&job, &triangle, &n, a.at, &step, values, work, &query, &wanted_integers, &query, &info)
    size = at_most(size, work[0])
    dsyevd(&job, &triangle, &n, a.at, &step, values, work, &size, <lapack_int*>(work + size), &integers, &info)
    release_blas_pool(held)
    return info == 0


cdef inline bint syevr(
    Matrix a, double* values, Matrix vectors, i64 start, bint lower, double* work, i64 room
) noexcept nogil:
    """The eigenvectors from number `start` on, as many as `vectors` has rows. Destroys a."""
    cdef lapack_int n = a.rows, step = step_of(a), vector_step = step_of(vectors), found, info
    cdef lapack_int first = start + 1, last = start + vectors.rows, integers = 10 * n, size = room - 12 * n
    cdef lapack_int* integer_work = <lapack_int*>(work + size)
    cdef char job = b"V", by_index = b"I", triangle = b"L" if lower else b"U"
    cdef double zero = 0.0
    cdef lapack_int query = -1
    cdef int held = hold_for(a)
    dsyevr(
        &job, &by_index, &triangle, &n, a.at, &step, &zero, &zero, &first, &last, &zero, &found, values, vectors.at,
        &vector_step, integer_work + integers, work, &query, integer_work, &query, &info,
    )
    size = at_most(size, work[0])
    dsyevr(
        &job, &by_index, &triangle, &n, a.at, &step, &zero, &zero, &first, &last, &zero, &found, values, vectors.at,
        &vector_step, integer_work + integers, work, &size, integer_work, &integers, &info,
    )
    release_blas_pool(held)
    return info == 0 and found == vectors.rows


cdef inline bint gesdd(Matrix columns, double* values, Matrix ut, Matrix v, double* work, i64 room) noexcept nogil:
    """The shapes of Uᵀ and V say whether they are complete. Destroys `columns`."""
    cdef lapack_int m = columns.columns, n = columns.rows, size = room - 8 * min(m, n), info
    cdef lapack_int step = step_of(columns), u_step = step_of(ut), v_step = step_of(v)
    cdef char job = b"S" if ut.rows == v.columns else b"A"
    cdef lapack_int query = -1, unused
    cdef int held = hold_for(columns)
    dgesdd(&job, &m, &n, columns.at, &step, values, ut.at, &u_step, v.at, &v_step, work, &query, &unused, &info)
    size = at_most(size, work[0])
    dgesdd(
        &job, &m, &n, columns.at, &step, values, ut.at, &u_step, v.at, &v_step, work, &size,
        <lapack_int*>(work + size), &info,
    )
    release_blas_pool(held)
    return info == 0
