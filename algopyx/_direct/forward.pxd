cimport cython

from algopyx._direct.sweep cimport Sweep


@cython.final
cdef class Forward(Sweep):
    cdef int push_function(self, int node) except -1
    cdef int push_kernel(self, int node) except -1
