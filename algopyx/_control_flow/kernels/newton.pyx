"""The secant method, Newton's and Halley's, with the steps and the tests of `scipy.optimize.newton`."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from algopyx._control_flow.kernels.body cimport Body, run, set_up
from algopyx._kernels.kernel cimport export, i64


cpdef enum Failure:
    EQUAL_STARTS = 1
    ZERO_SLOPE = 2
    EQUAL_VALUES = 3
    TOO_MANY_STEPS = 4

cdef double OFFSET = 1e-4  # of a second start that is not given

cdef struct Spec:
    Body body
    i64 order, starts, most_steps, captured
    double tol, rtol

cdef struct Search:
    const Spec* spec
    double* scratch
    double* result
    i64 runs
    double x
    double[3] f  # the function and its derivatives at x


cdef inline int evaluate(Search* s, double x) except -1 nogil:
    s.x = x
    return run(&s.spec.body, s.scratch, <double**>s.scratch, &s.runs)


cdef inline bint has_settled(const Spec* spec, double x, double last) noexcept nogil:
    return x == last or (isfinite(last) and fabs(x - last) <= spec.tol + spec.rtol * fabs(last))


cdef inline int finish(Search* s, double root, i64 steps, i64 calls) noexcept nogil:
    s.result[0], s.result[1], s.result[2], s.result[3] = root, 1.0, steps, calls
    return 0


cdef int with_derivatives(Search* s, double x) except -1 nogil:
    cdef i64 k, calls = s.spec.order + 1
    cdef double step, bend
    for k in range(s.spec.most_steps):
        evaluate(s, x)
        if s.f[0] == 0.0:
            return finish(s, x, k, k * calls + 1)
        if s.f[1] == 0.0:
            return ZERO_SLOPE
        step = s.f[0] / s.f[1]
        if s.spec.order == 2:
            bend = step * s.f[2] / s.f[1] / 2.0
            step = step / (1.0 - bend) if fabs(bend) < 1.0 else step
        x -= step
        if has_settled(s.spec, x, s.x):
            return finish(s, x, k + 1, (k + 1) * calls)
    return TOO_MANY_STEPS


cdef inline double crossing(double near, double small, double far, double large) noexcept nogil:
    """Of the secant with the axis. Dividing the smaller value by the larger avoids an overflow."""
    cdef double ratio = small / large
    return (near - ratio * far) / (1.0 - ratio)


cdef int secant(Search* s, double a, double b) except -1 nogil:
    cdef double fa, fb, x
    cdef i64 k
    evaluate(s, a)
    fa = s.f[0]
    evaluate(s, b)
    fb = s.f[0]
    if fabs(fb) < fabs(fa):
        a, fa, b, fb = b, fb, a, fa
    for k in range(s.spec.most_steps):
        if fa == fb:
            return EQUAL_VALUES
        x = crossing(a, fa, b, fb) if fabs(fb) > fabs(fa) else crossing(b, fb, a, fa)
        if has_settled(s.spec, x, b):
            return finish(s, x, k + 1, k + 2)
        evaluate(s, x)
        a, fa, b, fb = b, fb, x, s.f[0]
    return TOO_MANY_STEPS


cdef int newton(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the root, 1, the steps and the calls. Scratch starts with pointers."""
    cdef Search s
    cdef double** arrays = <double**>scratch
    cdef double first = operands[1][0], second = first * (1.0 + OFFSET)
    cdef i64 k
    s.spec, s.scratch, s.result, s.runs = <const Spec*>spec, scratch, operands[0], 0
    memcpy(arrays, operands + 1, (1 + s.spec.captured) * sizeof(double*))
    arrays[0] = &s.x
    for k in range(s.spec.order + 1):
        arrays[1 + s.spec.captured + k] = &s.f[k]
    set_up(&s.spec.body, scratch)
    if s.spec.order:
        return with_derivatives(&s, first)
    if s.spec.starts == 1:
        return secant(&s, first, second + OFFSET if second >= 0.0 else second - OFFSET)
    return EQUAL_STARTS if operands[1][1] == first else secant(&s, first, operands[1][1])


NEWTON = export(newton)
