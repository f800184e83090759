# Runs a kernel for one problem over a stack of them. `_ops/linalg/stacks.py` writes the spec.
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.blas.matrix cimport Matrix
from algopyx._kernels.threads.pool cimport parallel_for

cdef extern from "Python.h":
    int PyErr_CheckSignals()

cdef enum:
    MOST_OPERANDS = 6

# m[0] is the result and the arguments follow. Returns 0 or the code of a failure.
ctypedef int (*Problem)(const Matrix* m, const i64* options, double* scratch) noexcept nogil
# The same for `count` problems that cannot fail. Each operand moves by its step from one to the next.
ctypedef void (*Problems)(const Matrix* m, const i64* options, i64 count, const i64* steps) noexcept nogil

# A spec is this header; (rows, columns, down, across) for each operand; for each axis of the stack from the last up,
# its length and each operand's stride; and the problem's own options.
cdef struct StackHeader:
    i64 count, chunk, workers, scratch, operands, rank
    i64 stretch  # how many problems run between two looks at Ctrl-C

cdef struct StackJob:
    const StackHeader* header
    double** operands
    double* scratch
    Problem problem
    Problems problems  # in its place
    bint interrupted


cdef inline const i64* core_shape(const i64* spec, int operand) noexcept nogil:
    return <const i64*>(<const StackHeader*>spec + 1) + 4 * operand


cdef inline int run_chunk(const StackJob* job, i64 start, i64 stop, double* scratch) noexcept nogil:
    cdef Matrix m[MOST_OPERANDS]
    cdef i64 count = job.header.operands, k, axis, rest, run
    cdef const i64* layouts = <const i64*>(job.header + 1)
    cdef const i64* axes = layouts + 4 * count
    cdef const i64* options = axes + job.header.rank * (count + 1)
    cdef int failure
    for k in range(MOST_OPERANDS):  # a fixed count unrolls, where the true one would be vectorised at a loss
        if k < count:
            m[k].at, m[k].rows, m[k].columns = job.operands[k], layouts[4 * k], layouts[4 * k + 1]
            m[k].down, m[k].across = layouts[4 * k + 2], layouts[4 * k + 3]
    if job.header.rank == 0 and job.problems:
        job.problems(m, options, 1, layouts)  # any steps serve
        return 0
    if job.header.rank == 0:
        return job.problem(m, options, scratch)
    while start < stop:
        rest, run = start, min(stop - start, axes[0] - start % axes[0])
        for k in range(count):
            m[k].at = job.operands[k]
        for axis in range(job.header.rank):
            for k in range(count):
                m[k].at += rest % axes[axis * (count + 1)] * axes[axis * (count + 1) + 1 + k]
            rest //= axes[axis * (count + 1)]
        start += run
        if job.problems:
            job.problems(m, options, run, axes + 1)
            continue
        for _ in range(run):
            failure = job.problem(m, options, scratch)
            if failure:
                return failure
            for k in range(MOST_OPERANDS):
                if k < count:
                    m[k].at += axes[1 + k]
    return 0


cdef inline bint heard_signal() noexcept with gil:
    """If so, the handler's exception is left set."""
    return PyErr_CheckSignals() < 0


cdef inline void stack_task(void* data, i64 index, int worker) noexcept nogil:
    """Leaves its failure code behind the workers' scratch."""
    cdef StackJob* job = <StackJob*>data
    cdef const StackHeader* header = job.header
    cdef i64 start = index * header.chunk, stop = min(start + header.chunk, header.count)
    cdef int failure = 0
    while start < stop and not failure and not job.interrupted:
        failure = run_chunk(job, start, min(start + header.stretch, stop), job.scratch + worker * header.scratch)
        start += header.stretch
        if worker == 0 and header.stretch < header.count and heard_signal():
            job.interrupted = True
    job.scratch[header.workers * header.scratch + index] = failure


cdef inline int run_stack(Problem problem, const i64* spec, double** operands, double* scratch) noexcept nogil:
    return run_job(StackJob(<const StackHeader*>spec, operands, scratch, problem, NULL, False))


cdef inline int run_in_batches(Problems problems, const i64* spec, double** operands, double* scratch) noexcept nogil:
    return run_job(StackJob(<const StackHeader*>spec, operands, scratch, NULL, problems, False))


cdef inline int run_job(StackJob job) noexcept nogil:
    cdef const StackHeader* header = job.header
    cdef double* scratch = job.scratch
    if header.workers == 1:
        return run_chunk(&job, 0, header.count, scratch)
    cdef i64 tasks = (header.count + header.chunk - 1) // header.chunk, index
    parallel_for(tasks, header.workers, stack_task, &job)
    if job.interrupted:
        return -1
    for index in range(tasks):
        if scratch[header.workers * header.scratch + index]:
            return <int>scratch[header.workers * header.scratch + index]
    return 0
