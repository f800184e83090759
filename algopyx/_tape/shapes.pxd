cimport cython
from libc.stdint cimport uint64_t

from algopyx._kernels.kernel cimport i64


cdef struct Dims:  # a shape, or strides
    int rank
    int dense  # the number of a shape's dense strides, or -1 until they are asked for
    i64 size   # of a shape; -1 if it has a negative length, and -2 if it is too large
    i64* at    # never moves


@cython.final
cdef class Shapes:
    cdef Dims** dims
    cdef list tuples
    cdef int* table
    cdef int count, mask

    cdef int number(self, int rank, const i64* numbers) except -1
    cdef int of_tuple(self, tuple numbers) except -1
    cdef int checked(self, int shape) except -1
    cdef int dense(self, int shape) except -1
    cdef int joint(self, int a, int b) except -1
    cdef int grow(self) except -1


cdef int unpack(tuple numbers, i64* room) except -1

cdef inline uint64_t mixed(uint64_t state, uint64_t word) noexcept:
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 29)
