cimport cython
cimport numpy as cnp
from libc.stdint cimport intptr_t

from algopyx._kernels.kernel cimport KernelFunction, i64


cdef enum:
    WORKSPACE = -1  # the base of an operand; bases from 0 are the inputs, then the outputs
    ABSOLUTE = -2   # the offset is the address of a constant

cdef struct Instruction:
    KernelFunction kernel
    i64 spec   # where its integers start in the pool
    i64 first  # where its operands start

cdef struct Operand:
    i64 base
    i64 offset

cdef struct Binding:  # an operand that points into an input or an output, and so changes from call to call
    i64 operand
    i64 base
    i64 offset

cdef struct ArrayInfo:  # about an input or an output
    i64 size
    i64 axes
    i64 shape     # where it starts in `dimensions`, in bytes
    i64 nan_flag  # the register in which the loop that writes the array notes a NaN, or -1

cdef class Words:
    cdef char* data
    cdef Py_ssize_t size, capacity

    cdef char* extend(self, Py_ssize_t size) except NULL


@cython.final
cdef class Program:
    cdef Words instructions, specs, operands, bindings, presets, arrays
    cdef i64 instruction_count, first_late, early_inputs, input_count, output_count
    cdef i64 pointer_start, scratch_start, snapshot_start
    cdef i64 cleared  # doubles at the start of a workspace that may be read before they are written
    cdef readonly i64 workspace_size
    cdef readonly double cost
    cdef readonly list input_shapes, output_shapes
    cdef list origins, owned, idle
    cdef Words dimensions

    # For kernels that run a program of their own: set up `workspace_size` aligned doubles once, execute many times.
    cdef void set_up(self, double* workspace) noexcept nogil
    cdef int execute(self, double* workspace, double** arrays) except -1 nogil

    cdef int run_quietly(self, double* workspace, i64* position, i64 stop, const bint* halted) except -1 nogil
    cdef int run_range(self, double* workspace, i64 start, i64 stop) except -1 nogil
    cdef void bind(self, double* workspace, double** arrays) noexcept nogil
    cdef int execute_cached(self, double* workspace, double** arrays) except -1 nogil
    cdef int fail(self, i64 instruction, int code) except -1
    cdef object new_workspace(self)
    cdef int run(self, double** arrays, i64 searched) except -1
    cdef object new_output(self, i64 index)
    cdef bint fits(self, i64 index, object array) noexcept


cdef inline i64 padded(i64 size) noexcept nogil:
    """So many doubles, rounded up to whole cache lines."""
    return (size + 7) & ~7


cdef inline double* aligned_start(object block) noexcept:
    return <double*>((<intptr_t>cnp.PyArray_DATA(<cnp.ndarray>block) + 63) & ~63)
