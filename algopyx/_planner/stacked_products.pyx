"""Makes one large product of a long sum of thin ones, such as the adjoint of a matrix that each pass of a loop uses.

A thin product reads and writes the whole sum for a few multiplications of each entry.
"""

from algopyx._kernels.elementwise.functions cimport ADD, MULTIPLY, NEGATIVE, SUBTRACT
from algopyx._planner.passes cimport use_counts
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, TOTAL, Ints, Node, args_of, filled, shape_of
from algopyx._tape.shapes cimport Dims

from algopyx._ops.linalg.matmul import MatMul

cdef enum:
    FEWEST_PRODUCTS = 8
    FEWEST_ENTRIES = 100
    MOST_PRODUCTS = 256  # in one stack


cdef bint is_outer_product(Graph graph, int node) noexcept:
    """Of a column and a row, by broadcasting."""
    cdef const Dims* dims = shape_of(graph, node)
    cdef const Dims* part
    cdef int columns = 0, rows = 0, k
    if graph.nodes[node].kind != FUNCTION or graph.nodes[node].code != MULTIPLY:
        return False
    if dims.rank != 2 or dims.size <= 4 or 1 in (dims.at[0], dims.at[1]):
        return False
    for k in range(2):
        part = shape_of(graph, args_of(graph, node)[k])
        columns += part.rank == 2 and part.at[0] == part.size == dims.at[0]
        rows += part.rank and part.at[part.rank - 1] == part.size == dims.at[1]
    return columns == rows == 1


cdef bint is_whole_product(Graph graph, int node) except -1:
    """Of two matrices, with no triangles."""
    if graph.nodes[node].kind != KERNEL or shape_of(graph, node).rank != 2:
        return False
    primitive = graph.primitives[graph.nodes[node].code]
    return type(primitive) is MatMul and not (primitive.left or primitive.right or primitive.triangle)


cdef (int, int) factors_of(Graph graph, int node) noexcept:
    """The left and the right one, of either kind of product."""
    cdef int a = args_of(graph, node)[0], b = args_of(graph, node)[1]
    if graph.nodes[node].kind == FUNCTION and shape_of(graph, b).at[shape_of(graph, b).rank - 1] == 1:
        return b, a
    return a, b


def with_stacked_products(Graph source, list inputs, list roots, int late_inputs):
    """The graph, its inputs and its roots. A stack depends on the last `late_inputs` as all its parts do."""
    cdef Stacker stacker = Stacker(source, roots)
    if not stacker.has_long_sums:
        return source, inputs, roots
    stacker.late = source.dependents(inputs[len(inputs) - late_inputs:])
    stacker.copy(inputs)
    return stacker.graph, [stacker.copies.at[node] for node in inputs], [stacker.copies.at[node] for node in roots]


