"""The array whose element i is element `positions[i]` of node `nodes[i]`, as one total of placed pieces.

One pass finds the runs of evenly spaced elements. The runs of a node that lie on a grid are one strided piece.
"""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdlib cimport qsort

from algopyx._tape.nodes cimport NONE, PLACE, SCALAR, shape_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport MOST_AXES, compose, describe, is_dense, set_dense
from algopyx._tape.value cimport value_at

import numpy as np

from algopyx._tracing.pieces import placed

cnp.import_array()

cdef enum:
    MOST_SINGLE_ENTRIES = 3  # a piece this short is cheaper as scalars than as an array
    MOST_LOOSE_RUNS = 4      # which are placed one by one if they lie on no grid
    MOST_LEVELS = 4

cdef struct Run:  # elements `position + k step` of a node, which are elements `target + k` of the result
    i64 node, target, length, position, step


cdef int in_order(const void* a, const void* b) noexcept nogil:
    cdef const Run* first = <const Run*>a
    cdef const Run* second = <const Run*>b
    cdef i64 difference = first.node - second.node or first.target - second.target
    return (difference > 0) - (difference < 0)


cdef bint next_row(const Strided* layout, i64* index, i64* start) noexcept:
    """Moves over all the axes but the last, in C order. False at the end."""
    cdef int axis
    for axis in range(layout.rank - 2, -1, -1):
        index[axis] += 1
        start[0] += layout.strides[axis]
        if index[axis] < layout.shape[axis]:
            return True
        start[0] -= index[axis] * layout.strides[axis]
        index[axis] = 0
    return False


