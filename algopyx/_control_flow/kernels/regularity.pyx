"""Tests whether a solver's result is a simple root, at which the implicit function theorem holds.

Newton's step s must be short. And over some distance d ≥ 2 s, on both sides, the residual must follow its Jacobian to a
tenth. That fails at a jump, a pole, a kink and a multiple root. Rounding fails it too, so d may grow up to a limit.
"""

from cpython.exc cimport PyErr_Clear, PyErr_ExceptionMatches
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, copysign, fabs, fmod
from libc.string cimport memcpy

from algopyx._control_flow.kernels.body cimport Body, run, set_up
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport export, i64

cdef enum:
    MOST_TRIES = 24
    CAUTIOUS_TRIES = 6  # after these, a distance that is far below its limit leaps

cdef double TOLERANCE = 0.1, GOLDEN_RATIO = 1.618033988749895
cdef double FURTHER = 4.0, BEYOND_DOUBT = 1e-5  # the second is a share of the limit
cdef double LIMIT_AT_ZERO = 1e-5  # as a share of the limit at the unit

cdef struct Spec:
    Body body
    i64 n, diagonal, captured
    double limit  # of the distance, as a share of the root

cdef struct Test:
    const Spec* spec
    double* scratch
    double** arrays
    i64 runs
    const double* z
    const double* inverse
    double* factors  # the result: 0 while undecided
    double* r
    double* trial
    double* change
    double* distance
    double* limit
    double* error

ctypedef int (*UncheckedRun)(const Body*, double*, double**, i64*) noexcept nogil

cdef extern from *:
    """
    static int ax_reraise(void) { return -1; }
    """
    int reraise "ax_reraise"() except -1

cdef tuple OF_THE_POINT = (ValueError, IndexError, RuntimeError)


cdef bint evaluate(Test* t, const double* z, double* r) except -1 nogil:
    """False where the residual fails."""
    t.arrays[0], t.arrays[t.spec.captured + 1] = <double*>z, r
    if (<UncheckedRun><void*>run)(&t.spec.body, t.scratch, t.arrays, &t.runs) == 0:
        return True
    with gil:
        if not PyErr_ExceptionMatches(OF_THE_POINT):
            reraise()
        PyErr_Clear()
    return False


cdef double solved(const Test* t, const double* r, i64 i) noexcept nogil:
    """Entry i of J⁻¹ r."""
    cdef double total = 0.0
    cdef i64 k
    if t.spec.diagonal:
        return t.inverse[i] * r[i]
    for k in range(t.spec.n):
        total += t.inverse[i * t.spec.n + k] * r[k]
    return total


cdef double largest(const double* x, i64 n) noexcept nogil:
    cdef double size = 0.0
    cdef i64 i
    for i in range(n):
        size = max(size, fabs(x[i]))
    return size


cdef void begin(Test* t, const double* reach, double unit) noexcept nogil:
    """The entries of a system share their scale, since the errors of each spread to the others."""
    cdef i64 n = t.spec.n, i
    for i in range(n):
        t.change[i] = solved(t, t.r, i)
    cdef double size = largest(t.z, n), longest = largest(t.change, n), step, least, spread
    for i in range(n):
        step = t.change[i]
        if t.spec.diagonal:
            size, longest = fabs(t.z[i]), fabs(step)
        t.factors[i] = 0.0 if fabs(step) <= reach[i] * max(size, unit) else NAN
        t.limit[i] = max(t.spec.limit * max(size, LIMIT_AT_ZERO * unit), 4.0 * longest)
        least = DBL_EPSILON * (256.0 * fabs(t.z[i]) if t.z[i] or step else unit)
        spread = 1.0 + fmod(GOLDEN_RATIO * i, 1.0)  # a symmetry could hide a singular direction from the step itself
        t.distance[i] = copysign(spread * (2.0 * fabs(step) + least), step) if t.factors[i] == 0.0 else 0.0


cdef bint measure(Test* t, double side) except -1 nogil:
    cdef i64 n = t.spec.n, i
    cdef double error
    for i in range(n):
        t.trial[i] = t.z[i] + side * t.distance[i]
    if not evaluate(t, t.trial, t.change):
        return False
    for i in range(n):
        t.change[i] -= t.r[i]
    for i in range(n):
        error = fabs(solved(t, t.change, i) - (t.trial[i] - t.z[i]))
        t.error[i] = max(t.error[i], error) if error == error else INFINITY
    return True


cdef bint judge(Test* t, bint leaps) noexcept nogil:
    """Lengthens the distances that have failed. Says whether there are any."""
    cdef i64 n = t.spec.n, i
    cdef double length
    cdef bint goes_on = False
    for i in range(n):
        length = fabs(t.distance[i])
        if t.factors[i] != 0.0:
            continue
        if t.error[i] <= TOLERANCE * length:
            t.factors[i] = t.spec.diagonal  # those of a system must pass together
        elif length >= t.limit[i]:
            t.factors[i] = NAN
        else:
            length = max(4.0 * length, 2.0 / TOLERANCE * t.error[i], leaps * 1e-8 * t.limit[i])
            t.distance[i], goes_on = copysign(min(length, t.limit[i]), t.distance[i]), True
    return goes_on


cdef bint confirm(Test* t) except -1 nogil:
    """Around a multiple root, rounding errors can mimic a slope by chance. They hardly do so again further out."""
    cdef i64 n = t.spec.n, i
    cdef bint is_in_doubt = False
    for i in range(n):
        is_in_doubt |= fabs(t.distance[i]) > BEYOND_DOUBT * t.limit[i]
        t.distance[i], t.error[i] = FURTHER * t.distance[i], 0.0
    if is_in_doubt and not (measure(t, 1.0) and measure(t, -1.0)):
        return False
    for i in range(n):
        if t.error[i] > (FURTHER + 1.0) * TOLERANCE * fabs(t.distance[i]):
            t.factors[i] = NAN
    return True


cdef int regularity(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The arguments are z, its reach, the unit, J⁻¹ and the captured values. Scratch starts with six vectors."""
    cdef const Spec* s = <const Spec*>spec
    cdef i64 n = padded(s.n), i, tries
    cdef Test t = Test(
        s, scratch, <double**>(scratch + 6 * n), 0, operands[1], operands[4], operands[0],
        scratch, scratch + n, scratch + 2 * n, scratch + 3 * n, scratch + 4 * n, scratch + 5 * n,
    )
    cdef double verdict = NAN
    memcpy(t.arrays + 1, operands + 5, s.captured * sizeof(double*))
    set_up(&s.body, scratch)
    for i in range(s.n):
        t.factors[i] = NAN
    if not evaluate(&t, t.z, t.r):
        return 0
    begin(&t, operands[2], operands[3][0])
    for tries in range(MOST_TRIES):
        for i in range(s.n):
            t.error[i] = 0.0
        if not measure(&t, 1.0) or not measure(&t, -1.0):
            break
        if not judge(&t, tries >= CAUTIOUS_TRIES):
            verdict = 1.0 if confirm(&t) else NAN
            break
    for i in range(0 if s.diagonal else s.n):
        verdict += t.factors[i]
    for i in range(s.n):
        t.factors[i] = verdict * t.factors[i] if s.diagonal else verdict
    return 0


REGULARITY = export(regularity)
