"""The sum of shifted slices of an array, in one pass over the result: see `_planner.rows.stencils`."""

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "arrays/shifted.h" nogil:
    enum:
        MOST_TERMS "AX_MOST_TERMS"
    void ax_sum_matrices(int count, i64 rows, i64 cols, double* y, i64 pitch, double** terms, const i64* pitches)

cdef struct Box:  # in an operand; the columns are next to each other
    i64 operand
    i64 offset
    i64 strides[2]

cdef struct Cell:  # followed by the box of the result, and those of the terms
    i64 lengths[3]
    i64 terms

cdef struct Spec:  # followed by the cells
    i64 tasks
    i64 split_axis
    i64 cells

cdef struct Job:
    const Spec* spec
    double** operands


cdef inline double* corner(const Job* job, const Box* box, i64 plane, i64 row, i64 col) noexcept nogil:
    return job.operands[box.operand] + box.offset + plane * box.strides[0] + row * box.strides[1] + col


cdef void sum_part(void* data, i64 index, int worker) noexcept nogil:
    """Each task takes its share of every cell."""
    cdef const Job* job = <const Job*>data
    cdef const Cell* cell = <const Cell*>(job.spec + 1)
    cdef const Box* boxes
    cdef double* terms[MOST_TERMS]
    cdef i64 pitches[MOST_TERMS]
    cdef i64[3] low, high
    cdef i64 _, axis = job.spec.split_axis, plane, k
    for _ in range(job.spec.cells):
        boxes = <const Box*>(cell + 1)
        for k in range(3):
            low[k], high[k] = 0, cell.lengths[k]
        if job.spec.tasks > 1:
            low[axis], high[axis] = high[axis] * index // job.spec.tasks, high[axis] * (index + 1) // job.spec.tasks
        for plane in range(low[0], high[0]):
            for k in range(cell.terms):
                terms[k], pitches[k] = corner(job, &boxes[1 + k], plane, low[1], low[2]), boxes[1 + k].strides[1]
            ax_sum_matrices(
                cell.terms, high[1] - low[1], high[2] - low[2],
                corner(job, boxes, plane, low[1], low[2]), boxes.strides[1], terms, pitches,
            )
        cell = <const Cell*>(boxes + 1 + cell.terms)


cdef int shifted_sum(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Job job = Job(<const Spec*>spec, operands)
    parallel_for(job.spec.tasks, job.spec.tasks, sum_part, &job)
    return 0


SHIFTED_SUM = export(shifted_sum)
