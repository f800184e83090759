from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef class RunningSums:
    cdef Graph graph
    cdef Ints lengths, sides, is_term
    cdef list ends

    cdef int earlier(self, int link) noexcept
    cdef int term(self, int link) noexcept
