"""What the derivatives of a general eigenproblem need: a complex Schur form, and each eigenvalue's own two vectors.

Nothing here inverts the matrix of eigenvectors, so a defective eigenvalue spoils no other. A row holds one complex
vector, with the two parts of each entry side by side, which is a column to LAPACK. `_ops/linalg/eig/kernels.py` names
the rows of the result.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, sin
from libc.string cimport memcpy, memset

from scipy.linalg.cython_blas cimport zgemm
from scipy.linalg.cython_lapack cimport dgebal, dgees, zgebak, zgebal, zgees

from algopyx._kernels.blas.blas cimport all_finite, copy, lapack_int
from algopyx._kernels.linalg.failures cimport BAD_PIVOT, NOT_CONVERGED, NOT_FINITE
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.blas.matrix cimport Matrix, entry, row_major
from algopyx._kernels.linalg.lapack_columns cimport as_columns, complex128, largest_part, moderate, rescale
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool

cdef double SIX_DIGITS = 1e-6
cdef double ROUNDING = 32 * DBL_EPSILON
cdef double NEAR = 1e-7  # relative to the matrix: how far the members of a cluster may lie apart
cdef double MOST_OBLIQUE = 1e4  # the condition number beyond which a member of a cluster counts as defective

RESOLVED = SIX_DIGITS

cdef struct Schur:  # of the balanced matrix B = Z T Zᴴ
    lapack_int n, low, high
    complex128* b
    complex128* t
    complex128* z
    double* scales
    double size

cdef struct Report:  # for each eigenvalue
    double* positions  # on the diagonal of T
    double* errors  # the relative error of its projector, or infinity if it is defective
    double* conditions
    double* gaps
    double* radii  # within which others belong to its cluster


cdef inline double rough(complex128 z) noexcept nogil:
    return fabs(z.real) + fabs(z.imag)


cdef inline complex128 dot(const complex128* x, const complex128* y, i64 count) noexcept nogil:
    cdef double real = 0.0, imag = 0.0
    cdef i64 i
    for i in range(count):
        real += x[i].real * y[i].real - x[i].imag * y[i].imag
        imag += x[i].real * y[i].imag + x[i].imag * y[i].real
    return real + 1j * imag


cdef inline void add_multiple(complex128* y, complex128 factor, const complex128* x, i64 count) noexcept nogil:
    cdef double* parts = <double*>y
    cdef i64 i
    for i in range(count):
        parts[2 * i] += factor.real * x[i].real - factor.imag * x[i].imag
        parts[2 * i + 1] += factor.real * x[i].imag + factor.imag * x[i].real


cdef inline double largest(const complex128* x, i64 count) noexcept nogil:
    return largest_part(<const double*>x, 2 * count)


cdef void product(char* how, complex128* c, complex128* a, complex128* b, lapack_int n) noexcept nogil:
    cdef complex128 one = 1.0, zero = 0.0
    zgemm(how, "N", &n, &n, &n, &one, a, &n, b, &n, &zero, c, &n)


cdef void rotate(complex128* x, complex128* y, i64 count, i64 step, complex128 c, double s) noexcept nogil:
    cdef i64 i
    for i in range(count):
        x[i * step], y[i * step] = c * x[i * step] + s * y[i * step], c.conjugate() * y[i * step] - s * x[i * step]


cdef void split_pairs(Schur* s, const double* real, const double* imaginary) noexcept nogil:
    """Makes a real Schur form triangular. A block [[θ, p], [q, θ]] has the vector (iμ, q) for the value θ + iμ."""
    cdef i64 n = s.n, k
    cdef double q, length
    cdef complex128 c
    for k in range(n - 1):
        if imaginary[k] > 0.0:
            q = s.t[k * n + k + 1].real
            length = hypot(imaginary[k], q)
            c = 1j * (imaginary[k] / length)
            rotate(s.t + k * n, s.t + (k + 1) * n, k + 2, 1, c, q / length)
            rotate(s.z + k * n, s.z + (k + 1) * n, n, 1, c, q / length)
            rotate(s.t + k * n + k, s.t + k * n + k + 1, n - k, n, c.conjugate(), q / length)
            s.t[k * n + k], s.t[k * n + k + 1] = real[k] + 1j * imaginary[k], 0.0
            s.t[(k + 1) * (n + 1)] = s.t[k * n + k].conjugate()


cdef void widen(complex128* target, const double* source, i64 count) noexcept nogil:
    cdef i64 i
    for i in range(count):
        target[i] = source[i]


cdef int reduce(Schur* s, Matrix a, double* scratch, lapack_int room) noexcept nogil:
    cdef i64 n = s.n
    cdef lapack_int selected, info
    cdef double* t = scratch
    cdef double* z = t + n * n
    cdef double* values = z + n * n
    cdef double* work = values + 4 * n
    as_columns(t, a)
    if not all_finite(t, n * a.columns):
        return NOT_FINITE
    cdef int exponent = moderate(t, n * a.columns)
    if a.columns > n:
        memcpy(s.t, t, n * n * sizeof(complex128))
        zgebal("B", &s.n, s.t, &s.n, &s.low, &s.high, s.scales, &info)
        memcpy(s.b, s.t, n * n * sizeof(complex128))
        zgees(
            "V", "N", NULL, &s.n, s.t, &s.n, &selected, <complex128*>values, s.z, &s.n, <complex128*>work, &room,
            values + 2 * n, NULL, &info,
        )
    else:
        dgebal("B", &s.n, t, &s.n, &s.low, &s.high, s.scales, &info)
        widen(s.b, t, n * n)
        dgees("V", "N", NULL, &s.n, t, &s.n, &selected, values, values + n, z, &s.n, work, &room, NULL, &info)
        widen(s.t, t, n * n)
        widen(s.z, z, n * n)
        if not info:
            split_pairs(s, values, values + n)
    rescale(<double*>s.t, 2 * n * n, exponent)
    rescale(<double*>s.b, 2 * n * n, exponent)
    s.size = largest(s.t, n * n)
    return NOT_CONVERGED if info else 0


cdef double substitute(const complex128* t, i64 n, i64 k, complex128* x, bint transposed, double noise) noexcept nogil:
    """Solves (T[k, k] - T) y = x, or its transpose, without equation k and unknown k.

    An unknown that is a quotient of two rounding errors, as `noise` tells, becomes zero, and then the result is one. It
    is infinity if an equation has no solution, and otherwise zero.
    """
    cdef double trouble = 0.0, size = 1.0
    cdef complex128 pivot
    cdef i64 step, i
    for step in range(n):
        i = step if transposed else n - 1 - step
        if transposed:
            x[i] += dot(t + i * n, x, i)
        pivot = t[k * n + k] - t[i * n + i]
        if i == k:
            x[i] = 0.0
        elif rough(pivot) <= noise and rough(x[i]) <= noise * size:
            x[i], trouble = 0.0, max(trouble, 1.0)
        elif pivot == 0.0:
            x[i], trouble = 0.0, INFINITY
        elif x[i] != 0.0:
            x[i] = x[i] / pivot
            size = max(size, rough(x[i]))
            if not transposed:
                add_multiple(x, x[i], t + i * n, i)
    return trouble


cdef void match(const Schur* s, const complex128* values, double* positions, double* taken) noexcept nogil:
    """Gives each value the nearest place on the diagonal that is still free."""
    cdef i64 n = s.n, j, k, best
    memset(taken, 0, n * sizeof(double))
    for j in range(n):
        best = -1
        for k in range(n):
            if not taken[k] and (
                best < 0 or rough(s.t[k * (n + 1)] - values[j]) < rough(s.t[best * (n + 1)] - values[j])
            ):
                best = k
        positions[j], taken[best] = best, 1.0


cdef void find_vectors(const Schur* s, const Report* report, complex128* right, complex128* left) noexcept nogil:
    """Those of T. Both are one at the eigenvalue's own position and overlap nowhere else, so their product is one."""
    cdef i64 n = s.n, i, j, k
    cdef complex128* v
    cdef complex128* u
    for j in range(n):
        k, v, u = <i64>report.positions[j], right + j * n, left + j * n
        for i in range(n):
            v[i], u[i] = s.t[k * n + i] if i < k else 0.0, s.t[i * n + k] if i > k else 0.0
        report.errors[j] = substitute(s.t, n, k, v, False, ROUNDING * s.size)
        report.errors[j] += substitute(s.t, n, k, u, True, ROUNDING * s.size)
        v[k] = u[k] = 1.0
        report.conditions[j] = largest(v, n) * largest(u, n)
        if not report.conditions[j] < 1e100:
            memset(v, 0, n * sizeof(complex128))
            memset(u, 0, n * sizeof(complex128))
            v[k] = u[k] = 1.0
            report.conditions[j], report.errors[j] = 1e100, INFINITY


