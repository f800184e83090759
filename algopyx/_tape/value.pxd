cimport cython

from algopyx._tape.graph cimport Graph


@cython.final
cdef class Value:
    cdef readonly Graph graph
    cdef readonly int node


cdef Value value_at(Graph graph, int node)
cpdef int node_of(Graph graph, object operand) except -1
cpdef Graph graph_of(object operands)
