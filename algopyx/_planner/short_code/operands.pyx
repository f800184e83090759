"""Brings a node's entries into the form in which an instruction reads them. A view costs nothing until then."""

cimport numpy as cnp
from libc.string cimport memcpy

from algopyx._kernels.short_code.instructions cimport ADD_ROWS, CLEAR, PICK, PICK_MANY, PICK_TWO, SET_ROWS, SPLAT
from algopyx._planner.short_code.steps cimport GIVES_VECTOR, OTHER, POOL, RESERVE, in_vectors, literal, operand, result
from algopyx._tape.nodes cimport ARRAY, NONE, SCALAR, VIEW, args_of, scalar_of, shape_of, strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport describe, is_dense, position_of, set_dense

cnp.import_array()

cdef enum:
    AS_SPLAT = -1  # keys of `other`, besides the numbers of shapes
    AS_TRANSPOSE = -2


cdef void list_offsets(const Strided* layout, int* offsets) noexcept:
    """Of all the entries, in C order."""
    cdef int count = 1, axis, i, k
    offsets[0] = layout.offset
    for axis in range(layout.rank - 1, -1, -1):
        for i in range(1, layout.shape[axis]):
            for k in range(count):
                offsets[i * count + k] = offsets[k] + i * layout.strides[axis]
        count *= layout.shape[axis]


cdef void merge_axes(Strided* a, Strided* b) noexcept:
    """Leaves two layouts of one shape with few axes, but two at least, and a long one last."""
    cdef int rank = 0, axis
    for axis in range(a.rank):
        if a.shape[axis] == 1:
            continue
        if (
            rank and a.strides[rank - 1] == a.strides[axis] * a.shape[axis]
            and b.strides[rank - 1] == b.strides[axis] * a.shape[axis]
        ):
            a.shape[rank - 1] *= a.shape[axis]
        else:
            a.shape[rank] = a.shape[axis]
            rank += 1
        a.strides[rank - 1], b.strides[rank - 1] = a.strides[axis], b.strides[axis]
    for axis in range(rank, 2):
        a.shape[axis], a.strides[axis], b.strides[axis] = 1, 0, 0
    a.rank = b.rank = rank = max(rank, 2)
    if a.shape[rank - 1] < min(4, a.shape[rank - 2]):
        a.shape[rank - 2], a.shape[rank - 1] = a.shape[rank - 1], a.shape[rank - 2]
        a.strides[rank - 2], a.strides[rank - 1] = a.strides[rank - 1], a.strides[rank - 2]
        b.strides[rank - 2], b.strides[rank - 1] = b.strides[rank - 1], b.strides[rank - 2]


