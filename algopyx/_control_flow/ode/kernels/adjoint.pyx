"""The kernel of `OdeAdjoint`: λ' = -f_yᵀ λ and μ' = -f_pᵀ λ, from the end to the start, with steps of their own.

The forward pass is cut into stretches whose history has a bounded size. Only the start of each is kept, and all but
the last are solved a second time when the backward pass comes to them.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from algopyx._control_flow.kernels.body cimport Body
from algopyx._control_flow.ode.kernels.context cimport (
    FINISHED, MOST_STEPS, RUNNING, SLIDES, STUCK, TERMINATED, TOO_MANY_STEPS, March, Progress, call,
)
from algopyx._control_flow.ode.kernels.history cimport (
    ABRUPT_EVENT, IDLE_SWITCH, OUTPUT, SWITCH, History, Mark, Pile, piece_at, push, record,
)
from algopyx._control_flow.ode.kernels.march cimport advance, begin, close_march, open_march, resume
from algopyx._control_flow.ode.kernels.newton_matrix cimport free_matrices
from algopyx._control_flow.ode.kernels.outputs cimport row_size
from algopyx._control_flow.ode.kernels.state cimport (
    BDF, EXPLICIT, RADAU, VECTORS, Piece, Stepper, add_multiple, evaluate,
)
from algopyx._control_flow.ode.kernels.stepper cimport lay_out_stepper, restart, step
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport export, i64


cdef enum:
    LONGEST_HISTORY = 1 << 24  # bytes
    FEWEST_STEPS = 32  # in a stretch, however large the state is

cdef struct Checkpoint:  # the state, the modes and the events' signs and counts follow it
    Progress progress
    double t, h
    int method
    i64 half_band, stiff_steps

cdef struct Backward:
    March march
    Stepper stepper  # of λ, and then of those adjoints of arguments that are integrals
    History history
    Pile checkpoints
    i64 piece, lowest, highest  # the piece in use, and those between which the state is smooth
    i64 steps
    bint has_started  # before that, all adjoints are zero
    double h
    double* bars  # of the rows
    double* result  # gathers what the marks add
    double* state_bar
    double* arguments_bar
    double* memory


cdef void look_up(Backward* b, double t, i64 count) noexcept nogil:
    """The forward state at t, into the march's `z`."""
    cdef double direction = b.march.stepper.direction
    while b.piece < b.highest and direction * (t - piece_at(&b.history, b.piece).end) > 0.0:
        b.piece += 1
    while b.piece > b.lowest and direction * (t - piece_at(&b.history, b.piece).start) < 0.0:
        b.piece -= 1
    evaluate(piece_at(&b.history, b.piece), b.march.stepper.stride, t, b.march.z, count)


cdef int rate(void* owner, double t, double* adjoints, double* f) except -1 nogil:
    cdef Backward* b = <Backward*>owner
    cdef March* m = &b.march
    look_up(b, t, m.stepper.size)
    return call(m, &m.problem.rate_back, t, m.z, m.modes, NULL, 0, adjoints, f, f + m.stepper.size)


cdef int products(void* owner, double t, double* adjoints, double* vectors, double* results) except -1 nogil:
    cdef Backward* b = <Backward*>owner
    cdef March* m = &b.march
    look_up(b, t, m.problem.n)
    return call(m, &m.problem.products, t, m.z, m.modes, NULL, 0, vectors, results)


cdef int save(Backward* b) except -1 nogil:
    cdef March* m = &b.march
    cdef Stepper* s = &m.stepper
    cdef Checkpoint* point = <Checkpoint*>push(&b.checkpoints)
    cdef double* numbers = <double*>(point + 1)
    cdef double h = 0.0 if s.method == BDF and m.progress.steps else s.h
    point[0] = Checkpoint(m.progress, s.t, h, s.method, s.half_band, s.stiff_steps)
    memcpy(numbers, s.y, s.size * sizeof(double))
    memcpy(numbers + s.size, m.modes, (m.new_signs - m.modes) * sizeof(double))
    return 0


