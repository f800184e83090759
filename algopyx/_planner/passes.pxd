from algopyx._tape.graph cimport Graph


cdef Graph sharing_tables(Graph source)
cdef bint parts_tile(Graph graph, int total, list places) except -1
