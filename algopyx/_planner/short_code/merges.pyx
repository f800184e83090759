"""Decides which nodes are merged into their only reader, because one instruction does the work of both."""

from algopyx._kernels.elementwise.functions cimport (
    ADD, MINUS_PRODUCT, MULTIPLY, NEGATIVE, PRODUCT_DIFFERENCE, PRODUCT_MINUS, PRODUCT_PLUS, PRODUCT_SUM, SUBTRACT,
    WHERE,
)
from algopyx._kernels.kernel cimport i64
from algopyx._kernels.short_code.instructions cimport (
    CHOICE_PLUS, DIFFERENCE_TIMES, NEGATIVE_PLUS, NEGATIVE_PRODUCT, PRODUCT_PLUS_PLUS, PRODUCT_PLUS_TIMES,
    PRODUCT_TIMES, PRODUCT_TIMES_PLUS, SUM_PLUS, SUM_TIMES,
)
from algopyx._planner.passes cimport use_counts
from algopyx._planner.stacked_products cimport is_outer_product
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, PLACE, TOTAL, Node, args_of, filled, shape_of, strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport is_dense

cdef enum:
    SHORTEST_IN_PLACE = 64  # entries of a formula that is computed where it is placed
    NO_COMPOUND = 1 << 20


cdef int compound(int outer, int position, int inner) noexcept:
    """The formula whose operands are those of `inner`, and then the other one of `outer`."""
    if outer == ADD:
        if inner == MULTIPLY:
            return PRODUCT_PLUS
        if inner == ADD:
            return ~SUM_PLUS
        if inner == NEGATIVE:
            return ~NEGATIVE_PLUS
        if inner == ~NEGATIVE_PRODUCT:
            return MINUS_PRODUCT
        if inner == WHERE:
            return ~CHOICE_PLUS
        if inner == ~PRODUCT_TIMES:
            return ~PRODUCT_TIMES_PLUS
        if inner == PRODUCT_PLUS:
            return ~PRODUCT_PLUS_PLUS
    elif outer == MULTIPLY:
        if inner == MULTIPLY:
            return ~PRODUCT_TIMES
        if inner == ADD:
            return ~SUM_TIMES
        if inner == SUBTRACT:
            return ~DIFFERENCE_TIMES
        if inner == PRODUCT_PLUS:
            return ~PRODUCT_PLUS_TIMES
    elif outer == SUBTRACT and inner == MULTIPLY:
        return MINUS_PRODUCT if position else PRODUCT_MINUS
    return NO_COMPOUND


cdef bint all_of_size(Graph graph, int product, i64 size) noexcept:
    return shape_of(graph, args_of(graph, product)[0]).size == shape_of(graph, args_of(graph, product)[1]).size == size