cdef int solve_stretch(Backward* b) except -1 nogil:
    """From the latest checkpoint. It starts afresh the first time too, so that the second time is the same."""
    cdef March* m = &b.march
    cdef Stepper* s = &m.stepper
    cdef History* history = &b.history
    cdef const Checkpoint* point = <const Checkpoint*>record(&b.checkpoints, b.checkpoints.count - 1)
    cdef const double* numbers = <const double*>(point + 1)
    m.progress, s.t, s.method, s.half_band = point.progress, point.t, point.method, point.half_band
    s.stiff_steps, s.mild_steps, s.has_jacobian = point.stiff_steps, 0, False
    memcpy(s.y, numbers, s.size * sizeof(double))
    memcpy(m.modes, numbers + s.size, (m.new_signs - m.modes) * sizeof(double))
    history.pieces.count = history.marks.count = 0
    cdef int status = resume(m, point.h)
    while status == RUNNING and (
        history.pieces.count < FEWEST_STEPS
        or history.pieces.count * history.pieces.size + history.marks.count * history.marks.size < LONGEST_HISTORY
    ):
        status = advance(m)
    return status


cdef double longest_step(Backward* b) noexcept nogil:
    """A few of the forward steps, which have found the narrow features of the right-hand side."""
    look_up(b, b.stepper.t, 0)
    cdef i64 far = b.piece - (4 if b.stepper.method == EXPLICIT else 16)
    return INFINITY if far < b.lowest else fabs(b.stepper.t - piece_at(&b.history, far).start)


cdef int go_back(Backward* b, double t, i64 lowest) except -1 nogil:
    """Integrates to a time in the pieces from `lowest` on. Returns a `Status`."""
    cdef Stepper* s = &b.stepper
    b.lowest = min(lowest, b.highest)
    b.piece = max(min(b.piece, b.highest), b.lowest)
    if b.has_started and s.direction * (t - s.t) > 0.0:
        s.max_step = longest_step(b)
        if not restart(s, s.t, t, b.h):
            return STUCK
        while s.t != t:
            b.steps += 1
            if b.steps > MOST_STEPS:
                return TOO_MANY_STEPS
            s.max_step, b.h = longest_step(b), s.h if s.method == EXPLICIT else 0.0
            if not step(s, t):
                return STUCK
    s.t = t
    return RUNNING


cdef int pull(Backward* b, const Body* body, const Mark* mark, double* modes, double* bar) except -1 nogil:
    """Through one of the bodies, into `state_bar` and the result."""
    cdef March* m = &b.march
    cdef double* z = <double*>(mark + 1)
    cdef double* following = z + m.stepper.size + m.problem.modes
    call(m, body, mark.t, z, modes, following, mark.index, bar, b.state_bar, b.arguments_bar)
    add_multiple(b.result, 1.0, b.arguments_bar, m.problem.adjoints)
    return 0


cdef bint is_zero(const double* x, i64 size) noexcept nogil:
    cdef i64 i
    for i in range(size):
        if x[i] != 0.0:
            return False
    return True


cdef int pass_mark(Backward* b, const Mark* mark) except -1 nogil:
    cdef March* m = &b.march
    cdef double* bar = b.bars + mark.row * row_size(m)
    cdef bint is_switch = mark.kind in (SWITCH, IDLE_SWITCH)
    if not is_switch and is_zero(bar, row_size(m)):
        return RUNNING
    cdef int status = STUCK if mark.kind == ABRUPT_EVENT else go_back(b, mark.t, mark.piece + is_switch)
    if status != RUNNING:
        return status
    if is_switch:
        memcpy(m.modes, <double*>(mark + 1) + m.stepper.size, m.problem.modes * sizeof(double))
        b.highest = mark.piece
        if mark.kind == SWITCH and b.has_started:
            pull(b, &m.problem.jump_back, mark, m.modes, b.stepper.y)
            memcpy(b.stepper.y, b.state_bar, m.stepper.size * sizeof(double))
    else:
        pull(b, &m.problem.finish_back if mark.kind == OUTPUT else &m.problem.at_event_back, mark, m.modes, bar)
        add_multiple(b.stepper.y, 1.0, b.state_bar, m.stepper.size)
        b.has_started = True
    return RUNNING


