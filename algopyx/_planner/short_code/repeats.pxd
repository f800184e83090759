from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef class Repeats:
    cdef Graph graph
    cdef bytearray needed
    cdef Ints group, next_member, sizes
    cdef Ints order, circle, is_recurrent
    cdef int count, numbers

    cdef bint find_groups(self, const char* late) except -1
    cdef int find_circles(self) except -1