cdef class Merges(Operations):
    def __init__(self, Graph graph, list roots, bytearray late):
        cdef int node
        super().__init__(graph)
        self.late_flags, self.is_late = late, late
        self.uses = use_counts(graph, roots)
        self.times, self.merged = filled(graph.length, 0), filled(graph.length, False)
        for node in range(graph.length):
            if self.uses.at[node] and graph.nodes[node].count:
                self.choose(node)

    cdef bint owns(self, int node, int arg) noexcept:
        return (
            self.uses.at[arg] == 1 and self.is_late[arg] == self.is_late[node] and self.graph.nodes[arg].count
            and shape_of(self.graph, arg).size == shape_of(self.graph, node).size
        )

    cdef int owned_code(self, int node, int arg) noexcept:
        """The code of the argument's formula, if the node may merge it; else NO_COMPOUND."""
        cdef Formula formula
        if self.graph.nodes[arg].kind != FUNCTION or not self.owns(node, arg):
            return NO_COMPOUND
        if is_outer_product(self.graph, arg) or self.is_total(arg):
            return NO_COMPOUND
        self.formula_of(arg, &formula)
        return formula.code

    cdef bint can_add_itself(self, int node, int term) except -1:
        cdef Graph graph = self.graph
        if graph.nodes[term].kind == PLACE:
            return self.uses.at[term] == 1 and graph.nodes[node].kind == TOTAL
        if not self.owns(node, term):
            return False
        if graph.nodes[term].kind == KERNEL:
            return graph.primitive(term).accumulates
        return is_outer_product(self.graph, term)

    cdef void formula_of(self, int node, Formula* formula) noexcept:
        """With the elementwise functions that have been merged into the node."""
        cdef const int* args = args_of(self.graph, node)
        cdef int code = self.graph.nodes[node].code, count = self.graph.nodes[node].count, k
        if count == 2 and self.merged.at[args[0]] and self.merged.at[args[1]]:
            formula.code, formula.count = PRODUCT_SUM if code == ADD else PRODUCT_DIFFERENCE, 4
            for k in range(4):
                formula.args[k] = args_of(self.graph, args[k >> 1])[k & 1]
        elif count == 2 and (self.merged.at[args[0]] or self.merged.at[args[1]]):
            k = self.merged.at[args[1]]
            self.formula_of(args[k], formula)
            formula.code, formula.args[formula.count] = compound(code, k, formula.code), args[1 - k]
            formula.count += 1
        elif count == 1 and self.merged.at[args[0]]:
            self.formula_of(args[0], formula)
            formula.code = ~NEGATIVE_PRODUCT
        else:
            formula.code, formula.count = code, count
            for k in range(count):
                formula.args[k] = args[k]

    cdef int choose(self, int node) except -1:
        """Decides what is merged into the node, and its time."""
        cdef Graph graph = self.graph
        cdef const Node* at = &graph.nodes[node]
        cdef const int* args = args_of(graph, node)
        cdef int[2] codes
        cdef int k
        self.times.at[node] = node
        if at.kind == PLACE:
            return self.choose_part(node)
        if at.kind == TOTAL:
            for k in range(at.count):
                self.merged.at[args[k]] = self.can_add_itself(node, args[k]) or (
                    shape_of(graph, node).size < SHORTEST_IN_PLACE
                    and compound(ADD, 0, self.owned_code(node, args[k])) != NO_COMPOUND
                )
        if at.kind == FUNCTION and at.code == NEGATIVE:
            self.merged.at[args[0]] = self.owned_code(node, args[0]) == MULTIPLY
        if at.kind != FUNCTION or at.code not in (ADD, SUBTRACT, MULTIPLY) or is_outer_product(self.graph, node):
            return 0
        # A sum that replaces one of its terms comes early, as the adjoint of a weight must not wait for the last pass.
        if at.code != MULTIPLY and (self.owns(node, args[0]) or self.owns(node, args[1])):
            self.times.at[node] = max(self.times.at[args[0]], self.times.at[args[1]])
        for k in range(1, -1, -1):
            if at.code == ADD and at.shape and self.can_add_itself(node, args[k]):
                if shape_of(graph, args[1 - k]).size == shape_of(graph, node).size:
                    self.merged.at[args[k]] = True
                    return 0
        codes[0], codes[1] = self.owned_code(node, args[0]), self.owned_code(node, args[1])
        if at.code != MULTIPLY and codes[0] == codes[1] == MULTIPLY:
            self.merged.at[args[0]] = self.merged.at[args[1]] = True
            return 0
        k = self.times.at[args[1]] >= self.times.at[args[0]]  # the later one waits the least
        if compound(at.code, k, codes[k]) == NO_COMPOUND or (codes[1 - k] == MULTIPLY and at.code != MULTIPLY):
            k = 1 - k
        self.merged.at[args[k]] = compound(at.code, k, codes[k]) != NO_COMPOUND
        return 0

    cdef int choose_part(self, int place) except -1:
        """A sum takes over a product. A long formula is computed in its place, if it could add itself there too."""
        cdef Graph graph = self.graph
        cdef int part = args_of(graph, place)[0]
        cdef const Dims* dims = shape_of(graph, part)
        cdef int code = self.owned_code(part, part)
        if shape_of(graph, place).size == 1:
            self.merged.at[part] = code == MULTIPLY and 4 < dims.size and all_of_size(graph, part, dims.size)
        elif dims.size >= SHORTEST_IN_PLACE and is_dense(dims.rank, dims.at, strides_of(graph, place)):
            self.merged.at[part] = compound(ADD, 0, code) != NO_COMPOUND
        return 0

    cdef bint is_total(self, int node) noexcept:
        """Whether it is an addition to which a kernel or an outer product adds itself."""
        cdef int k, arg
        for k in range(2 if self.graph.nodes[node].code == ADD else 0):
            arg = args_of(self.graph, node)[k]
            if self.merged.at[arg] and (self.graph.nodes[arg].kind == KERNEL or is_outer_product(self.graph, arg)):
                return True
        return False

    cdef bint is_merged_place(self, int node) noexcept:
        return self.merged.at[node] and self.graph.nodes[node].kind == PLACE
