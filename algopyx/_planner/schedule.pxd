from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef class Schedule:
    cdef Graph graph
    cdef bytearray late
    cdef bint fuse
    cdef int count
    cdef Ints order   # the `count` nodes that do work, round by round
    cdef Ints rounds  # each node's round
    cdef Ints groups  # the loop of an array function or of a store; NONE for any other node
    cdef Ints totals  # the total of each place, and the place of a kernel that writes straight into its total
    cdef Ints reads   # how often each node is read from memory

    cdef bint is_fused(self, int node, int arg) noexcept
    cdef int find(self, int node) noexcept
    cdef int assign_rounds(self, const char* needed) except -1
    cdef bint advance_long_sums(self, const char* needed, const int* uses) except -1
    cdef int attach_stores(self, const char* needed, const int* uses) except -1
    cdef int sort(self, const char* needed) except -1
