"""The kernel for one partial derivative of a special function, and the check that vouches for each result.

A method is repeated with random rounding errors, some 2,500 times the true ones (after Vignes' CESTAC). If the
result moves too much, the next method is tried, and after the last the derivative is NaN.
"""

from libc.math cimport INFINITY, NAN, fabs, log, tgamma
from libc.stdint cimport uint64_t

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.special.building_blocks cimport Family, family_table
from algopyx._kernels.special.jets cimport (
    MOST_VARIABLES, Jet, Scaled, Space, highest_derivative, magnitude, prepare, space_needed, variable,
)
from algopyx._kernels.threads.pool cimport parallel_for

import algopyx._kernels.special.bessel  # no-cython-lint
import algopyx._kernels.special.elliptic  # no-cython-lint
import algopyx._kernels.special.hypergeometric  # no-cython-lint
import algopyx._kernels.special.incomplete  # no-cython-lint
import algopyx._kernels.special.noncentral  # no-cython-lint
import algopyx._kernels.special.skew_normal  # no-cython-lint
import algopyx._kernels.special.zeta  # no-cython-lint

cdef extern from "Python.h":
    int PyErr_CheckSignals()

ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double (*OfTwo)(double, double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil
ctypedef double (*OfFour)(double, double, double, double, int) noexcept nogil

cdef double TOLERANCE = 3e-7  # of the movement, and so 10⁻¹⁰ of the error
cdef double CLEARLY_ACCURATE = 3e-10  # a movement so small that one repetition is enough
cdef i64 BUDGET = 50_000_000  # for one evaluation of a derivative: half a million terms at first order

cdef struct Spec:
    i64 count, chunk, workers, row
    i64 orders[MOST_VARIABLES]
    i64 steps[MOST_VARIABLES]  # 0 for an argument that is one number

cdef struct Job:
    const Spec* spec
    double** operands
    double* scratch
    i64 unheard  # what the calling thread has spent since it looked at Ctrl-C
    bint interrupted

cdef struct Task:
    const Family* family
    Space space
    double args[MOST_VARIABLES]
    i64 spent
    double log_size  # of the last evaluation's whole jet, with the lower derivatives


cdef double from_scipy(const Family* family, const double* x) noexcept nogil:
    if family.arity == 1:
        return (<OfOne>family.scipy)(x[0], 0)
    if family.arity == 2:
        return (<OfTwo>family.scipy)(x[0], x[1], 0)
    if family.arity == 3:
        return (<OfThree>family.scipy)(x[0], x[1], x[2], 0)
    return (<OfFour>family.scipy)(x[0], x[1], x[2], x[3], 0)


cdef double evaluate(Task* task, int attempt, uint64_t noise, bint measures=False) noexcept nogil:
    cdef Jet jets[MOST_VARIABLES]
    cdef int k
    cdef i64 budget = BUDGET if task.space.degree else 40 * BUDGET
    task.space.top, task.space.noise, task.space.budget = 0, noise, budget
    for k in range(task.family.arity):
        jets[k] = variable(&task.space, k, task.args[k])
    cdef Scaled y = task.family.method(jets, attempt)
    cdef double result = highest_derivative(y)
    if measures:
        task.log_size = y.exponent + log(magnitude(y.jet))
    task.spent += budget - task.space.budget
    return result


cdef double movement(Task* task, int attempt, double result) noexcept nogil:
    cdef double first = fabs(evaluate(task, attempt, 0x9E3779B97F4A7C15ULL) - result), second
    if not first > CLEARLY_ACCURATE * fabs(result):
        return first
    second = fabs(evaluate(task, attempt, 0xD1B54A32D192ED03ULL) - result)
    return first if first > second else second


cdef bint is_larger_at(Task* task, int attempt, int k, double step, double size) noexcept nogil:
    """Whether the derivative, and not its error, reaches this size where argument k is a step away."""
    cdef double centre = task.args[k]
    task.args[k] = centre + step
    cdef double result = evaluate(task, attempt, 0)
    cdef bint is_larger = size <= fabs(result) < INFINITY and movement(task, attempt, result) < 1e-3 * fabs(result)
    task.args[k] = centre
    return is_larger


cdef bint is_near_zero(Task* task, int attempt, double error) noexcept nogil:
    """Whether the error is small beside the derivative on both sides, where one argument is 1% or 0.01 away at most.

    A step in a parameter can uncover a pole. So it counts only if the error is small beside the lower derivatives too.
    """
    cdef double step, size = error / TOLERANCE
    cdef int k, kind, last = task.family.arity - 1
    evaluate(task, attempt, 0, True)
    cdef double distance = min(1.0, fabs(task.args[last]), fabs(1.0 - task.args[last]))  # to where x may be singular
    cdef double room = task.log_size - (task.space.orders[last] * log(distance) if distance else 0.0)
    cdef bint is_small = log(size) < room + log(tgamma(task.space.degree + 1.0))
    for kind in range(4):
        for k in range(last, -1 if is_small else last - 1, -1):
            step = 0.01 if kind == 3 else fabs(task.args[k]) * (1e-2 if kind == 0 else 1e-3 if kind == 1 else 1e-4)
            if is_larger_at(task, attempt, k, -step, size) and is_larger_at(task, attempt, k, step, size):
                return True
            if task.spent > 8 * BUDGET:
                return False
    return False


cdef double partial_derivative(Task* task) noexcept nogil:
    cdef const Family* family = task.family
    cdef double result, error, best = NAN, least = INFINITY
    cdef int attempt, chosen = -1
    if task.space.degree == 0 and family.scipy:
        return from_scipy(family, task.args)
    if task.space.degree == 0 and family.value:
        return family.value(task.args)
    if family.trusted and family.trusted(task.args, task.space.degree):
        return evaluate(task, 0, 0)
    for attempt in range(family.attempts):
        result = evaluate(task, attempt, 0)
        if fabs(result) == INFINITY and evaluate(task, attempt, 1) == result:
            return result
        error = movement(task, attempt, result) if fabs(result) < INFINITY else NAN
        if error <= TOLERANCE * fabs(result):
            return result
        if error < least:
            best, least, chosen = result, error, attempt
    return best if chosen >= 0 and is_near_zero(task, chosen, least) else NAN


cdef bint heard_signal() noexcept with gil:
    """If so, the handler's exception is left set."""
    return PyErr_CheckSignals() < 0


cdef void run_chunk(void* data, i64 index, int worker) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef const Spec* spec = job.spec
    cdef Task task
    cdef i64 i
    cdef int k
    task.family = family_table() + spec.row
    prepare(&task.space, spec.orders, job.scratch + worker * space_needed(spec.orders))
    for i in range(index * spec.chunk, min((index + 1) * spec.chunk, spec.count)):
        if job.interrupted:
            return
        for k in range(task.family.arity):
            task.args[k] = job.operands[k + 1][i * spec.steps[k]]
        task.spent = 1000
        job.operands[0][i] = partial_derivative(&task)
        if worker == 0:
            job.unheard += task.spent
            if job.unheard > BUDGET:
                job.unheard, job.interrupted = 0, heard_signal()


cdef int partial_derivatives(const i64* numbers, double** operands, double* scratch) except -1 nogil:
    cdef Job job = Job(<const Spec*>numbers, operands, scratch, 0, False)
    cdef i64 index, chunks = (job.spec.count + job.spec.chunk - 1) // job.spec.chunk
    if job.spec.workers > 1:
        parallel_for(chunks, <int>job.spec.workers, run_chunk, &job)
    else:
        for index in range(chunks):
            run_chunk(&job, index, 0)
    return -1 if job.interrupted else 0


PARTIAL_DERIVATIVES = export(partial_derivatives)


def scratch_needed(orders):
    """The doubles that one worker needs, for the orders in four variables."""
    cdef i64[MOST_VARIABLES] numbers = orders
    return space_needed(numbers)
