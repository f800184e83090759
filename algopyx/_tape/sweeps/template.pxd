from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef class Template:
    cdef Graph graph
    cdef Ints inputs, outputs, copies
    cdef int input_count, output_count
    cdef bytearray needed

    cdef int stamp(self, Graph target, const int* inputs, int* outputs) except -1

cdef object signature(Graph graph, int node, const char* present, int count)
cdef list stand_ins(Graph scratch, Graph graph, int node)
