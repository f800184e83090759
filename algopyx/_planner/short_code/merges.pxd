from algopyx._planner.short_code.operations cimport Formula, Operations
from algopyx._tape.nodes cimport Ints


cdef class Merges(Operations):
    cdef Ints uses, times, merged
    cdef bytearray late_flags
    cdef const char* is_late

    cdef bint owns(self, int node, int arg) noexcept
    cdef int owned_code(self, int node, int arg) noexcept
    cdef bint can_add_itself(self, int node, int term) except -1
    cdef void formula_of(self, int node, Formula* formula) noexcept
    cdef int choose(self, int node) except -1
    cdef int choose_part(self, int place) except -1
    cdef bint is_total(self, int node) noexcept
    cdef bint is_merged_place(self, int node) noexcept


cdef int compound(int outer, int position, int inner) noexcept
