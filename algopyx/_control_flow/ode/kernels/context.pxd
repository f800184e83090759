# What a forward pass knows: `ode.pyx` makes one for the results, and `adjoint.pyx` for its history.
from libc.string cimport memcpy

from algopyx._control_flow.kernels.body cimport Body, run
from algopyx._control_flow.ode.kernels.history cimport History
from algopyx._control_flow.ode.kernels.state cimport Stepper, evaluate
from algopyx._control_flow.ode.kernels.stepper cimport make_piece
from algopyx._kernels.kernel cimport i64


cdef enum Status:  # the positive ones up to TOO_MANY_STEPS are also the kernels' failures
    FINISHED = 0
    SLIDES = 1
    TOO_MANY_STEPS = 2
    TERMINATED = 3
    STUCK = 4
    RUNNING = 5

cdef enum:
    MOST_STEPS = 10000000

cdef struct Event:
    i64 terminal, direction, kept

cdef struct Problem:  # `routines.py` says what the bodies do. One that is not needed has no program.
    Body start, rate, finish, products, free_rate, free_modes, watch, slope, jump, signs, at_event
    Body tolerances, start_back, rate_back, finish_back, jump_back, at_event_back
    i64 n, blocks, depth, modes, times, arguments, method, coefficients, stops_early
    i64 integrated, adjoints  # how many of the arguments' adjoints are integrated, and how many there are
    i64 events  # the `Event`s follow

cdef struct Progress:  # with the state, the modes and the events' signs and counts, all that a restart needs
    i64 row, steps, stalls
    double sample_step, last_crossing

cdef struct March:
    const Problem* problem
    const Event* events
    double* scratch
    double** arrays
    i64 runs
    Stepper stepper
    Progress progress
    const double* times
    double end
    bint is_free  # the switches are not locked
    double* rows  # where the results go, or NULL
    History* history  # or NULL
    double* memory
    double* z
    double* jumped
    double* modes  # then `signs` and `counts`
    double* signs
    double* counts
    double* new_signs
    double* trial_signs
    double* roots
    double* following
    double* samples[3]  # each holds modes, levels and margins


cdef inline int call(
    March* m, const Body* body, double t, double* z, double* modes, double* following, double index, double* bar,
    double* first, double* second=NULL, double* third=NULL,
) except -1 nogil:
    """Every body takes the operation's arguments and these six, and has up to three results."""
    cdef double** arrays = m.arrays + m.problem.arguments
    arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], arrays[5] = &t, z, modes, following, &index, bar
    arrays[6], arrays[7], arrays[8] = first, second, third
    return run(body, m.scratch, m.arrays, &m.runs)


cdef inline int state_at(March* m, double t, i64 count) except -1 nogil:
    """Puts the first `count` entries of the state at a time of the latest step into `z`."""
    cdef Stepper* s = &m.stepper
    if t == s.t or t == s.t_old:
        memcpy(m.z, s.y if t == s.t else s.y_old, count * sizeof(double))
    else:
        make_piece(s)
        evaluate(&s.piece, s.stride, t, m.z, count)
    return 0
