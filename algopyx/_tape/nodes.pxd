from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from algopyx._kernels.kernel cimport i64
from algopyx._tape.shapes cimport Dims, Shapes, mixed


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
    MOST_NODES = 1 << 29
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
    cdef int* first_readers  # for each node, the first two that have it as their latest argument
    cdef Slot* table         # the other nodes, by their hash
    cdef readonly int length
    cdef int node_capacity, link_count, link_capacity, table_mask, table_count
    cdef Shapes shapes
    cdef list tuples, arrays
    cdef readonly list primitives
    cdef public int site

    cdef int append(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int intern(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1
    cdef int make_room(self, int count) except -1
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


# Inline, so that the loops over a known number of arguments vanish: a scalar loop comes here at every operation.

cdef inline uint64_t node_hash(int kind, int code, int shape, i64 offset, const int* args, int count) noexcept:
    cdef uint64_t state = mixed(kind + 16 * <uint64_t>code + (<uint64_t>shape << 36), offset ^ <uint64_t>offset >> 32)
    cdef int k
    for k in range(count):
        state = mixed(state, args[k])
    return state * 0x9E3779B97F4A7C15ULL >> 32


cdef inline bint is_equal(
    Nodes graph, int node, int kind, int code, int shape, i64 offset, const int* args, int count
) noexcept:
    cdef const Node* other = &graph.nodes[node]
    cdef int k
    if other.offset != offset or other.code != code or other.kind != kind:
        return False
    if other.shape != shape or other.count != count:
        return False
    for k in range(count):
        if graph.links[other.first + k] != args[k]:
            return False
    return True


cdef inline int appended(Nodes graph, int kind, int code, int shape, i64 offset, const int* args, int count) except -1:
    cdef int node = graph.length, first = graph.link_count, k
    if node == graph.node_capacity or first + <i64>count >= graph.link_capacity:
        graph.make_room(count)
    for k in range(count):
        graph.links[first + k] = args[k]
    graph.nodes[node] = Node(kind, code, shape, count, first, graph.site, offset)
    graph.first_readers[2 * node] = graph.first_readers[2 * node + 1] = NONE
    graph.link_count, graph.length = first + count, node + 1
    return node


cdef inline int interned(Nodes graph, int kind, int code, int shape, i64 offset, const int* args, int count) except -1:
    cdef int latest = NONE, node, k
    for k in range(count):
        latest = max(latest, args[k])
    for k in range(2 if count else 0):
        node = graph.first_readers[2 * latest + k]
        if node == NONE:
            node = appended(graph, kind, code, shape, offset, args, count)
            graph.first_readers[2 * latest + k] = node
            return node
        if is_equal(graph, node, kind, code, shape, offset, args, count):
            return node
    if 2 * graph.table_count >= graph.table_mask:
        graph.grow_table(2 * graph.table_mask + 1)
    cdef unsigned int hash = node_hash(kind, code, shape, offset, args, count)
    cdef int slot = hash & graph.table_mask
    while graph.table[slot].node != NONE:
        node = graph.table[slot].node
        if graph.table[slot].hash == hash and is_equal(graph, node, kind, code, shape, offset, args, count):
            return node
        slot = (slot + 1) & graph.table_mask
    node = appended(graph, kind, code, shape, offset, args, count)
    graph.table[slot] = Slot(node, hash)
    graph.table_count += 1
    return node
