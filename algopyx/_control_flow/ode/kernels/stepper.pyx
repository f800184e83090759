"""One interface to all the methods. They control their steps as SciPy's of the same names do."""

from libc.math cimport fabs, pow

from algopyx._control_flow.ode.kernels.bdf cimport bdf_piece, bdf_step, start_bdf
from algopyx._control_flow.ode.kernels.radau cimport radau_step
from algopyx._control_flow.ode.kernels.runge_kutta cimport explicit_piece, explicit_step, has_turned_stiff
from algopyx._control_flow.ode.kernels.state cimport (
    BDF, EXPLICIT_THEN_BDF, MOST_DEGREE, MOST_STAGES, RADAU, Stepper, add_multiple, find_rate, is_finite, norm,
    set_multiple, vector, weigh,
)
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport i64


cdef void lay_out_stepper(Stepper* s, double* memory) noexcept nogil:
    s.stride = padded(s.size)
    s.y, s.y_old, s.weights = memory, memory + s.stride, memory + 2 * s.stride
    s.piece.coefficients = memory + 3 * s.stride
    s.work = s.piece.coefficients + (MOST_DEGREE + 1) * s.stride


cdef double first_step(Stepper* s, const double* f, double span, double order) except -1.0 nogil:
    """From the sizes of the state and its first two derivatives (Hairer, Nørsett and Wanner, Solving ODEs I, II.4)."""
    cdef double* moved = vector(s, MOST_STAGES + 1)
    cdef double* change = vector(s, MOST_STAGES + 2)
    weigh(s, s.y, s.y)
    cdef double size = norm(s, s.y), speed = norm(s, f), bend
    cdef double trial = min(1e-6 if min(size, speed) < 1e-5 else 0.01 * size / speed, span)
    set_multiple(moved, s.direction * trial, f, s.size)
    add_multiple(moved, 1.0, s.y, s.size)
    find_rate(s, s.t + s.direction * trial, moved, change)
    add_multiple(change, -1.0, f, s.size)
    bend = max(speed, norm(s, change) / trial)
    cdef double h = max(1e-6, 1e-3 * trial) if bend <= 1e-15 else pow(0.01 / bend, 1.0 / (order + 1))
    return min(min(h, 100.0 * trial) if h > 0.0 and trial > 0.0 else 1e-6, span, s.max_step)


cdef int restart(Stepper* s, double t, double bound, double h) except -1 nogil:
    cdef double* f = vector(s, 0 if s.method == RADAU else <i64>s.coefficients.stages - 1)
    cdef double order = 1.0 if s.method == BDF else 3.0 if s.method == RADAU else s.coefficients.order
    s.t = s.t_old = t
    find_rate(s, t, s.y, f)
    if not is_finite(f, s.size) or not is_finite(s.y, s.size):
        return False
    s.h = h if h > 0.0 else first_step(s, f, fabs(bound - t), order)
    s.h_old = s.error_old = 0.0
    s.has_factors = s.is_jacobian_fresh = False
    if s.method == BDF:
        start_bdf(s, f)
    return True


cdef int step(Stepper* s, double bound) except -1 nogil:
    if s.method == EXPLICIT_THEN_BDF and s.t != s.t_old and has_turned_stiff(s):
        s.method = BDF
        if not restart(s, s.t, bound, 0.0):
            return False
    s.has_piece = s.method == RADAU
    if s.method == RADAU:
        return radau_step(s, bound)
    return bdf_step(s, bound) if s.method == BDF else explicit_step(s, bound)


cdef int make_piece(Stepper* s) except -1 nogil:
    if s.has_piece:
        return 0
    s.has_piece = True
    if s.method != BDF:
        return explicit_piece(s)
    bdf_piece(s)
    return 0
