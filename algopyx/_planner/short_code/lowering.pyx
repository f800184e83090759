"""Turns each node of a tape into steps, and merges a node into its only reader where one instruction does both."""

from algopyx._interpreter.program cimport Words
from algopyx._kernels.elementwise.functions cimport (
    ADD, MINUS_PRODUCT, MULTIPLY, PRODUCT_DIFFERENCE, PRODUCT_MINUS, PRODUCT_PLUS, PRODUCT_SUM, SUBTRACT, WHERE,
)
from algopyx._kernels.short_code.instructions cimport (
    ADD_NUMBER, CHOICE_PLUS, DIFFERENCE_TIMES, PRODUCT_PLUS_PLUS, PRODUCT_PLUS_TIMES, PRODUCT_TIMES,
    PRODUCT_TIMES_PLUS, READ, SUM, SUM_PLUS, SUM_TIMES, WRITE,
)
from algopyx._planner.short_code.operands cimport MOST_PICKED, list_offsets
from algopyx._planner.short_code.steps cimport (
    GIVES_NOTHING, GIVES_NUMBER, GIVES_VECTOR, OTHER, in_vectors, literal, operand, result,
)
from algopyx._planner.stacked_products cimport is_outer_product
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, PLACE, TOTAL, Node, args_of, filled, shape_of, strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport Strided, describe, is_dense

cdef enum:
    MOST_TERMS = 8  # that are picked for one entry
    FEW_TERMS = 4   # of a total that may wait for the term that it then changes in place
    NO_COMPOUND = 1 << 20


cdef int compound(int outer, int position, int inner) noexcept:
    """The formula whose operands are those of `inner`, and then the other one of `outer`."""
    if outer == ADD:
        if inner == MULTIPLY:
            return PRODUCT_PLUS
        if inner == ADD:
            return ~SUM_PLUS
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


