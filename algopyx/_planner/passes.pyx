"""Rewrites of a whole tape that come before it is scheduled."""

from algopyx._kernels.elementwise.functions cimport (
    ADD, COPY, MINUS_PRODUCT, MULTIPLY, PRODUCT_DIFFERENCE, PRODUCT_MINUS, PRODUCT_PLUS, PRODUCT_SUM, SUBTRACT,
    function_table,
)
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport (
    ARRAY, FRESH, FUNCTION, INPUT, KERNEL, NONE, PLACE, SCALAR, TOTAL, VIEW, Ints, Node, args_of, filled,
)

from math import prod

from algopyx._tape.layout import dense, dense_strides

cdef enum:
    LARGE_PART = 256          # elements
    WORTH_RECOMPUTING = 8192  # elements from which cheap arithmetic costs less than reading its result back


def has_aliases(Graph graph, list inputs, list roots):
    """Whether `without_aliases` would do more than copy. It also makes inputs of other nodes, and misses none."""
    cdef bytearray flags = graph.needed(roots)
    cdef char* needed = flags
    cdef int node
    for node in inputs:
        if graph.nodes[node].kind != INPUT:
            return True
        needed[node] = False
    for node in range(graph.length):
        if needed[node] and (graph.nodes[node].kind == INPUT or is_alias(graph, node)):
            return True
    return False


def without_aliases(Graph source, list inputs, list roots):
    """A new graph with what the roots' values need, its inputs and its roots."""
    cdef Graph graph = Graph()
    cdef Ints copies = filled(source.length, NONE), args
    cdef bytearray flags = bytearray(source.length)
    cdef char* needed = flags
    cdef int node, k
    for node in inputs:
        copies.at[node] = graph.input(source.shape(node))
    for node in roots:
        needed[node] = True
    for node in range(source.length - 1, -1, -1):
        if needed[node] and copies.at[node] == NONE:
            for k in range(1 if is_alias(source, node) else source.nodes[node].count):
                needed[args_of(source, node)[k]] = True
    args = filled(source.link_count, NONE)
    for node in range(source.length):
        if needed[node] and copies.at[node] == NONE:
            for k in range(source.nodes[node].count):
                args.at[k] = copies.at[args_of(source, node)[k]]
            graph.site = source.nodes[node].site
            copies.at[node] = args.at[0] if is_alias(source, node) else graph.rebuilt(source, node, args.at)
    return graph, [copies.at[node] for node in inputs], [copies.at[node] for node in roots]


cdef Ints use_counts(Graph graph, list roots):
    """How often each node is read by those that the roots need. A root counts twice, so that no reader owns it."""
    cdef Ints uses = filled(graph.length, 0)
    cdef int node, k
    for node in roots:
        uses.at[node] += 2
    for node in range(graph.length - 1, -1, -1):
        for k in range(graph.nodes[node].count if uses.at[node] else 0):
            uses.at[args_of(graph, node)[k]] += 1
    return uses


cdef inline bint is_alias(Graph graph, int node) except -1:
    return graph.nodes[node].kind == FRESH or (graph.nodes[node].kind == KERNEL and graph.primitive(node).alias)


cdef inline int behind_views(Graph graph, int node) noexcept:
    while graph.nodes[node].kind == VIEW:
        node = args_of(graph, node)[0]
    return node


cdef bint is_reshape(Graph graph, int view) except -1:
    cdef tuple shape = graph.shape(view)
    if prod(shape) != prod(graph.shape(args_of(graph, view)[0])):
        return False
    return graph.tuples[graph.nodes[view].code] == dense_strides(shape)


cdef bint is_sparse(Graph graph, int node) except -1:
    """Whether the node can add itself to a buffer for less than adding a whole array would cost."""
    if graph.nodes[node].kind == VIEW and is_reshape(graph, node):
        node = args_of(graph, node)[0]
    if graph.nodes[node].kind == PLACE:
        cost = prod(graph.shape(args_of(graph, node)[0]))
    elif graph.nodes[node].kind == KERNEL and graph.primitive(node).accumulates:
        cost = graph.primitive(node).lower([dense(graph.shape(arg)) for arg in graph.args(node)], True).cost
    else:
        return False
    return 2 * cost <= prod(graph.shape(node))


