from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix
from algopyx._kernels.linalg.stacks cimport Problems


cdef extern from "blas/small.h" nogil:
    enum: SMALL "AX_SMALL"
    bint is_small "ax_is_small"(i64 n)
    Problems small_product_for "ax_small_product_for"(i64 inner, i64 columns)
    bint solved_small "ax_solve_small"(const Matrix* x, const Matrix* t, const Matrix* b, bint lower, bint unit)
    bint small_cholesky "ax_small_cholesky"(i64 n, const Matrix* factor, const Matrix* a)
    bint factored_small "ax_factor_small"(double* packed, const Matrix* a, double tolerance)
    bint solved_small_lu "ax_lu_solve_small"(const Matrix* x, const Matrix* packed, const Matrix* b, bint transpose)
