# Writes the rows of the result: the state and the time, with their derivatives, at each output time and each event.
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from algopyx._control_flow.ode.kernels.context cimport March, call, state_at
from algopyx._control_flow.ode.kernels.history cimport ABRUPT_EVENT, EVENT, OUTPUT, keep_mark
from algopyx._control_flow.ode.kernels.state cimport Stepper
from algopyx._kernels.kernel cimport i64


cdef inline i64 row_size(const March* m) noexcept nogil:
    return m.problem.blocks * (m.problem.n + 1)


cdef inline int write_outputs(March* m, double stop, bint is_last) except -1 nogil:
    """Those up to `stop`. The last step also gives the rest, for a time that rounding has put behind an event."""
    cdef Stepper* s = &m.stepper
    cdef double t
    cdef i64 row
    for row in range(m.progress.row, m.problem.times):
        t = m.times[row]
        if s.direction * (t - stop) > 0.0 and not is_last:
            break
        state_at(m, t, s.size)
        if m.history != NULL:
            keep_mark(m.history, OUTPUT, stop if s.direction * (t - stop) > 0.0 else t, row, row, m.z, s.size)
        else:
            call(m, &m.problem.finish, t, m.z, m.modes, NULL, row, NULL, m.rows + row * row_size(m))
        m.progress.row = row + 1
    return 0


cdef inline int write_event(March* m, i64 event, double t, bint is_abrupt) except -1 nogil:
    """If it is among the first ones of its function, which have rows."""
    cdef i64 row = m.problem.times + <i64>m.counts[event], k
    m.counts[event] += 1.0
    if m.counts[event] > m.events[event].kept:
        return 0
    for k in range(event):
        row += m.events[k].kept
    state_at(m, t, m.stepper.size)
    if m.history != NULL:
        keep_mark(m.history, ABRUPT_EVENT if is_abrupt else EVENT, t, event, row, m.z, m.stepper.size)
        return 0
    call(m, &m.problem.at_event, t, m.z, m.modes, NULL, event, NULL, m.rows + row * row_size(m))
    for k in range(m.problem.n + 1, row_size(m) if is_abrupt else 0):
        m.rows[row * row_size(m) + k] = NAN
    return 0


cdef inline int find_signs(March* m, double t, double* signs) except -1 nogil:
    state_at(m, t, m.problem.n)
    return call(m, &m.problem.signs, t, m.z, m.modes, NULL, 0, NULL, signs)


cdef inline int locate(March* m, i64 event, double stop, double* root) except -1 nogil:
    """The Illinois method, with every third step a bisection. Returns whether the function jumps at the root."""
    cdef double a = m.stepper.t_old, b = stop, at_a = m.signs[event], at_b = m.new_signs[event], t, at_t
    cdef double size = fabs(at_a) + fabs(at_b)
    cdef int k
    for k in range(200):
        if at_a == 0.0 or at_b == 0.0 or fabs(b - a) <= 2.0 * DBL_EPSILON * fabs(b):
            break
        t = b - at_b * (b - a) / (at_b - at_a)
        if k % 3 == 2 or not min(a, b) < t < max(a, b):
            t = 0.5 * (a + b)
        find_signs(m, t, m.trial_signs)
        at_t = m.trial_signs[event]
        if (at_t < 0.0) == (at_b < 0.0):
            at_a *= 0.5
        else:
            a, at_a = b, at_b
        b, at_b = t, at_t
    root[0] = a if at_a == 0.0 else b
    return at_a != 0.0 and not fabs(at_b) <= 1e-3 * size


cdef inline int find_events(March* m, double* stop) except -1 nogil:
    """As in SciPy, an event is a change of sign from one step to the next. Returns whether one ends the solution."""
    cdef i64 count = m.problem.events, first, j
    cdef double* is_abrupt = m.roots + count
    cdef double t
    cdef bint rises, falls
    find_signs(m, stop[0], m.new_signs)
    for j in range(count):
        rises, falls = m.signs[j] <= 0.0 <= m.new_signs[j], m.signs[j] >= 0.0 >= m.new_signs[j]
        m.roots[j] = NAN
        if (rises and m.events[j].direction >= 0) or (falls and m.events[j].direction <= 0):
            is_abrupt[j] = locate(m, j, stop[0], m.roots + j)
    memcpy(m.signs, m.new_signs, count * sizeof(double))
    while True:
        first = -1
        for j in range(count):
            if m.roots[j] == m.roots[j] and (first < 0 or m.stepper.direction * (m.roots[j] - m.roots[first]) < 0.0):
                first = j
        if first < 0:
            return False
        t, m.roots[first] = m.roots[first], NAN
        write_outputs(m, t, False)
        write_event(m, first, t, is_abrupt[first] != 0.0)
        if m.counts[first] == m.events[first].terminal:
            stop[0] = t
            return True
