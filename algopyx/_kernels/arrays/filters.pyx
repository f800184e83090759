"""Linear filters: the first-order recurrence, and sliding sums of products."""

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.arrays.leading_axes cimport LeadingAxes, advance, leading_axes_of


cdef extern from "arrays/correlation.h" nogil:
    void ax_correlate(i64 count, i64 m, double* y, const double* signal, const double* taps)

cdef struct Spec:
    i64 n, width, backwards
    i64 a_row, a_column, b_row, b_column
    i64 leading


cdef inline void run_numbers(Spec s, i64 y_row, double* y, const double* a, const double* b) noexcept nogil:
    """Each step waits for the one before it, so a running sum is faster without its factors of one."""
    cdef double state = b[0]
    cdef i64 i
    y[0] = state
    if s.a_row == 0 and a[0] == 1.0:
        for i in range(1, s.n):
            state += b[i * s.b_row]
            y[i * y_row] = state
    else:
        for i in range(1, s.n):
            state = a[(i - 1) * s.a_row] * state + b[i * s.b_row]
            y[i * y_row] = state


cdef inline void run_rows(Spec s, i64 y_row, double* y, const double* a, const double* b) noexcept nogil:
    cdef i64 j
    for j in range(s.width):
        y[j] = b[j * s.b_column]
    for _ in range(1, s.n):
        y, b = y + y_row, b + s.b_row
        if s.a_column == 0:
            for j in range(s.width):
                y[j] = a[0] * y[j - y_row] + b[j * s.b_column]
        else:
            for j in range(s.width):
                y[j] = a[j * s.a_column] * y[j - y_row] + b[j * s.b_column]
        a += s.a_row


cdef int recurrence(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """y[0] = b[0] and y[i] = a[i - 1] y[i - 1] + b[i] over n ≥ 2 rows, or the same with all three reversed."""
    cdef Spec s = (<const Spec*>spec)[0]
    cdef LeadingAxes leading = leading_axes_of(&(<const Spec*>spec).leading)
    cdef i64 y_row = s.width, size = s.n * s.width
    cdef double* y = operands[0]
    cdef double* a = operands[1]
    cdef double* b = operands[2]
    if s.backwards:
        y, a, b = y + (s.n - 1) * y_row, a + (s.n - 2) * s.a_row, b + (s.n - 1) * s.b_row
        y_row, s.a_row, s.b_row = -y_row, -s.a_row, -s.b_row
    while advance(&leading):
        if s.width == 1:
            run_numbers(s, y_row, y + leading.index * size, a + leading.first, b + leading.second)
        else:
            run_rows(s, y_row, y + leading.index * size, a + leading.first, b + leading.second)
    return 0


cdef int correlation(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: results and taps in a problem, the leading axes."""
    cdef LeadingAxes leading = leading_axes_of(spec + 2)
    while advance(&leading):
        ax_correlate(
            spec[0], spec[1], operands[0] + leading.index * spec[0],
            operands[1] + leading.first, operands[2] + leading.second,
        )
    return 0


RECURRENCE = export(recurrence)
CORRELATION = export(correlation)
