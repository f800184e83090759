"""Computes at once, as arrays, the operations on numbers that a loop repeats and that lie on no recurrence.

These are the terms of the data and of the loss, and most factors of the derivatives. A running sum of such terms
becomes the sum of an array.
"""

from algopyx._kernels.elementwise.functions cimport ADD, ARITHMETIC_COUNT, DIVIDE, MULTIPLY, SQRT, function_table
from algopyx._planner.short_code.repeats cimport Repeats
from algopyx._planner.short_code.running_sums cimport RunningSums
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport NONE, SCALAR, VIEW, Ints, args_of, filled, scalar_of
from algopyx._tape.strides cimport Strided

import numpy as np

cdef enum:
    SHORTEST_RUN = 8  # of entries that are copied as a slice
    SKIPPED = -2      # in place of the copy of a link
    END_OF_SUM = -3

# In nanoseconds for each node. While the processor waits on a recurrence, it does some other work for nothing.
cdef double PICKING_COST = 0.4, LINK_COST = 0.8, LEAST_GAIN = 0.15


def with_batches(Graph source, list inputs, list roots, int late_inputs):
    """The graph, which has no aliases, its inputs and its roots."""
    cdef bytearray late = source.dependents(inputs[len(inputs) - late_inputs:])
    cdef Repeats repeats = Repeats(source, roots, late)
    if not repeats.count:
        return source, inputs, roots
    cdef Batches batches = Batches(repeats, RunningSums(source, roots, late))
    if not batches.choose():
        return source, inputs, roots
    batches.copy(inputs)
    return batches.graph, [batches.copies.at[node] for node in inputs], [batches.copies.at[node] for node in roots]


cdef double saving(int code) noexcept:
    """Nanoseconds for each member. Half of the sums and products would have shared an instruction."""
    if code >= ARITHMETIC_COUNT:
        return 0.0 if function_table()[code].loop == NULL else 2.0 + 3.0 * function_table()[code].cost
    return 0.45 if code in (ADD, MULTIPLY) else 1.2 if code in (DIVIDE, SQRT) else 0.8


