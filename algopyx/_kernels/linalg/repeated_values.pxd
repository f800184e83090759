# Makes eigenvalues or singular values exactly equal where only rounding tells them apart.
from libc.math cimport fabs

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix, entry

cdef extern from "<float.h>":
    const double ROUNDING "(32 * DBL_EPSILON)"
    const double SIX_DIGITS "1e-10"  # a difference this small, relative to its terms, keeps six digits


cdef inline double sensitivity(Matrix a, Matrix left, Matrix right, i64 k) noexcept nogil:
    """|u|ᵀ |A| |v| for rows k: how far relative errors of the entries move a value. It is small where A is graded."""
    cdef double whole = 0.0, part
    cdef i64 i, j
    for i in range(a.rows):
        part = 0.0
        for j in range(a.columns):
            part += fabs(entry(a, i, j)[0] * entry(right, k, j)[0])
        whole += part * fabs(entry(left, k, i)[0])
    return whole


cdef inline void equalise(double* values, i64 start, i64 stop) noexcept nogil:
    cdef double middle = values[start] + 0.5 * (values[stop - 1] - values[start])
    cdef i64 i
    for i in range(start, stop):
        values[i] = middle


cdef inline void merge_repeated(double* values, i64 count, Matrix a, Matrix left, Matrix right) noexcept nogil:
    cdef double norm = max(fabs(values[0]), fabs(values[count - 1])), gap
    cdef i64 start = 0, i
    for i in range(1, count):
        gap = fabs(values[i] - values[i - 1])
        if gap > ROUNDING * norm or (
            gap > SIX_DIGITS * fabs(values[i])
            and gap > SIX_DIGITS * max(sensitivity(a, left, right, i - 1), sensitivity(a, left, right, i))
        ):
            equalise(values, start, i)
            start = i
    equalise(values, start, count)