cdef int open_backward(Backward* b) except -1 nogil:
    cdef March* m = &b.march
    cdef Stepper* s = &b.stepper
    cdef i64 size = m.stepper.size, degree = max(<i64>m.stepper.coefficients.degree, 5)
    s.owner, s.rate, s.products, s.is_adjoint = b, rate, products, True
    s.n, s.blocks, s.size, s.depth = m.problem.n, m.problem.blocks, size + m.problem.integrated, m.problem.depth + 1
    s.coefficients = m.stepper.coefficients
    b.memory = <double*>calloc((VECTORS + 3) * padded(s.size) + m.problem.adjoints, sizeof(double))
    if b.memory == NULL:
        with gil:
            raise MemoryError("the adjoint of a differential equation does not fit in memory")
    lay_out_stepper(s, b.memory)
    s.atol = b.memory + VECTORS * s.stride
    s.rtol, b.state_bar, b.arguments_bar = s.atol + s.size, s.atol + 2 * s.size, s.atol + 3 * s.size
    m.history = &b.history
    b.history.pieces.size = sizeof(Piece) + (degree + 1) * m.stepper.stride * sizeof(double)
    b.history.marks.size = sizeof(Mark) + (size + 2 * m.problem.modes) * sizeof(double)
    b.checkpoints.size = sizeof(Checkpoint) + (size + (m.new_signs - m.modes)) * sizeof(double)
    return 0


cdef int solve(Backward* b) except -1 nogil:
    cdef March* m = &b.march
    cdef Stepper* s = &b.stepper
    cdef int status = RUNNING
    cdef i64 k
    begin(m)
    while status == RUNNING:
        save(b)
        status = solve_stretch(b)
    if status not in (FINISHED, TERMINATED):
        return status
    for k in range(m.problem.events):
        if m.counts[k] < m.events[k].kept:
            return STUCK
    s.t, s.direction, s.newton_tolerance = m.stepper.t, -m.stepper.direction, m.stepper.newton_tolerance
    s.method = m.stepper.method if m.stepper.method in (BDF, RADAU) else EXPLICIT
    call(m, &m.problem.tolerances, s.t, NULL, m.modes, NULL, 0, b.bars, s.atol)
    while True:
        b.piece = b.highest = b.history.pieces.count - 1
        for k in range(b.history.marks.count - 1, -1, -1):
            status = pass_mark(b, <const Mark*>record(&b.history.marks, k))
            if status != RUNNING:
                return status
        status = go_back(b, piece_at(&b.history, 0).start, 0)
        b.checkpoints.count -= 1
        if status != RUNNING or not b.checkpoints.count:
            break
        solve_stretch(b)
    if status == RUNNING:
        call(m, &m.problem.start_back, s.t, NULL, m.modes, NULL, 0, s.y, b.state_bar, b.arguments_bar)
        add_multiple(b.result, 1.0, b.arguments_bar, m.problem.adjoints)
        add_multiple(b.result, 1.0, s.y + m.stepper.size, m.problem.integrated)
    return status


cdef int ode_adjoint(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The last argument is the rows' adjoint. The result is NaN if either pass gets stuck."""
    cdef Backward b
    cdef i64 k
    cdef int status
    memset(&b, 0, sizeof(Backward))
    open_march(&b.march, spec, operands, scratch)
    b.result, b.bars = operands[0], operands[b.march.problem.arguments + 1]
    memset(b.result, 0, b.march.problem.adjoints * sizeof(double))
    try:
        open_backward(&b)
        status = solve(&b)
    finally:
        close_march(&b.march)
        free_matrices(&b.stepper)
        free(b.memory)
        free(b.history.pieces.at)
        free(b.history.marks.at)
        free(b.checkpoints.at)
    for k in range(b.march.problem.adjoints if status == STUCK else 0):
        b.result[k] = NAN
    return status if status in (SLIDES, TOO_MANY_STEPS) else 0


ODE_ADJOINT = export(ode_adjoint)
