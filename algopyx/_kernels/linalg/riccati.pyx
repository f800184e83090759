"""The algebraic Riccati equations, by the steps that SciPy takes.

Van Dooren's extended pencil is balanced as Benner proposed, and compressed. Its stable deflating subspace, from the
ordered QZ decomposition, is spanned by the columns of U₀ above U₁, and X = U₁ (E U₀)⁻¹.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport exp2, fabs, hypot, log2, rint
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dgebal, dgeqrf, dgetrf, dgetrs, dgges, dormqr, dtrcon

from algopyx._kernels.blas.blas cimport all_finite, copy, gemm, lapack_int
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, row_major, transposed
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.failures cimport NOT_CONVERGED, NOT_FINITE, SINGULAR
from algopyx._kernels.linalg.stacks cimport run_stack

cdef enum:
    NOT_SEPARATED = 3

cdef double LEAST_ASYMMETRY = 512 * DBL_EPSILON  # that counts, however small the solution is

# dgges, with integers for its logical values, whose type has no name that all releases of SciPy share.
ctypedef lapack_int (*Test)(double*, double*, double*) noexcept nogil
ctypedef void (*OrderedQZ)(
    char*, char*, char*, Test, lapack_int*, double*, lapack_int*, double*, lapack_int*, lapack_int*, double*, double*,
    double*, double*, lapack_int*, double*, lapack_int*, double*, lapack_int*, lapack_int*, lapack_int*,
) noexcept nogil

# All matrices are square, and stored by columns.
cdef struct Pencil:
    lapack_int states, controls, order, room
    Matrix h, j, spare, e
    double* scales
    double* vectors  # three of the pencil's order
    lapack_int* integers
    double* work


cdef inline Matrix by_columns(double* at, i64 order) noexcept nogil:
    return transposed(row_major(at, order, order))


cdef void put(Matrix target, i64 row, i64 column, double factor, Matrix source) noexcept nogil:
    cdef i64 i, k
    for k in range(source.columns):
        for i in range(source.rows):
            entry(target, row + i, column + k)[0] = factor * entry(source, i, k)[0]


cdef void assemble(Pencil* p, Matrix system, Matrix cost, Matrix e, bint discrete) noexcept nogil:
    """H - λ J acts on the state, the costate and the control."""
    cdef i64 m = p.states, n = p.controls
    cdef Matrix a = block(system, 0, 0, m, m), b = block(system, 0, m, m, n)
    memset(p.h.at, 0, 2 * p.h.rows * p.h.rows * sizeof(double))
    put(p.h, 0, 0, 1.0, a)
    put(p.h, 0, 2 * m, 1.0, b)
    put(p.h, m, 0, -1.0, block(cost, 0, 0, m, m))
    put(p.h, m, 2 * m, -1.0, block(cost, 0, m, m, n))
    put(p.h, 2 * m, 0, 1.0, block(cost, m, 0, n, m))
    put(p.h, 2 * m, 2 * m, 1.0, block(cost, m, m, n, n))
    put(p.j, 0, 0, 1.0, e)
    put(p.h if discrete else p.j, m, m, 1.0, transposed(e))
    put(p.j if discrete else p.h, m, m, 1.0 if discrete else -1.0, transposed(a))
    put(p.j if discrete else p.h, 2 * m, m, -1.0 if discrete else 1.0, transposed(b))


cdef void balance(Pencil* p) noexcept nogil:
    """By powers of two. The costate gets the inverse scales of the state, which keeps the solution symmetric."""
    cdef i64 m = p.states, n = p.order, i, k
    cdef lapack_int low, high, info
    for k in range(n * n):
        p.spare.at[k] = fabs(p.h.at[k]) + fabs(p.j.at[k]) if k % (n + 1) else 0.0
    dgebal("S", &p.order, p.spare.at, &p.order, &low, &high, p.scales, &info)
    for i in range(m):
        p.scales[i] = exp2(rint((log2(p.scales[m + i]) - log2(p.scales[i])) / 2))
        p.scales[m + i] = 1.0 / p.scales[i]
    for k in range(n):
        for i in range(n):
            entry(p.h, i, k)[0] *= p.scales[i] / p.scales[k]
            entry(p.j, i, k)[0] *= p.scales[i] / p.scales[k]


cdef lapack_int is_in_left_half(double* real, double* imaginary, double* denominator) noexcept nogil:
    return denominator[0] != 0.0 and real[0] / denominator[0] < 0.0


cdef lapack_int is_in_unit_circle(double* real, double* imaginary, double* denominator) noexcept nogil:
    return hypot(real[0], imaginary[0]) < fabs(denominator[0])


cdef int find_subspace(Pencil* p, bint discrete) noexcept nogil:
    """Leaves the basis in the first columns of `spare`. Reflections first take the control out of the pencil."""
    cdef lapack_int size = 2 * p.states, stable, info
    cdef double* reflectors = entry(p.h, 0, size)
    cdef Test is_stable = is_in_unit_circle if discrete else is_in_left_half
    cdef int k
    dgeqrf(&p.order, &p.controls, reflectors, &p.order, p.vectors, p.work, &p.room, &info)
    for k in range(2):
        dormqr(
            "L", "T", &p.order, &size, &p.controls, reflectors, &p.order, p.vectors, p.j.at if k else p.h.at, &p.order,
            p.work, &p.room, &info,
        )
    if not all_finite(p.h.at, 2 * p.h.rows * p.h.rows):
        return NOT_FINITE
    (<OrderedQZ>dgges)(
        "N", "V", "S", is_stable, &size, p.h.at + p.controls, &p.order,
        p.j.at + p.controls, &p.order, &stable, p.vectors, p.vectors + size, p.vectors + 2 * size, NULL, &p.order,
        p.spare.at, &p.order, p.work, &p.room, p.integers, &info,
    )
    # The one code that is passed over says that rounding has moved an eigenvalue across the boundary.
    return NOT_CONVERGED if info and info != size + 2 else 0


cdef bint is_nearly_symmetric(Matrix a) noexcept nogil:
    """In the largest sum of a column."""
    cdef double norm = 0.0, asymmetry = 0.0, column, difference
    cdef i64 i, k
    for k in range(a.rows):
        column = difference = 0.0
        for i in range(a.rows):
            column += fabs(entry(a, i, k)[0])
            difference += fabs(entry(a, i, k)[0] - entry(a, k, i)[0])
        norm, asymmetry = max(norm, column), max(asymmetry, difference)
    return asymmetry <= max(LEAST_ASYMMETRY, 0.1 * norm)


cdef int solution(Pencil* p, Matrix x) noexcept nogil:
    cdef lapack_int m = p.states, info
    cdef Matrix upper = by_columns(p.h.at, m), lower = block(p.spare, m, 0, m, m)
    cdef double inverse_condition
    cdef i64 i, k
    gemm(transposed(upper), 1.0, transposed(block(p.spare, 0, 0, m, m)), transposed(p.e), False)
    gemm(x, 1.0, transposed(upper), lower, False)
    cdef bint is_separated = is_nearly_symmetric(x)
    dgetrf(&m, &m, upper.at, &m, p.integers, &info)
    if info:
        return SINGULAR
    dtrcon("1", "U", "N", &m, upper.at, &m, &inverse_condition, p.work, p.integers + m, &info)
    if not inverse_condition >= DBL_EPSILON:
        return SINGULAR
    if not is_separated:
        return NOT_SEPARATED
    copy(x, lower)
    dgetrs("T", &m, &m, upper.at, &m, p.integers, x.at, &m, &info)
    for i in range(m):
        for k in range(i + 1):
            entry(x, i, k)[0] = 0.5 * (entry(x, i, k)[0] + entry(x, k, i)[0]) * p.scales[i] * p.scales[k]
            entry(x, k, i)[0] = entry(x, i, k)[0]
    return 0


cdef int solve(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The options are whether time is discrete, whether to balance, and the size of LAPACK's workspace."""
    cdef Pencil p
    cdef i64 n = m[1].rows + m[1].columns, k
    p.states, p.controls, p.order, p.room = m[1].rows, m[1].columns - m[1].rows, n, options[2]
    p.h, p.j = by_columns(scratch, n), by_columns(scratch + n * n, n)
    p.spare, p.e = by_columns(scratch + 2 * n * n, n), by_columns(scratch + 3 * n * n, p.states)
    p.scales = p.e.at + m[1].rows * m[1].rows
    p.vectors, p.integers, p.work = p.scales + n, <lapack_int*>(p.scales + 4 * n), p.scales + 5 * n
    assemble(&p, m[1], m[2], m[3], options[0])
    if not all_finite(scratch, 2 * n * n):
        return NOT_FINITE
    for k in range(n):
        p.scales[k] = 1.0
    if options[1]:
        balance(&p)
    put(p.e, 0, 0, 1.0, block(p.j, 0, 0, p.states, p.states))
    return find_subspace(&p, options[0]) or solution(&p, m[0])


cdef int solve_riccati(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve, spec, operands, scratch)


SOLVE_RICCATI = export(solve_riccati)
