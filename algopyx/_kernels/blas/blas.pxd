# Products and triangular solves on matrices with any strides. No result may overlap an operand.
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix, Product, Steps

include "blas_int.pxi"  # written by setup.py: the integer of this SciPy's BLAS and LAPACK

ctypedef blas_int lapack_int


cdef inline bint fits_lapack(i64 size) noexcept nogil:
    return <lapack_int>size == size


cdef inline lapack_int leading(i64 length) noexcept nogil:
    """A leading dimension of 0 is illegal, even for an empty matrix."""
    return <lapack_int>length if length else 1


cdef bint all_finite(const double* x, i64 count) noexcept nogil
# The rows of `target` are contiguous.
cdef void copy(Matrix target, Matrix source) noexcept nogil
# LU with partial pivoting of at most eight columns, which are the rows here, padded with zeros to a multiple of eight.
cdef void eliminate(Matrix columns, i64* pivots) noexcept nogil
cdef void multiply(const Product* product) noexcept nogil
# Either half of the same, or both, on this thread.
cdef void multiply_halves(const Product* product, bint first, bint second) noexcept nogil
# Products from `first` on, with alpha = 1, C-ordered results, and no length outside 1 to 32.
cdef void multiply_stack(const Product* first, Steps steps, i64 count) noexcept nogil
# c = alpha a b, or c += alpha a b.
cdef void gemm(Matrix c, double alpha, Matrix a, Matrix b, bint accumulate) noexcept nogil
# Overwrites x, which has contiguous rows, with t⁻¹ x. Reads one triangle of t, and its diagonal unless `unit`.
cdef void trsm(Matrix t, Matrix x, bint lower, bint unit) noexcept nogil
