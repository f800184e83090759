cimport cython
from libc.math cimport fabs

from algopyx._kernels.elementwise.functions cimport ADD, ARITHMETIC_COUNT, DIVIDE, EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport FUNCTION, NONE, SCALAR, Nodes, args_of, scalar_of
from algopyx._tape.strides cimport Strided


@cython.final
cdef class Graph(Nodes):
    cdef dict constants, primitive_numbers, inferred_shapes
    cdef public bint careful
    cdef public list effects

    cdef int uniform(self, int shape, double value) except -1
    cdef int constant_by_digest(self, object array, int shape) except -1
    cdef double entry_of_constant(self, int node, i64 position) noexcept
    cdef int viewed(self, int node, Strided* layout) except -1
    cdef int entry(self, int node, i64 position) except -1
    cdef int reshaped(self, int node, int shape) except -1
    cdef int broadcast_to(self, int node, int shape) except -1
    cdef int placed(self, int node, int shape, Strided* layout) except -1
    cdef int scaled_after_sum(self, int node, int shape, Strided* layout) except -1
    cdef int summed(self, int* terms, int count) except -1
    cdef int code_of(self, object primitive) except -1
    cdef int applied(self, int code, const int* args, int count) except -1
    cdef bint is_uniform(self, int node, double* value) noexcept
    cdef int without_exact_factor(self, int node, double* factor) noexcept
    cdef int without_repeats(self, int node) except -1
    cdef int function(self, int code, const int* args, int count) except -1
    cdef int binary(self, int code, int a, int b) except -1
    cdef int simplified(self, int code, int* args) except -2
    cdef int scaled(self, int node, double factor) except -2
    cdef int power(self, int base, double exponent) except -2
    cdef int rebuilt(self, Graph source, int node, const int* args) except -1
    cdef int copy_range(self, Graph source, int* copies, const char* needed, int stop) except -1

    cpdef int full(self, tuple shape, double value) except -1
    cpdef int constant(self, object array) except -1
    cpdef int view(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int broadcast(self, int node, tuple shape) except -1
    cpdef int place(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int total(self, list terms) except -1
    cpdef int apply(self, object primitive, list args) except -1


cdef inline int negated(Graph graph, int node) noexcept:
    """x, if the node is -x; else NONE."""
    if graph.nodes[node].kind == FUNCTION and graph.nodes[node].code == NEGATIVE:
        return args_of(graph, node)[0]
    return NONE


cdef inline bint stays_as_it_is(Graph graph, int code, int a, int b, int* pair) noexcept:
    """Spares a scalar loop `simplified`, where that would only order the operands. This does so, in `pair`."""
    cdef bint is_constant = graph.nodes[a].kind == SCALAR
    if a == b or graph.nodes[a].shape or graph.nodes[b].shape:
        return False
    if code in (ADD, MULTIPLY, EQUAL, NOT_EQUAL) and graph.nodes[b].kind != SCALAR and (is_constant or a > b):
        a, b, is_constant = b, a, False
    pair[0], pair[1] = a, b
    if negated(graph, a) != NONE or negated(graph, b) != NONE:
        return False
    if graph.nodes[b].kind != SCALAR:
        return True
    if is_constant or code == DIVIDE or code >= ARITHMETIC_COUNT:
        return False
    if code == MULTIPLY:
        return graph.nodes[a].code != MULTIPLY and fabs(scalar_of(&graph.nodes[b])) != 1.0
    return scalar_of(&graph.nodes[b]) != 0.0
