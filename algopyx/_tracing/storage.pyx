"""Mutable, aliased arrays on a single-assignment tape.

A write records nothing: it notes, for each element, which element of which node it now is. A read joins the
pieces that it meets. So each costs as much as the elements that it touches, in tracing and in replay.
"""

cimport cython
cimport numpy as cnp
from cpython.long cimport PyLong_AsLongLongAndOverflow, PyLong_CheckExact

from algopyx._tape.nodes cimport VIEW, args_of, shape_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport MOST_AXES, describe, set_dense
from algopyx._tape.value cimport Value, value_at
from algopyx._tracing.assembly cimport assembled, next_row
from algopyx._tracing.core cimport graph_of, new_scalar

import numpy as np

from algopyx._tracing.assembly import assemble
from algopyx._tracing.pieces import taken

cnp.import_array()

cdef enum:
    MOST_LOOSE_RUNS = 8  # a region of more stays joined, so that reading it again does not repeat the work

cdef object INT64 = np.int64


cdef bint find_entry(int rank, const i64* shape, const i64* strides, object key, i64* position) except -1:
    """If the key is integers inside the bounds, moves the position from the first element to theirs."""
    cdef i64 index
    cdef int axis, overflow = 0
    if rank != (len(<tuple>key) if type(key) is tuple else 1):
        return False
    for axis in range(rank):
        item = (<tuple>key)[axis] if type(key) is tuple else key
        if not (PyLong_CheckExact(item) or type(item) is INT64):
            return False
        index = PyLong_AsLongLongAndOverflow(item, &overflow)
        if overflow or not -shape[axis] <= index < shape[axis]:
            return False
        position[0] += strides[axis] * (index + shape[axis] if index < 0 else index)
    return True


cdef void note_origin(Graph graph, int node, int* origin, i64* position) noexcept:
    """An entry that was read from an array is known by that array, so that neighbours can be joined again."""
    cdef bint is_read = graph.nodes[node].kind == VIEW
    origin[0] = args_of(graph, node)[0] if is_read else node
    position[0] = graph.nodes[node].offset if is_read else 0


cdef Storage new_storage(TracerBase tracer, int base, cnp.ndarray memory, object dtype):
    cdef Storage storage = Storage.__new__(Storage)
    storage.tracer, storage.base, storage.memory, storage.dtype = tracer, base, memory, dtype
    return storage


