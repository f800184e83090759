cimport cython

from algopyx._direct.arena cimport Arena
from algopyx._direct.formula cimport Operand
from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport PLACE, TOTAL, args_of, shape_of


cdef struct Row:  # a node's arrays, which all have these strides
    double* data
    const i64* strides
    i64 step  # from one array to the next


@cython.final
cdef class Table:
    cdef Graph graph
    cdef Arena arena
    cdef int width, capacity
    cdef unsigned char* counts  # how many of a node's arrays are there, from the first
    cdef double* numbers        # `width` for each node without axes
    cdef Row* rows              # for each node with axes

    cdef int make_room(self) except -1
    cdef Row allocate(self, int node, int count) except *
    cdef int bind(self, int node, Row row, int count) except -1
    cdef int make_dense(self, int node) except -1
    cdef int view(self, int node) except -1
    cdef int total(self, int node) except -1
    cdef int add_term(self, int term, Row target, bint is_part) except -1
    cdef object collect(self, int node, int count, int spacing)


cdef Table new_table(Graph graph, int width, Arena arena)
cdef Row dense_row(Graph graph, int node, double* data) except *


cdef inline Row row_of(Table table, int node) noexcept:
    return table.rows[node] if table.graph.nodes[node].shape else Row(table.numbers + <i64>node * table.width, NULL, 1)


cdef inline Operand operand_in(Graph graph, int node, Row row, int index) noexcept:
    return Operand(row.data + index * row.step, shape_of(graph, node), row.strides)


cdef inline Operand operand_of(Table table, int node, int index) noexcept:
    return operand_in(table.graph, node, row_of(table, node), index)


cdef inline int source_of(Graph graph, int node, int k) noexcept:
    """What a node reads for argument k. A total's places are never made: each would be as large as the whole."""
    cdef int arg = args_of(graph, node)[k]
    return args_of(graph, arg)[0] if graph.nodes[node].kind == TOTAL and graph.nodes[arg].kind == PLACE else arg
