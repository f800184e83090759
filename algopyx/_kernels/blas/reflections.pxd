# Householder's reflections with LAPACK's conventions, on matrices whose rows are the vectors. See `reflections.h`.
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memset

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix, entry, strided


cdef extern from "blas/reflections.h" nogil:
    double sum_of_squares "ax_sum_of_squares"(const double* x, i64 start, i64 stop)
    void scale_tail "ax_scale_tail"(double* x, i64 pivot, i64 stop, double factor)
    void reflect "ax_reflect"(double* rows, i64 count, i64 step, const double* v, double tau, i64 start, i64 stop)
    void reflect_both_sides "ax_reflect_both_sides"(
        double* a, i64 step, const double* v, double tau, i64 start, i64 stop, double* p
    )
    void rotate "ax_rotate"(double* x, double* y, double c, double s, i64 stop)


cdef inline Matrix padded_zeros(double* memory, i64 rows, i64 columns) noexcept nogil:
    cdef i64 step = (columns + 7) // 8 * 8
    memset(memory, 0, rows * step * sizeof(double))
    return strided(memory, rows, columns, step, 1)


cdef inline double* end_of(Matrix m) noexcept nogil:
    return entry(m, m.rows, 0)


cdef inline double largest_entry(Matrix a) noexcept nogil:
    cdef double largest = 0.0
    cdef i64 i, j
    for i in range(a.rows):
        for j in range(a.columns):
            largest = max(largest, fabs(entry(a, i, j)[0]))
    return largest


cdef inline double make_reflector(double* x, i64 pivot, i64 stop, double tail, double* tau) noexcept nogil:
    """Overwrites x with the vector that clears x behind `pivot`, where its squares sum to `tail`. Returns the pivot."""
    cdef double alpha = x[pivot]
    cdef double beta = -copysign(sqrt(alpha * alpha + tail), alpha) if tail else alpha
    tau[0] = (beta - alpha) / beta if tail else 0.0
    scale_tail(x, pivot, stop, 1.0 / (alpha - beta) if tail else 0.0)
    return beta


cdef inline void accumulate(Matrix basis, Matrix vectors, const double* taus, i64 step, i64 shift) noexcept nogil:
    """Fills zeros with the first columns of the product of the reflections. Vector j starts at entry j + shift."""
    cdef i64 j, start
    for j in range(basis.rows):
        entry(basis, j, j)[0] = 1.0
    for j in range(vectors.rows - 1, -1, -1):
        start = j + shift
        if taus[j * step]:
            reflect(
                entry(basis, start, 0), basis.rows - start, basis.down, entry(vectors, j, 0), taus[j * step], start,
                basis.columns,
            )
