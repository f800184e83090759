from libc.string cimport memcpy

from algopyx._kernels.kernel cimport i64
from algopyx._tape.shapes cimport Dims, Shapes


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

cdef struct Slot:
    int node
    unsigned int hash

cdef class Nodes:
    cdef Node* nodes
    cdef int* links
    cdef int* first_readers  # for each node, the first one that has it as its latest argument
    cdef Slot* table         # the other nodes, by their hash
    cdef readonly int length
    cdef int node_capacity, link_count, link_capacity, table_mask, table_count
    cdef Shapes shapes
    cdef list tuples, arrays
    cdef readonly list primitives
    cdef public int site

    cdef int append(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int intern(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int grow(self, i64 nodes, i64 links) except -1
    cdef int grow_table(self, int mask) except -1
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

cdef inline const Dims* shape_of(Nodes graph, int node) noexcept:
    return graph.shapes.dims[graph.nodes[node].shape]

cdef inline const i64* strides_of(Nodes graph, int node) noexcept:
    """Of a VIEW or a PLACE."""
    return graph.shapes.dims[graph.nodes[node].code].at

cdef inline double scalar_of(const Node* node) noexcept:
    cdef double value
    memcpy(&value, &node.offset, sizeof(value))
    return value

cdef class Ints:
    cdef int* at

cdef Ints filled(Py_ssize_t length, int value)
