"""A linear transform that Python code computes on views of the workspace, or that is a product with its matrix."""

cimport numpy as cnp
from libc.stdint cimport intptr_t

from algopyx._kernels.blas.blas cimport all_finite, gemm
from algopyx._kernels.blas.matrix cimport row_major
from algopyx._kernels.kernel cimport export, i64

cnp.import_array()

cdef struct Spec:
    i64 function  # the address of function(y, x, scratch), which gets flat views
    i64 matrix  # the address of the transforms of the unit vectors, or 0
    i64 problems, inputs, outputs, scratch


cdef object flat_view(double* start, cnp.npy_intp size):
    return cnp.PyArray_SimpleNewFromData(1, &size, cnp.NPY_DOUBLE, start)


cdef int transform(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Spec s = (<const Spec*>spec)[0]
    if s.problems == 0:
        return 0
    # The zeros of the matrix would carry a NaN to entries that it does not reach in the transform.
    if s.matrix and all_finite(operands[1], s.problems * s.inputs):
        gemm(
            row_major(operands[0], s.problems, s.outputs), 1.0, row_major(operands[1], s.problems, s.inputs),
            row_major(<double*><intptr_t>s.matrix, s.inputs, s.outputs), False,
        )
        return 0
    with gil:
        (<object><void*><intptr_t>s.function)(
            flat_view(operands[0], s.problems * s.outputs),
            flat_view(operands[1], s.problems * s.inputs),
            flat_view(scratch, s.scratch),
        )
    return 0


TRANSFORM = export(transform)
