from libc.string cimport memset

from algopyx._kernels.kernel cimport i64


cdef extern from "blas/matrix.h" nogil:
    ctypedef struct Matrix "ax_matrix":
        double* at
        i64 rows, columns, down, across

    enum:
        LOWER "AX_LOWER"
        FULL "AX_FULL"
        UPPER "AX_UPPER"

    ctypedef struct Product "ax_product":
        Matrix c, a, b
        double alpha
        int accumulate, c_part, a_part, b_part

    ctypedef struct Steps "ax_steps":
        i64 c, a, b


cdef inline Matrix strided(const double* at, i64 rows, i64 columns, i64 down, i64 across) noexcept nogil:
    cdef Matrix m
    m.at, m.rows, m.columns, m.down, m.across = <double*>at, rows, columns, down, across
    return m


cdef inline Matrix row_major(const double* at, i64 rows, i64 columns) noexcept nogil:
    return strided(at, rows, columns, columns, 1)


cdef inline Matrix transposed(Matrix m) noexcept nogil:
    return strided(m.at, m.columns, m.rows, m.across, m.down)


cdef inline double* entry(Matrix m, i64 row, i64 column) noexcept nogil:
    return m.at + row * m.down + column * m.across


cdef inline Matrix block(Matrix m, i64 row, i64 column, i64 rows, i64 columns) noexcept nogil:
    return strided(entry(m, row, column), rows, columns, m.down, m.across)


cdef inline void set_identity(Matrix m) noexcept nogil:
    """m is C-ordered."""
    cdef i64 i
    memset(m.at, 0, m.rows * m.columns * sizeof(double))
    for i in range(min(m.rows, m.columns)):
        entry(m, i, i)[0] = 1.0
