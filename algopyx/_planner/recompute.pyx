"""Recomputes cheap arithmetic on long arrays in each loop that needs it, where that reads less than storing it."""

from algopyx._kernels.elementwise.functions cimport function_table
from algopyx._planner.passes cimport sharing_tables
from algopyx._planner.schedule cimport Schedule
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, NONE, PLACE, VIEW, Ints, Node, args_of, filled, shape_of

from math import prod

cdef enum:
    BEYOND_CACHE = 1 << 17  # elements
    MOST_OPERATIONS = 4


cdef class Recomputer:
    """Copies a normalized graph. `graph` is None if nothing is worth recomputing."""

    cdef Schedule schedule
    cdef Graph source
    cdef readonly Graph graph
    cdef readonly bytearray late
    cdef dict recipes, duplicates
    cdef Ints copies

    def __init__(self, Schedule schedule, int fewest_elements):
        cdef Graph source = schedule.graph
        cdef int node
        self.schedule, self.source, self.recipes, self.duplicates = schedule, source, {}, {}
        for node in range(source.length):
            if source.nodes[node].kind == FUNCTION and shape_of(source, node).size >= fewest_elements:
                self.consider(node)
        if not any([schedule.reads.at[<int>cheap] for cheap in self.recipes]):
            return
        self.graph, self.late, self.copies = sharing_tables(source), bytearray(), filled(source.length, NONE)
        for node in range(source.length):
            self.copies.at[node] = self.copied(node, node)

    def copy_of(self, int node):
        return self.copies.at[node]

    cdef int consider(self, int node) except -1:
        """A recipe is the operations that make a node, and the arrays in memory that they read."""
        cdef Graph source = self.source
        cdef int arg
        size = prod(source.shape(node))
        if function_table()[source.nodes[node].code].cost > 0.5:
            return 0
        operations, arrays = {node}, set()
        for arg in source.args(node):
            if source.nodes[arg].kind == FUNCTION and source.nodes[arg].shape == source.nodes[node].shape:
                if arg in self.recipes:
                    operations |= self.recipes[arg][0]
                    arrays |= self.recipes[arg][1]
                elif size >= BEYOND_CACHE and self.schedule.reads.at[arg]:  # it is stored in any case
                    arrays.add(arg)
                else:
                    return 0
            else:
                arrays.add(args_of(source, arg)[0] if source.nodes[arg].kind == VIEW else arg)
        # Beyond the cache, writing an array and reading it back costs more than reading two.
        most_read = (2.3 if size >= BEYOND_CACHE else 1.3) * size
        if len(operations) <= MOST_OPERATIONS and sum([prod(source.shape(a)) for a in arrays]) <= most_read:
            self.recipes[node] = operations, arrays
        return 0

    cdef int copied(self, int node, int reader) except -1:
        """A copy of the node for the round of `reader`."""
        cdef Node old = self.source.nodes[node]
        cdef int* rounds = self.schedule.rounds.at
        cdef Ints args = filled(old.count, NONE)
        cdef int k, arg
        for k in range(old.count):
            arg = self.source.links[old.first + k]
            args.at[k] = self.copies.at[arg]
            if rounds[arg] != rounds[reader] and self.source.nodes[arg].shape and arg in self.recipes:
                if old.kind == PLACE or (old.kind == FUNCTION and old.shape == self.source.nodes[arg].shape):
                    if (arg, rounds[reader]) not in self.duplicates:
                        self.duplicates[arg, rounds[reader]] = self.copied(arg, reader)
                    args.at[k] = self.duplicates[arg, rounds[reader]]
        self.late.append(self.schedule.late[reader])
        self.graph.site = old.site
        return self.graph.append(old.kind, old.code, old.shape, old.offset, args.at, old.count)
