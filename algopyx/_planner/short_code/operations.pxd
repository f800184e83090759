from algopyx._kernels.kernel cimport i64
from algopyx._planner.short_code.operands cimport Operands
from algopyx._planner.short_code.steps cimport Place
from algopyx._tape.strides cimport Strided


cdef struct Formula:
    int code  # below zero, the complement of a formula's that is not in the table of functions
    int count
    int args[4]


cdef class Operations(Operands):
    cdef dict lowered

    cdef Place formula(self, int code, const Place* operands, int count, i64 size, int repeated) except *
    cdef Place function(self, const Formula* formula, int shape) except *
    cdef int spread_all(self, const Formula* formula, int shape, Place* operands) except -1
    cdef Place formula_into(self, Place target, i64 offset, const Formula* formula, int shape, bint adds) except *
    cdef Place added(self, Place a, Place b, i64 size) except *
    cdef Place changeable(self, Place place, i64 size) except *
    cdef bint is_small_product(self, int node) except -1
    cdef Place product(self, int node, Place addend) except *
    cdef Place dots(self, int left, int right, int size, i64 inner) except *
    cdef Place kernel(self, int node, Place addend) except *
    cdef int lowered_call(self, int node, bint adds) except -1
