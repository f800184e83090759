"""The kernel of `Ode`."""

from libc.math cimport NAN
from libc.string cimport memcpy

from algopyx._control_flow.ode.kernels.context cimport RUNNING, SLIDES, STUCK, TERMINATED, TOO_MANY_STEPS, March
from algopyx._control_flow.ode.kernels.march cimport advance, begin, close_march, open_march, resume
from algopyx._control_flow.ode.kernels.outputs cimport row_size
from algopyx._control_flow.ode.kernels.state cimport BDF, DIRECTIONS, EXPLICIT, EXPLICIT_THEN_BDF, RADAU
from algopyx._kernels.kernel cimport export, i64


cdef int solve(March* m, i64 size) except -1 nogil:
    """A row that is not reached is NaN."""
    cdef i64 k
    for k in range(size):
        m.rows[k] = NAN
    begin(m)
    cdef int status = resume(m, m.stepper.h)
    while status == RUNNING:
        status = advance(m)
    return status


cdef int ode(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The rows are followed by SciPy's status, the time reached, nfev, njev, nlu and the number of each event."""
    cdef March m
    cdef double* summary
    cdef i64 rows, k
    cdef int status
    open_march(&m, spec, operands, scratch)
    m.rows, rows = operands[0], m.problem.times
    for k in range(m.problem.events):
        rows += m.events[k].kept
    try:
        status = solve(&m, rows * row_size(&m))
        if status in (SLIDES, STUCK) and m.problem.modes and m.problem.blocks == 1:
            m.is_free = True  # the value alone can chatter along a switch, as it does in SciPy
            status = solve(&m, rows * row_size(&m))
        summary = m.rows + rows * row_size(&m)
        summary[0], summary[1] = -1.0 if status == STUCK else status == TERMINATED, m.stepper.t
        summary[2], summary[3], summary[4] = m.stepper.evaluations, m.stepper.jacobians, m.stepper.factorizations
        memcpy(summary + 5, m.counts, m.problem.events * sizeof(double))
    finally:
        close_march(&m)
    return status if status in (SLIDES, TOO_MANY_STEPS) else 0


ODE = export(ode)
FAILURES = {"slides": SLIDES, "too many steps": TOO_MANY_STEPS}
INTEGRATORS = {"explicit": EXPLICIT, "Radau": RADAU, "BDF": BDF, "LSODA": EXPLICIT_THEN_BDF}
MOST_DIRECTIONS = DIRECTIONS
