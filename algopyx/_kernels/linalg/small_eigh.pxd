# The eigendecomposition of a small symmetric matrix: Householder's reduction, then the implicit QL iteration.
#
# It takes the decisions of LAPACK's dsytd2 and dsteqr, which is what dsyevd runs up to order 25, so the eigenvectors
# get the same signs. It notes every decision that rounding could have turned. Where signs are free and the eigenvalues
# are apart, twisted factorizations give the vectors sooner.
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy

from scipy.linalg.cython_lapack cimport dlaev2, dsterf

from algopyx._kernels.blas.blas cimport copy, lapack_int
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix, block, entry, strided, transposed
from algopyx._kernels.blas.reflections cimport (
    accumulate, end_of, make_reflector, padded_zeros, reflect, reflect_both_sides, rotate, sum_of_squares,
)

cdef extern from "blas/reflections.h" nogil:
    ctypedef struct Diagonals "ax_tridiagonal":
        const double* d
        const double* e
        i64 order
        double norm

    i64 some_eigenvectors "AX_WIDEST(ax_some_eigenvectors)"(
        const Diagonals* t, const Matrix* reflectors, const double* taus, const double* values, i64 count, double* room,
        Matrix* found,
    )

cdef enum:
    SMALLEST_TWISTED = 24

cdef enum Outcome:
    CERTAIN
    DOUBTFUL_SIGNS
    FAILED

cdef struct Tridiagonal:
    double* d  # the diagonal
    double* e  # e[i] joins i and i + 1
    Matrix basis
    double norm
    bint mirrored, doubtful


cdef inline bint is_close(double a, double b) noexcept nogil:
    return fabs(fabs(a) - fabs(b)) <= 1e-6 * fabs(a)


cdef inline bint reduce(Tridiagonal* t, Matrix a, double* taus, double* spare) noexcept nogil:
    cdef i64 n = a.rows, j
    cdef double tail, noise = 1e-7 * t.norm
    cdef double* row
    for j in range(n - 1):
        row = entry(a, j, 0)
        tail = sum_of_squares(row, j + 2, n)
        if 0.0 < tail < 1e-280:
            return False
        t.doubtful |= fabs(row[j + 1]) < noise or (j < n - 2 and tail < noise * noise)
        t.d[j] = row[j]
        t.e[j] = make_reflector(row, j + 1, n, tail, taus + j)
        if taus[j]:
            reflect_both_sides(a.at, a.down, row, taus[j], j + 1, n, spare)
    t.d[n - 1] = entry(a, n - 1, n - 1)[0]
    return True


cdef inline i64 block_end(Tridiagonal* t, i64 first, i64 last, i64 step) noexcept nogil:
    """The nearest place from `first` towards `last` where the matrix splits."""
    cdef double* e = t.e if step > 0 else t.e - 1
    cdef double square, limit
    while first != last:
        square = e[first] * e[first]
        limit = 0.25 * DBL_EPSILON * DBL_EPSILON * fabs(t.d[first]) * fabs(t.d[first + step]) + DBL_MIN
        if square < 1.1 * limit:
            t.doubtful |= square > 0.9 * limit
            if square <= limit:
                e[first] = 0.0
                break
        first += step
    return first


cdef inline void solve_pair(Tridiagonal* t, i64 top) noexcept nogil:
    cdef i64 first = top + t.mirrored, second = top + 1 - t.mirrored
    cdef double a = t.d[first], b = t.d[second], c, s
    t.doubtful |= min(fabs(a + b), fabs(a - b)) < 1e-7 * t.norm
    dlaev2(&a, t.e + top, &b, t.d + first, t.d + second, &c, &s)
    rotate(entry(t.basis, second, 0), entry(t.basis, first, 0), c, s, t.basis.columns)


cdef inline bint is_undecided(Tridiagonal* t, double before, double after, double a, double b) noexcept nogil:
    """Whether the rounding error of the shift could turn the test for convergence of the entry between a and b."""
    cdef double margin = fabs(after) - 0.5 * DBL_EPSILON * sqrt(fabs(a * b))
    return fabs(margin * (a - b)) < 200.0 * DBL_EPSILON * t.norm * before


cdef inline bint sweep(Tridiagonal* t, i64 first, i64 last, i64 step) noexcept nogil:
    """Chases the bulge of Wilkinson's shift from `last` to `first`. Gives up if a square underflows."""
    cdef double* d = t.d
    cdef double* e = t.e if step > 0 else t.e - 1
    cdef double before = fabs(e[first]), s = 1.0, c = 1.0, p = 0.0, least = 1.0, f, b, r, square, inverse, spread
    cdef double g = (d[first + step] - d[first]) / (2.0 * e[first])
    cdef i64 i = last
    t.doubtful |= fabs(d[first + step] - d[first]) < 1e-7 * t.norm
    g = d[last] - d[first] + e[first] / (g + copysign(sqrt(g * g + 1.0), g))
    while i != first:
        i -= step
        f, b = s * e[i], c * e[i]
        square = g * g + f * f
        if not square > 1e-290:
            return False
        # Each step waits for the last, so the root and the quotient run side by side, and g needs only the quotient.
        r, inverse, spread = copysign(sqrt(square), g), 1.0 / square, d[i] - d[i + step] + p
        s, c = f * (r * inverse), g * (r * inverse)
        least = min(least, c)
        if i + step != last:
            e[i + step] = r
        d[i + step] -= p
        p = inverse * f * (spread * f + 2.0 * b * g)
        d[i + step] += p
        g = inverse * g * (spread * f + 2.0 * b * g) - b
        rotate(entry(t.basis, i, 0), entry(t.basis, i + step, 0), c, s, t.basis.columns)
    d[first] -= p
    e[first] = g
    t.doubtful |= least < 1e-5 or is_undecided(t, before, g, d[first], d[first + step])
    return True


