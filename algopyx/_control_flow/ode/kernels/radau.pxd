# Radau IIA of order 5 (Hairer and Wanner, Solving ODEs II, IV.8). Z holds the three stages less the start, and
# W = T⁻¹ Z splits their equations into a real and a complex one. Vector 0 is the rate at the start.
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from algopyx._control_flow.ode.kernels.convergence cimport CONVERGED, GO_ON, Iteration, Verdict, judge, rounds, safety
from algopyx._control_flow.ode.kernels.newton_matrix cimport factorize, solve_complex, solve_real, update_jacobian
from algopyx._control_flow.ode.kernels.state cimport (
    Piece, Stepper, add_multiple, end_of_step, evaluate, find_rate, norm, set_multiple, shortest_step, vector, weigh,
)
from algopyx._kernels.kernel cimport i64


cdef enum:  # each is the first of three vectors
    STAGES = 1
    TRANSFORMED = 4
    RATES = 7
    CHANGES = 10


cdef inline void mix(const Stepper* s, double* result, const double* factors, i64 first) noexcept nogil:
    cdef const double* a = vector(s, first)
    cdef const double* b = vector(s, first + 1)
    cdef const double* c = vector(s, first + 2)
    cdef i64 i
    for i in range(s.size):
        result[i] = factors[0] * a[i] + factors[1] * b[i] + factors[2] * c[i]


cdef inline void transform(const Stepper* s, i64 target, const double[3][3] matrix, i64 source) noexcept nogil:
    cdef i64 k
    for k in range(3):
        mix(s, vector(s, target + k), matrix[k], source)


cdef inline void guess_stages(Stepper* s, double h) noexcept nogil:
    """From the last step's polynomial, if there was a step since the start."""
    cdef i64 k
    memset(vector(s, STAGES), 0, 3 * s.stride * sizeof(double))
    for k in range(3 if s.h_old else 0):
        evaluate(&s.piece, s.stride, s.t + h * s.coefficients.radau_c[k], vector(s, STAGES + k), s.size)
        add_multiple(vector(s, STAGES + k), -1.0, s.y, s.size)
    transform(s, TRANSFORMED, s.coefficients.radau_ti, STAGES)


cdef inline int collocate(Stepper* s, double h, Iteration* iteration) except -1 nogil:
    """Returns whether the iteration converged."""
    cdef const double* mu = s.coefficients.radau_mu
    cdef double shift = mu[0] / h, real = mu[1] / h, imaginary = mu[2] / h, squares
    cdef double* w = vector(s, TRANSFORMED)
    cdef double* change = vector(s, CHANGES)
    cdef i64 second = s.stride, third = 2 * s.stride, i, k
    cdef Verdict verdict = GO_ON
    if not s.has_factors:
        factorize(s, 0, shift, 0.0)
        factorize(s, 1, real, imaginary)
        s.has_factors = True
    guess_stages(s, h)
    weigh(s, s.y, s.y)
    iteration[0] = Iteration(6, 0, 0.0, 0.0)
    while verdict == GO_ON:
        for k in range(3):
            add_multiple(vector(s, STAGES + k), 1.0, s.y, s.size)
            find_rate(s, s.t + h * s.coefficients.radau_c[k], vector(s, STAGES + k), vector(s, RATES + k))
        transform(s, CHANGES, s.coefficients.radau_ti, RATES)
        for i in range(s.size):
            change[i] -= shift * w[i]
            change[second + i] -= real * w[second + i] - imaginary * w[third + i]
            change[third + i] -= real * w[third + i] + imaginary * w[second + i]
        solve_real(s, shift, change)
        solve_complex(s, real, imaginary, change + second, change + third, vector(s, RATES))
        squares = 0.0
        for k in range(3):
            squares += norm(s, change + k * s.stride) ** 2
            add_multiple(w + k * s.stride, 1.0, change + k * s.stride, s.size)
        transform(s, STAGES, s.coefficients.radau_t, TRANSFORMED)
        verdict = judge(s, iteration, sqrt(squares / 3.0))
    return verdict == CONVERGED