cdef void backward_error(const Schur* s, complex128* error, complex128* scratch) noexcept nogil:
    """Zᴴ B Z - T, and a last bit of each entry of T. Unlike a norm, it is small where the matrix is graded."""
    cdef i64 i
    product("N", scratch, s.b, s.z, s.n)
    product("C", error, s.z, scratch, s.n)
    for i in range(<i64>s.n * s.n):
        error[i] = error[i] - s.t[i] + DBL_EPSILON * sin(1.0 + i * (i % 7 + 1.0)) * s.t[i]


cdef void add_changes(
    const Schur* s, const Report* report, complex128* error, complex128* own, complex128* dual, bint transposed,
    complex128* scratch,
) noexcept nogil:
    """Adds how far the backward error moves each vector, to first order and relative to its length."""
    cdef i64 n = s.n, j
    cdef complex128* change
    cdef char how = b"T" if transposed else b"N"
    product(&how, scratch, error, own, s.n)
    for j in range(n):
        change = scratch + j * n
        add_multiple(change, -dot(dual + j * n, change, n), own + j * n, n)
        substitute(s.t, n, <i64>report.positions[j], change, transposed, 0.0)
        add_multiple(change, -dot(dual + j * n, change, n), own + j * n, n)
        report.errors[j] += largest(change, n) / largest(own + j * n, n)


