"""Turns a tape into steps, node by node."""

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.short_code.instructions cimport READ, WRITE
from algopyx._planner.short_code.operations cimport Formula
from algopyx._planner.short_code.steps cimport (
    GIVES_NOTHING, GIVES_NUMBER, GIVES_VECTOR, OTHER, Place, in_vectors, literal, operand, result,
)
from algopyx._planner.stacked_products cimport is_outer_product
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, PLACE, TOTAL, args_of, shape_of


cdef class Lowering(Totals):
    """The first `output_count` roots are the outputs."""

    def __init__(self, Graph graph, list inputs, list roots, int output_count, int late_inputs):
        cdef int node, k
        late = graph.dependents(inputs[-late_inputs:]) if late_inputs else bytearray(b"\1") * graph.length
        super().__init__(graph, roots, late)
        for k, node in enumerate(inputs):
            if self.uses.at[node]:
                self.read(node, k)
        for node in range(graph.length):
            if self.uses.at[node] and not self.merged.at[node]:
                self.late, self.time = self.is_late[node], self.times.at[node]
                self.lower(node)
        for k in range(output_count):
            self.write(roots[k], len(inputs) + k)

    cdef int read(self, int node, int buffer) except -1:
        cdef i64 size = shape_of(self.graph, node).size
        self.late = self.is_late[node]
        if size == 1:
            self.begin(READ, 1, GIVES_NUMBER, 2.0, 2)
        else:
            self.begin(READ, in_vectors(size), GIVES_VECTOR if size <= 4 else OTHER, 2.0 + 0.1 * size, 2)
        literal(self, size)
        literal(self, buffer)
        self.steps[self.count - 1].paired, self.copies[node].own = size == 2, result(self)
        return 0

    cdef int write(self, int node, int buffer) except -1:
        cdef i64 size = shape_of(self.graph, node).size
        self.late, self.time = True, 0
        cdef Place place = self.contiguous(node)
        self.begin(WRITE, 0, GIVES_NOTHING, 3.0 + 0.1 * size, 3)
        operand(self, place, 0)
        literal(self, size)
        literal(self, buffer)
        return 0

    cdef int lower(self, int node) except -1:
        cdef Graph graph = self.graph
        cdef int kind = graph.nodes[node].kind
        cdef Formula formula
        if kind == PLACE:  # as the only term of a total
            self.merged.at[node] = True
            self.copies[node].own = self.total(node, &node, 1)
            self.merged.at[node] = False
        elif kind == TOTAL or (kind == FUNCTION and self.is_total(node)):
            self.copies[node].own = self.total(node, args_of(graph, node), graph.nodes[node].count)
        elif kind == KERNEL or is_outer_product(self.graph, node):
            self.copies[node].own = self.computed(node, Place(NONE, 0))
        elif kind == FUNCTION:
            self.formula_of(node, &formula)
            self.copies[node].own = self.function(&formula, graph.nodes[node].shape)
        return 0
