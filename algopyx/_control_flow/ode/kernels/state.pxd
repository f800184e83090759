# What the integrators share. They see a state of `blocks` vectors of n entries, and a tail of plain integrals. Each
# block has nearly the same Jacobian with respect to itself, and otherwise depends on earlier blocks alone.
from libc.math cimport INFINITY, fabs, isfinite, nextafter, sqrt

from algopyx._kernels.kernel cimport i64


cdef enum:
    MOST_STAGES = 16
    MOST_DEGREE = 7
    VECTORS = 31  # of the state's size, that a stepper works in
    DIRECTIONS = 8  # that the Jacobian is multiplied with at once

cdef enum Method:
    EXPLICIT = 0
    RADAU = 1
    BDF = 2
    EXPLICIT_THEN_BDF = 3

cdef struct Coefficients:  # filled by `coefficients.py`
    double stages, dense_stages, degree, order  # of the explicit pair; its last stage is at the new state
    double a[MOST_STAGES][MOST_STAGES]
    double c[MOST_STAGES]
    double e[MOST_STAGES]
    double e_low[MOST_STAGES]  # a second estimate of the error, or zeros
    double p[MOST_STAGES][MOST_DEGREE]
    double radau_c[3]
    double radau_e[3]
    double radau_mu[3]  # the real eigenvalue of the inverse tableau, and the two parts of a complex one
    double radau_t[3][3]
    double radau_ti[3][3]
    double radau_p[3][3]

cdef struct Piece:  # the solution over one step, as a polynomial in (t - origin) / h
    double start, end, origin, h
    i64 degree
    double* coefficients

cdef struct Band:  # entry (i, j) is at[i * step + j], if -below <= j - i <= above
    double* at
    i64 n, step, below, above
    double* memory
    i64 capacity

cdef struct Stepper:
    void* owner
    int (*rate)(void* owner, double t, double* y, double* f) except -1 nogil
    # The Jacobian of a block, or with `is_adjoint` its negative transpose, times DIRECTIONS vectors, or n if fewer.
    int (*products)(void* owner, double t, double* y, double* vectors, double* results) except -1 nogil
    bint is_adjoint
    i64 n, blocks, size, stride
    i64 depth  # the length of the longest chain of blocks that depend on each other
    const Coefficients* coefficients
    int method
    double direction, max_step, newton_tolerance
    # An error of atol + rtol |y| + floor |the same entry of the first block| is allowed.
    double* atol
    double* rtol
    double* floor

    double t, t_old, h  # h is the length of the next step
    double* y
    double* y_old
    double* weights
    double* work
    Piece piece
    bint has_piece
    i64 evaluations, jacobians, factorizations

    i64 stiff_steps, mild_steps
    i64 order, equal_steps
    double h_old, error_old
    Band jacobian
    Band factors[2]
    i64 half_band
    bint has_jacobian, is_jacobian_fresh, has_factors


cdef inline double* vector(const Stepper* s, i64 k) noexcept nogil:
    return s.work + k * s.stride


cdef inline int find_rate(Stepper* s, double t, double* y, double* f) except -1 nogil:
    s.evaluations += 1
    return s.rate(s.owner, t, y, f)


cdef inline void add_multiple(double* total, double factor, const double* x, i64 size) noexcept nogil:
    cdef i64 i
    for i in range(size):
        total[i] += factor * x[i]


cdef inline void set_multiple(double* result, double factor, const double* x, i64 size) noexcept nogil:
    cdef i64 i
    for i in range(size):
        result[i] = factor * x[i]


cdef inline bint is_finite(const double* x, i64 size) noexcept nogil:
    cdef double total = 0.0
    cdef i64 i
    for i in range(size):
        total += 0.0 * x[i]
    return total == 0.0


cdef inline void weigh(Stepper* s, const double* a, const double* b) noexcept nogil:
    """Sets the weights to one over the allowed errors, for the larger of two states."""
    cdef i64 i, k
    for i in range(s.size):
        s.weights[i] = s.atol[i] + s.rtol[i] * max(fabs(a[i]), fabs(b[i]))
    if s.floor != NULL:
        for k in range(1, s.blocks):
            for i in range(s.n):
                s.weights[k * s.n + i] += s.floor[k * s.n + i] * fabs(a[i])
    for i in range(s.size):
        s.weights[i] = 1.0 / max(s.weights[i], 1e-300)


cdef inline double mean_square(const double* x, const double* weights, i64 count) noexcept nogil:
    cdef double total = 0.0
    cdef i64 i
    for i in range(count):
        total += (x[i] * weights[i]) * (x[i] * weights[i])
    return total / count if isfinite(total) else INFINITY


cdef inline double norm(const Stepper* s, const double* x) noexcept nogil:
    """The largest weighted root mean square of a block or the tail, so that no derivative hides among the others."""
    cdef i64 k, tail = s.blocks * s.n
    cdef double largest = mean_square(x + tail, s.weights + tail, s.size - tail) if s.size > tail else 0.0
    for k in range(s.blocks):
        largest = max(largest, mean_square(x + k * s.n, s.weights + k * s.n, s.n))
    return sqrt(largest)


cdef inline double shortest_step(const Stepper* s) noexcept nogil:
    return 10.0 * fabs(nextafter(s.t, s.direction * INFINITY) - s.t)


cdef inline double end_of_step(const Stepper* s, double h, double bound) noexcept nogil:
    cdef double t = s.t + s.direction * h
    return bound if s.direction * (t - bound) > 0.0 else t


cdef inline void evaluate(const Piece* piece, i64 stride, double t, double* y, i64 count) noexcept nogil:
    """The first `count` entries of the solution at t."""
    cdef double x = (t - piece.origin) / piece.h
    cdef const double* row = piece.coefficients + piece.degree * stride
    cdef i64 i
    for i in range(count):
        y[i] = row[i]
    while row > piece.coefficients:
        row -= stride
        for i in range(count):
            y[i] = y[i] * x + row[i]
