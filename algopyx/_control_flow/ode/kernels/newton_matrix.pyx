"""The matrices shift I - J of the implicit methods, where J is the Jacobian of one block and serves for all.

J comes from products with vectors. If it is banded, a few sums of unit vectors give all its entries. The band is found
by widening it until it explains one more product. A complex shift makes a real matrix of 2 × 2 blocks.
"""

from libc.math cimport fabs, isfinite
from libc.stdlib cimport free, malloc
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs

from algopyx._control_flow.ode.kernels.state cimport DIRECTIONS, Band, Stepper, set_multiple
from algopyx._kernels.blas.blas cimport lapack_int
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.threads.blas_pool cimport hold_blas_pool, release_blas_pool


cdef enum:
    SMALLEST_FOR_LAPACK = 32


cdef int lay_out(Band* band, i64 n, i64 below, i64 above, i64 extra) except -1 nogil:
    """All zeros. `extra` numbers lie in front of the entries, at `memory`."""
    cdef bint is_full = 4 * (below + above) >= n
    cdef i64 size = extra + n * (n if is_full else below + above + 1)
    if size > band.capacity:
        free(band.memory)
        band.memory = <double*>malloc(size * sizeof(double))
        band.capacity = size if band.memory else 0
        if band.memory == NULL:
            with gil:
                raise MemoryError(f"the Jacobian of a stiff system of {n} equations does not fit in memory")
    memset(band.memory, 0, size * sizeof(double))
    band.n, band.below, band.above = n, n - 1 if is_full else below, n - 1 if is_full else above
    band.step = n if is_full else below + above
    band.at = band.memory + extra + (0 if is_full else below)
    return 0


cdef void free_matrices(Stepper* s) noexcept nogil:
    free(s.jacobian.memory)
    free(s.factors[0].memory)
    free(s.factors[1].memory)


cdef inline double probe(i64 j) noexcept nogil:
    """Entries between 1 and 2, without a pattern."""
    return 1.0 + <double>(<unsigned long long>(j + 1) * 2654435761ULL % 65521) / 65521.0


cdef int fill_jacobian(Stepper* s, double t, double* y) except -1 nogil:
    """Returns whether the band holds all of it. An entry that is not finite counts as zero."""
    cdef i64 n = s.n, count = min(n, DIRECTIONS), first = 0, width, i, j, k
    cdef Band* band = &s.jacobian
    lay_out(band, n, s.half_band, s.half_band, 2 * count * n)
    cdef double* vectors = band.memory
    cdef double* results = vectors + count * n
    width = min(band.below + band.above + 1, n)
    while first < width + (width < n):
        memset(vectors, 0, count * n * sizeof(double))
        for k in range(min(count, width - first)):
            j = first + k
            while j < n:
                vectors[k * n + j] = 1.0
                j += width
        if width < min(n, first + count):
            for j in range(n):
                vectors[(width - first) * n + j] = probe(j)
        s.products(s.owner, t, y, vectors, results)
        for k in range(min(count, width - first)):
            j = first + k
            while j < n:
                for i in range(max(j - band.above, 0), min(j + band.below + 1, n)):
                    band.at[i * band.step + j] = results[k * n + i] if isfinite(results[k * n + i]) else 0.0
                j += width
        first += count
    return width == n or explains(band, results + width % count * n)


cdef bint explains(const Band* band, const double* product) noexcept nogil:
    cdef double total, size
    cdef i64 i, j
    for i in range(band.n):
        total = size = 0.0
        for j in range(max(i - band.below, 0), min(i + band.above + 1, band.n)):
            total += band.at[i * band.step + j] * probe(j)
            size += fabs(band.at[i * band.step + j])
        if fabs(total - product[i]) > 1e-9 * size:
            return False
    return True


cdef void narrow(Band* band) noexcept nogil:
    cdef i64 below = 0, above = 0, i, j
    for i in range(band.n):
        for j in range(max(i - band.below, 0), min(i + band.above + 1, band.n)):
            if band.at[i * band.step + j] != 0.0:
                below, above = max(below, i - j), max(above, j - i)
    band.below, band.above = below, above


cdef int update_jacobian(Stepper* s, double t, double* y) except -1 nogil:
    s.half_band = max(s.half_band, 1)
    while not fill_jacobian(s, t, y):
        s.half_band *= 2
    narrow(&s.jacobian)
    s.jacobians += 1
    s.has_jacobian = s.is_jacobian_fresh = True
    s.has_factors = False
    return 0


cdef inline bint is_for_lapack(const Band* band) noexcept nogil:
    return band.step == band.n and band.n >= SMALLEST_FOR_LAPACK


cdef int factorize(Stepper* s, int which, double real, double imaginary) except -1 nogil:
    """Matrix 0 has a real shift, and matrix 1 a complex one. A singular matrix gives solutions that are not finite."""
    cdef const Band* jacobian = &s.jacobian
    cdef Band* band = &s.factors[which]
    cdef i64 parts = which + 1, below = parts * jacobian.below, above = parts * jacobian.above, i, j, part
    cdef double entry
    if s.is_adjoint:
        below, above = above, below
    below, above = max(below, which), max(above, which)
    lay_out(band, parts * s.n, below, below + above, parts * s.n)  # exchanging rows widens the upper band
    for i in range(s.n):
        for j in range(max(i - jacobian.below, 0), min(i + jacobian.above + 1, s.n)):
            entry = jacobian.at[i * jacobian.step + j]
            for part in range(parts):
                if s.is_adjoint:
                    band.at[(parts * j + part) * band.step + parts * i + part] = entry
                else:
                    band.at[(parts * i + part) * band.step + parts * j + part] = -entry
    for i in range(band.n):
        band.at[i * band.step + i] += real
        if which:
            band.at[i * band.step + (i ^ 1)] = imaginary if i & 1 else -imaginary
    s.factorizations += 1
    if is_for_lapack(band):
        factorize_with_lapack(band)
    else:
        eliminate(band)
    return 0


