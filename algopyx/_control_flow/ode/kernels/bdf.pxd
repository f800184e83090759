# The numerical differentiation formulas of orders 1 to 5, on backward differences at a quasi-constant step (Shampine
# and Reichelt, The MATLAB ODE Suite, section 2). Vector k is the k-th difference of the solution.
from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcpy, memset

from algopyx._control_flow.ode.kernels.convergence cimport CONVERGED, GO_ON, Iteration, Verdict, judge, safety
from algopyx._control_flow.ode.kernels.newton_matrix cimport factorize, solve_real, update_jacobian
from algopyx._control_flow.ode.kernels.state cimport (
    Piece, Stepper, add_multiple, end_of_step, find_rate, norm, set_multiple, shortest_step, vector, weigh,
)
from algopyx._kernels.kernel cimport i64


cdef enum:
    HIGHEST_ORDER = 5
    PREDICTED = 8
    HISTORY = 9  # the part of the formula that the earlier steps give
    CORRECTION = 10
    RESIDUAL = 11


cdef inline double harmonic(i64 k) noexcept nogil:
    cdef double[6] sums = [0.0, 1.0, 3.0 / 2.0, 11.0 / 6.0, 25.0 / 12.0, 137.0 / 60.0]
    return sums[k]


cdef inline double kappa(i64 k) noexcept nogil:
    """How far each formula departs from BDF: table 1 of the paper."""
    cdef double[6] table = [0.0, -0.185, -1.0 / 9.0, -0.0823, -0.0415, 0.0]
    return table[k]


cdef inline double bdf_error(const Stepper* s, i64 order, const double* difference) noexcept nogil:
    return fabs(kappa(order) * harmonic(order) + 1.0 / (order + 1.0)) * norm(s, difference)


cdef inline void start_bdf(Stepper* s, const double* f) noexcept nogil:
    set_multiple(vector(s, 1), s.direction * s.h, f, s.size)
    memcpy(vector(s, 0), s.y, s.size * sizeof(double))
    memset(vector(s, 2), 0, 6 * s.stride * sizeof(double))
    s.order, s.equal_steps = 1, 0


cdef inline void set_step(Stepper* s, double h) noexcept nogil:
    """Difference i at the new step is a sum over the old ones from i on: that of the same polynomial."""
    cdef double[HIGHEST_ORDER + 1] values  # of one of Newton's basis polynomials, at the new points
    cdef double[HIGHEST_ORDER + 1] differences
    cdef double ratio = h / s.h
    cdef i64 i, j, k
    for k in range(s.order + 1):
        values[k] = 1.0
    for j in range(1, s.order + 1):
        for k in range(s.order + 1):
            values[k] *= (j - 1 - ratio * k) / j
            differences[k] = values[k]
        for i in range(1, j + 1):
            for k in range(j + 1 - i):
                differences[k] -= differences[k + 1]
            if i < j:
                add_multiple(vector(s, i), differences[0], vector(s, j), s.size)
            else:
                set_multiple(vector(s, j), differences[0], vector(s, j), s.size)
    s.h, s.equal_steps, s.has_factors = h, 0, False


cdef inline int correct(Stepper* s, double t, double shift, Iteration* iteration) except -1 nogil:
    """Solves shift (correction + history) = f(t, predicted + correction), into `y_old`. Returns whether it could."""
    cdef double* correction = vector(s, CORRECTION)
    cdef double* residual = vector(s, RESIDUAL)
    cdef const double* history = vector(s, HISTORY)
    cdef Verdict verdict = GO_ON
    cdef i64 i
    if not s.has_factors:
        factorize(s, 0, shift, 0.0)
        s.has_factors = True
    iteration[0] = Iteration(4, 0, 0.0, 0.0)
    memcpy(s.y_old, vector(s, PREDICTED), s.size * sizeof(double))
    memset(correction, 0, s.size * sizeof(double))
    while verdict == GO_ON:
        find_rate(s, t, s.y_old, residual)
        for i in range(s.size):
            residual[i] -= shift * (history[i] + correction[i])
        solve_real(s, shift, residual)
        verdict = judge(s, iteration, norm(s, residual))
        for i in range(s.size):
            correction[i] += residual[i]
            s.y_old[i] += residual[i]
    return verdict == CONVERGED


