"""Sylvester's equation, by Bartels and Stewart's method. A packed Schur form A = Z T Zᵀ is Tᵀ above Zᵀ."""

from scipy.linalg.cython_lapack cimport dgees, dtrsyl

from algopyx._kernels.blas.blas cimport all_finite, copy, gemm, lapack_int
from algopyx._kernels.linalg.failures cimport NOT_CONVERGED, NOT_FINITE, SINGULAR
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, transposed
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool


cdef int reduce(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 n = m[1].rows
    cdef lapack_int order = n, room = options[0], selected, info
    copy(block(m[0], 0, 0, n, n), transposed(m[1]))
    if not all_finite(m[0].at, n * n):
        return NOT_FINITE
    cdef int held = hold_blas_pool(<double>n * n * n)
    dgees(
        "V", "N", NULL, &order, m[0].at, &order, &selected, scratch, scratch + n, entry(m[0], n, 0), &order,
        scratch + 2 * n, &room, NULL, &info,
    )
    release_blas_pool(held)
    return NOT_CONVERGED if info else 0


cdef int solve(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """With A = U S Uᵀ and B = V T Vᵀ:  S Y + Y T = Uᵀ Q V;  X = U Y Vᵀ.  LAPACK sees Y, stored by columns."""
    cdef Matrix x = m[0], q = m[3]
    cdef Matrix u_t = block(m[4], x.rows, 0, x.rows, x.rows), v_t = block(m[5], x.columns, 0, x.columns, x.columns)
    cdef Matrix y_t = row_major(scratch, x.columns, x.rows)
    cdef Matrix half = row_major(scratch + x.rows * x.columns, x.columns, x.rows)
    cdef lapack_int rows = x.rows, columns = x.columns, plus = 1, info
    cdef char s_flag = b"T" if options[0] else b"N", t_flag = b"T" if options[1] else b"N"
    cdef double scale
    gemm(half, 1.0, v_t, transposed(q), False)
    gemm(y_t, 1.0, half, transposed(u_t), False)
    dtrsyl(&s_flag, &t_flag, &plus, &rows, &columns, m[4].at, &rows, m[5].at, &columns, y_t.at, &rows, &scale, &info)
    if info:
        return SINGULAR
    gemm(half, 1.0, y_t, u_t, False)
    gemm(x, 1.0 / scale, transposed(half), v_t, False)
    return 0


cdef int schur(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(reduce, spec, operands, scratch)


cdef int solve_sylvester(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve, spec, operands, scratch)


SCHUR = export(schur)
SOLVE_SYLVESTER = export(solve_sylvester)