cdef void factorize_with_lapack(Band* band) noexcept nogil:
    cdef lapack_int n = band.n, info
    cdef int held = hold_blas_pool(<double>n * n * n)
    dgetrf(&n, &n, band.at, &n, <lapack_int*>band.memory, &info)
    release_blas_pool(held)


cdef void eliminate(Band* band) noexcept nogil:
    """With partial pivoting. LAPACK's calls to BLAS would cost several times the arithmetic of so short rows."""
    cdef i64* pivots = <i64*>band.memory
    cdef double* a = band.at
    cdef i64 step = band.step, rows, columns, i, j, k
    for k in range(band.n):
        rows, columns, pivots[k] = min(k + band.below + 1, band.n), min(k + band.above + 1, band.n), k
        for i in range(k + 1, rows):
            if fabs(a[i * step + k]) > fabs(a[pivots[k] * step + k]):
                pivots[k] = i
        if pivots[k] != k:
            for j in range(k, columns):
                a[k * step + j], a[pivots[k] * step + j] = a[pivots[k] * step + j], a[k * step + j]
        a[k * step + k] = 1.0 / a[k * step + k]
        for i in range(k + 1, rows):
            a[i * step + k] *= a[k * step + k]
            for j in range(k + 1, columns):
                a[i * step + j] -= a[i * step + k] * a[k * step + j]


cdef void substitute_tridiagonal(const Band* band, double* x) noexcept nogil:
    """The entries that the next row waits for stay in registers."""
    cdef const i64* pivots = <const i64*>band.memory
    cdef const double* row
    cdef i64 n = band.n, k
    cdef double entry = x[0], following, farther = 0.0
    for k in range(n - 1):
        following = x[k + 1]
        if pivots[k] != k:
            entry, following = following, entry
        x[k], entry = entry, following - band.at[(k + 1) * band.step + k] * entry
    x[n - 1] = entry = entry * band.at[(n - 1) * (band.step + 1)]
    for k in range(n - 2, -1, -1):
        row = band.at + k * (band.step + 1)  # from the diagonal on; beyond the matrix it holds zeros
        entry, farther = (x[k] - row[2] * farther) * row[0] - row[1] * row[0] * entry, entry
        x[k] = entry


cdef void substitute(const Band* band, double* x, i64 count) noexcept nogil:
    """Solves for `count` vectors that lie end to end. They go side by side, as each is one chain of operations."""
    cdef const i64* pivots = <const i64*>band.memory
    cdef const double* a = band.at
    cdef i64 n = band.n, step = band.step, i, j, k
    cdef lapack_int order = n, columns = count, info
    cdef char transposed = b"T"  # LAPACK has read the rows as columns
    cdef double* v
    cdef double entry
    cdef int held
    if is_for_lapack(band):
        held = hold_blas_pool(<double>n * n * count)
        dgetrs(&transposed, &order, &columns, band.at, &order, <lapack_int*>band.memory, x, &order, &info)
        release_blas_pool(held)
        return
    if band.below == 1 and band.above == 2:
        for j in range(count):
            substitute_tridiagonal(band, x + j * n)
        return
    for k in range(n - 1):
        for j in range(count):
            v = x + j * n
            entry = v[pivots[k]]
            v[pivots[k]] = v[k]
            v[k] = entry
            for i in range(k + 1, min(k + band.below + 1, n)):
                v[i] -= a[i * step + k] * entry
    for k in range(n - 1, -1, -1):
        for j in range(count):
            v = x + j * n
            entry = v[k]
            for i in range(k + 1, min(k + band.above + 1, n)):
                entry -= a[k * step + i] * v[i]
            v[k] = entry * a[k * step + k]


cdef void solve_real(Stepper* s, double shift, double* x) noexcept nogil:
    cdef i64 tail = s.blocks * s.n
    substitute(&s.factors[0], x, s.blocks)
    set_multiple(x + tail, 1.0 / shift, x + tail, s.size - tail)


cdef void solve_complex(Stepper* s, double real, double imaginary, double* x, double* y, double* room) noexcept nogil:
    """For x + i y. `room` is for two states."""
    cdef i64 tail = s.blocks * s.n, i
    cdef double scale = 1.0 / (real * real + imaginary * imaginary)
    for i in range(tail):
        room[2 * i], room[2 * i + 1] = x[i], y[i]
    substitute(&s.factors[1], room, s.blocks)
    for i in range(tail):
        x[i], y[i] = room[2 * i], room[2 * i + 1]
    for i in range(tail, s.size):
        x[i], y[i] = (x[i] * real + y[i] * imaginary) * scale, (y[i] * real - x[i] * imaginary) * scale
