from libc.stdint cimport uint64_t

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

cdef class Nodes:
    cdef Node* nodes
    cdef int* links
    cdef int* table
    cdef readonly int length
    cdef int node_capacity, link_count, link_capacity, table_mask
    cdef list tuples, arrays, primitives
    cdef dict tuple_numbers, primitive_numbers, array_nodes
    cdef public int site

    cdef int append(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int intern(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int grow_table(self) except -1
    cdef int number_of(self, tuple numbers) except -1

    cpdef int input(self, tuple shape) except -1
    cpdef int fresh(self, int node) except -1
    cpdef int scalar(self, double value) except -1
    cpdef tuple shape(self, int node)
    cpdef list args(self, int node)
    cpdef object primitive(self, int node)
    cpdef object layout(self, int node)
    cpdef bytearray needed(self, object roots, object stops=*)

cdef inline int* args_of(Nodes graph, int node) noexcept:
    return graph.links + graph.nodes[node].first

cdef inline double scalar_of(const Node* node) noexcept:
    return (<const double*>&node.offset)[0]

cdef class Ints:
    cdef int* at

cdef Ints filled(Py_ssize_t length, int value)
cdef tuple checked_shape(tuple shape)

cdef inline uint64_t mixed(uint64_t state, uint64_t word) noexcept:
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ (state >> 29)
