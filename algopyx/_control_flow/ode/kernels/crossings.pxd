# Finds where a step leaves the modes that it was locked to, and takes the state and its derivatives across.
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memcpy

from algopyx._control_flow.ode.kernels.context cimport March, call, state_at
from algopyx._control_flow.ode.kernels.history cimport IDLE_SWITCH, SWITCH, keep_mark
from algopyx._control_flow.ode.kernels.state cimport Stepper
from algopyx._kernels.kernel cimport i64


cdef enum:
    MOST_SAMPLES = 1024  # of one step


cdef inline bint differ(double a, double b) noexcept nogil:
    return a != b and (a == a or b == b)


cdef inline i64 first_change(const March* m, const double* seen) noexcept nogil:
    """-1 if the modes are the locked ones."""
    cdef i64 j
    for j in range(m.problem.modes):
        if differ(seen[j], m.modes[j]):
            return j
    return -1


cdef inline int watch(March* m, double t, double* z, double* modes, double* sample) except -1 nogil:
    cdef i64 count = m.problem.modes
    return call(m, &m.problem.watch, t, z, modes, NULL, 0, NULL, sample, sample + count, sample + 2 * count)


cdef inline int has_changed(March* m, double t, double* sample) except -1 nogil:
    state_at(m, t, m.problem.n)
    watch(m, t, m.z, m.modes, sample)
    return first_change(m, sample) >= 0


cdef inline bint are_resolved(const March* m) noexcept nogil:
    """Whether no level can turn back between three samples unseen: each is nearly straight, or far from its edge."""
    cdef i64 count = m.problem.modes, j
    cdef const double* a = m.samples[0] + count
    cdef const double* middle = m.samples[1] + count
    cdef const double* b = m.samples[2] + count
    cdef double bend
    for j in range(count):
        bend = fabs(middle[j] - 0.5 * (a[j] + b[j]))
        if bend > 0.05 * fabs(b[j] - a[j]) and bend > 0.25 * min(a[count + j], middle[count + j], b[count + j]):
            return False
    return True


cdef inline int find_crossing(March* m, double* stop) except -1 nogil:
    """Returns whether a mode changes in the latest step, and sets `stop` just behind the first change.

    The steps follow the locked body, which does not feel the switches. So the levels are sampled at their own pace.
    """
    cdef Stepper* s = &m.stepper
    cdef double a = s.t_old, shortest = fabs(s.t - s.t_old) / MOST_SAMPLES, length, middle, b
    cdef bint is_early, is_late
    while a != s.t:
        length = max(m.progress.sample_step, shortest)
        b = a + s.direction * length
        if s.direction * (b - s.t) > 0.0 or b == a:
            b = s.t
        middle = 0.5 * (a + b)
        is_early, is_late = has_changed(m, middle, m.samples[1]), has_changed(m, b, m.samples[2])
        if length > shortest and not are_resolved(m):
            m.progress.sample_step = 0.5 * min(length, fabs(b - a))
        elif is_early or is_late:
            return bisect(m, a if is_early else middle, middle if is_early else b, stop)
        else:
            m.progress.sample_step = max(length, 2.0 * fabs(b - a))
            m.samples[0], m.samples[2], a = m.samples[2], m.samples[0], b
    return False


cdef inline int bisect(March* m, double before, double behind, double* stop) except -1 nogil:
    cdef double middle
    cdef int _
    for _ in range(60):
        middle = 0.5 * (before + behind)
        if middle == before or middle == behind:
            break
        if has_changed(m, middle, m.samples[1]):
            behind = middle
        else:
            before = middle
    stop[0] = off_the_edge(m, behind)
    return True


cdef inline double off_the_edge(March* m, double t) except? -1.0 nogil:
    """A little later. Exactly on its edge a formula often has a special value, which belongs to neither side."""
    cdef Stepper* s = &m.stepper
    cdef double* sample = m.samples[1]
    cdef double push = 4.0 * DBL_EPSILON * max(fabs(t), DBL_EPSILON * fabs(s.t - s.t_old)), later
    cdef int _
    for _ in range(12):
        later = t + s.direction * push
        if s.direction * (later - s.t) > 0.0 or not has_changed(m, later, sample):
            break
        if sample[m.problem.modes + first_change(m, sample)] != 0.0:
            return later
        push *= 4.0
    return t


cdef inline int follow(March* m, double t, double* z, i64 index) except -1 nogil:
    """Sets `following` to the modes with one switch crossed, and with those that it moves in turn."""
    cdef double* seen = m.samples[0]
    cdef double* again = m.samples[1]
    cdef bint has_moved = True
    cdef i64 j
    memcpy(m.following, m.modes, m.problem.modes * sizeof(double))
    m.following[index] = seen[index]
    while has_moved:  # it ends, as a switch only moves those behind it
        watch(m, t, z, m.following, again)
        has_moved = False
        for j in range(index + 1, m.problem.modes):
            if differ(again[j], seen[j]):
                m.following[j] = seen[j] = again[j]
                has_moved = True
    return 0


cdef inline int cross(March* m, double t) except -1 nogil:
    """Crosses each switch that has changed at t, and leaves the state in `jumped`. Returns whether it must slide."""
    cdef Stepper* s = &m.stepper
    cdef double shift = 1e-3 * (s.t - s.t_old)
    cdef double[2] here, earlier, beyond  # a level, and its slope in time
    cdef double* modes
    cdef i64 count = m.problem.modes, index
    cdef bint is_real, is_stalled
    state_at(m, t, s.size)
    memcpy(m.jumped, m.z, s.size * sizeof(double))
    while True:
        watch(m, t, m.jumped, m.modes, m.samples[0])
        index = first_change(m, m.samples[0])
        if index < 0:
            return False
        follow(m, t, m.jumped, index)
        state_at(m, t - shift, s.n)
        call(m, &m.problem.slope, t - shift, m.z, m.modes, m.following, index, NULL, earlier)
        call(m, &m.problem.slope, t, m.jumped, m.modes, m.following, index, NULL, here)
        call(m, &m.problem.slope, t, m.jumped, m.following, m.modes, index, NULL, beyond)
        # Where the equation itself does not move the level, only the integrator's error has taken it across.
        is_real = fabs(here[1] * shift) > 1e-6 * fabs(here[0] - earlier[0])
        is_stalled = here[1] * beyond[1] < 0.0 or fabs(t - m.progress.last_crossing) <= 1e-12 * (fabs(t) + fabs(shift))
        m.progress.stalls, m.progress.last_crossing = m.progress.stalls + 1 if is_stalled else 0, t
        if m.progress.stalls > 4 * count + 16:
            return True
        if m.history != NULL:
            modes = keep_mark(m.history, SWITCH if is_real else IDLE_SWITCH, t, index, 0, m.jumped, s.size)
            memcpy(modes, m.modes, count * sizeof(double))
            memcpy(modes + count, m.following, count * sizeof(double))
        if is_real and s.blocks > 1:
            call(m, &m.problem.jump, t, m.jumped, m.modes, m.following, index, NULL, m.z)
            memcpy(m.jumped + s.n, m.z + s.n, (s.size - s.n) * sizeof(double))
        memcpy(m.modes, m.following, count * sizeof(double))
