from algopyx._kernels.kernel cimport i64


cpdef enum Kind:
    INPUT
    SCALAR    # a constant number, whose bits are `offset`
    ARRAY     # a constant array, number `code` of the pool
    VIEW      # a strided read: slices, transposes, reshapes and broadcasts
    PLACE     # the transpose of VIEW, a strided addition into zeros: padding, joining and sums
    TOTAL     # the sum of arrays of one shape, accumulated in one buffer
    FUNCTION  # row `code` of the table of elementwise functions, with broadcasting
    KERNEL    # any other primitive
    FRESH     # its argument under a new name, to differentiate with respect to

cdef enum:
    NONE = -1  # in place of a node: a derivative that is known to be zero

cdef struct Node:
    int kind
    int code   # for VIEW and PLACE the number of the strides, for KERNEL that of the primitive
    int shape  # numbers a tuple; 0 is ()
    int count
    int first  # where its `count` arguments start in `links`
    int site
    i64 offset

cdef class Graph:
    cdef Node* nodes
    cdef int* links
    cdef int* table
    cdef readonly int length
    cdef int node_capacity, link_count, link_capacity, table_mask
    cdef list tuples, arrays, primitives
    cdef dict tuple_numbers, primitive_numbers, array_nodes, inferred_shapes
    cdef public int site
    cdef public bint careful
    cdef public list effects

    cdef int append(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int intern(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int grow_table(self) except -1
    cdef int number_of(self, tuple numbers) except -1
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

    cpdef int input(self, tuple shape) except -1
    cpdef int fresh(self, int node) except -1
    cpdef int scalar(self, double value) except -1
    cpdef int full(self, tuple shape, double value) except -1
    cpdef int constant(self, object array) except -1
    cpdef int view(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int broadcast(self, int node, tuple shape) except -1
    cpdef int place(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int total(self, list terms) except -1
    cpdef int apply(self, object primitive, list args) except -1
    cpdef tuple shape(self, int node)
    cpdef list args(self, int node)
    cpdef object primitive(self, int node)
    cpdef object layout(self, int node)
    cpdef bytearray needed(self, object roots, object stops=*)

cdef inline int* args_of(Graph graph, int node) noexcept:
    return graph.links + graph.nodes[node].first

cdef inline double scalar_of(const Node* node) noexcept:
    return (<const double*>&node.offset)[0]

cdef class Ints:
    cdef int* at

cdef Ints filled(Py_ssize_t length, int value)
