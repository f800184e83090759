"""The steps for sums, paddings and concatenations: a small one is picked together, and a large one grows in place."""

from algopyx._interpreter.program cimport Words
from algopyx._kernels.elementwise.functions cimport ADD
from algopyx._kernels.short_code.instructions cimport ADD_NUMBER, DOT, SUM
from algopyx._planner.short_code.merges cimport compound
from algopyx._planner.short_code.operands cimport MOST_PICKED, list_offsets
from algopyx._planner.short_code.operations cimport Formula
from algopyx._planner.short_code.steps cimport GIVES_NUMBER, OTHER, literal, operand, result
from algopyx._planner.stacked_products cimport is_outer_product
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, args_of, shape_of, strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport Strided, describe, is_dense

cdef enum:
    MOST_TERMS = 8  # that are picked for one entry
    FEW_TERMS = 4   # of a total that may wait for the term that it then changes in place


cdef class Totals(Merges):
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
        elif adds and self.is_merged_place(terms[0]):
            total, first = self.padded(terms[0], size), 0
        for k in range(count):
            if k == first:
                continue
            if self.is_merged_place(terms[k]):
                total = self.with_place(total, terms[k], size, adds)
            else:
                total = self.with_term(total, terms[k], size)
        return total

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
                if layers:
                    total, layers = self.with_picked(total, entries, size, layers), 0
                total = self.with_term(total, term, size)
                continue
            part = args_of(graph, term)[0]
            dims = shape_of(graph, part)
            if size == 1 and dims.size > 2:
                self.time = self.times.at[term]
                total = self.added(total, self.sum_of(part), 1)
                continue
            describe(&written, dims.rank, dims.at, strides_of(graph, term), graph.nodes[term].offset)
            depth = MOST_TERMS + 1
            if dims.size <= MOST_TERMS * size:
                list_offsets(&written, targets)
                depth = deepest(targets, dims.size, size)
            if depth > MOST_TERMS:
                total = self.padded(term, size) if total.step == NONE else self.with_place(total, term, size, True)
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

    cdef Place stack_of_numbers(self, const int* terms, int count, i64 size) except *:
        cdef Words room = Words()
        cdef Place* entries = <Place*>room.extend(size * sizeof(Place))
        cdef int k
        add_layer(entries, size, self.zero)
        for k in range(count):
            entries[self.graph.nodes[terms[k]].offset] = self.own(args_of(self.graph, terms[k])[0])
        return self.picked(entries, size, 1)

    cdef Place padded(self, int place, i64 size) except *:
        """A part among zeros. Only its margins are cleared, if it lies in one piece."""
        cdef Graph graph = self.graph
        cdef const Dims* dims = shape_of(graph, args_of(graph, place)[0])
        cdef i64 start = graph.nodes[place].offset, stop = start + dims.size
        self.time = self.times.at[place]
        if not is_dense(dims.rank, dims.at, strides_of(graph, place)) or 2 * dims.size < size:
            return self.with_place(self.cleared(self.unwritten(size), 0, size), place, size, True)
        cdef Place total = self.cleared(self.cleared(self.unwritten(size), 0, start), stop, size)
        return self.with_place(total, place, size, False)

    cdef Place with_place(self, Place total, int place, i64 size, bint adds) except *:
        cdef Graph graph = self.graph
        cdef int part = args_of(graph, place)[0]
        cdef const Dims* dims = shape_of(graph, part)
        cdef Strided written, read
        cdef Formula formula
        self.time = self.times.at[place]
        total = self.changeable(total, size) if total.step != NONE else self.unwritten(size)
        if self.merged.at[part]:
            self.formula_of(part, &formula)
            formula.code = compound(ADD, 0, formula.code) if adds else formula.code
            return self.formula_into(total, graph.nodes[place].offset, &formula, graph.nodes[part].shape, adds)
        cdef Place source = self.own(part)
        if adds and dims.size == 1:
            self.begin(ADD_NUMBER, 0, OTHER, 1.5, 2)
            self.write_from(graph.nodes[place].offset)
            operand(self, source, 0)
            self.take_over(total.step)
            return result(self)
        describe(&written, dims.rank, dims.at, strides_of(graph, place), graph.nodes[place].offset)
        self.lay_out(part, &read)
        return self.moved(total, adds, source, &written, &read)

    cdef Place with_term(self, Place total, int term, i64 size) except *:
        """Adds a term that is no merged place to the total, whose step may be NONE."""
        cdef Formula formula
        cdef Place[4] operands
        cdef int shape = self.graph.nodes[term].shape, repeated
        self.time = self.times.at[term]
        if not self.merged.at[term]:
            return self.added(total, self.dense(term), size)
        if self.graph.nodes[term].kind == KERNEL or is_outer_product(self.graph, term):
            return self.computed(term, total)
        self.formula_of(term, &formula)
        if total.step == NONE:
            return self.function(&formula, shape)
        repeated, operands[formula.count] = self.spread_all(&formula, shape, operands), total
        return self.formula(compound(ADD, 0, formula.code), operands, formula.count + 1, size, repeated)

    cdef Place with_picked(self, Place total, Place* entries, int size, int terms) except *:
        cdef int k
        if size > 1:
            return self.added(total, self.picked(entries, size, terms), size)
        for k in range(terms):
            total = self.added(total, entries[k], 1)
        return total

    cdef Place sum_of(self, int part) except *:
        cdef i64 size = shape_of(self.graph, part).size
        cdef Place[2] operands
        cdef int count = 2 if self.merged.at[part] else 1, k
        for k in range(count):
            operands[k] = self.contiguous(part if count == 1 else args_of(self.graph, part)[k])
        self.begin(SUM if count == 1 else DOT, 1, GIVES_NUMBER, 2.0 + 0.2 * size, 3)
        for k in range(count):
            operand(self, operands[k], 0)
        literal(self, size)
        return result(self)

    cdef Place computed(self, int node, Place addend) except *:
        if self.graph.nodes[node].kind == FUNCTION or self.is_small_product(node):
            return self.product(node, addend)
        return self.kernel(node, addend)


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
