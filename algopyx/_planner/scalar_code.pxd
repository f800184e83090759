from libc.stdint cimport int32_t

from algopyx._kernels.kernel cimport i64
from algopyx._planner.writer cimport Writer
from algopyx._interpreter.program cimport Words


cdef class ScalarWriter(Writer):
    cdef Words code
    cdef dict buffers
    cdef list loaded
    cdef int latest  # the last result of the code that is gathering

    cdef int32_t register(self, int node) noexcept
    cdef int emit_scalar(self, int node) except -1
    cdef int emit_load(self, int node, int source) except -1
    cdef int emit_transfer(self, int code, int node, int array, i64 offset) except -1
    cdef int flush_scalars(self) except -1