cdef inline bint diagonalise(Tridiagonal* t) noexcept nogil:
    """Each block is deflated from its end with the smaller diagonal entry, which suits graded matrices."""
    cdef i64 n = t.basis.rows, top = 0, sweeps = 30 * n, first, last, step, end
    while top < n:
        first, last, step = top, block_end(t, top, n - 1, 1), 1
        top = last + 1
        t.doubtful |= top < n or (last > first + 1 and is_close(t.d[first], t.d[last]))
        if fabs(t.d[last]) < fabs(t.d[first]):
            first, last, step = last, first, -1
        while (last - first) * step > 0:
            end = block_end(t, first, last, step)
            if end == first:
                first += step
            elif end == first + step:
                solve_pair(t, min(first, end))
                first += 2 * step
            elif sweeps and sweep(t, first, end, step):
                sweeps -= 1
            else:
                return False
    return True


cdef inline bint twist(Tridiagonal* t, Matrix reflectors, const double* taus, double* room) noexcept nogil:
    """Does the work of `diagonalise`, unless two eigenvalues are close. It needs room for 66 n + 8 numbers."""
    cdef lapack_int n = reflectors.columns, info
    cdef double* values = room
    cdef i64 i, done = 0, near = 0
    cdef Matrix found
    for i in range(n - 1):
        if fabs(t.e[i]) < 1e-6 * t.norm:  # the cheap sign of a cluster, and of a matrix that QL is quick on
            return False
    memcpy(values, t.d, n * sizeof(double))
    memcpy(room + n, t.e, (n - 1) * sizeof(double))
    dsterf(&n, values, room + n, &info)
    cdef Diagonals diagonals = Diagonals(t.d, t.e, n, max(-values[0], values[n - 1]))
    for i in range(1, n):
        if info or not values[i] - values[i - 1] > 1e-6 * diagonals.norm:
            return False
    while done < n:
        if not some_eigenvectors(&diagonals, &reflectors, taus, values + done, n - done, room + 2 * n, &found):
            padded_zeros(t.basis.at, n, n)
            return False
        copy(block(t.basis, done, 0, found.columns, n), transposed(found))
        done += found.columns
    # Two vectors overlap by their residuals over their gap. With tau = 1, a reflection projects that away.
    for i in range(n - 1):
        while near < n and values[near] - values[i] < 0.125 * diagonals.norm:
            near += 1
        reflect(entry(t.basis, i + 1, 0), near - i - 1, t.basis.down, entry(t.basis, i, 0), 1.0, 0, n)
    memcpy(t.d, values, n * sizeof(double))
    return True


cdef inline void write_sorted(Tridiagonal* t, Matrix vectors, double* values, i64* order) noexcept nogil:
    cdef i64 n = vectors.rows, i, j
    cdef const double* row
    for i in range(n):
        j = i
        while j and values[j - 1] > t.d[i]:
            values[j], order[j] = values[j - 1], order[j - 1]
            j -= 1
        values[j], order[j] = t.d[i], i
    for i in range(n):
        t.doubtful |= min(fabs(values[i]), values[i] - values[i - 1] if i else t.norm) < 1e-6 * t.norm
        row = entry(t.basis, order[i], 0)
        if t.mirrored:
            for j in range(n):
                entry(vectors, i, j)[0] = row[n - 1 - j]
        else:
            memcpy(entry(vectors, i, 0), row, n * sizeof(double))


cdef inline Outcome small_eigh(
    Matrix a, double norm, bint lower, bint needs_signs, Matrix vectors, double* values, double* scratch
) noexcept nogil:
    """`norm` is the largest entry's size. LAPACK reduces an upper triangle from its end, as if it were mirrored."""
    cdef i64 n = a.rows
    if not 1e-110 < norm < 1e110:
        return FAILED
    cdef Matrix work = padded_zeros(scratch, n, n)
    cdef Tridiagonal t
    t.basis, t.norm, t.mirrored, t.doubtful = padded_zeros(end_of(work), n, n), norm, not lower, False
    t.d = end_of(t.basis)
    t.e = t.d + work.down
    copy(work, a if lower else strided(entry(a, n - 1, n - 1), n, n, -a.down, -a.across))
    cdef double* taus = t.e + work.down
    if not reduce(&t, work, taus, taus + work.down):
        return FAILED
    if not needs_signs and n >= SMALLEST_TWISTED and twist(&t, work, taus, taus + work.down):
        t.doubtful = True
    else:
        accumulate(t.basis, block(work, 0, 0, n - 1, n), taus, 1, 1)
        if not diagonalise(&t):
            return FAILED
    write_sorted(&t, vectors, values, <i64*>work.at)
    return DOUBTFUL_SIGNS if t.doubtful else CERTAIN