cdef class Lowering(Operations):
    """The first `output_count` roots are the outputs."""

    def __init__(self, Graph graph, list inputs, list roots, int output_count, int late_inputs):
        cdef bytearray flags = graph.needed(roots)
        cdef const char* needed = flags
        cdef int node, k
        cdef i64 size
        super().__init__(graph)
        self.node_flags = graph.dependents(inputs[-late_inputs:]) if late_inputs else bytearray(b"\1") * graph.length
        self.is_late = self.node_flags
        self.uses, self.times = filled(graph.length, 0), filled(graph.length, 0)
        self.merged = filled(graph.length, False)
        for node in roots:
            self.uses.at[node] += 2
        for node in range(graph.length):
            for k in range(graph.nodes[node].count if needed[node] else 0):
                self.uses.at[args_of(graph, node)[k]] += 1
        for node in range(graph.length):
            if needed[node] and graph.nodes[node].count:
                self.choose(node)
        for k, node in enumerate(inputs):
            if needed[node]:
                size, self.late = shape_of(graph, node).size, self.is_late[node]
                self.begin(
                    READ, 1 if size == 1 else in_vectors(size),
                    GIVES_NUMBER if size == 1 else GIVES_VECTOR if size <= 4 else OTHER, 2.0 + 0.1 * size, 2,
                )
                literal(self, size)
                literal(self, k)
                self.steps[self.count - 1].paired, self.copies[node].own = size == 2, result(self)
        for node in range(graph.length):
            if needed[node] and not self.merged.at[node]:
                self.late, self.time = self.is_late[node], self.times.at[node]
                self.lower(node)
        for k in range(output_count):
            node, self.late, self.time = roots[k], True, 0
            size, place = shape_of(graph, node).size, self.contiguous(node)
            self.begin(WRITE, 0, GIVES_NOTHING, 3.0 + 0.1 * size, 3)
            operand(self, place, 0)
            literal(self, size)
            literal(self, len(inputs) + k)

    cdef bint owns(self, int node, int arg) noexcept:
        return (
            self.uses.at[arg] == 1 and self.is_late[arg] == self.is_late[node] and self.graph.nodes[arg].count
            and shape_of(self.graph, arg).size == shape_of(self.graph, node).size
        )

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
        else:
            formula.code, formula.count = code, count
            for k in range(count):
                formula.args[k] = args[k]

    cdef int choose(self, int node) except -1:
        """Decides what is merged into the node, and its time."""
        cdef Graph graph = self.graph
        cdef const Node* at = &graph.nodes[node]
        cdef const int* args = args_of(graph, node)
        cdef Formula inner
        cdef int[2] codes = [NO_COMPOUND, NO_COMPOUND]
        cdef int k
        self.times.at[node] = node
        if at.kind == TOTAL:
            for k in range(at.count):
                self.merged.at[args[k]] = self.can_add_itself(node, args[k])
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
        for k in range(2):
            if graph.nodes[args[k]].kind == FUNCTION and self.owns(node, args[k]):
                if not (is_outer_product(self.graph, args[k]) or self.is_total(args[k])):
                    self.formula_of(args[k], &inner)
                    codes[k] = inner.code
        if at.code != MULTIPLY and codes[0] == codes[1] == MULTIPLY:
            self.merged.at[args[0]] = self.merged.at[args[1]] = True
            return 0
        k = self.times.at[args[1]] >= self.times.at[args[0]]  # the later one waits the least
        if compound(at.code, k, codes[k]) == NO_COMPOUND or (codes[1 - k] == MULTIPLY and at.code != MULTIPLY):
            k = 1 - k
        self.merged.at[args[k]] = compound(at.code, k, codes[k]) != NO_COMPOUND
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
            self.copies[node].own = self.function(formula.code, formula.args, formula.count, graph.nodes[node].shape)
        return 0

    cdef Place computed(self, int node, Place addend) except *:
        if self.graph.nodes[node].kind == FUNCTION or self.is_small_product(node):
            return self.product(node, addend)
        return self.kernel(node, addend)

    cdef Place with_term(self, Place total, int term, i64 size) except *:
        """Adds a term that is no merged place to the total, whose step may be NONE."""
        self.time = self.times.at[term]
        return self.computed(term, total) if self.merged.at[term] else self.added(total, self.dense(term), size)

    cdef Place total(self, int node, const int* terms, int count) except *:
        cdef Graph graph = self.graph
        cdef i64 size = shape_of(graph, node).size
        cdef Place total = Place(NONE, 0)
        cdef bint adds = not self.are_end_to_end(terms, count, size)
        cdef int first = NONE, k
        if size <= MOST_PICKED:
            return self.small_total(terms, count, size)
        if self.are_single_numbers(terms, count, size):
            return self.stack_of_numbers(terms, count, size)
        for k in range(count if count <= FEW_TERMS else 0):
            if not self.merged.at[terms[k]]:
                first = k
        if first != NONE:
            total = self.dense(terms[first])
        for k in range(count):
            if self.is_merged_place(terms[k]):
                total = self.with_place(total, terms[k], size, adds)
            elif k != first:
                total = self.with_term(total, terms[k], size)
        return total

    cdef bint are_single_numbers(self, const int* terms, int count, i64 size) noexcept:
        """Whether the terms place a number each, in order, at most of the entries."""
        cdef Graph graph = self.graph
        cdef int k
        for k in range(count):
            if not self.is_merged_place(terms[k]) or shape_of(graph, args_of(graph, terms[k])[0]).size != 1:
                return False
            if k and graph.nodes[terms[k]].offset <= graph.nodes[terms[k - 1]].offset:
                return False
        return 2 * <i64>count > size

    cdef Place stack_of_numbers(self, const int* terms, int count, i64 size) except *:
        cdef Words room = Words()
        cdef Place* entries = <Place*>room.extend(size * sizeof(Place))
        cdef int k
        add_layer(entries, size, self.zero)
        for k in range(count):
            entries[self.graph.nodes[terms[k]].offset] = self.own(args_of(self.graph, terms[k])[0])
        return self.picked(entries, size, 1)

    cdef bint are_end_to_end(self, const int* terms, int count, i64 size) noexcept:
        """Whether the terms are the parts of a concatenation."""
        cdef Graph graph = self.graph
        cdef const Dims* part
        cdef i64 end = 0
        cdef int k
        for k in range(count):
            if not self.is_merged_place(terms[k]) or graph.nodes[terms[k]].offset != end:
                return False
            part = shape_of(graph, args_of(graph, terms[k])[0])
            if not is_dense(part.rank, part.at, strides_of(graph, terms[k])):
                return False
            end += part.size
        return end == size

    cdef Place with_place(self, Place total, int place, i64 size, bint adds) except *:
        cdef Graph graph = self.graph
        cdef int part = args_of(graph, place)[0]
        cdef const Dims* dims = shape_of(graph, part)
        cdef Strided written, read
        self.time = self.times.at[place]
        cdef Place source = self.own(part)
        if total.step != NONE:
            total = self.changeable(total, size)
        else:
            total = self.filled_with(self.zero, size) if adds else Place(NONE, size)
        if adds and dims.size == 1:
            self.begin(ADD_NUMBER, 0, OTHER, 1.5, 2)
            self.write_from(graph.nodes[place].offset)
            operand(self, source, 0)
            self.take_over(total.step)
            return result(self)
        describe(&written, dims.rank, dims.at, strides_of(graph, place), graph.nodes[place].offset)
        self.lay_out(part, &read)
        return self.moved(total, adds, source, &written, &read)

    cdef Place small_total(self, const int* terms, int count, int size) except *:
        """Places are picked entry by entry, as many in one step as go into MOST_TERMS layers."""
        cdef Graph graph = self.graph
        cdef Place[MOST_TERMS * MOST_PICKED] entries
        cdef int[MOST_TERMS * MOST_PICKED] targets, sources
        cdef int[MOST_PICKED] heights
        cdef Place total = Place(NONE, 0), source
        cdef Strided written, read
        cdef const Dims* dims
        cdef int layers = 0, term, part, k, i
        cdef i64 depth
        for k in range(count):
            term = terms[k]
            if not self.is_merged_place(term):
                total = self.with_term(total, term, size)
                continue
            part = args_of(graph, term)[0]
            dims = shape_of(graph, part)
            if size == 1 and dims.size > 2:
                self.time, source = self.times.at[term], self.contiguous(part)
                self.begin(SUM, 1, GIVES_NUMBER, 2.0 + 0.25 * dims.size, 2)
                operand(self, source, 0)
                literal(self, dims.size)
                total = self.added(total, result(self), 1)
                continue
            describe(&written, dims.rank, dims.at, strides_of(graph, term), graph.nodes[term].offset)
            depth = MOST_TERMS + 1
            if dims.size <= MOST_TERMS * size:
                list_offsets(&written, targets)
                depth = deepest(targets, dims.size, size)
            if depth > MOST_TERMS:
                total = self.with_place(total, term, size, True)
                continue
            if layers and (layers + depth > MOST_TERMS or (depth > 1 and count > FEW_TERMS)):
                total, layers = self.with_picked(total, entries, size, layers), 0
            if not layers:
                for i in range(size):
                    heights[i] = 0
            self.time, source = self.times.at[term], self.own(part)
            self.lay_out(part, &read)
            list_offsets(&read, sources)
            for i in range(dims.size):
                if heights[targets[i]] == layers:
                    add_layer(entries + layers * size, size, self.negative_zero if layers else self.zero)
                    layers += 1
                entries[heights[targets[i]] * size + targets[i]] = Place(source.step, source.offset + sources[i])
                heights[targets[i]] += 1
        return self.with_picked(total, entries, size, layers) if layers else total

    cdef Place with_picked(self, Place total, Place* entries, int size, int terms) except *:
        cdef int k
        if size > 1:
            return self.added(total, self.picked(entries, size, terms), size)
        for k in range(terms):
            total = self.added(total, entries[k], 1)
        return total


cdef int deepest(const int* targets, int count, int size) noexcept:
    """How often the commonest of the targets, which are below `size`, occurs."""
    cdef int[MOST_PICKED] counts
    cdef int most = 0, k
    for k in range(size):
        counts[k] = 0
    for k in range(count):
        counts[targets[k]] += 1
        most = max(most, counts[targets[k]])
    return most


cdef void add_layer(Place* entries, int size, Place filler) noexcept:
    cdef int k
    for k in range(size):
        entries[k] = filler
