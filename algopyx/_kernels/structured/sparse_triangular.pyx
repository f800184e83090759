"""Substitution with one triangle of a matrix in compressed rows. Its indices are doubles, and each one is checked."""

from libc.string cimport memcpy

from algopyx._kernels.blas.matrix cimport Matrix, row_major
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport BAD_PIVOT, SINGULAR
from algopyx._kernels.linalg.stacks cimport run_stack

cdef struct Triangle:
    const double* entries
    const double* indices
    const double* starts
    i64 count
    bint lower, unit, transpose


cdef inline int sweep(Triangle a, double* x, i64 n, i64 width, bint transpose) noexcept nogil:
    """A row of A takes the known unknowns from its own; a row of Aᵀ takes its own from those to come."""
    cdef i64 step, i, j, k, c, start, stop
    cdef double diagonal, total
    cdef double* own
    for step in range(n):
        i = step if a.lower != transpose else n - 1 - step
        if not 0.0 <= a.starts[i] <= a.starts[i + 1] <= a.count:
            return BAD_PIVOT
        start, stop, own, diagonal, total = <i64>a.starts[i], <i64>a.starts[i + 1], x + i * width, 0.0, 0.0
        for k in range(start, stop):
            if not 0.0 <= a.indices[k] < n:
                return BAD_PIVOT
            j = <i64>a.indices[k]
            if j == i:
                diagonal += a.entries[k]
            elif not transpose and (j < i) == a.lower:
                total += a.entries[k] * x[j * width]  # the first column stays in a register
                for c in range(1, width):
                    own[c] -= a.entries[k] * x[j * width + c]
        own[0] -= total
        if not a.unit:
            if diagonal == 0.0:
                return SINGULAR
            for c in range(width):
                own[c] /= diagonal
        total = own[0]
        for k in range(start, stop if transpose else start):
            j = <i64>a.indices[k]
            if j != i and (j < i) == a.lower:
                x[j * width] -= a.entries[k] * total
                for c in range(1, width):
                    x[j * width + c] -= a.entries[k] * own[c]
    return 0


cdef int substitute(Triangle a, Matrix x) noexcept nogil:
    if x.columns != 1:
        return sweep(a, x.at, x.rows, x.columns, a.transpose) if x.columns else 0
    return sweep(a, x.at, x.rows, 1, True) if a.transpose else sweep(a, x.at, x.rows, 1, False)


cdef int solve(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The arguments are the entries, their columns, the start of each row among them, and the right-hand sides."""
    memcpy(m[0].at, m[4].at, m[0].rows * m[0].columns * sizeof(double))
    return substitute(Triangle(m[1].at, m[2].at, m[3].at, m[1].columns, options[0], options[1], options[2]), m[0])


cdef int solve_sparse_triangular(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve, spec, operands, scratch)


def substitute_in_place(
    const double[::1] entries, const double[::1] indices, const double[::1] starts, double[:, ::1] x,
    bint lower, bint transpose,
):
    """Overwrites x with the solution. Returns the kernel's code."""
    if entries.shape[0] != indices.shape[0] or starts.shape[0] != x.shape[0] + 1:
        return BAD_PIVOT
    cdef Triangle a = Triangle(&entries[0], &indices[0], &starts[0], entries.shape[0], lower, False, transpose)
    cdef int code
    with nogil:
        code = substitute(a, row_major(&x[0, 0], x.shape[0], x.shape[1]))
    return code


SOLVE_SPARSE_TRIANGULAR = export(solve_sparse_triangular)