cdef inline double radau_error(Stepper* s, double h, bint again) except -1.0 nogil:
    """The estimate is damped by the real matrix; `again`, a second time if it is too large."""
    cdef double* difference = vector(s, RATES)
    cdef double* error = vector(s, RATES + 1)
    cdef double* moved = vector(s, RATES + 2)
    cdef double shift = s.coefficients.radau_mu[0] / h, size
    mix(s, difference, s.coefficients.radau_e, STAGES)
    set_multiple(error, 1.0 / h, difference, s.size)
    add_multiple(error, 1.0, vector(s, 0), s.size)
    solve_real(s, shift, error)
    size = norm(s, error)
    if not again or size <= 1.0:
        return size
    memcpy(moved, s.y, s.size * sizeof(double))
    add_multiple(moved, 1.0, error, s.size)
    find_rate(s, s.t, moved, error)
    add_multiple(error, 1.0 / h, difference, s.size)
    solve_real(s, shift, error)
    return norm(s, error)


cdef inline double radau_growth(const Stepper* s, double length, double error) noexcept nogil:
    """Gustafsson's controller, which also looks at the step before."""
    cdef double trend = length / s.h_old * sqrt(sqrt(s.error_old / error)) if s.error_old and error else 1.0
    return min(1.0, trend) / sqrt(sqrt(error))


cdef inline int radau_step(Stepper* s, double bound) except -1 nogil:
    """Returns whether it succeeded. The step's polynomial is always made, as the next step starts from it."""
    cdef double shortest = shortest_step(s), length = max(min(s.h, s.max_step), shortest), t, h, error, growth
    cdef bint was_rejected = False, is_jacobian_stale
    cdef Iteration iteration
    cdef i64 i
    if length != s.h:
        s.error_old, s.has_factors = 0.0, False
    if not s.has_jacobian:
        update_jacobian(s, s.t, s.y)
    while True:
        if not shortest <= length < INFINITY:
            return False
        t = end_of_step(s, length, bound)
        h = t - s.t
        s.has_factors &= t != bound
        if not collocate(s, h, &iteration):
            if s.is_jacobian_fresh:
                length, s.has_factors = 0.5 * fabs(h), False
            else:
                update_jacobian(s, s.t, s.y)
            continue
        for i in range(s.size):
            s.y_old[i] = s.y[i] + vector(s, STAGES + 2)[i]
        weigh(s, s.y, s.y_old)
        error = radau_error(s, h, was_rejected)
        growth = safety(s, &iteration) * radau_growth(s, fabs(h), error)
        if error <= 1.0:
            break
        length, s.has_factors, was_rejected = fabs(h) * (growth if growth > 0.2 else 0.2), False, True
    is_jacobian_stale = rounds(s, &iteration) > 2 and iteration.rate > 1e-3
    if is_jacobian_stale or growth >= 1.2:
        s.has_factors = False
    else:
        growth = 1.0  # a small gain is not worth two factorizations
    s.h_old, s.error_old, s.h = s.h, error, fabs(h) * min(growth, 10.0)
    s.y, s.y_old = s.y_old, s.y
    s.t, s.t_old = t, s.t
    radau_piece(s)
    find_rate(s, t, s.y, vector(s, 0))
    s.is_jacobian_fresh = False
    if is_jacobian_stale:
        update_jacobian(s, t, s.y)
    return True


cdef inline void radau_piece(Stepper* s) noexcept nogil:
    cdef i64 d
    s.piece = Piece(s.t_old, s.t, s.t_old, s.t - s.t_old, 3, s.piece.coefficients)
    memcpy(s.piece.coefficients, s.y_old, s.size * sizeof(double))
    for d in range(3):
        mix(s, s.piece.coefficients + (d + 1) * s.stride, s.coefficients.radau_p[d], STAGES)
