"""The kernel that runs short code, which is its `spec`."""

from libc.stdint cimport int32_t

from algopyx._kernels.kernel cimport export, i64


cdef extern from "short_code/machine.h" nogil:
    int ax_run_short_code(const int32_t* code, double** buffers)


cdef int short_code(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return ax_run_short_code(<const int32_t*>spec, operands)


SHORT_CODE = export(short_code)