cdef class Stacker:
    cdef Graph source, graph
    cdef bytearray late
    cdef Ints uses, products, inner, copies  # how many thin products a node sums; whether it is inside a long sum
    cdef bint has_long_sums

    def __init__(self, Graph source, list roots):
        cdef int node, k, arg
        self.source, self.uses, self.products = source, use_counts(source, roots), filled(source.length, 0)
        for node in range(source.length):
            dims = shape_of(source, node)
            if not self.uses.at[node] or dims.rank != 2 or dims.size < FEWEST_ENTRIES:
                continue
            if not self.is_sum(node):
                self.products.at[node] = self.is_thin_product(node)
                continue
            for k in range(source.nodes[node].count):
                arg = args_of(source, node)[k]
                self.products.at[node] += self.products.at[arg] if self.uses.at[arg] == 1 else 0
            self.has_long_sums |= self.products.at[node] >= FEWEST_PRODUCTS

    cdef bint is_sum(self, int node) noexcept:
        cdef const Node* at = &self.source.nodes[node]
        cdef const int* args = args_of(self.source, node)
        if at.kind == FUNCTION and at.code in (ADD, SUBTRACT, NEGATIVE):
            return self.source.nodes[args[0]].shape == self.source.nodes[args[at.count - 1]].shape == at.shape
        return at.kind == TOTAL

    cdef bint is_thin_product(self, int node) except -1:
        """Its factors, which will be copied and kept, are smaller than its result."""
        cdef Graph source = self.source
        if not (is_outer_product(source, node) or is_whole_product(source, node)):
            return False
        left, right = factors_of(source, node)
        return 1.5 * (shape_of(source, left).size + shape_of(source, right).size) <= shape_of(source, node).size

    cdef int copy(self, list inputs) except -1:
        cdef Graph source = self.source
        cdef Ints args = filled(source.link_count, NONE)
        cdef int node, k, arg
        self.graph, self.copies, self.inner = Graph(), filled(source.length, NONE), filled(source.length, False)
        for node in range(source.length - 1, -1, -1):
            if (self.inner.at[node] or self.products.at[node] >= FEWEST_PRODUCTS) and self.is_sum(node):
                for k in range(source.nodes[node].count):
                    arg = args_of(source, node)[k]
                    self.inner.at[arg] = self.products.at[arg] and self.uses.at[arg] == 1
        for node in inputs:
            self.copies.at[node] = self.graph.input(source.shape(node))
        for node in range(source.length):
            if not self.uses.at[node] or self.inner.at[node] or self.copies.at[node] != NONE:
                continue
            self.graph.site = source.nodes[node].site
            if self.products.at[node] >= FEWEST_PRODUCTS:
                self.copies.at[node] = self.long_sum(node)
                continue
            for k in range(source.nodes[node].count):
                args.at[k] = self.copies.at[args_of(source, node)[k]]
            self.copies.at[node] = self.graph.rebuilt(source, node, args.at)
        return 0

    cdef int long_sum(self, int root) except -1:
        cdef Graph source = self.source
        cdef list pending = [(root, False)], terms = []
        cdef dict stacks = {}
        cdef int node, k, code
        cdef bint negated
        while pending:
            node, negated = pending.pop()
            if node != root and not self.inner.at[node]:
                terms.append(self.signed_copy(node, negated))
            elif self.is_sum(node):
                code = source.nodes[node].code if source.nodes[node].kind == FUNCTION else ADD
                for k in range(source.nodes[node].count - 1, -1, -1):
                    flips = code == NEGATIVE or (code == SUBTRACT and k == 1)
                    pending.append((args_of(source, node)[k], negated != flips))
            else:
                left, right = factors_of(source, node)
                pairs = stacks.setdefault((self.late[left], self.late[right]), [])
                pairs.append((self.signed_copy(left, negated), self.copies.at[right]))
        for pairs in stacks.values():
            for k in range(0, len(pairs), MOST_PRODUCTS):
                terms.append(self.product(pairs[k:k + MOST_PRODUCTS], source.shape(root)))
        return self.graph.total(terms)

    cdef int signed_copy(self, int node, bint negated) except -1:
        node = self.copies.at[node]
        return self.graph.function(NEGATIVE, &node, 1) if negated else node

    cdef int product(self, list pairs, tuple shape) except -1:
        """The left factors are stacked as their transposes, so that each is written in one piece."""
        cdef Graph graph = self.graph
        cdef list lefts = [], rights = []
        rows, columns = shape
        start, length = 0, sum([graph.shape(left)[1] for left, _ in pairs])
        for left, right in pairs:
            strides = (columns, 1)[2 - len(graph.shape(right)):]
            lefts.append(graph.place(left, (length, rows), (1, rows), start * rows))
            rights.append(graph.place(right, (length, columns), strides, start * columns))
            start += graph.shape(left)[1]
        left = graph.view(graph.total(lefts), (rows, length), (1, rows), 0)
        return graph.apply(MatMul(), [left, graph.total(rights)])