def foldable(Graph graph, list inputs, list roots):
    """The last nodes that are computed from constants alone.

    The sparse terms of a long sum stay as they are, since each would become a whole array.
    """
    cdef bytearray varies = graph.dependents(inputs)
    cdef bytearray needed = graph.needed(roots)
    cdef list last = [node for node in roots if not varies[node]]
    cdef const Node* at
    cdef int node, k, arg
    for node in range(graph.length):
        if not (needed[node] and varies[node]):
            continue
        at = &graph.nodes[node]
        for k in range(at.count):
            arg = args_of(graph, node)[k]
            if varies[arg] or graph.nodes[arg].kind == SCALAR:
                continue
            if (
                (at.kind == TOTAL or (at.kind == FUNCTION and at.code == ADD)) and graph.nodes[arg].shape == at.shape
                and prod(graph.shape(arg)) >= LARGE_PART and is_sparse(graph, arg)
            ):
                last += graph.args(behind_views(graph, arg))
            else:
                last.append(arg)
    found = {behind_views(graph, node) for node in last}
    return sorted([node for node in found if graph.nodes[node].kind not in (SCALAR, ARRAY)])


def late_nodes(Graph graph, list late_inputs, list roots):
    """Flags what must run at every call: all but the work that is worth keeping while the other inputs stay."""
    cdef bytearray depends = graph.dependents(late_inputs)
    cdef bytearray flags = graph.needed(roots)
    cdef char* late = flags
    cdef Ints kept = filled(graph.length, False)
    cdef const Node* at
    cdef int node, k
    for node in range(graph.length - 1, -1, -1):
        at = &graph.nodes[node]
        if late[node] and not depends[node] and not kept.at[node]:
            if at.kind == FUNCTION and at.shape and function_table()[at.code].cost < 0.5:
                kept.at[node] = prod(graph.shape(node)) < WORTH_RECOMPUTING
            else:
                kept.at[node] = at.kind != VIEW
        if kept.at[node]:
            for k in range(at.count):
                kept.at[args_of(graph, node)[k]] = True
        late[node] = not kept.at[node]
    return flags


def with_short_last_axis(Graph graph, int short, int fewest_elements):
    """The nodes that make or read a large array whose last axis, those of length one aside, is short."""
    cdef Ints is_short = filled(len(graph.tuples), False)
    cdef list found = []
    cdef int node, k
    for k, shape in enumerate(graph.tuples):
        is_short.at[k] = prod(shape) >= fewest_elements and [length for length in shape if length != 1][-1] < short
    for node in range(graph.length):
        if is_short.at[graph.nodes[node].shape]:
            found.append(node)
            continue
        for k in range(graph.nodes[node].count):
            if is_short.at[graph.nodes[args_of(graph, node)[k]].shape]:
                found.append(node)
                break
    return found


cdef bint parts_tile(Graph graph, int total, list places) except -1:
    """Whether these places are dense, and cover the total once."""
    cdef list spans = []
    cdef int place
    for place in places:
        shape = graph.shape(args_of(graph, place)[0])
        if graph.tuples[graph.nodes[place].code] != dense_strides(shape):
            return False
        spans.append((graph.nodes[place].offset, prod(shape)))
    end = 0
    for start, size in sorted(spans):
        if start != end:
            return False
        end += size
    return end == prod(graph.shape(total))


cdef Graph sharing_tables(Graph source):
    """An empty graph in which the numbers of shapes, constants and primitives mean what they do in `source`."""
    cdef Graph graph = Graph()
    graph.shapes, graph.tuples = source.shapes, source.tuples
    graph.arrays, graph.primitives = source.arrays, source.primitives
    return graph