cdef inline void predict(Stepper* s, double leading) noexcept nogil:
    cdef i64 k
    memcpy(vector(s, PREDICTED), vector(s, 0), s.size * sizeof(double))
    memset(vector(s, HISTORY), 0, s.size * sizeof(double))
    for k in range(1, s.order + 1):
        add_multiple(vector(s, PREDICTED), 1.0, vector(s, k), s.size)
        add_multiple(vector(s, HISTORY), harmonic(k) / leading, vector(s, k), s.size)
    weigh(s, vector(s, PREDICTED), vector(s, PREDICTED))


cdef inline int bdf_step(Stepper* s, double bound) except -1 nogil:
    """Returns whether it succeeded."""
    cdef double shortest = shortest_step(s), leading = (1.0 - kappa(s.order)) * harmonic(s.order), t, error
    cdef Iteration iteration
    cdef i64 i, k
    if not shortest <= s.h <= s.max_step:
        set_step(s, max(min(s.h, s.max_step), shortest))
    if not s.has_jacobian:
        update_jacobian(s, s.t, s.y)
    s.is_jacobian_fresh = False
    while True:
        if not shortest <= s.h < INFINITY:
            return False
        t = end_of_step(s, s.h, bound)
        if t == bound:
            set_step(s, fabs(t - s.t))
        predict(s, leading)
        if not correct(s, t, leading / (t - s.t), &iteration):
            if s.is_jacobian_fresh:
                set_step(s, 0.5 * s.h)
            else:
                update_jacobian(s, t, vector(s, PREDICTED))
            continue
        weigh(s, s.y_old, s.y_old)
        error = bdf_error(s, s.order, vector(s, CORRECTION))
        if error <= 1.0:
            break
        set_step(s, s.h * max(0.2, safety(s, &iteration) * pow(error, -1.0 / (s.order + 1.0))))
    s.y, s.y_old = s.y_old, s.y
    s.t, s.t_old = t, s.t
    for i in range(s.size):
        vector(s, s.order + 2)[i] = vector(s, CORRECTION)[i] - vector(s, s.order + 1)[i]
        vector(s, s.order + 1)[i] = vector(s, CORRECTION)[i]
    for k in range(s.order, -1, -1):
        add_multiple(vector(s, k), 1.0, vector(s, k + 1), s.size)
    s.equal_steps += 1
    if s.equal_steps > s.order:
        choose_order(s, error, safety(s, &iteration))
    return True


cdef inline void choose_order(Stepper* s, double error, double share) noexcept nogil:
    """Of this order and its neighbours, the one that allows the longest step."""
    cdef i64 present = s.order, order
    cdef double best = -1.0, estimate, growth
    for order in range(max(present - 1, 1), min(present + 1, HIGHEST_ORDER) + 1):
        estimate = error if order == present else bdf_error(s, order, vector(s, order + 1))
        growth = pow(estimate, -1.0 / (order + 1.0))
        if growth > best:
            best, s.order = growth, order
    set_step(s, s.h * min(10.0, share * best))


cdef inline void bdf_piece(Stepper* s) noexcept nogil:
    """Difference j multiplies x (x + 1) … (x + j - 1) / j!."""
    cdef double[HIGHEST_ORDER + 1] basis = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    cdef double* rows = s.piece.coefficients
    cdef i64 j, d
    s.piece = Piece(s.t_old, s.t, s.t, s.direction * s.h, s.order, rows)
    memcpy(rows, vector(s, 0), s.size * sizeof(double))
    memset(rows + s.stride, 0, s.order * s.stride * sizeof(double))
    for j in range(1, s.order + 1):
        for d in range(j, 0, -1):
            basis[d] = (basis[d - 1] + (j - 1) * basis[d]) / j
            add_multiple(rows + d * s.stride, basis[d], vector(s, j), s.size)
        basis[0] = 0.0
