"""Cholesky's factor of a banded matrix, and the linear map M(L) X = X Lᵀ + L Xᵀ that its derivatives solve with.

Entry (j, k) of every array here is entry (j + k, j) of a lower triangle, and the unused corner of a result is zero.
The arguments of the map are C-ordered.
"""

from libc.string cimport memset

from algopyx._kernels.blas.blas cimport all_finite
from algopyx._kernels.blas.lapack_banded cimport pbtrf
from algopyx._kernels.blas.matrix cimport Matrix, entry, transposed
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport NOT_FINITE, NOT_POSITIVE_DEFINITE
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.structured.bands cimport copy_bands


cdef int factor(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    copy_bands(transposed(m[0]), transposed(m[1]), 0)
    if not all_finite(m[0].at, m[0].rows * m[0].columns):
        return NOT_FINITE
    return 0 if pbtrf(m[0]) else NOT_POSITIVE_DEFINITE


cdef inline void spread(Matrix s, i64 j, i64 first, double sign, const double* lj, const double* xj) noexcept nogil:
    """Adds ±(x lᵀ + l xᵀ), for column j of L and of X, to the columns of S from j + first on."""
    cdef i64 length = min(s.columns, s.rows - j), i, k
    cdef double* column
    cdef double x_i, l_i
    for i in range(first, length):
        column, x_i, l_i = entry(s, j + i, 0), sign * xj[i], sign * lj[i]
        for k in range(i, length):
            column[k - i] += lj[k] * x_i + xj[k] * l_i


cdef inline void collect(Matrix s, i64 j, i64 first, double sign, const double* lj, double* xj) noexcept nogil:
    """The transpose of `spread`: adds ±(S + Sᵀ) l to x."""
    cdef i64 length = min(s.columns, s.rows - j), i, k
    cdef const double* column
    cdef double product, l_i
    for i in range(first, length):
        column, product, l_i = entry(s, j + i, 0), 0.0, sign * lj[i]
        for k in range(i, length):
            product += column[k - i] * lj[k]
            xj[k] += column[k - i] * l_i
        xj[i] += sign * product


cdef int apply_map(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 j
    memset(m[0].at, 0, m[0].rows * m[0].columns * sizeof(double))
    for j in range(m[0].rows):
        if options[0]:
            collect(m[2], j, 0, 1.0, entry(m[1], j, 0), entry(m[0], j, 0))
        else:
            spread(m[0], j, 0, 1.0, entry(m[1], j, 0), entry(m[2], j, 0))
    return 0


cdef void substitute_forwards(Matrix x, Matrix triangle) noexcept nogil:
    cdef const double* lj
    cdef double* xj
    cdef double inverse
    cdef i64 j, k
    for j in range(x.rows):
        lj, xj = entry(triangle, j, 0), entry(x, j, 0)
        inverse = 1.0 / lj[0]
        xj[0] *= 0.5 * inverse
        for k in range(1, min(x.columns, x.rows - j)):
            xj[k] = (xj[k] - lj[k] * xj[0]) * inverse
        spread(x, j, 1, -1.0, lj, xj)


cdef void substitute_backwards(Matrix x, Matrix triangle) noexcept nogil:
    cdef const double* lj
    cdef double* xj
    cdef double inverse, rest
    cdef i64 j, k
    for j in range(x.rows - 1, -1, -1):
        lj, xj = entry(triangle, j, 0), entry(x, j, 0)
        inverse, rest = 1.0 / lj[0], xj[0]
        collect(x, j, 1, -1.0, lj, xj)
        for k in range(1, min(x.columns, x.rows - j)):
            xj[k] *= inverse
            rest -= lj[k] * xj[k]
        xj[0] = rest * (0.5 * inverse)


cdef int invert_map(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    copy_bands(transposed(m[0]), transposed(m[2]), 0)
    if options[0]:
        substitute_backwards(m[0], m[1])
    else:
        substitute_forwards(m[0], m[1])
    return 0


cdef int cholesky_banded(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(factor, spec, operands, scratch)


cdef int symmetrized_product(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(apply_map, spec, operands, scratch)


cdef int solve_symmetrized(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(invert_map, spec, operands, scratch)


CHOLESKY_BANDED = export(cholesky_banded)
SYMMETRIZED_PRODUCT = export(symmetrized_product)
SOLVE_SYMMETRIZED = export(solve_symmetrized)
