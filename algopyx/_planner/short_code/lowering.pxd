from algopyx._kernels.kernel cimport i64
from algopyx._planner.short_code.operations cimport Operations
from algopyx._planner.short_code.steps cimport Place
from algopyx._tape.nodes cimport Ints


cdef struct Formula:
    int code  # as `Operations.function` takes it
    int count
    int args[4]


cdef class Lowering(Operations):
    cdef Ints uses, times, merged
    cdef bytearray node_flags
    cdef const char* is_late

    cdef bint owns(self, int node, int arg) noexcept
    cdef bint can_add_itself(self, int node, int term) except -1
    cdef void formula_of(self, int node, Formula* formula) noexcept
    cdef int choose(self, int node) except -1
    cdef bint is_total(self, int node) noexcept
    cdef bint is_merged_place(self, int node) noexcept
    cdef int lower(self, int node) except -1
    cdef Place total(self, int node, const int* terms, int count) except *
    cdef Place computed(self, int node, Place addend) except *
    cdef Place with_term(self, Place total, int term, i64 size) except *
    cdef Place small_total(self, const int* terms, int count, int size) except *
    cdef Place with_picked(self, Place total, Place* entries, int size, int terms) except *
    cdef Place with_place(self, Place total, int place, i64 size, bint adds) except *
    cdef bint are_single_numbers(self, const int* terms, int count, i64 size) noexcept
    cdef Place stack_of_numbers(self, const int* terms, int count, i64 size) except *
    cdef bint are_end_to_end(self, const int* terms, int count, i64 size) noexcept
