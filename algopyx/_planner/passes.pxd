from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef Ints use_counts(Graph graph, list roots)
cdef Graph sharing_tables(Graph source)
cdef bint is_reshape(Graph graph, int view) except -1
cdef bint is_sparse(Graph graph, int node) except -1
cdef bint parts_tile(Graph graph, int total, list places) except -1
