"""Gathers a tree of sums into one total, so that each term costs its own size and not that of the whole array.

The adjoint of an array that is read in n places is such a tree, and so is an array that is written in n places.
"""

from algopyx._kernels.elementwise.functions cimport ADD
from algopyx._planner.passes cimport is_reshape, is_sparse, sharing_tables
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, INPUT, KERNEL, NONE, PLACE, TOTAL, VIEW, Ints, Node, args_of, filled

cdef enum:
    FEWEST_PARTS = 3  # with fewer among other terms, one fused loop over all of them is quicker

cdef enum Role:
    UNCHANGED
    ROOT   # becomes a total
    INNER  # a sum or a reshape inside a root's tree


def with_flat_sums(Graph source, list inputs, list roots, list late_inputs):
    """The graph, its inputs and its roots. The terms of its totals have their total's size, but any shape.

    A sum that does not depend on `late_inputs` stays apart from one that does, so that it can be kept.
    """
    cdef Sums sums = Sums(source, roots, late_inputs)
    if not sums.find_trees():
        return source, inputs, roots
    sums.copy()
    return sums.graph, [sums.copies.at[node] for node in inputs], [sums.copies.at[node] for node in roots]


def sums_of_many_parts(Graph graph, list roots):
    """The nodes that `with_flat_sums` would gather into long totals, unless something came between them."""
    cdef Sums sums = Sums(graph, roots, [])
    cdef set found = set()
    cdef int node, arg
    sums.find_trees()
    for node in range(graph.length - 1, -1, -1):
        if not (sums.parts.at[node] and (sums.roles.at[node] or graph.nodes[node].kind == TOTAL)):
            continue
        if node in found or sum([sums.offered(node, arg) for arg in graph.args(node)]) >= FEWEST_PARTS:
            found.add(node)
            found.update([arg for arg in graph.args(node) if sums.roles.at[arg] == INNER])
    return found


cdef class Sums:
    """A *part* is a term that can add itself to a buffer, and would otherwise need one of its own."""

    cdef Graph source, graph
    cdef bytearray needed, late
    cdef Ints uses, parts, roles, copies

    def __init__(self, Graph source, list roots, list late_inputs):
        cdef int node, k
        self.source, self.needed, self.late = source, source.needed(roots), source.dependents(late_inputs)
        self.uses, self.parts = filled(source.length, 0), filled(source.length, 0)
        self.roles = filled(source.length, UNCHANGED)
        for node in roots:
            self.uses.at[node] += 2
        for node in range(source.length):
            if self.needed[node]:
                for k in range(source.nodes[node].count):
                    self.uses.at[args_of(source, node)[k]] += 1
        for node in range(source.length):
            if self.needed[node] and source.nodes[node].shape:
                self.parts.at[node] = self.count_parts(node)

    cdef int count_parts(self, int node) except -1:
        """How many parts a sum would gain by taking over the node."""
        cdef Graph source = self.source
        cdef Node at = source.nodes[node]
        cdef const int* args = args_of(source, node)
        if at.kind == KERNEL:
            return source.primitive(node).accumulates
        if at.kind == VIEW:
            if source.nodes[args[0]].kind == FUNCTION and source.nodes[args[0]].shape and self.uses.at[args[0]] == 1:
                return max(1, self.offered(node, args[0])) if is_reshape(source, node) else 0
            return self.offered(node, args[0]) if self.parts.at[args[0]] and is_reshape(source, node) else 0
        if at.kind == FUNCTION and at.code == ADD:
            if source.nodes[args[0]].shape == source.nodes[args[1]].shape == at.shape:
                return self.offered(node, args[0]) + self.offered(node, args[1])
        return at.kind in (PLACE, TOTAL)

    cdef int offered(self, int node, int arg) except -1:
        """The parts that the node can take over from its argument. A sparse one is made again for each reader."""
        if not self.parts.at[arg] or self.late[arg] != self.late[node]:
            return 0
        return self.parts.at[arg] if self.uses.at[arg] == 1 or is_sparse(self.source, arg) else 0

    cdef bint find_trees(self) except -1:
        """Gives out the roles. Returns whether any sum changes."""
        cdef Graph source = self.source
        cdef int node, k, arg, kind
        cdef bint changed = False
        for node in range(source.length - 1, -1, -1):
            if not self.parts.at[node] or not (self.roles.at[node] == INNER or self.starts_tree(node)):
                continue
            for k in range(source.nodes[node].count):
                arg = args_of(source, node)[k]
                if not self.offered(node, arg):
                    continue
                kind = source.nodes[arg].kind
                if self.uses.at[arg] == 1 and kind not in (PLACE, KERNEL):
                    self.roles.at[arg] = INNER
                if self.roles.at[arg] == INNER or self.uses.at[arg] > 1 or source.nodes[node].kind == FUNCTION:
                    changed = True
                    self.roles.at[node] = self.roles.at[node] or ROOT
        return changed

    cdef bint starts_tree(self, int node) except -1:
        cdef const int* args = args_of(self.source, node)
        if self.source.nodes[node].kind != FUNCTION:
            return self.source.nodes[node].kind == TOTAL
        return self.parts.at[node] >= FEWEST_PARTS or (self.offered(node, args[0]) and self.offered(node, args[1]))

    cdef int copy(self) except -1:
        cdef Graph source = self.source
        cdef int node
        self.graph, self.copies = sharing_tables(source), filled(source.length, NONE)
        for node in range(source.length):
            if self.roles.at[node] == ROOT:
                self.copies.at[node] = self.total(node)
            elif self.roles.at[node] == UNCHANGED and (self.needed[node] or source.nodes[node].kind == INPUT):
                self.copies.at[node] = self.copied(node)
        return 0

    cdef int copied(self, int node) except -1:
        cdef Node old = self.source.nodes[node]
        cdef int few[4]
        cdef Ints many = filled(old.count, NONE) if old.count > 4 else None
        cdef int* args = many.at if old.count > 4 else &few[0]
        cdef int k
        for k in range(old.count):
            args[k] = self.copies.at[args_of(self.source, node)[k]]
        self.graph.site = old.site
        return self.graph.append(old.kind, old.code, old.shape, old.offset, args, old.count)

    cdef int total(self, int root) except -1:
        """The root's parts, and then the sum of its other terms, which can fuse."""
        cdef Graph source = self.source
        cdef int shape = source.nodes[root].shape, node, reader, k
        cdef int[2] plain = [NONE, NONE]
        cdef list pending = [(root, root)], terms = []
        while pending:
            reader, node = pending.pop()
            if node == root or self.roles.at[node] == INNER:
                pending += [(node, arg) for arg in reversed(source.args(node))]
            elif self.offered(reader, node) and self.uses.at[node] > 1:
                terms.append(self.copied(args_of(source, node)[0] if source.nodes[node].kind == VIEW else node))
            elif self.offered(reader, node) or source.nodes[node].shape != shape:
                terms.append(self.copies.at[node])
            elif plain[0] == NONE:
                plain[0] = self.copies.at[node]
            else:
                plain[1], self.graph.site = self.copies.at[node], source.nodes[reader].site
                plain[0] = self.graph.append(FUNCTION, ADD, shape, 0, plain, 2)
        if plain[0] != NONE:
            terms.append(plain[0])
        cdef Ints args = filled(len(terms), NONE)
        for k in range(len(terms)):
            args.at[k] = terms[k]
        self.graph.site = source.nodes[root].site
        return self.graph.append(TOTAL, 0, shape, 0, args.at, len(terms))
