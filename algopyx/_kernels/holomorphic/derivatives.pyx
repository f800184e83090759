"""The kernel for one derivative of a holomorphic function, at each entry of an array."""

from algopyx._kernels.elementwise.loops cimport check_signals
from algopyx._kernels.holomorphic.families cimport Family, family_table, from_parts, number
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.threads.pool cimport parallel_for

import algopyx._kernels.holomorphic.bessel  # no-cython-lint
import algopyx._kernels.holomorphic.error_functions  # no-cython-lint
import algopyx._kernels.holomorphic.exponential  # no-cython-lint
import algopyx._kernels.holomorphic.gamma  # no-cython-lint

cdef enum:
    CHUNK = 256
    ROUND = 256  # the chunks between two looks at Ctrl-C, at order 0

cdef struct Spec:
    i64 count, row, order
    i64 steps[3]  # of the parameter and the two parts: 0 for one number

cdef struct Job:
    const Spec* spec
    double** operands
    i64 first_chunk


cdef void run_chunk(void* data, i64 index, int worker) noexcept nogil:
    cdef const Job* job = <Job*>data
    cdef const Spec* spec = job.spec
    cdef const Family* family = family_table() + spec.row
    cdef i64 i, start = (job.first_chunk + index) * CHUNK
    cdef number z, y
    for i in range(start, min(start + CHUNK, spec.count)):
        z = from_parts(job.operands[2][i * spec.steps[1]], job.operands[3][i * spec.steps[2]])
        y = family.method(family.data, <int>spec.order, job.operands[1][i * spec.steps[0]], z)
        job.operands[0][2 * i], job.operands[0][2 * i + 1] = y.real, y.imag


cdef int holomorphic_derivatives(const i64* numbers, double** operands, double* scratch) except -1 nogil:
    cdef Job job = Job(<const Spec*>numbers, operands, 0)
    cdef i64 now, chunks = (job.spec.count + CHUNK - 1) // CHUNK
    while job.first_chunk < chunks:
        if job.first_chunk:
            check_signals()
        now = min(chunks - job.first_chunk, max(16, ROUND // (job.spec.order + 1)))
        if now > 1:
            parallel_for(now, <int>min(now, 64), run_chunk, &job)
        else:
            run_chunk(&job, 0, 0)
        job.first_chunk += now
    return 0


HOLOMORPHIC_DERIVATIVES = export(holomorphic_derivatives)
