cimport cython

from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef struct Tally:
    i64 nanoseconds, readings


@cython.final
cdef class Stopwatch:
    cdef Graph graph
    cdef Ints line_of_site
    cdef Tally* tallies  # for each line, and one more for the time in which no line runs
    cdef int line, idle
    cdef i64 since
    cdef readonly list lines

    cdef void enter(self, int node) noexcept
    cdef void stop(self) noexcept
    cdef void switch_to(self, int line) noexcept
    cdef double reading_cost(self) noexcept