cdef class Operands(Steps):
    def __init__(self, Graph graph):
        cdef int node
        self.graph, self.copy_room = graph, Words()
        self.copies = <Copies*>self.copy_room.extend(graph.length * sizeof(Copies))
        for node in range(graph.length):
            self.copies[node].own.step = self.copies[node].dense.step = self.copies[node].other.step = NONE
        self.zero, self.negative_zero = self.number(0.0), self.number(-0.0)

    cdef Place number(self, double value) except *:
        cdef int offset = self.new_constants(1)
        self.constants()[offset] = value
        return Place(POOL, offset)

    cdef Place own(self, int node) except *:
        """Where the node's first entry is. A constant enters the pool now."""
        cdef Graph graph = self.graph
        cdef Place* own = &self.copies[node].own
        cdef i64 size
        if own.step != NONE:
            return own[0]
        if graph.nodes[node].kind == SCALAR:
            own[0] = self.number(scalar_of(&graph.nodes[node]))
        elif graph.nodes[node].kind == ARRAY:
            size = shape_of(graph, node).size
            own[0] = Place(POOL, self.new_constants(size))
            array = graph.arrays[graph.nodes[node].code]
            memcpy(self.constants() + own.offset, cnp.PyArray_DATA(<cnp.ndarray>array), size * sizeof(double))
        else:
            own[0] = self.contiguous(args_of(graph, node)[0])
            own.offset += graph.nodes[node].offset
        return own[0]

    cdef void lay_out(self, int node, Strided* layout) noexcept:
        """How its entries lie, from `own` on."""
        cdef const Dims* dims = shape_of(self.graph, node)
        if self.graph.nodes[node].kind == VIEW:
            describe(layout, dims.rank, dims.at, strides_of(self.graph, node), 0)
        else:
            describe(layout, dims.rank, dims.at, dims.at, 0)
            set_dense(dims.rank, dims.at, layout.strides)

    cdef Place contiguous(self, int node) except *:
        """The entries in C order."""
        cdef const Dims* dims = shape_of(self.graph, node)
        if self.graph.nodes[node].kind != VIEW or is_dense(dims.rank, dims.at, strides_of(self.graph, node)):
            return self.own(node)
        return self.dense(node)

    cdef Place dense(self, int node) except *:
        """The same, and fit to be read as vectors: a processor is slow to load one that it has stored in parts."""
        cdef const Dims* dims = shape_of(self.graph, node)
        cdef Place own = self.own(node)
        cdef Strided layout
        if self.graph.nodes[node].kind != VIEW and (own.step != POOL or dims.size > MOST_PICKED):
            return own
        if self.copies[node].dense.step == NONE:
            self.lay_out(node, &layout)
            self.copies[node].dense = self.gathered(own, &layout, dims.size)
        return self.copies[node].dense

    cdef Place spread(self, int node, int shape, bint* is_one_vector) except *:
        """The node, broadcast to the shape. If `is_one_vector` allows it, and stays set, that is a vector to repeat."""
        cdef const Dims* whole = self.graph.shapes.dims[shape]
        cdef const Dims* dims = shape_of(self.graph, node)
        cdef Copies* copies = &self.copies[node]
        cdef Strided layout
        cdef Place place
        cdef int added = whole.rank - dims.rank, axis, key = shape
        cdef i64 size = whole.size, trailing = 1
        if dims.size == size:
            is_one_vector[0] = False
            return self.dense(node)
        is_one_vector[0] |= size <= 4
        for axis in range(dims.rank - 1, -1, -1):
            if dims.at[axis] != whole.at[added + axis]:
                break
            trailing *= dims.at[axis]
        if is_one_vector[0] and trailing == dims.size and trailing in (2, 4):
            place = self.dense(node)
            if trailing == 4 or self.is_paired(place):
                return place
        if is_one_vector[0] and dims.size == 1:
            key, size, layout.rank, layout.offset, layout.shape[0], layout.strides[0] = AS_SPLAT, 4, 1, 0, 4, 0
        else:
            is_one_vector[0] = False
            self.lay_out(node, &layout)
            for axis in range(whole.rank - 1, -1, -1):
                layout.shape[axis] = whole.at[axis]
                layout.strides[axis] = layout.strides[axis - added] if axis >= added else 0
            layout.rank = whole.rank
        if copies.other.step == NONE or copies.other_key != key:
            copies.other, copies.other_key = self.gathered(self.own(node), &layout, size), key
        return copies.other

    cdef Place transposed(self, int node) except *:
        """The entries of a matrix, column by column."""
        cdef Copies* copies = &self.copies[node]
        cdef Strided layout
        if copies.other.step == NONE or copies.other_key != AS_TRANSPOSE:
            self.lay_out(node, &layout)
            layout.shape[0], layout.shape[1] = layout.shape[1], layout.shape[0]
            layout.strides[0], layout.strides[1] = layout.strides[1], layout.strides[0]
            copies.other = self.gathered(self.own(node), &layout, shape_of(self.graph, node).size)
            copies.other_key = AS_TRANSPOSE
        return copies.other

    cdef Place gathered(self, Place source, Strided* layout, i64 size) except *:
        """A dense array of these entries. It is late only if they are, since it is kept for other readers."""
        cdef Place[MOST_PICKED] entries
        cdef int[MOST_PICKED] offsets
        cdef Strided written
        cdef Place place
        cdef bint late = self.late
        cdef int k
        if size == 1:
            return source
        if is_dense(layout.rank, layout.shape, layout.strides):
            if size > MOST_PICKED or (self.is_paired(source) if size == 2 else source.step and source.offset % 4 == 0):
                return source
        if source.step == POOL and size > MOST_PICKED:
            place = Place(POOL, self.new_constants(size))
            for k in range(size):
                self.constants()[place.offset + k] = self.constants()[
                    source.offset + position_of(layout.rank, layout.shape, layout.strides, k)
                ]
            return place
        self.late = self.steps[source.step].late
        if size <= MOST_PICKED:
            list_offsets(layout, offsets)
            for k in range(size):
                entries[k] = Place(source.step, source.offset + offsets[k])
            place = self.picked(entries, size, 1)
        else:
            describe(&written, layout.rank, layout.shape, layout.shape, 0)
            set_dense(layout.rank, layout.shape, written.strides)
            place = self.moved(self.unwritten(size), False, source, &written, layout)
        self.late = late
        return place

    cdef Place picked(self, const Place* entries, int size, int terms) except *:
        """The sum of so many terms, whose entries follow each other. Spare lanes repeat entries, and so are benign."""
        cdef int length = in_vectors(size), start, term, lane
        cdef bint is_constant = terms == 1, is_splat = terms == 1 and size <= 4
        for lane in range(size):
            is_constant &= entries[lane].step == POOL
            is_splat &= entries[lane].step == entries[0].step and entries[lane].offset == entries[0].offset
        if is_constant:
            start = self.new_constants(size)
            for lane in range(length):
                self.constants()[start + lane] = self.constants()[entries[lane % size].offset]
            return Place(POOL, start)
        if is_splat:
            self.begin(SPLAT, 4, GIVES_VECTOR, 1.0, 1)
            operand(self, entries[0], 0)
            self.steps[self.count - 1].paired = True
            return result(self)
        if size <= 4 and terms <= 2:
            self.begin(PICK if terms == 1 else PICK_TWO, 4, GIVES_VECTOR, 1.0 + terms, 4 * terms)
        else:
            self.begin(PICK_MANY, length, OTHER, 2.0 + 0.25 * length * terms, 2 + length * terms)
            literal(self, length)
            literal(self, terms)
        for start in range(0, length, 4):
            for term in range(terms):
                for lane in range(start, start + 4):
                    operand(self, entries[term * size + (lane if lane < size else lane % size)], 0)
        self.steps[self.count - 1].paired = size == 2
        return result(self)

    cdef Place unwritten(self, i64 size) except *:
        """An array for steps that change it in place."""
        self.begin(RESERVE, in_vectors(size), OTHER, 0.0, 0)
        return result(self)

    cdef Place cleared(self, Place target, i64 start, i64 stop) except *:
        """It may clear all of the vectors that hold these entries."""
        if start == stop:
            return target
        self.begin(CLEAR, 0, OTHER, 1.5 + 0.07 * (stop - start), 1)
        self.write_from(start & ~3)
        literal(self, stop - (start & ~3))
        self.take_over(target.step)
        return result(self)

    cdef Place moved(self, Place target, bint adds, Place source, Strided* written, Strided* read) except *:
        """Changes the target's value in place."""
        merge_axes(written, read)
        cdef int outer = written.rank - 2, axis
        cdef i64 rows = written.shape[outer], columns = written.shape[outer + 1], count = 1, k
        cdef bint is_quick = written.strides[outer + 1] in (0, 1) and read.strides[outer + 1] in (0, 1)
        cdef double cost = 4.0 + rows * (2.0 + columns * (0.1 if is_quick else 0.5))
        for axis in range(outer):
            count *= written.shape[axis]
        for k in range(count):
            self.begin(ADD_ROWS if adds else SET_ROWS, 0, OTHER, cost, 7)
            self.write_from(written.offset + position_of(outer, written.shape, written.strides, k))
            operand(self, source, read.offset + position_of(outer, written.shape, read.strides, k))
            literal(self, rows)
            literal(self, columns)
            for axis in range(outer, outer + 2):
                literal(self, written.strides[axis])
            for axis in range(outer, outer + 2):
                literal(self, read.strides[axis])
            self.take_over(target.step)
            target = result(self)
        return target