cdef void judge(const Schur* s, const Report* report, const complex128* values, double* own) noexcept nogil:
    """An eigenvalue whose vectors are unknown is either in a cluster with a good basis, or as good as defective."""
    cdef i64 n = s.n, j, k
    cdef double gap, size, astray
    for j in range(n):
        gap, size = INFINITY, rough(values[j])
        for k in range(n):
            if k != j:
                gap = min(gap, rough(values[k] - values[j]))
        report.gaps[j], report.radii[j] = gap, NEAR * s.size
        report.errors[j] += DBL_EPSILON * size / gap if gap else 1.0
        astray = rough(s.t[<i64>report.positions[j] * (n + 1)] - values[j])
        if report.errors[j] <= SIX_DIGITS:
            if astray > SIX_DIGITS * min(gap, s.size):
                report.errors[j] = INFINITY
        elif not (
            report.errors[j] < INFINITY and max(gap, astray) <= report.radii[j] and report.conditions[j] <= MOST_OBLIQUE
        ):
            report.errors[j] = INFINITY
        own[j] = report.errors[j]
    for j in range(n):
        for k in range(n):
            if own[j] > SIX_DIGITS and own[k] == INFINITY and rough(values[k] - values[j]) <= report.radii[j]:
                report.errors[j] = INFINITY


cdef void make_dual(const Report* report, complex128* right, complex128* left, i64 n, double* order) noexcept nogil:
    """Within a cluster, makes each left vector vanish on the other right ones. Their products form a unit triangle."""
    cdef i64 count = 0, position, i, j, k
    for position in range(n - 1, -1, -1):
        for j in range(n):
            if report.positions[j] == position and SIX_DIGITS < report.errors[j] < INFINITY:
                for i in range(count):
                    k = <i64>order[i]
                    add_multiple(left + j * n, -dot(left + j * n, right + k * n, n), left + k * n, n)
                order[count] = j
                count += 1


cdef int basis(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    cdef i64 n = m[1].rows, area = n * n, i
    cdef complex128* rows = <complex128*>m[0].at
    cdef complex128* right = <complex128*>scratch
    cdef complex128* left = right + area
    cdef complex128* error = left + area
    cdef complex128* values = error + 2 * area
    cdef double* marks = <double*>(values + n)
    cdef complex128* spare = <complex128*>(marks + 2 * n)
    cdef complex128* dual_z = rows + 3 * area
    cdef lapack_int info
    cdef Schur s
    cdef Report report
    s.n, s.b, s.z, s.t, s.scales = n, error + area, rows + 2 * area, rows + 4 * area, marks + n
    report.positions = <double*>(rows + 5 * area)
    report.errors, report.conditions = report.positions + n, report.positions + 2 * n
    report.gaps, report.radii = report.positions + 3 * n, report.positions + 4 * n
    copy(row_major(<double*>values, 1, 2 * n), m[2])
    cdef int held = hold_blas_pool(<double>n * n * n)
    cdef int failure = reduce(&s, m[1], <double*>spare, options[0])
    if not failure:
        match(&s, values, report.positions, marks)
        find_vectors(&s, &report, right, left)
        backward_error(&s, error, spare)
        add_changes(&s, &report, error, right, left, False, spare)
        add_changes(&s, &report, error, left, right, True, spare)
        judge(&s, &report, values, marks)
        make_dual(&report, right, left, n, marks)
        for i in range(area):
            dual_z[i] = s.z[i].conjugate()
        zgebak("B", "R", &s.n, &s.low, &s.high, s.scales, &s.n, s.z, &s.n, &info)
        zgebak("B", "L", &s.n, &s.low, &s.high, s.scales, &s.n, dual_z, &s.n, &info)
        product("N", rows, s.z, right, s.n)
        product("N", rows + area, dual_z, left, s.n)
        for i in range(n):
            report.radii[n + i] = s.size
    release_blas_pool(held)
    return failure


cdef int solve_rows(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The arguments are T, the positions, and a right-hand side for each."""
    cdef i64 n = m[1].rows, j
    cdef double position
    copy(row_major(scratch, n, 2 * n), m[1])
    copy(m[0], m[3])
    for j in range(n):
        position = entry(m[2], 0, j)[0]
        if not 0 <= position < n:
            return BAD_PIVOT
        substitute(<complex128*>scratch, n, <i64>position, <complex128*>m[0].at + j * n, options[0], 0.0)
    return 0


cdef int eigenbasis(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(basis, spec, operands, scratch)


cdef int shifted_solve(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(solve_rows, spec, operands, scratch)


EIGENBASIS = export(eigenbasis)
SHIFTED_SOLVE = export(shifted_solve)
