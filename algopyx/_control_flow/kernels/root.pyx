"""Newton's method, damped, on a residual and a direction that are programs."""

from cpython.exc cimport PyErr_Clear, PyErr_ExceptionMatches
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from algopyx._control_flow.kernels.body cimport Body, run, set_up
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport export, i64

from numpy.linalg import LinAlgError


cpdef enum Failure:
    NOT_FINITE = 1
    NO_DIRECTION = 2
    NO_PROGRESS = 3
    TOO_MANY_STEPS = 4

cdef enum:
    MOST_STEPS = 400
    MOST_HALVINGS = 60
    MOST_NUDGES = 8
    SLOW_STEPS = 8  # so many steps in a row that hardly shrink, at the end, are the mark of a singular Jacobian

cdef struct Root:
    Body residual   # (z, captured...) -> r
    Body direction  # (z, captured..., r) -> J(z)⁻¹ r
    i64 n, captured

cdef struct Newton:
    const Root* spec
    double* scratch
    double** arrays
    i64 runs
    double* z
    double* r
    double* step
    double* trial
    double* trial_r
    double* trial_step

ctypedef int (*UncheckedRun)(const Body*, double*, double**, i64*) noexcept nogil


cdef double norm(const double* x, i64 n) noexcept nogil:
    """Without overflow or underflow; infinite if any entry is not finite."""
    cdef double largest = 0.0, squares = 0.0
    cdef i64 i
    for i in range(n):
        if not isfinite(x[i]):
            return INFINITY
        largest = max(largest, fabs(x[i]))
    if largest == 0.0:
        return 0.0
    for i in range(n):
        squares += (x[i] / largest) * (x[i] / largest)
    return largest * sqrt(squares)


cdef double attempt(Newton* w, const Body* body, double* z, double* r, double* step) except -1.0 nogil:
    """The norm of the body's result. A point where a factorization fails is as bad as one that is not finite."""
    w.arrays[0], w.arrays[w.spec.captured + 1], w.arrays[w.spec.captured + 2] = z, r, step
    if (<UncheckedRun><void*>run)(body, w.scratch, w.arrays, &w.runs) == 0:
        return norm(r if step == NULL else step, w.spec.n)
    with gil:
        forgive()
    return INFINITY


cdef extern from *:
    """
    static int ax_reraise(void) { return -1; }
    """
    int reraise "ax_reraise"() except -1


cdef object RECOVERABLE = LinAlgError


cdef int forgive() except -1:
    if not PyErr_ExceptionMatches(RECOVERABLE):
        reraise()
    PyErr_Clear()
    return 0


cdef double damped(Newton* w, double size, int halvings) except -1.0 nogil:
    """Moves along the step if that shrinks the residual or, whatever the equations' scales, the next step.

    The second test is Deuflhard's natural monotonicity. Returns the fraction that was taken, or 0.
    """
    cdef i64 n = w.spec.n, i
    cdef double fraction = 1.0, before = norm(w.r, n), after
    for _ in range(halvings + 1):
        for i in range(n):
            w.trial[i] = w.z[i] - fraction * w.step[i]
        after = attempt(w, &w.spec.residual, w.trial, w.trial_r, NULL)
        if after < (1.0 - 1e-4 * fraction) * before or (
            n > 1 and after < INFINITY and fraction > 1e-3
            and attempt(w, &w.spec.direction, w.z, w.trial_r, w.trial_step) < (1.0 - 0.5 * fraction) * size
        ):
            memcpy(w.z, w.trial, n * sizeof(double))
            memcpy(w.r, w.trial_r, n * sizeof(double))
            return fraction
        fraction *= 0.5
    return 0.0


cdef bint is_rounding(const Newton* w) noexcept nogil:
    cdef i64 i
    for i in range(w.spec.n):
        if fabs(w.step[i]) > 0.5 * DBL_EPSILON * fabs(w.z[i]):
            return False
    return True


cdef int nudge(Newton* w, int count) except -1 nogil:
    """Tries a point nearby, on alternate sides and further each time. Moves there if the residual is finite."""
    cdef i64 n = w.spec.n, i
    cdef double share = (-1e-3 if count & 1 else 1e-3) * (1 << count)
    for i in range(n):  # no two entries move alike, since a symmetry may be what makes the Jacobian singular
        w.trial[i] = w.z[i] + share * (1.0 + <double>i / n) * (fabs(w.z[i]) if w.z[i] else 1.0)
    if attempt(w, &w.spec.residual, w.trial, w.trial_r, NULL) < INFINITY:
        memcpy(w.z, w.trial, n * sizeof(double))
        memcpy(w.r, w.trial_r, n * sizeof(double))
    return 0


cdef int iterate(Newton* w, double* singular) except -1 nogil:
    """Ends at a zero residual, or where the step is lost in rounding errors."""
    cdef i64 n = w.spec.n, slow = 0
    cdef double start = norm(w.z, n), size = 0.0, last = 0.0, scale = start
    cdef double small_residual = 1e-6 * max(norm(w.r, n), 1.0)
    cdef int failure = TOO_MANY_STEPS, nudges = 0
    for _ in range(MOST_STEPS):
        if norm(w.r, n) == 0.0:
            failure = 0
            break
        size, scale = attempt(w, &w.spec.direction, w.z, w.r, w.step), norm(w.z, n)
        if size == INFINITY:
            if nudges == MOST_NUDGES:
                return NO_DIRECTION
            nudge(w, nudges)
            nudges += 1
            continue
        if is_rounding(w) or damped(w, size, 0 if size <= 1e-10 * scale else MOST_HALVINGS) == 0.0:
            failure = NO_PROGRESS if size > 1e-7 * scale and size > 1e-15 * max(start, 1.0) else 0
            slow = slow if size > 0.1 * last else 0
            break
        slow, last = slow + 1 if size > 0.1 * last else 0, size
    if failure == TOO_MANY_STEPS and size <= 1e-15 * start:  # a multiple root at zero is never reached
        failure = 0
    if not failure and size > 1e-7 * scale and norm(w.r, n) > small_residual:  # the step is tiny only by a steep slope
        failure = NO_PROGRESS
    singular[0] = slow >= SLOW_STEPS and last <= 1e-3 * max(start, scale)
    return failure


cdef int root(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the root, then 1 if it was approached as a singular one is. Scratch starts with five vectors."""
    cdef const Root* s = <const Root*>spec
    cdef i64 n = padded(s.n)
    cdef Newton w = Newton(
        s, scratch, <double**>(scratch + 5 * n), 0,
        operands[0], scratch, scratch + n, scratch + 2 * n, scratch + 3 * n, scratch + 4 * n,
    )
    memcpy(w.z, operands[1], s.n * sizeof(double))
    memcpy(w.arrays, operands + 1, (1 + s.captured) * sizeof(double*))
    set_up(&s.residual, scratch)
    set_up(&s.direction, scratch)
    w.arrays[s.captured + 1] = w.r
    run(&s.residual, scratch, w.arrays, &w.runs)
    return iterate(&w, operands[0] + s.n) if norm(w.r, s.n) < INFINITY else NOT_FINITE


ROOT = export(root)