cdef class Batches:
    cdef Repeats repeats
    cdef RunningSums sums
    cdef Graph source, graph
    cdef Ints chosen, copies

    def __init__(self, Repeats repeats, RunningSums sums):
        self.repeats, self.sums, self.source = repeats, sums, repeats.graph

    cdef bint choose(self) except -1:
        """Groups that hand arrays to each other are taken together, if that saves more than picking the rest costs."""
        cdef Repeats repeats = self.repeats
        cdef Graph source = self.source
        cdef dict clusters = {}, gains = {}
        cdef int index, group, middle, k, other
        for index in range(repeats.count):
            group = middle = repeats.order.at[index]
            if repeats.sizes.at[group] == 1 or repeats.is_recurrent.at[group]:
                continue
            for _ in range(repeats.sizes.at[group] // 2):
                middle = repeats.next_member.at[middle]
            cluster = clusters[group] = [group]
            gain = saving(source.nodes[group].code) + LINK_COST * self.sums.is_term.at[middle]
            for k in range(source.nodes[group].count):
                arg = args_of(source, middle)[k]
                other = repeats.group.at[arg]
                if other in clusters and clusters[other] is not cluster:
                    smaller, cluster = sorted([cluster, clusters[other]], key=len)
                    cluster += smaller
                    clusters.update(dict.fromkeys(smaller, cluster))
                elif other not in clusters and source.nodes[arg].kind != SCALAR:
                    gain -= PICKING_COST if arg != args_of(source, repeats.next_member.at[middle])[k] else 0.0
            gains[group] = gain * repeats.sizes.at[group] - 10.0
        cdef list chosen = []
        for group, cluster in clusters.items():
            if group == cluster[0] and sum([gains[each] for each in cluster]) > 0.0:
                chosen += cluster
        if sum([gains[each] for each in chosen]) < LEAST_GAIN * repeats.numbers:
            return False
        self.chosen = filled(source.length, False)
        for group in chosen:
            self.chosen.at[group] = True
        return True

    cdef Ints in_stages(self):
        """The needed nodes and then NONE, in the order of the tape but for those that must wait for a batch."""
        cdef Repeats repeats = self.repeats
        cdef Graph source = self.source
        cdef Ints stages = filled(source.length, 0), starts = filled(source.length + 1, 0)
        cdef Ints order = filled(source.length + 1, NONE)
        cdef int index, group, node, k, other
        cdef int* stage
        for index in range(repeats.count):
            group = node = repeats.order.at[index]
            stage = &stages.at[repeats.circle.at[group]]
            while node != NONE:
                for k in range(source.nodes[node].count):
                    other = repeats.group.at[args_of(source, node)[k]]
                    stage[0] = max(stage[0], stages.at[repeats.circle.at[other]] + self.chosen.at[group])
                node = repeats.next_member.at[node]
        for node in range(source.length):
            if repeats.group.at[node] != NONE:
                starts.at[stages.at[repeats.circle.at[repeats.group.at[node]]] + 1] += 1
        for k in range(source.length):
            starts.at[k + 1] += starts.at[k]
        for node in range(source.length):
            if repeats.group.at[node] != NONE:
                k = stages.at[repeats.circle.at[repeats.group.at[node]]]
                order.at[starts.at[k]] = node
                starts.at[k] += 1
        return order

    cdef int copy(self, list inputs) except -1:
        cdef Graph source = self.source
        cdef Ints order = self.in_stages(), args = filled(source.link_count, NONE)
        cdef int index = 0, node, k
        self.graph, self.copies = Graph(), filled(source.length, NONE)
        for node in inputs:
            self.copies.at[node] = self.graph.input(source.shape(node))
        for node in self.sums.ends:
            self.skip_links(node)
        while (node := order.at[index]) != NONE:
            index += 1
            self.graph.site = source.nodes[node].site
            if self.chosen.at[node]:  # the first member comes before all that read any
                self.copy_group(node)
            elif self.copies.at[node] == END_OF_SUM:
                self.copies.at[node] = self.summed(node)
            elif self.copies.at[node] == NONE:
                for k in range(source.nodes[node].count):
                    args.at[k] = self.copies.at[args_of(source, node)[k]]
                self.copies.at[node] = self.graph.rebuilt(source, node, args.at)
        return 0

    cdef void skip_links(self, int end) noexcept:
        """Marks the running sum, unless its links are needed, or mostly share an instruction with their terms."""
        cdef int length = self.sums.lengths.at[end], products = 0, link = end, term, k
        for _ in range(length):
            if self.chosen.at[self.repeats.group.at[link]]:
                return
            term, link = self.sums.term(link), self.sums.earlier(link)
            products += self.source.nodes[term].code == MULTIPLY and not self.chosen.at[self.repeats.group.at[term]]
        link = end
        for k in range(length if 2 * products < length else 0):
            self.copies.at[link], link = SKIPPED if k else END_OF_SUM, self.sums.earlier(link)

    cdef int summed(self, int end) except -1:
        cdef Graph graph = self.graph
        cdef int length = self.sums.lengths.at[end], link = end, i
        cdef Ints numbers = filled(length, NONE)
        cdef list signs = []
        for i in range(length):
            numbers.at[i] = self.copies.at[self.sums.term(link)]
            signs.append(1.0 if self.source.nodes[link].code == ADD else -1.0)
            link = self.sums.earlier(link)
        if step_between(graph, numbers.at[length // 2], numbers.at[length // 2 + 1]) < 0:
            reverse(numbers.at, length)
            signs.reverse()
        cdef int terms = graph.binary(MULTIPLY, stacked(graph, numbers.at, length), graph.constant(np.array(signs)))
        return graph.binary(ADD, self.copies.at[link], graph.place(terms, (), (0,), 0))

    cdef int copy_group(self, int group) except -1:
        cdef Graph source = self.source, graph = self.graph
        cdef int size = self.repeats.sizes.at[group], count = source.nodes[group].count, node = group, i, k
        cdef Ints members = filled(size, NONE), numbers = filled(size, NONE)
        cdef int[4] args
        for i in range(size):
            members.at[i], node = node, self.repeats.next_member.at[node]
        cdef const int* before = args_of(source, members.at[size // 2])
        cdef const int* after = args_of(source, members.at[size // 2 + 1])
        cdef int backwards = 0  # as a reverse sweep meets the passes; slices matter more than what is picked
        for k in range(count):
            step = step_between(graph, self.copies.at[before[k]], self.copies.at[after[k]])
            backwards += 4 if step < 0 else -4 if step > 0 else before[k] > after[k]
        if backwards > 0:
            reverse(members.at, size)
        for k in range(count):
            for i in range(size):
                numbers.at[i] = self.copies.at[args_of(source, members.at[i])[k]]
            args[k] = stacked(graph, numbers.at, size)
        node = graph.broadcast(graph.function(source.nodes[group].code, args, count), (size,))
        for i in range(size):
            self.copies.at[members.at[i]] = graph.entry(node, i)
        return 0


cdef inline long long step_between(Graph graph, int a, int b) noexcept:
    """If both are entries of one array; else 0."""
    if graph.nodes[a].kind != VIEW or graph.nodes[b].kind != VIEW or args_of(graph, a)[0] != args_of(graph, b)[0]:
        return 0
    return graph.nodes[b].offset - graph.nodes[a].offset


cdef void reverse(int* nodes, int count) noexcept:
    cdef int i
    for i in range(count // 2):
        nodes[i], nodes[count - 1 - i] = nodes[count - 1 - i], nodes[i]


cdef int stacked(Graph graph, const int* numbers, int size) except -1:
    """The array of these numbers, or the one number that they all are."""
    cdef int shape = graph.number_of((size,)), start = 0, count = 0, stop, part, i
    cdef bint is_one = True, is_constant = True
    cdef Ints parts = filled(size, NONE)
    cdef Strided layout
    for i in range(size):
        is_one &= numbers[i] == numbers[0]
        is_constant &= graph.nodes[numbers[i]].kind == SCALAR
    if is_one:
        return numbers[0]
    if is_constant:
        return graph.constant(np.array([scalar_of(&graph.nodes[numbers[i]]) for i in range(size)]))
    while start < size:
        part, stop = numbers[start], start + 1
        while stop < size and step_between(graph, numbers[stop - 1], numbers[stop]) == 1:
            stop += 1
        if stop - start < SHORTEST_RUN:
            layout.rank, stop = 0, start + 1
        else:
            part = graph.view(args_of(graph, part)[0], (stop - start,), (1,), graph.nodes[part].offset)
            layout.rank, layout.shape[0], layout.strides[0] = 1, stop - start, 1
        layout.offset = start
        parts.at[count], start = graph.placed(part, shape, &layout), stop
        count += 1
    return graph.summed(parts.at, count)
