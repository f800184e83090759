"""The exponential of a truncated polynomial in several variables whose coefficients are matrices.

Scaling and squaring of a Taylor polynomial. Only the constant coefficient sets the scale, so the others may have any
size. A polynomial is its coefficients one after the other, in the C order of their exponents.
"""

from libc.math cimport fabs, frexp, isfinite, ldexp

from algopyx._kernels.blas.blas cimport copy, gemm
from algopyx._kernels.linalg.failures cimport NOT_FINITE
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix, row_major
from algopyx._kernels.linalg.stacks cimport run_stack


cdef struct Algebra:
    i64 n, terms, variables
    const i64* lengths  # the number of coefficients in each variable


cdef bint is_kept(const Algebra* algebra, i64 i, i64 j) noexcept nogil:
    """Whether the product of terms i and j survives the truncation. It is then term i + j."""
    cdef i64 k, length
    for k in range(algebra.variables - 1, 0, -1):
        length = algebra.lengths[k]
        if i % length + j % length >= length:
            return False
        i, j = i // length, j // length
    return True


cdef void multiply(const Algebra* algebra, double* c, double alpha, const double* a, const double* b) noexcept nogil:
    cdef i64 n = algebra.n, size = n * n, i, j
    for j in range(algebra.terms):
        if algebra.variables <= 1:  # the terms of a stand above each other, as do those of c
            gemm(
                row_major(c + j * size, (algebra.terms - j) * n, n), alpha,
                row_major(a, (algebra.terms - j) * n, n), row_major(b + j * size, n, n), j > 0,
            )
            continue
        for i in range(algebra.terms - j):
            if is_kept(algebra, i, j):
                gemm(
                    row_major(c + (i + j) * size, n, n), alpha,
                    row_major(a + i * size, n, n), row_major(b + j * size, n, n), j > 0,
                )


cdef int halvings(const double* a, i64 n) noexcept nogil:
    """How many bring the largest row sum of |a| below one; -1 if an entry is not finite."""
    cdef double norm = 0.0, row
    cdef i64 i, j
    cdef int exponent
    for i in range(n):
        row = 0.0
        for j in range(n):
            row += fabs(a[i * n + j]) * 2.0 ** -32  # so that the sum cannot overflow
        if not isfinite(row):
            return -1
        norm = max(norm, row)
    frexp(norm, &exponent)
    return max(exponent + 32, 0) if norm else 0


cdef double* taylor(const Algebra* algebra, i64 blocks, double* powers, double* y, double* spare) noexcept nogil:
    """exp(X) - I to degree 4 blocks - 1, by Horner's rule in X⁴ (Paterson and Stockmeyer). Ends in y or in spare."""
    cdef i64 n = algebra.n, size = algebra.terms * n * n, i, block
    cdef double c1, c2, c3
    multiply(algebra, powers + size, 1.0, powers, powers)
    multiply(algebra, powers + 2 * size, 1.0, powers + size, powers)
    multiply(algebra, powers + 3 * size, 1.0, powers + size, powers + size)
    for i in range(size):
        y[i] = 0.0
    for block in range(blocks - 1, -1, -1):
        c1 = 1.0 / (4 * block + 1)
        c2 = c1 / (4 * block + 2)
        c3 = c2 / (4 * block + 3)
        if block < blocks - 1:
            multiply(algebra, spare, c3 / (4 * block + 4), y, powers + 3 * size)
            y, spare = spare, y
        for i in range(size):
            y[i] = y[i] + c3 * powers[2 * size + i] + c2 * powers[size + i] + c1 * powers[i]
        if block:
            for i in range(n):
                y[i * n + i] += 1.0
    return y


cdef void square(const Algebra* algebra, double* result, double* y, double* ones) noexcept nogil:
    """Squares Y + diag(ones). A diagonal entry keeps its 1 apart while it is near 1, so slow modes lose no digits."""
    cdef i64 n = algebra.n, term, i, j
    for i in range(n):
        if ones[i] and y[i * n + i] < -0.5:
            y[i * n + i] += 1.0
            ones[i] = 0.0
    multiply(algebra, result, 1.0, y, y)
    for term in range(algebra.terms):
        for i in range(n):
            for j in range(n):
                result[(term * n + i) * n + j] += (ones[i] + ones[j]) * y[(term * n + i) * n + j]


cdef int exponentiate(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 n = m[0].columns, size = m[0].rows * n, i
    cdef Algebra algebra = Algebra(n, m[0].rows // n, options[1], options + 2)
    cdef double* spare = scratch + 4 * size
    cdef double* ones = scratch + 5 * size
    copy(row_major(scratch, m[0].rows, n), m[1])
    cdef int squarings = halvings(scratch, n)
    if squarings < 0:
        return NOT_FINITE
    cdef double scale = ldexp(1.0, -squarings)
    for i in range(size):
        scratch[i] *= scale
    cdef double* y = taylor(&algebra, options[0], scratch, m[0].at, spare)
    if y == spare:
        spare = m[0].at
    for i in range(n):
        ones[i] = 1.0
    for _ in range(squarings):
        square(&algebra, spare, y, ones)
        y, spare = spare, y
    for i in range(n):
        y[i * n + i] += ones[i]
    if y != m[0].at:
        copy(m[0], row_major(y, m[0].rows, n))
    return 0


cdef int expm(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(exponentiate, spec, operands, scratch)


EXPM = export(expm)