cdef bint find_grid(const Run* runs, i64 count, Strided* source, Strided* target) noexcept:
    """Where the runs come from and where they go, as two layouts of one shape, if there are such."""
    cdef i64[MOST_LEVELS] lengths, from_steps, to_steps
    cdef i64 spacing = 1, length, k, before
    cdef int levels = runs.length > 1, level
    lengths[0], from_steps[0], to_steps[0] = runs.length, runs.step, 1
    for k in range(1, count):
        if runs[k].length != runs.length or runs[k].step != runs.step:
            return False
    while spacing < count:
        if levels == MOST_LEVELS:
            return False
        from_steps[levels] = runs[spacing].position - runs.position
        to_steps[levels] = runs[spacing].target - runs.target
        length = count // spacing
        for k in range(1, count // spacing):
            before = (k - 1) * spacing
            if (
                runs[before + spacing].position - runs[before].position != from_steps[levels]
                or runs[before + spacing].target - runs[before].target != to_steps[levels]
            ):
                if length == count // spacing:
                    length = k
                if k % length:
                    return False
        if count // spacing % length:
            return False
        lengths[levels], spacing = length, spacing * length
        levels += 1
    source.rank = target.rank = levels
    source.offset, target.offset = runs.position, runs.target
    for level in range(levels):
        k = levels - 1 - level
        source.shape[k] = target.shape[k] = lengths[level]
        source.strides[k], target.strides[k] = from_steps[level], to_steps[level]
    return True


cdef i64 count_alike(const Run* runs, i64 count) noexcept:
    """How many runs, from the first on, have one length and one step."""
    cdef i64 k = 1
    while k < count and runs[k].length == runs.length and runs[k].step == runs.step:
        k += 1
    return k


cdef bint is_few_grids(const Run* runs, i64 count) noexcept:
    """Whether each stretch of alike runs lies on a grid, as a row and a column do, and there are few stretches."""
    cdef Strided source, target
    cdef i64 alike
    for _ in range(MOST_LOOSE_RUNS):
        alike = count_alike(runs, count)
        if not find_grid(runs, alike, &source, &target):
            return False
        runs, count = runs + alike, count - alike
        if not count:
            return True
    return False


@cython.final
cdef class Assembly:
    cdef Graph graph
    cdef Run* runs
    cdef i64 count, capacity
    cdef list terms, irregular

    def __dealloc__(self):
        PyMem_Free(self.runs)

    cdef int add_run(self, Run run) except -1:
        cdef void* runs
        if self.count == self.capacity:
            runs = PyMem_Realloc(self.runs, (2 * self.count + 8) * sizeof(Run))
            if runs == NULL:
                raise MemoryError
            self.runs, self.capacity = <Run*>runs, 2 * self.count + 8
        self.runs[self.count] = run
        self.count += 1
        return 0

    @cython.cdivision(True)
    cdef int find_runs(self, const int* nodes, const i64* positions, const Strided* layout) except -1:
        cdef i64[MOST_AXES] index
        cdef i64 start = layout.offset, expected = 0, at, k
        cdef i64 cols = layout.shape[layout.rank - 1] if layout.rank else 1
        cdef i64 stride = layout.strides[layout.rank - 1] if layout.rank else 0
        cdef Run run = Run(NONE, 0, 0, 0, 0)
        for k in range(layout.rank):
            index[k] = 0
        while True:
            at = start
            for _ in range(cols):
                if nodes[at] == run.node and positions[at] == expected:
                    run.length += 1
                elif nodes[at] == run.node and run.length == 1:
                    run.length, run.step = 2, positions[at] - run.position
                else:
                    if run.length:
                        self.add_run(run)
                    run = Run(nodes[at], run.target + run.length, 1, positions[at], 0)
                expected = positions[at] + run.step
                at += stride
            if not next_row(layout, index, &start):
                break
        self.add_run(run)
        for k in range(1, self.count):
            if self.runs[k].node < self.runs[k - 1].node:
                qsort(self.runs, self.count, sizeof(Run), in_order)
                break
        return 0

    cdef int total(self, int shape) except -2:
        """NONE if a piece needs a gather or a scatter, which add only to a vector, and `shape` is not one."""
        cdef i64 first = 0, last, elements
        self.terms, self.irregular = [], []
        while first < self.count:
            last, elements = first, 0
            while last < self.count and self.runs[last].node == self.runs[first].node:
                elements += self.runs[last].length
                last += 1
            if not self.add_piece(self.runs + first, last - first, elements, shape):
                return NONE
            first = last
        if self.irregular:
            self.terms += [term.node for term in placed(self.irregular, self.graph.shapes.dims[shape].size)]
        return self.graph.total(self.terms) if self.terms else self.graph.uniform(shape, 0.0)

    cdef bint add_piece(self, const Run* runs, i64 count, i64 elements, int shape) except -1:
        cdef Graph graph = self.graph
        cdef Strided source, target
        cdef i64 k, j
        cdef int entry
        if elements <= MOST_SINGLE_ENTRIES and count < self.count:
            for k in range(count):
                for j in range(runs[k].length):
                    entry = graph.entry(runs.node, runs[k].position + j * runs[k].step)
                    if graph.nodes[entry].kind != SCALAR or graph.nodes[entry].offset:
                        self.terms.append(graph.intern(PLACE, 0, shape, runs[k].target + j, &entry, 1))
        elif find_grid(runs, count, &source, &target):
            self.add_strided(runs.node, &source, &target, shape)
        elif count <= MOST_LOOSE_RUNS and elements > MOST_SINGLE_ENTRIES * count:
            for k in range(count):
                find_grid(runs + k, 1, &source, &target)
                self.add_strided(runs.node, &source, &target, shape)
        elif elements > MOST_SINGLE_ENTRIES and is_few_grids(runs, count):
            while count:
                k = count_alike(runs, count)
                find_grid(runs, k, &source, &target)
                self.add_strided(runs.node, &source, &target, shape)
                runs, count = runs + k, count - k
        elif graph.shapes.dims[shape].rank == 1:
            self.add_irregular(runs, count, elements)
        else:
            return False
        return True

    cdef int add_strided(self, int node, Strided* source, Strided* target, int shape) except -1:
        """A node that is taken whole keeps its own shape, so that the loop that makes it can also place it."""
        cdef const Dims* own = shape_of(self.graph, node)
        cdef Strided whole
        cdef i64 size = 1
        cdef int axis
        for axis in range(source.rank):
            size *= source.shape[axis]
        if size == own.size and is_dense(source.rank, source.shape, source.strides):
            describe(&whole, own.rank, own.at, own.at, 0)
            set_dense(own.rank, own.at, whole.strides)
            if compose(target.rank, target.shape, target.strides, &whole):
                whole.offset += target.offset
                self.terms.append(self.graph.placed(node, shape, &whole))
                return 0
        self.terms.append(self.graph.placed(self.graph.viewed(node, source), shape, target))
        return 0

    cdef int add_irregular(self, const Run* runs, i64 count, i64 elements) except -1:
        cdef cnp.ndarray positions = np.empty(elements, np.int64), targets = np.empty(elements, np.int64)
        cdef i64 filled = 0, k, j
        for k in range(count):
            for j in range(runs[k].length):
                (<i64*>positions.data)[filled] = runs[k].position + j * runs[k].step
                (<i64*>targets.data)[filled] = runs[k].target + j
                filled += 1
        self.irregular.append((value_at(self.graph, runs.node), positions, targets))
        return 0


cdef int assembled(Graph graph, const int* nodes, const i64* positions, const Strided* layout, i64* runs) except -1:
    """For the items that a layout selects from the two tables. Counts the `runs`, if they are of several nodes."""
    cdef int shape = graph.shapes.checked(graph.shapes.number(layout.rank, layout.shape)), node
    cdef i64 size = graph.shapes.dims[shape].size
    runs[0] = 0
    if size == 0:
        return graph.uniform(shape, 0.0)
    if size == 1:
        return graph.broadcast_to(graph.entry(nodes[layout.offset], positions[layout.offset]), shape)
    cdef Assembly assembly = Assembly.__new__(Assembly)
    assembly.graph = graph
    assembly.find_runs(nodes, positions, layout)
    if assembly.runs[0].node != assembly.runs[assembly.count - 1].node:
        runs[0] = assembly.count
    node = assembly.total(shape)
    return graph.reshaped(assembly.total(graph.shapes.number(1, &size)), shape) if node == NONE else node


def assemble(Graph graph, nodes, positions):
    cdef cnp.ndarray node_table = np.require(nodes, np.intc, "CAE")
    cdef cnp.ndarray position_table = np.require(positions, np.int64, "CAE")
    cdef Strided layout
    cdef i64 runs
    if not cnp.PyArray_SAMESHAPE(node_table, position_table):
        raise ValueError("each element needs a node and a position")
    describe(&layout, node_table.ndim, <const i64*>node_table.shape, <const i64*>node_table.shape, 0)
    set_dense(layout.rank, layout.shape, layout.strides)
    return value_at(graph, assembled(graph, <int*>node_table.data, <i64*>position_table.data, &layout, &runs))