@cython.final
cdef class Storage:
    """Memory that traced arrays share. Element i is element `positions[i]` of node `nodes[i]`, or of `base`.

    An array on it is given by a shadow: a view of `memory`, which has one unused byte for each element.
    """

    def __init__(self, TracerBase tracer not None, int base, cnp.ndarray memory not None, dtype):
        self.tracer, self.base, self.memory, self.dtype = tracer, base, memory, dtype

    cdef void layout_of(self, cnp.ndarray shadow, Strided* layout) noexcept:
        describe(layout, shadow.ndim, <i64*>shadow.shape, <i64*>shadow.strides, shadow.data - self.memory.data)

    cdef int number(self) except -1:
        if self.positions is None:
            self.positions = cnp.PyArray_Arange(0, cnp.PyArray_SIZE(self.memory), 1, cnp.NPY_INT64)
        return 0

    cdef int itemize(self) except -1:
        """Starts to keep the origin of each element."""
        cdef cnp.npy_intp size = cnp.PyArray_SIZE(self.memory), k
        if self.nodes is None:
            self.number()
            self.nodes = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_INT)
            for k in range(size):
                (<int*>self.nodes.data)[k] = self.base
        return 0

    cdef object region(self, cnp.ndarray table, cnp.ndarray shadow):
        """The view of an array with one item for each element that corresponds to the shadow."""
        shape, size = (<object>shadow).shape, cnp.PyArray_ITEMSIZE(table)
        if not cnp.PyArray_SIZE(shadow):
            return np.empty(shape, (<object>table).dtype)
        strides = [stride * size for stride in (<object>shadow).strides]
        return np.ndarray(shape, (<object>table).dtype, table, (shadow.data - self.memory.data) * size, strides)

    # Reading

    def read(self, cnp.ndarray shadow not None):
        return value_at(graph_of(self.tracer), self.read_node(shadow))

    cdef int read_node(self, cnp.ndarray shadow) except -1:
        cdef Graph graph = graph_of(self.tracer)
        cdef Strided layout
        cdef i64 runs
        self.layout_of(shadow, &layout)
        if self.nodes is None:
            return graph.viewed(self.base, &layout)
        cdef int node = assembled(graph, <int*>self.nodes.data, <i64*>self.positions.data, &layout, &runs)
        if runs > MOST_LOOSE_RUNS:
            self.fill(&layout, node)
        return node

    def read_at(self, cnp.ndarray shadow not None, key):
        """What NumPy's advanced index selects, and an array in the memory order that NumPy gives it."""
        cdef Graph graph = graph_of(self.tracer)
        self.number()
        positions = np.asarray(self.region(self.positions, shadow)[key])
        if self.nodes is None:
            return taken(value_at(graph, self.base), positions), positions
        return assemble(graph, self.region(self.nodes, shadow)[key], positions), positions

    def read_entry(self, cnp.ndarray shadow not None, key):
        """The traced number at an index of integers; None for any other index."""
        cdef i64 position = shadow.data - self.memory.data
        if not find_entry(shadow.ndim, <const i64*>shadow.shape, <const i64*>shadow.strides, key, &position):
            return None
        return new_scalar(self.tracer, self.entry(position), self.dtype)

    cdef int entry(self, i64 position) except -1:
        cdef Graph graph = graph_of(self.tracer)
        if self.nodes is None:
            return graph.entry(self.base, position)
        return graph.entry((<int*>self.nodes.data)[position], (<i64*>self.positions.data)[position])

    # Writing

    def write(self, cnp.ndarray shadow not None, Value value not None):
        """Replaces all that the shadow covers."""
        if not self.write_node(shadow, value.node):
            self.write_at(shadow, ..., value)

    cdef int write_node(self, cnp.ndarray shadow, int node) except -1:
        """Says whether it did: the shadow must be writeable, and the node must plainly broadcast to it."""
        cdef Graph graph = graph_of(self.tracer)
        cdef const Dims* own = shape_of(graph, node)
        cdef Strided layout
        cdef int added = shadow.ndim - own.rank, axis
        if added < 0 or not cnp.PyArray_ISWRITEABLE(shadow):
            return False
        for axis in range(own.rank):
            if own.at[axis] not in (1, shadow.shape[added + axis]):
                return False
        self.layout_of(shadow, &layout)
        self.version += 1
        if cnp.PyArray_SIZE(shadow) == cnp.PyArray_SIZE(self.memory) and cnp.PyArray_IS_C_CONTIGUOUS(shadow):
            self.base = graph.broadcast_to(node, graph.shapes.number(layout.rank, layout.shape))
            self.nodes = self.positions = None
        elif cnp.PyArray_SIZE(shadow):
            self.itemize()
            self.fill(&layout, node)
        return True

    cdef int fill(self, const Strided* layout, int node) except -1:
        """Notes that a region holds the node, broadcast."""
        cdef const Dims* own = shape_of(self.tracer.graph, node)
        cdef int* nodes = <int*>self.nodes.data
        cdef i64* positions = <i64*>self.positions.data
        cdef i64[MOST_AXES] index, source_index
        cdef i64 start = layout.offset, first = 0, cols = 1, stride = 0, step = 0, k
        cdef Strided source
        describe(&source, layout.rank, layout.shape, layout.shape, 0)
        for k in range(layout.rank):
            index[k] = source_index[k] = source.strides[k] = 0
        set_dense(own.rank, own.at, source.strides + layout.rank - own.rank)
        if layout.rank:
            k = layout.rank - 1
            cols, stride, step = layout.shape[k], layout.strides[k], source.strides[k]
        while True:
            for k in range(cols):
                nodes[start + k * stride], positions[start + k * stride] = node, first + k * step
            next_row(&source, source_index, &first)
            if not next_row(layout, index, &start):
                return 0

    def write_at(self, cnp.ndarray shadow not None, key, Value value not None):
        """Writes at any constant index. NumPy checks it, broadcasts the value, and lets the last write win."""
        graph_of(self.tracer)
        if not cnp.PyArray_ISWRITEABLE(shadow):
            raise ValueError("assignment destination is read-only")
        self.itemize()
        self.region(self.positions, shadow)[key] = np.arange(value.size).reshape(value.shape)
        self.region(self.nodes, shadow)[key] = value.node
        self.version += 1

    cdef int set_entry(self, i64 position, int node) except -1:
        self.itemize()
        self.version += 1
        note_origin(self.tracer.graph, node, <int*>self.nodes.data + position, <i64*>self.positions.data + position)
        return 0