cdef class Normalizer:
    """Copies a graph, without merging or simplifying, into the form that the scheduler expects.

    - Each PLACE is an argument of exactly one TOTAL, and a TOTAL has no other arguments.
    - A VIEW reads an array that is in memory, and a kernel gets strided arguments only if it takes them.
    - A scalar operation reads registers; COPY loads one.
    - Each output is made of arrays of its own that are written at every call.
    - A product that feeds one sum is merged into it, and so is a total that feeds one total.
    """

    cdef Graph source
    cdef readonly Graph graph
    cdef readonly bytearray late
    cdef Ints copies, uses
    cdef bytearray source_late
    cdef dict dense_copies
    cdef bint contract

    def __init__(self, Graph source, list roots, bytearray late, bint contract):
        cdef int node
        self.source, self.source_late, self.contract = source, late, contract
        self.graph, self.late, self.dense_copies = sharing_tables(source), bytearray(), {}
        self.copies, self.uses = filled(source.length, NONE), use_counts(source, roots)
        for node in range(source.length):
            if self.uses.at[node] or source.nodes[node].kind == INPUT:
                self.graph.site = source.nodes[node].site
                self.copies.at[node] = self.normalized(node)

    def copy_of(self, int node):
        return self.copies.at[node]

    def effects(self, list nodes):
        """Only a kernel can fail, so that is all of an effect that needs to run."""
        cdef list pending = [self.copies.at[<int>node] for node in nodes], kernels = []
        cdef set seen = set()
        cdef int node
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                if self.graph.nodes[node].kind == KERNEL:
                    kernels.append(node)
                else:
                    pending += self.graph.args(node)
        return kernels

    def outputs(self, list nodes):
        """For each node, the arrays that are computed straight into its output, each with its offset there."""
        cdef list result = []
        cdef set taken = set()
        cdef int node, own, place
        for node in nodes:
            own = self.copies.at[node]
            if 0 in self.graph.shape(own):
                result.append([(self.total_of([], self.graph.nodes[own].shape, True), 0)])
            elif self.contract and self.uses.at[node] == 2 and self.is_stack(own):
                result.append([
                    (self.written(args_of(self.graph, place)[0], taken), self.graph.nodes[place].offset)
                    for place in self.graph.args(own)
                ])
            else:
                result.append([(self.written(own, taken), 0)])
        return result

    cdef bint is_stack(self, int node) except -1:
        """Whether large arrays lie end to end in it, as the coefficients of a polynomial do."""
        cdef Graph graph = self.graph
        if graph.nodes[node].kind != TOTAL or prod(graph.shape(node)) < LARGE_PART * graph.nodes[node].count:
            return False
        return parts_tile(graph, node, graph.args(node))

    cdef int written(self, int node, set taken) except -1:
        """An array with the node's entries that is written at every call, and is not yet part of an output."""
        cdef Graph graph = self.graph
        cdef int whole = node
        if graph.nodes[node].kind == VIEW and self.is_dense(node):
            if prod(graph.shape(node)) == prod(graph.shape(args_of(graph, node)[0])):
                whole = args_of(graph, node)[0]
        if (
            graph.nodes[whole].kind not in (FUNCTION, KERNEL, TOTAL) or graph.nodes[whole].shape == 0
            or not self.late[whole] or whole in taken
        ):
            whole = self.total_of([self.whole_place(node, True)], graph.nodes[node].shape, True)
        taken.add(whole)
        return whole

    cdef int add(self, int kind, int code, int shape, long long offset, int* args, int count, bint late) except -1:
        self.late.append(late)
        return self.graph.append(kind, code, shape, offset, args, count)

    cdef bint is_dense(self, int view) except -1:
        return self.graph.tuples[self.graph.nodes[view].code] == dense_strides(self.graph.shape(view))

    cdef int copied(self, int node, bint late) except -1:
        key = 2 * node + late
        if key not in self.dense_copies:
            self.dense_copies[key] = self.add(FUNCTION, COPY, self.graph.nodes[node].shape, 0, &node, 1, late)
        return self.dense_copies[key]

    cdef int readable(self, int node) except -1:
        """The node, loaded into a register if it is one number in an array."""
        if self.graph.nodes[node].shape == 0 and self.graph.nodes[node].kind in (VIEW, INPUT):
            return self.copied(node, self.late[node])
        return node

    cdef int whole_place(self, int node, bint late) except -1:
        cdef int strides = self.graph.number_of(dense_strides(self.graph.shape(node)))
        node = self.readable(node)
        return self.add(PLACE, strides, self.graph.nodes[node].shape, 0, &node, 1, late)

    cdef int total_of(self, list places, int shape, bint late) except -1:
        return self.with_args(Node(TOTAL, 0, shape, 0, 0, 0, 0), places, late)

    cdef int with_args(self, Node like, list args, bint late) except -1:
        cdef Ints nodes = filled(len(args), NONE)
        cdef int k
        for k in range(len(args)):
            nodes.at[k] = args[k]
        return self.add(like.kind, like.code, like.shape, like.offset, nodes.at, len(args), late)

    cdef int normalized(self, int node) except -1:
        cdef Graph source = self.source
        cdef Node old = source.nodes[node]
        cdef bint late = self.source_late[node]
        cdef int arg
        if old.kind == FUNCTION:
            return self.function(node, late)
        if old.kind == PLACE:
            arg = self.readable(self.copies.at[source.links[old.first]])
            arg = self.add(PLACE, old.code, old.shape, old.offset, &arg, 1, late)
            return self.add(TOTAL, 0, old.shape, 0, &arg, 1, late)
        if old.kind == VIEW:
            arg = self.copies.at[source.links[old.first]]
            if self.graph.nodes[arg].kind == VIEW:
                arg = self.copied(arg, late)
            return self.add(VIEW, old.code, old.shape, old.offset, &arg, 1, late)
        if not old.count:
            return self.add(old.kind, old.code, old.shape, old.offset, NULL, 0, late)
        cdef list args = []
        for arg in source.args(node):
            if old.kind == TOTAL and self.is_own_total(node, arg):
                args += self.graph.args(self.copies.at[arg])
                continue
            arg = self.copies.at[arg]
            if old.kind == TOTAL:
                arg = self.whole_place(arg, late)
            elif self.graph.nodes[arg].kind == VIEW and not (source.primitive(node).strided or self.is_dense(arg)):
                arg = self.copied(arg, late)
            args.append(arg)
        return self.with_args(old, args, late)

    cdef bint takes_over(self, int node, int arg) except -1:
        return self.uses.at[arg] == 1 and self.source_late[arg] == self.source_late[node]

    cdef bint is_own_total(self, int node, int arg) except -1:
        return self.graph.nodes[self.copies.at[arg]].kind == TOTAL and self.takes_over(node, arg)

    cdef bint is_own_product(self, int node, int arg) except -1:
        cdef const Node* at = &self.source.nodes[arg]
        if at.kind != FUNCTION or at.code != MULTIPLY or at.shape != self.source.nodes[node].shape:
            return False
        return self.takes_over(node, arg)

    cdef int function(self, int node, bint late) except -1:
        cdef Graph source = self.source
        cdef int code = source.nodes[node].code, count = source.nodes[node].count, k, a, b
        cdef int args[4]
        for k in range(count):
            args[k] = args_of(source, node)[k]
        if self.contract and code in (ADD, SUBTRACT):
            a, b = args[0], args[1]
            if self.is_own_product(node, a):
                args[0], args[1] = args_of(source, a)[0], args_of(source, a)[1]
                if self.is_own_product(node, b):
                    args[2], args[3] = args_of(source, b)[0], args_of(source, b)[1]
                    code, count = PRODUCT_SUM if code == ADD else PRODUCT_DIFFERENCE, 4
                else:
                    args[2] = b
                    code, count = PRODUCT_PLUS if code == ADD else PRODUCT_MINUS, 3
            elif self.is_own_product(node, b):
                args[0], args[1], args[2] = args_of(source, b)[0], args_of(source, b)[1], a
                code, count = PRODUCT_PLUS if code == ADD else MINUS_PRODUCT, 3
        for k in range(count):
            args[k] = self.copies.at[args[k]]
            if source.nodes[node].shape == 0:
                args[k] = self.readable(args[k])
        return self.add(FUNCTION, code, source.nodes[node].shape, 0, args, count, late)
