from algopyx._tape.graph cimport Graph


cdef bint is_outer_product(Graph graph, int node) noexcept
cdef bint is_whole_product(Graph graph, int node) except -1
cdef (int, int) factors_of(Graph graph, int node) noexcept
