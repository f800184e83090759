"""Finds the long running sums of numbers, such as a loss or the adjoint of a parameter.

Each *link* adds a term to the earlier link, which nothing else reads, or subtracts one from it.
"""

from algopyx._kernels.elementwise.functions cimport ADD, SUBTRACT
from algopyx._planner.passes cimport use_counts
from algopyx._tape.nodes cimport FUNCTION, Node, args_of, filled

cdef enum:
    FEWEST_LINKS = 64


cdef class RunningSums:
    """`ends` are the last links, and `lengths` count the links up to each."""

    def __init__(self, Graph graph, list roots, bytearray late):
        cdef Ints uses = use_counts(graph, roots), is_continued = filled(graph.length, False)
        cdef const Node* at
        cdef int node, k, arg, link
        self.graph, self.ends, self.is_term = graph, [], filled(graph.length, False)
        self.lengths, self.sides = filled(graph.length, 0), filled(graph.length, 0)
        for node in range(graph.length):
            at = &graph.nodes[node]
            if not uses.at[node] or at.kind != FUNCTION or at.shape or at.code not in (ADD, SUBTRACT):
                continue
            self.lengths.at[node] = 1
            for k in range(2 if at.code == ADD else 1):
                arg = args_of(graph, node)[k]
                if uses.at[arg] == 1 and late[arg] == late[node] and self.lengths.at[arg] >= self.lengths.at[node]:
                    self.lengths.at[node], self.sides.at[node] = self.lengths.at[arg] + 1, k
            is_continued.at[self.earlier(node)] |= self.lengths.at[node] > 1
        for node in range(graph.length):
            if self.lengths.at[node] >= FEWEST_LINKS and not is_continued.at[node]:
                self.ends.append(node)
                link = node
                for _ in range(self.lengths.at[node]):
                    self.is_term.at[self.term(link)], link = True, self.earlier(link)

    cdef int earlier(self, int link) noexcept:
        """For the first link, what the sum starts from."""
        return args_of(self.graph, link)[self.sides.at[link]]

    cdef int term(self, int link) noexcept:
        return args_of(self.graph, link)[1 - self.sides.at[link]]
