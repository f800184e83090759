from algopyx._kernels.kernel cimport i64
from algopyx._planner.short_code.merges cimport Merges
from algopyx._planner.short_code.steps cimport Place


cdef class Totals(Merges):
    cdef Place total(self, int node, const int* terms, int count) except *
    cdef Place small_total(self, const int* terms, int count, int size) except *
    cdef bint are_single_numbers(self, const int* terms, int count, i64 size) noexcept
    cdef bint are_end_to_end(self, const int* terms, int count, i64 size) noexcept
    cdef Place stack_of_numbers(self, const int* terms, int count, i64 size) except *
    cdef Place padded(self, int place, i64 size) except *
    cdef Place with_place(self, Place total, int place, i64 size, bint adds) except *
    cdef Place with_term(self, Place total, int term, i64 size) except *
    cdef Place with_picked(self, Place total, Place* entries, int size, int terms) except *
    cdef Place sum_of(self, int part) except *
    cdef Place computed(self, int node, Place addend) except *
