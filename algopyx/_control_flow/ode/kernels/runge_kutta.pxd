# Explicit embedded Runge-Kutta pairs (Hairer, Nørsett and Wanner, Solving ODEs I, II.4 to II.6). Vector k is stage k.
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcpy, memset

from algopyx._control_flow.ode.kernels.state cimport (
    MOST_STAGES, Piece, Stepper, add_multiple, end_of_step, find_rate, mean_square, norm, set_multiple, shortest_step,
    vector, weigh,
)
from algopyx._kernels.kernel cimport i64


cdef inline void combine(Stepper* s, double* result, const double* factors, i64 count, double h) noexcept nogil:
    cdef i64 j
    set_multiple(result, h * factors[0], vector(s, 0), s.size)
    for j in range(1, count):
        if factors[j] != 0.0:
            add_multiple(result, h * factors[j], vector(s, j), s.size)


cdef inline int find_stage(Stepper* s, i64 k, double t, const double* start, double h, double* y) except -1 nogil:
    """`y` gets the state at which the stage is evaluated."""
    combine(s, y, s.coefficients.a[k], k, h)
    add_multiple(y, 1.0, start, s.size)
    return find_rate(s, t + s.coefficients.c[k] * h, y, vector(s, k))


cdef inline double explicit_error(Stepper* s, double h) noexcept nogil:
    """With two estimates, it is that of DOP853: the high one, damped where the low one is far larger."""
    cdef i64 stages = <i64>s.coefficients.stages, start = 0, count
    cdef double* high = vector(s, MOST_STAGES + 1)
    cdef double* low = vector(s, MOST_STAGES + 2)
    cdef double largest = 0.0, square, other
    combine(s, high, s.coefficients.e, stages, h)
    if s.coefficients.e_low[0] == 0.0:
        return norm(s, high)
    combine(s, low, s.coefficients.e_low, stages, h)
    while start < s.size:
        count = s.n if start < s.blocks * s.n else s.size - start
        square = mean_square(high + start, s.weights + start, count)
        other = mean_square(low + start, s.weights + start, count)
        if square + other == INFINITY:
            return INFINITY
        if square > 0.0:
            largest = max(largest, square / sqrt(square + 0.01 * other))
        start += count
    return largest


cdef inline int explicit_step(Stepper* s, double bound) except -1 nogil:
    """Returns whether it succeeded. Vector MOST_STAGES keeps the state of the last stage but one."""
    cdef i64 last = <i64>s.coefficients.stages - 1, k
    cdef double exponent = -1.0 / (s.coefficients.order + 1.0), shortest = shortest_step(s), growth = 10.0
    cdef double length = max(min(s.h, s.max_step), shortest), t, h, error
    memcpy(vector(s, 0), vector(s, last), s.size * sizeof(double))
    while True:
        if not shortest <= length < INFINITY:
            return False
        t = end_of_step(s, length, bound)
        h = t - s.t
        for k in range(1, last):
            find_stage(s, k, s.t, s.y, h, vector(s, MOST_STAGES))
        find_stage(s, last, s.t, s.y, h, s.y_old)
        weigh(s, s.y, s.y_old)
        error = explicit_error(s, h)
        if error < 1.0:
            break
        length, growth = fabs(h) * max(0.2, 0.9 * pow(error, exponent)), 1.0
    s.h = fabs(h) * (growth if error == 0.0 else min(growth, 0.9 * pow(error, exponent)))
    s.y, s.y_old = s.y_old, s.y
    s.t, s.t_old = t, s.t
    return True


cdef inline int explicit_piece(Stepper* s) except -1 nogil:
    cdef i64 count = <i64>s.coefficients.dense_stages, degree = <i64>s.coefficients.degree, k, d
    cdef double h = s.t - s.t_old
    cdef double* row = s.piece.coefficients
    for k in range(<i64>s.coefficients.stages, count):
        find_stage(s, k, s.t_old, s.y_old, h, vector(s, MOST_STAGES + 1))
    s.piece = Piece(s.t_old, s.t, s.t_old, h, degree, row)
    memcpy(row, s.y_old, s.size * sizeof(double))
    for d in range(degree):
        row += s.stride
        memset(row, 0, s.size * sizeof(double))
        for k in range(count):
            if s.coefficients.p[k][d] != 0.0:
                add_multiple(row, h * s.coefficients.p[k][d], vector(s, k), s.size)
    return 0


cdef inline bint has_turned_stiff(Stepper* s) noexcept nogil:
    """Whether stability has kept limiting the steps of a pair whose last two stages share their time.

    Those stages give h times the largest eigenvalue (Hairer and Wanner, Solving ODEs II, IV.2).
    """
    cdef i64 last = <i64>s.coefficients.stages - 1, i
    cdef double* change = vector(s, MOST_STAGES + 1)
    cdef double* distance = vector(s, MOST_STAGES + 2)
    for i in range(s.size):
        change[i] = vector(s, last)[i] - vector(s, last - 1)[i]
        distance[i] = s.y[i] - vector(s, MOST_STAGES)[i]
    if fabs(s.t - s.t_old) * norm(s, change) > 2.0 * norm(s, distance):
        s.stiff_steps, s.mild_steps = s.stiff_steps + 1, 0
    else:
        s.mild_steps += 1
        if s.mild_steps >= 6:
            s.stiff_steps = 0
    # Factorizing costs more the larger the system is, so a few hundred short steps may be the better deal.
    return s.stiff_steps >= 15 + s.n // 4
