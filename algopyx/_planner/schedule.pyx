"""Decides what fuses with what, and in which order everything runs.

Work is done in rounds, each node as late as it can be. A node shares the round of a reader that can take its
value from a register or a tile; any other reader comes in a later round. So whatever is connected within a round
can be one loop, and loops never depend on each other in a circle.
"""

from algopyx._kernels.elementwise.functions cimport (
    ADD, MINUS_PRODUCT, PRODUCT_DIFFERENCE, PRODUCT_MINUS, PRODUCT_PLUS, PRODUCT_SUM, SUBTRACT,
)
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, PLACE, TOTAL, VIEW, args_of, filled, shape_of

from algopyx._tape.layout import dense_strides

cdef enum:
    FEWEST_ELEMENTS = 512  # of a long sum whose terms are worth a loop each
    FEWEST_TERMS = 8
    SHORTEST_WAIT = 4      # rounds


cdef inline bint is_sum(int code) noexcept:
    return code in (ADD, SUBTRACT, PRODUCT_PLUS, PRODUCT_MINUS, MINUS_PRODUCT, PRODUCT_SUM, PRODUCT_DIFFERENCE)


cdef class Schedule:
    def __init__(self, Graph graph, list roots, bytearray late, bint fuse):
        cdef bytearray flags = graph.needed(roots)
        cdef const char* needed = flags
        cdef Ints uses = filled(graph.length, 0)
        cdef int node, k, arg
        self.graph, self.late, self.fuse = graph, late, fuse
        self.groups, self.totals = filled(graph.length, NONE), filled(graph.length, NONE)
        self.rounds, self.reads = filled(graph.length, 0), filled(graph.length, 0)
        for node in roots:
            uses.at[node] += 2
        for node in range(graph.length):
            if needed[node]:
                for k in range(graph.nodes[node].count):
                    arg = args_of(graph, node)[k]
                    uses.at[arg] += 1
                    if graph.nodes[node].kind == TOTAL:
                        self.totals.at[arg] = node
        self.assign_rounds(needed)
        if fuse and self.advance_long_sums(needed, uses.at):
            self.assign_rounds(needed)
        self.attach_stores(needed, uses.at)
        self.sort(needed)

    cdef bint is_fused(self, int node, int arg) noexcept:
        """Whether `node` can take the value of `arg` without its going through memory."""
        cdef Graph graph = self.graph
        if graph.nodes[arg].kind != FUNCTION or (<char*>self.late)[arg] != (<char*>self.late)[node]:
            return False
        if graph.nodes[arg].shape and not self.fuse:
            return False
        if graph.nodes[node].kind == FUNCTION:
            return graph.nodes[arg].shape == graph.nodes[node].shape
        return graph.nodes[node].kind == PLACE

    cdef int assign_rounds(self, const char* needed) except -1:
        """Rounds count backwards from the end until they are sorted."""
        cdef Graph graph = self.graph
        cdef int* rounds = self.rounds.at
        cdef int node, k, arg, wait
        for node in range(graph.length - 1, -1, -1):
            if needed[node]:
                for k in range(graph.nodes[node].count):
                    arg = args_of(graph, node)[k]
                    wait = not (graph.nodes[node].kind in (VIEW, TOTAL) or self.is_fused(node, arg))
                    rounds[arg] = max(rounds[arg], rounds[node] + wait)
        return 0

    cdef bint advance_long_sums(self, const char* needed, const int* uses) except -1:
        """Adds each term of a long sum as soon as its newest operand exists, while that is in the cache.

        Such is the adjoint of an array that every step of a Python loop reads. Returns whether any term moves.
        """
        cdef Graph graph = self.graph
        cdef int* rounds = self.rounds.at
        cdef Ints newest = filled(graph.length, NONE), terms = filled(graph.length, 0)
        cdef int node, k, arg, soonest
        cdef bint moved = False
        for node in range(graph.length):
            if not needed[node] or graph.nodes[node].kind != FUNCTION or shape_of(graph, node).size < FEWEST_ELEMENTS:
                continue
            for k in range(graph.nodes[node].count):
                arg = args_of(graph, node)[k]
                if uses[arg] == 1 and self.is_fused(node, arg):
                    newest.at[node] = max(newest.at[node], newest.at[arg])
                    terms.at[node] += terms.at[arg]
                    continue
                arg = args_of(graph, arg)[0] if graph.nodes[arg].kind == VIEW else arg
                if graph.nodes[arg].count and self.late[arg] == self.late[node]:
                    newest.at[node] = max(newest.at[node], arg)
            terms.at[node] = terms.at[node] + 1 if is_sum(graph.nodes[node].code) else 0
        for node in range(graph.length - 1, -1, -1):
            if terms.at[node] < FEWEST_TERMS or newest.at[node] == NONE:
                continue
            for k in range(graph.nodes[node].count):  # each link learns the length of its whole chain
                arg = args_of(graph, node)[k]
                if terms.at[arg] and uses[arg] == 1 and self.is_fused(node, arg):
                    terms.at[arg] = terms.at[node]
            soonest = rounds[newest.at[node]] - (not self.is_fused(node, newest.at[node]))
            if soonest >= rounds[node] + SHORTEST_WAIT:
                rounds[node], moved = soonest, True
        return moved

    cdef int attach_stores(self, const char* needed, const int* uses) except -1:
        """A part is added to its total by the loop or kernel that makes it."""
        cdef Graph graph = self.graph
        cdef int node, part
        for node in range(graph.length):
            if not needed[node] or graph.nodes[node].kind != PLACE:
                continue
            part = args_of(graph, node)[0]
            if self.is_fused(node, part):
                self.rounds.at[node] = self.rounds.at[part]
            elif (
                self.fuse and graph.nodes[part].kind == KERNEL and graph.nodes[part].shape and uses[part] == 1
                and self.late[part] == self.late[node] and graph.primitive(part).accumulates
                and graph.tuples[graph.nodes[node].code] == dense_strides(graph.shape(part))
            ):
                self.totals.at[part] = node
        return 0

    cdef int find(self, int node) noexcept:
        cdef int* groups = self.groups.at
        while groups[node] != node:
            groups[node] = groups[groups[node]]
            node = groups[node]
        return node

    cdef int sort(self, const char* needed) except -1:
        """Numbers the rounds forwards, the early ones first; joins the loops; counts the reads."""
        cdef Graph graph = self.graph
        cdef int* rounds = self.rounds.at
        cdef int node, k, arg, kind, depth = 0
        for node in range(graph.length):
            depth = max(depth, rounds[node] + 1)
        cdef Ints starts = filled(2 * depth + 1, 0), works = filled(graph.length, False)
        for node in range(graph.length):
            rounds[node] = (depth if self.late[node] else 0) + depth - 1 - rounds[node]
            kind = graph.nodes[node].kind
            if not needed[node] or kind not in (FUNCTION, KERNEL, PLACE):
                continue
            if kind == PLACE and self.totals.at[args_of(graph, node)[0]] == node:
                continue
            works.at[node] = True
            starts.at[rounds[node] + 1] += 1
            if kind != KERNEL and graph.nodes[args_of(graph, node)[0] if kind == PLACE else node].shape:
                self.groups.at[node] = node
            for k in range(graph.nodes[node].count):
                arg = args_of(graph, node)[k]
                if self.groups.at[node] != NONE and rounds[arg] == rounds[node] and self.is_fused(node, arg):
                    self.groups.at[self.find(node)] = self.find(arg)
                else:
                    self.reads.at[args_of(graph, arg)[0] if graph.nodes[arg].kind == VIEW else arg] += 1
        for k in range(2 * depth):
            starts.at[k + 1] += starts.at[k]
        self.count = starts.at[2 * depth]
        self.order = filled(self.count, NONE)
        for node in range(graph.length):
            if works.at[node]:
                self.order.at[starts.at[rounds[node]]] = node
                starts.at[rounds[node]] += 1
                if self.groups.at[node] != NONE:
                    self.groups.at[node] = self.find(node)
        return 0
