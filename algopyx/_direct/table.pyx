"""A few arrays for each node of a tape: its value, its Taylor coefficients, or those of its adjoint.

Data movement is linear, so it is done here once for values and coefficients alike. A view copies nothing.
"""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.string cimport memcpy, memset

from algopyx._direct.formula cimport transfer
from algopyx._tape.nodes cimport strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport MOST_AXES, Strided, compose, describe, is_dense, position_of

cnp.import_array()


cdef void* resized(void* block, size_t size) except NULL:
    block = PyMem_Realloc(block, size)
    if block == NULL:
        raise MemoryError("no memory for the values of so long a tape")
    return block


cdef Row dense_row(Graph graph, int node, double* data) except *:
    """For arrays of the node's shape that lie end to end."""
    cdef int strides = graph.shapes.dense(graph.nodes[node].shape)
    return Row(data, graph.shapes.dims[strides].at, shape_of(graph, node).size)


@cython.final
cdef class Table:
    def __dealloc__(self):
        PyMem_Free(self.counts)
        PyMem_Free(self.numbers)
        PyMem_Free(self.rows)

    cdef int make_room(self) except -1:
        """For the nodes that the graph has now. The rows of numbers move."""
        if self.graph.length <= self.capacity:
            return 0
        cdef int capacity = self.graph.node_capacity if self.capacity else self.graph.length
        self.numbers = <double*>resized(self.numbers, <size_t>capacity * self.width * sizeof(double))
        self.rows = <Row*>resized(self.rows, capacity * sizeof(Row))
        self.counts = <unsigned char*>resized(self.counts, capacity)
        memset(self.counts + self.capacity, 0, capacity - self.capacity)
        self.capacity = capacity
        return 0

    cdef Row allocate(self, int node, int count) except *:
        """Room for so many arrays. The caller sets `counts` once it has filled them."""
        if self.graph.nodes[node].shape:
            self.rows[node] = dense_row(self.graph, node, self.arena.take(count * shape_of(self.graph, node).size))
        return row_of(self, node)

    cdef int bind(self, int node, Row row, int count) except -1:
        """The arrays are used where they are, and numbers are copied."""
        cdef int j
        if self.graph.nodes[node].shape:
            self.rows[node] = row
        else:
            for j in range(count):
                self.numbers[<i64>node * self.width + j] = row.data[j * row.step]
        self.counts[node] = count
        return 0

    cdef int make_dense(self, int node) except -1:
        cdef const Dims* shape = shape_of(self.graph, node)
        cdef Row old = row_of(self, node), new
        cdef int j
        if not is_dense(shape.rank, shape.at, old.strides):
            new = dense_row(self.graph, node, self.arena.take(self.counts[node] * shape.size))
            for j in range(self.counts[node]):
                transfer(operand_in(self.graph, node, old, j), operand_in(self.graph, node, new, j), False, self.arena)
            self.rows[node] = new
        return 0

    cdef int view(self, int node) except -1:
        cdef int source = args_of(self.graph, node)[0], count = self.counts[source]
        cdef const Dims* whole = shape_of(self.graph, source)
        cdef const Dims* part = shape_of(self.graph, node)
        cdef const i64* strides = strides_of(self.graph, node)
        cdef i64 offset = self.graph.nodes[node].offset
        cdef Row row = row_of(self, source)
        cdef Strided layout
        if not count:
            return 0
        if not whole.rank:
            row.data = <double*>memcpy(self.arena.take(count), row.data, count * sizeof(double))
        elif not part.rank:
            offset = position_of(whole.rank, whole.at, row.strides, offset)
        elif not is_dense(whole.rank, whole.at, row.strides):
            describe(&layout, part.rank, part.at, strides, offset)
            if compose(whole.rank, whole.at, row.strides, &layout):
                strides = <i64*>memcpy(self.arena.take(part.rank), layout.strides, part.rank * sizeof(i64))
                offset = layout.offset
            else:
                self.make_dense(source)
                row = self.rows[source]
        return self.bind(node, Row(row.data + offset, strides, row.step), count)

    cdef int total(self, int node) except -1:
        """A total, or a place by itself."""
        cdef int count = 0, term, k
        for k in range(self.graph.nodes[node].count):
            count = max(count, self.counts[source_of(self.graph, node, k)])
        if not count:
            return 0
        cdef Row row = self.allocate(node, count)
        memset(row.data, 0, count * row.step * sizeof(double))
        if self.graph.nodes[node].kind == PLACE:
            self.add_term(node, row, True)
        else:
            for k in range(self.graph.nodes[node].count):
                term = args_of(self.graph, node)[k]
                self.add_term(term, row, source_of(self.graph, node, k) != term)
        self.counts[node] = count
        return 0

    cdef int add_term(self, int term, Row target, bint is_part) except -1:
        """Adds a node to arrays of its shape; or, for a place, adds its part to C-ordered ones."""
        cdef int j
        if is_part:
            target = Row(target.data + self.graph.nodes[term].offset, strides_of(self.graph, term), target.step)
            term = args_of(self.graph, term)[0]
        for j in range(self.counts[term]):
            transfer(operand_of(self, term, j), operand_in(self.graph, term, target, j), True, self.arena)
        return 0

    cdef object collect(self, int node, int count, int spacing):
        """A new ndarray with `count` of a node's arrays, `spacing` apart, on a first axis. Absent ones are zeros.

        With a count of 0 it is the first array, without that axis.
        """
        cdef const Dims* shape = shape_of(self.graph, node)
        cdef cnp.npy_intp[MOST_AXES + 1] lengths
        cdef int j, skipped = count == 0
        lengths[0] = count
        for j in range(shape.rank):
            lengths[1 + j] = shape.at[j]
        cdef cnp.ndarray result = cnp.PyArray_SimpleNew(1 + shape.rank - skipped, lengths + skipped, cnp.NPY_DOUBLE)
        cdef Row row = dense_row(self.graph, node, <double*>result.data)
        for j in range(count + skipped):
            if j * spacing < self.counts[node]:
                transfer(operand_of(self, node, j * spacing), operand_in(self.graph, node, row, j), False, self.arena)
            else:
                memset(row.data + j * row.step, 0, row.step * sizeof(double))
        return result


cdef Table new_table(Graph graph, int width, Arena arena):
    cdef Table table = Table.__new__(Table)
    table.graph, table.width, table.arena = graph, width, arena
    table.make_room()
    return table
