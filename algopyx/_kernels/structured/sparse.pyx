"""The product of a matrix in compressed rows, or of its transpose, with a C-ordered matrix.

The rows are cut into parts by the sizes alone. With the transpose, every part adds to all of the result, so each
has a result of its own, and those are summed in order.
"""

from libc.string cimport memset

from algopyx._kernels.blas.matrix cimport Matrix
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.stacks cimport run_stack
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "structured/sparse.h" nogil:
    ctypedef struct Sparse "ax_sparse":
        const double* entries
        const double* indices
        const double* starts
        i64 count, columns

    bint ax_sparse_product "AX_CHOOSE(ax_sparse_product)"(
        const Sparse* a, i64 top, i64 bottom, double* y, const double* x, i64 width, bint transpose, bint by_blocks
    )

cdef enum:
    OUT_OF_BOUNDS = 1
    SHORT_ROW = 6  # where a pass over blocks of entries costs more than it saves

cdef struct Job:
    Sparse a
    Matrix y, x
    i64 rows, parts
    bint transpose
    double* failures  # one for each part
    double* partial_sums


cdef void multiply_part(void* data, i64 part, int worker) noexcept nogil:
    cdef const Job* job = <Job*>data
    cdef i64 size = job.y.rows * job.y.columns
    cdef double* y = job.partial_sums + (part - 1) * size if job.transpose and part else job.y.at
    cdef bint by_blocks = job.y.columns == 1 and job.a.count > SHORT_ROW * job.rows
    if job.transpose:
        memset(y, 0, size * sizeof(double))
    job.failures[part] = ax_sparse_product(
        &job.a, job.rows * part // job.parts, job.rows * (part + 1) // job.parts,
        y, job.x.at, job.y.columns, job.transpose, by_blocks,
    )


cdef int multiply(const Matrix* m, const i64* options, double* scratch) noexcept nogil:
    """The arguments are the entries, their columns, the start of each row among them, and x."""
    cdef Job job
    cdef i64 size = m[0].rows * m[0].columns, part, i
    job.y, job.x, job.rows, job.transpose, job.parts = m[0], m[4], m[3].columns - 1, options[0], options[1]
    job.a = Sparse(m[1].at, m[2].at, m[3].at, m[1].columns, job.y.rows if job.transpose else job.x.rows)
    job.failures, job.partial_sums = scratch, scratch + job.parts
    parallel_for(job.parts, job.parts, multiply_part, &job)
    for part in range(job.parts):
        if job.failures[part]:
            return OUT_OF_BOUNDS
    for part in range(job.parts - 1 if job.transpose else 0):
        for i in range(size):
            job.y.at[i] += job.partial_sums[part * size + i]
    return 0


cdef int sparse_product(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return run_stack(multiply, spec, operands, scratch)


SPARSE_PRODUCT = export(sparse_product)
