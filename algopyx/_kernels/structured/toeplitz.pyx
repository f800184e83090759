"""Toeplitz systems, by Levinson's recursion. Entry (i, j) of the matrix is entry n - 1 - i + j of its `line`."""

from libc.string cimport memset

from algopyx._kernels.blas.blas cimport all_finite, copy, gemm
from algopyx._kernels.blas.matrix cimport Matrix, entry, row_major, transposed
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport NOT_FINITE, SINGULAR
from algopyx._kernels.linalg.stacks cimport run_stack


cdef inline double dot(const double* a, const double* b, i64 count) noexcept nogil:
    cdef double result = 0.0
    gemm(row_major(&result, 1, 1), 1.0, row_major(a, 1, count), row_major(b, count, 1), False)
    return result


cdef int levinson(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """`first` and `last` are those columns of the inverse of the leading block, which grows by a row at each step."""
    cdef i64 n = m[0].rows, i, j, k
    cdef const double* diagonal = m[1].at + n - 1
    cdef double* first = scratch
    cdef double* last = scratch + 2 * n - 1  # grows towards the front
    cdef Matrix solutions = row_major(scratch + 2 * n, m[0].columns, n)
    cdef double* x
    cdef double below, above, scale, residual
    if not all_finite(m[1].at, 2 * n - 1):
        return NOT_FINITE
    if diagonal[0] == 0.0:
        return SINGULAR
    memset(scratch, 0, (2 + solutions.rows) * n * sizeof(double))
    first[0] = last[0] = 1.0 / diagonal[0]
    for i in range(n):
        if i:
            below, above = dot(diagonal - i, first, i), dot(diagonal + 1, last, i)
            if below * above == 1.0:
                return SINGULAR
            scale = 1.0 / (1.0 - below * above)
            last -= 1
            for j in range(i + 1):
                first[j], last[j] = (first[j] - below * last[j]) * scale, (last[j] - above * first[j]) * scale
        for k in range(solutions.rows):
            x = entry(solutions, k, 0)
            residual = entry(m[2], i, k)[0] - dot(diagonal - i, x, i)
            for j in range(i + 1):
                x[j] += residual * last[j]
    copy(m[0], transposed(solutions))
    return 0


cdef int solve_toeplitz(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(levinson, spec, operands, scratch)


SOLVE_TOEPLITZ = export(solve_toeplitz)
