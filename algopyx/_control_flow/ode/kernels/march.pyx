"""The forward pass: steps from the start to the end, past switches and events, and writes the outputs on its way."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport intptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from algopyx._control_flow.kernels.body cimport Body, set_up
from algopyx._control_flow.ode.kernels.context cimport (
    FINISHED, MOST_STEPS, RUNNING, SLIDES, STUCK, TERMINATED, TOO_MANY_STEPS, Event, March, Problem, Progress, call,
)
from algopyx._control_flow.ode.kernels.crossings cimport cross, find_crossing, watch
from algopyx._control_flow.ode.kernels.history cimport keep_piece
from algopyx._control_flow.ode.kernels.newton_matrix cimport free_matrices
from algopyx._control_flow.ode.kernels.outputs cimport find_events, find_signs, write_outputs
from algopyx._control_flow.ode.kernels.state cimport BDF, RADAU, VECTORS, Coefficients, Piece, Stepper, is_finite
from algopyx._control_flow.ode.kernels.stepper cimport lay_out_stepper, make_piece, restart, step
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport i64


cdef int rate(void* owner, double t, double* z, double* f) except -1 nogil:
    """A locked formula may not exist beyond its switch, as in `sqrt(y) if y > 0`. There the other one stands in."""
    cdef March* m = <March*>owner
    if not m.is_free:
        call(m, &m.problem.rate, t, z, m.modes, NULL, 0, NULL, f)
    if m.problem.modes and (m.is_free or not is_finite(f, m.problem.n)):
        call(m, &m.problem.free_rate, t, z, m.modes, NULL, 0, NULL, f)
    return 0


cdef int products(void* owner, double t, double* z, double* vectors, double* results) except -1 nogil:
    cdef March* m = <March*>owner
    if m.is_free:
        call(m, &m.problem.free_modes, t, z, NULL, NULL, 0, NULL, m.modes)
    return call(m, &m.problem.products, t, z, m.modes, NULL, 0, vectors, results)


cdef inline double* take(double** memory, i64 size) noexcept nogil:
    memory[0] += size
    return memory[0] - size


cdef int open_march(March* m, const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The arguments start with y0, t0, the output times and the settings; the scratch, with room for pointers."""
    cdef const Problem* problem = <const Problem*>spec
    cdef const Body* body = &problem.start
    cdef Stepper* s = &m.stepper
    cdef i64 size = problem.blocks * problem.n, modes = problem.modes + 1, k
    memset(m, 0, sizeof(March))
    m.problem, m.events, m.scratch, m.arrays = problem, <const Event*>(problem + 1), scratch, <double**>scratch
    memcpy(m.arrays, operands + 1, problem.arguments * sizeof(double*))
    while body <= &problem.at_event_back:
        if body.program:
            set_up(body, scratch)
        body += 1
    cdef i64 length = (VECTORS + 5) * padded(size) + 11 * modes + 6 * problem.events
    cdef double* memory = <double*>calloc(length, sizeof(double))
    if memory == NULL:
        with gil:
            raise MemoryError("the state of a differential equation does not fit in memory")
    m.memory = memory
    s.owner, s.rate, s.products = m, rate, products
    s.n, s.blocks, s.size, s.depth = problem.n, problem.blocks, size, problem.depth
    s.coefficients = <const Coefficients*><intptr_t>problem.coefficients
    lay_out_stepper(s, take(&memory, VECTORS * padded(size)))
    s.atol, s.rtol, s.floor = take(&memory, size), take(&memory, size), take(&memory, size)
    m.z, m.jumped, m.modes = take(&memory, size), take(&memory, size), take(&memory, modes)
    m.signs, m.counts = take(&memory, problem.events), take(&memory, problem.events)
    m.new_signs, m.trial_signs = take(&memory, problem.events), take(&memory, problem.events)
    m.roots, m.following = take(&memory, 2 * problem.events), take(&memory, modes)
    for k in range(3):
        m.samples[k] = take(&memory, 3 * modes)
    return 0


cdef void close_march(March* m) noexcept nogil:
    free_matrices(&m.stepper)
    free(m.memory)


cdef int begin(March* m) except -1 nogil:
    """The settings are the end, the first and the longest step, and then rtol and atol for each entry."""
    cdef Stepper* s = &m.stepper
    cdef const double* settings = m.arrays[3]
    cdef double t = m.arrays[1][0], rtol = settings[3]
    cdef i64 i
    m.times, m.end, s.h, s.max_step = m.arrays[2], settings[0], settings[1], settings[2]
    s.t, s.t_old, s.direction, s.method = t, t, -1.0 if m.end < t else 1.0, m.problem.method
    for i in range(s.n):
        rtol = min(rtol, settings[3 + i])
    s.newton_tolerance = max(10.0 * DBL_EPSILON / rtol, min(0.03, sqrt(rtol)))
    m.progress = Progress(0, 0, 0, 0.0, t)
    if m.problem.modes:
        call(m, &m.problem.free_modes, t, m.arrays[0], NULL, NULL, 0, NULL, m.modes)
    call(m, &m.problem.start, t, NULL, m.modes, NULL, 0, NULL, s.y, s.atol)
    if m.problem.events:
        memset(m.counts, 0, m.problem.events * sizeof(double))
        find_signs(m, t, m.signs)
    return 0


cdef int resume(March* m, double h) except -1 nogil:
    cdef Stepper* s = &m.stepper
    if s.t == m.end:
        return RUNNING
    if m.problem.modes:
        watch(m, s.t, s.y, m.modes, m.samples[0])
    return RUNNING if restart(s, s.t, m.end, h) else STUCK


cdef int advance(March* m) except -1 nogil:
    cdef Stepper* s = &m.stepper
    cdef double stop, length
    cdef bint has_crossed = False, is_terminated, is_last
    m.progress.steps += 1
    if m.progress.steps > MOST_STEPS:
        return TOO_MANY_STEPS
    if s.t == m.end:  # the span is empty
        s.piece, s.has_piece = Piece(s.t, s.t, s.t, 1.0, 0, s.piece.coefficients), True
        memcpy(s.piece.coefficients, s.y, s.size * sizeof(double))
    elif not step(s, m.end):
        return STUCK
    stop = s.t
    if m.problem.modes and not m.is_free:
        has_crossed = find_crossing(m, &stop)
    if m.history != NULL:
        make_piece(s)
        keep_piece(m.history, s, stop)
    is_terminated = m.problem.events and find_events(m, &stop)
    is_last = is_terminated or stop == m.end
    write_outputs(m, stop, is_last)
    if is_last or (m.problem.stops_early and m.progress.row == m.problem.times):
        s.t = stop
        return TERMINATED if is_terminated else FINISHED
    if not has_crossed:
        return RUNNING
    if cross(m, stop):
        return SLIDES
    length = min(s.h, max(fabs(s.t - s.t_old), 10.0 * fabs(stop - s.t_old)))
    s.t = stop
    memcpy(s.y, m.jumped, s.size * sizeof(double))
    return resume(m, 0.0 if s.method in (BDF, RADAU) else length)
