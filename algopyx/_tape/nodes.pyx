"""The storage of a tape: single-assignment nodes in flat arrays, each after its arguments.

Nodes are never changed, and equal nodes are one node.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.string cimport memcpy, memset

import numpy as np

from algopyx._tape.layout import Layout


ELEMENTWISE = {}  # the primitive of each function code, filled as the operations are defined


cdef class Ints:
    """A C array of ints that frees itself."""

    def __dealloc__(self):
        PyMem_Free(self.at)


cdef Ints filled(Py_ssize_t length, int value):
    cdef Ints ints = Ints.__new__(Ints)
    cdef Py_ssize_t i
    ints.at = <int*>PyMem_Malloc((length + 1) * sizeof(int))
    if ints.at == NULL:
        raise MemoryError
    for i in range(length):
        ints.at[i] = value
    return ints


cdef void* resized(void* block, size_t size) except NULL:
    block = PyMem_Realloc(block, size)
    if block == NULL:
        raise MemoryError("no memory for a longer tape; a long loop can be recorded once with algopyx.scan")
    return block


cdef class Nodes:
    """Methods take and return node numbers, which they trust."""

    def __cinit__(self):
        self.shapes = Shapes.__new__(Shapes)
        self.tuples, self.arrays, self.primitives = self.shapes.tuples, [], []
        self.grow_table(15)

    def __dealloc__(self):
        PyMem_Free(self.nodes)
        PyMem_Free(self.links)
        PyMem_Free(self.first_readers)
        PyMem_Free(self.table)

    def reserve(self, Nodes like):
        """Makes room at once for about as many nodes as another tape has."""
        self.grow(like.length + like.length // 16, like.link_count + like.link_count // 16)
        if like.table_mask > self.table_mask:
            self.grow_table(like.table_mask)

    cdef int make_room(self, int count) except -1:
        """For one more node, with so many arguments."""
        if self.length >= MOST_NODES or self.link_count + <i64>count >= 2 * <i64>MOST_NODES:
            raise MemoryError("the tape is too long; a long loop can be recorded once with algopyx.scan")
        cdef i64 links = self.link_count + <i64>count
        return self.grow(
            2 * self.length if self.length == self.node_capacity else 0, 2 * links if links >= self.link_capacity else 0
        )

    cdef int grow(self, i64 nodes, i64 links) except -1:
        nodes, links = min(nodes + 32, <i64>MOST_NODES), min(links + 64, 2 * <i64>MOST_NODES)
        if nodes > self.node_capacity:
            self.nodes = <Node*>resized(self.nodes, nodes * sizeof(Node))
            self.first_readers = <int*>resized(self.first_readers, 2 * nodes * sizeof(int))
            self.node_capacity = nodes
        if links > self.link_capacity:
            self.links = <int*>resized(self.links, links * sizeof(int))
            self.link_capacity = links
        return 0

    cdef int append(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1:
        """Adds a node as it is. `args` must not point into `links`, which may move."""
        return appended(self, kind, code, shape, offset, args, count)

    cdef int intern(self, int kind, int code, int shape, i64 offset, const int* args, int count) except -1:
        """Finds the equal node, or adds one. Most are early readers of their latest argument, and need no hash."""
        if count == 2:
            return interned(self, kind, code, shape, offset, args, 2)
        if count == 1:
            return interned(self, kind, code, shape, offset, args, 1)
        return interned(self, kind, code, shape, offset, args, count)

    cdef int grow_table(self, int mask) except -1:
        cdef Slot* table = <Slot*>resized(NULL, (<size_t>mask + 1) * sizeof(Slot))
        cdef int i, slot
        memset(table, 0xFF, (<size_t>mask + 1) * sizeof(Slot))
        for i in range(self.table_mask + 1 if self.table_count else 0):
            if self.table[i].node != NONE:
                slot = self.table[i].hash & mask
                while table[slot].node != NONE:
                    slot = (slot + 1) & mask
                table[slot] = self.table[i]
        PyMem_Free(self.table)
        self.table, self.table_mask = table, mask
        return 0

    cdef int number_of(self, tuple numbers) except -1:
        return self.shapes.of_tuple(numbers)

    # Leaves

    cpdef int input(self, tuple shape) except -1:
        return self.append(INPUT, 0, self.shapes.checked(self.number_of(shape)), 0, NULL, 0)

    cpdef int fresh(self, int node) except -1:
        return self.append(FRESH, 0, self.nodes[node].shape, 0, &node, 1)

    cpdef int scalar(self, double value) except -1:
        cdef i64 bits
        memcpy(&bits, &value, sizeof(bits))
        return interned(self, SCALAR, 0, 0, bits, NULL, 0)

    # Reading

    def kind(self, int node):
        return self.nodes[node].kind

    def kernels(self):
        return [node for node in range(self.length) if self.nodes[node].kind == KERNEL]

    def size_in_bytes(self):
        own = self.length * (sizeof(Node) + 2 * sizeof(int)) + (self.link_count + 2 * self.table_mask) * sizeof(int)
        return own + sum([array.nbytes for array in self.arrays])

    def site_of(self, int node):
        return self.nodes[node].site

    cpdef tuple shape(self, int node):
        return self.tuples[self.nodes[node].shape]

    cpdef list args(self, int node):
        return [args_of(self, node)[k] for k in range(self.nodes[node].count)]

    cpdef object primitive(self, int node):
        """The primitive of a FUNCTION or a KERNEL; None for any other node."""
        if self.nodes[node].kind == FUNCTION:
            return ELEMENTWISE[self.nodes[node].code]
        return self.primitives[self.nodes[node].code] if self.nodes[node].kind == KERNEL else None

    cpdef object layout(self, int node):
        """Where a VIEW reads its argument, or where a PLACE puts it."""
        cdef int part = node if self.nodes[node].kind == VIEW else args_of(self, node)[0]
        return Layout(self.shape(part), self.tuples[self.nodes[node].code], self.nodes[node].offset)

    def known(self, int node):
        """The read-only array of a constant, or of a view of one; otherwise None."""
        if self.nodes[node].kind == SCALAR:
            return np.array(scalar_of(&self.nodes[node]))
        if self.nodes[node].kind == VIEW:
            whole = self.known(args_of(self, node)[0])
            if whole is None:
                return None
            strides = [8 * stride for stride in self.tuples[self.nodes[node].code]]
            flat = np.ascontiguousarray(whole).reshape(-1)
            return np.ndarray(self.shape(node), np.float64, flat, 8 * self.nodes[node].offset, strides)
        return self.arrays[self.nodes[node].code] if self.nodes[node].kind == ARRAY else None

    cpdef bytearray needed(self, object roots, object stops=()):
        """A flag for each node: whether a root is computed from it, looking no further than `stops`."""
        cdef bytearray flags = bytearray(self.length)
        cdef char* flag = flags
        cdef int node, k
        for node in stops:
            flag[node] = 2
        for node in roots:
            if node != NONE:
                flag[node] |= 1
        for node in range(self.length - 1, -1, -1):
            if flag[node] == 1:
                for k in range(self.nodes[node].count):
                    flag[args_of(self, node)[k]] |= 1
            flag[node] &= 1
        return flags

    def dependents(self, sources):
        """A flag for each node: whether it is one of the sources, or computed from one."""
        cdef bytearray flags = bytearray(self.length)
        cdef char* flag = flags
        cdef int node, k, low = self.length
        for node in sources:
            flag[node], low = True, min(low, node)
        for node in range(low, self.length):
            for k in range(self.nodes[node].count):
                flag[node] |= flag[args_of(self, node)[k]]
        return flags
