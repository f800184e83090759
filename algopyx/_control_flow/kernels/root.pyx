"""Kernels that run something else: a program at every step of a loop or of Newton's method, or a Python function."""

from cpython.exc cimport PyErr_Clear, PyErr_ExceptionMatches
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

cimport numpy as cnp

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.elementwise.loops cimport check_signals
from algopyx._interpreter.program cimport Program

from numpy.linalg import LinAlgError

cnp.import_array()


cdef struct Body:
    i64 program
    i64 workspace  # where it starts in the scratch
    i64 interval   # runs between two looks at Ctrl-C


cdef inline i64 padded(i64 size) noexcept nogil:
    return (size + 7) & ~7


cdef inline void set_up(const Body* body, double* scratch) noexcept nogil:
    (<Program><void*><intptr_t>body.program).set_up(scratch + body.workspace)


cdef int run(const Body* body, double* scratch, double** arrays, i64* runs) except -1 nogil:
    runs[0] += 1
    if runs[0] >= body.interval:
        runs[0] = 0
        check_signals()
    return (<Program><void*><intptr_t>body.program).execute(scratch + body.workspace, arrays)


# Scan

cdef struct Scan:  # followed by the sizes of the states, of a row of each stack, and of a row of each result
    Body body
    i64 length, reverse, states, stacks, captured, results


cdef int scan(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the last states, then the stacked results. Scratch starts with two buffers for each state."""
    cdef const Scan* s = <const Scan*>spec
    cdef const i64* sizes = <const i64*>(s + 1)
    cdef i64 inputs = s.states + s.stacks + s.captured, rows = s.states + s.stacks, k, runs = 0
    cdef i64 first = s.length - 1 if s.reverse else 0, sign = -1 if s.reverse else 1
    cdef double** arrays = <double**>(scratch + s.body.workspace) - (inputs + s.states + s.results)
    cdef double** outputs = arrays + inputs
    cdef double* free = scratch
    cdef double* result = operands[0]
    memcpy(arrays, operands + 1, inputs * sizeof(double*))
    for k in range(s.states):
        arrays[k], outputs[k] = free, free + padded(sizes[k])
        memcpy(free, operands[1 + k], sizes[k] * sizeof(double))
        free += 2 * padded(sizes[k])
        result += sizes[k]
    for k in range(s.states, rows):
        arrays[k] += first * sizes[k]
    for k in range(s.results):
        outputs[s.states + k] = result + first * sizes[rows + k]
        result += s.length * sizes[rows + k]
    set_up(&s.body, scratch)
    for _ in range(s.length):
        run(&s.body, scratch, arrays, &runs)
        for k in range(s.states):
            arrays[k], outputs[k] = outputs[k], arrays[k]
        for k in range(s.states, rows):
            arrays[k] += sign * sizes[k]
        for k in range(s.results):
            outputs[s.states + k] += sign * sizes[rows + k]
    result = operands[0]
    for k in range(s.states):
        memcpy(result, arrays[k], sizes[k] * sizeof(double))
        result += sizes[k]
    return 0


# Newton's method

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


# Python functions

cdef int call_python(object function, const i64* sizes, i64 count, double** operands) except -1:
    cdef list arrays = []
    cdef cnp.ndarray array
    cdef cnp.npy_intp size
    cdef i64 k
    for k in range(1, count + 1):
        size = sizes[k]
        array = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
        memcpy(cnp.PyArray_DATA(array), operands[k], size * sizeof(double))
        arrays.append(array)
    array = cnp.PyArray_FROMANY(function(*arrays), cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
    if cnp.PyArray_SIZE(array) != sizes[0]:
        raise ValueError(f"a callback returned {cnp.PyArray_SIZE(array)} numbers instead of {sizes[0]}")
    memcpy(operands[0], cnp.PyArray_DATA(array), sizes[0] * sizeof(double))
    return 0


cdef int callback(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """`spec` is the function's address, the number of arguments and the operands' sizes. It gets flat copies."""
    with gil:
        return call_python(<object><void*><intptr_t>spec[0], spec + 2, spec[1], operands)


SCAN, ROOT, CALLBACK = export(scan), export(root), export(callback)
