# What the kernels of the general eigenproblem share: LAPACK's order for a matrix that may be complex.
from libc.math cimport fabs, frexp, ldexp

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix, entry

ctypedef double complex complex128


cdef inline void as_columns(double* target, Matrix a) noexcept nogil:
    """A matrix with twice as many columns as rows is complex."""
    cdef i64 n = a.rows, parts = a.columns // n, i, j, part
    for j in range(n):
        for i in range(n):
            for part in range(parts):
                target[(j * n + i) * parts + part] = entry(a, i, j * parts + part)[0]


cdef inline double largest_part(const double* x, i64 count) noexcept nogil:
    """A NaN among the entries is the result."""
    cdef double found = 0.0
    cdef i64 i
    for i in range(count):
        if x[i] != x[i]:
            return x[i]
        found = max(found, fabs(x[i]))
    return found


cdef inline void rescale(double* x, i64 count, int exponent) noexcept nogil:
    cdef i64 i
    for i in range(count if exponent else 0):
        x[i] = ldexp(x[i], exponent)


cdef inline int moderate(double* x, i64 count) noexcept nogil:
    """Divides extreme entries by a power of two, and returns its exponent. Some dgeev fail to undo their own."""
    cdef int exponent
    frexp(largest_part(x, count), &exponent)
    if -400 < exponent < 400:
        return 0
    rescale(x, count, -exponent)
    return exponent
