"""The reverse sweep: records the adjoints of a tape as more tape."""

from algopyx._kernels.elementwise.functions cimport ADD
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport (
    FRESH, FUNCTION, KERNEL, NONE, PLACE, TOTAL, VIEW, Ints, Node, args_of, filled, shape_of, strides_of,
)
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport Strided, describe
from algopyx._tape.sweeps.template cimport Template, signature, stand_ins

from algopyx._tape.value import Value
from algopyx._tape.zero import ZERO


cdef class Adjoints:
    """What has been added so far to the adjoint of each node from `low` up."""

    cdef Graph graph
    cdef int low
    cdef Ints active, scalars  # for an array, in place of its adjoint, the number of its latest term
    cdef Ints terms, room      # each term is followed by the number of the one before it
    cdef int term_count
    cdef dict templates

    def __init__(self, Graph graph, list variables, int stop, int seeds):
        cdef int node, k, links = seeds, widest = 0
        self.graph, self.low = graph, min(variables)
        self.active, self.scalars = filled(stop - self.low, False), filled(stop - self.low, NONE)
        self.templates = {}
        for node in variables:
            self.active.at[node - self.low] = True
        for node in range(self.low, stop):
            links, widest = links + graph.nodes[node].count, max(widest, graph.nodes[node].count)
            for k in range(graph.nodes[node].count):
                if self.is_active(args_of(graph, node)[k]):
                    if graph.nodes[node].kind != KERNEL or graph.primitive(node).differentiable:
                        self.active.at[node - self.low] = True
                    break
        self.terms, self.room = filled(2 * <Py_ssize_t>links, NONE), filled(max(links, 3 * widest + 1), NONE)

    cdef inline bint is_active(self, int node) noexcept:
        return node >= self.low and self.active.at[node - self.low]

    cdef int add(self, int node, int term) except -1:
        cdef int so_far
        if term == NONE or not self.is_active(node):
            return 0
        so_far = self.scalars.at[node - self.low]
        if self.graph.nodes[node].shape:  # summed all at once, so that n slices of one array cost O(n)
            self.terms.at[2 * <Py_ssize_t>self.term_count] = term
            self.terms.at[2 * <Py_ssize_t>self.term_count + 1] = so_far
            self.scalars.at[node - self.low] = self.term_count
            self.term_count += 1
            return 0
        self.scalars.at[node - self.low] = term if so_far == NONE else self.graph.binary(ADD, so_far, term)
        return 0

    cdef int take(self, int node) except -2:
        cdef Py_ssize_t number = self.scalars.at[node - self.low]
        cdef int count = 0, k
        if self.graph.nodes[node].shape == 0 or number == NONE:
            return number
        while number != NONE:
            self.room.at[count], number = self.terms.at[2 * number], self.terms.at[2 * number + 1]
            count += 1
        for k in range(count // 2):
            self.room.at[k], self.room.at[count - 1 - k] = self.room.at[count - 1 - k], self.room.at[k]
        return self.graph.summed(self.room.at, count)

    cdef int pull(self, int node, int bar) except -1:
        """Adds the node's contribution to the adjoints of its arguments."""
        cdef Graph graph = self.graph
        cdef Node old = graph.nodes[node]
        cdef int arg = graph.links[old.first], k
        cdef const Dims* part = shape_of(graph, node if old.kind == VIEW else arg)
        cdef Strided layout
        if old.kind in (VIEW, PLACE):
            describe(&layout, part.rank, part.at, strides_of(graph, node), old.offset)
            if old.kind == VIEW:
                self.add(arg, graph.placed(bar, graph.nodes[arg].shape, &layout))
            else:
                self.add(arg, graph.viewed(bar, &layout))
        elif old.kind in (TOTAL, FRESH):
            for k in range(old.count):
                self.add(graph.links[old.first + k], bar)
        elif old.kind in (FUNCTION, KERNEL):
            self.pull_by_rule(node, bar)
        return 0

    cdef int pull_by_rule(self, int node, int bar) except -1:
        cdef Graph graph = self.graph
        cdef int count = graph.nodes[node].count, k
        cdef int* inputs = self.room.at
        cdef int* terms = inputs + count + 1
        cdef char* wanted = <char*>(terms + count)
        for k in range(count):
            inputs[k] = args_of(graph, node)[k]
            wanted[k] = self.is_active(inputs[k])
        inputs[count] = bar
        key = signature(graph, node, wanted, count)
        cdef Template template = self.templates.get(key)
        if template is None:
            template = self.templates[key] = adjoint_template(graph, node, [wanted[k] != 0 for k in range(count)])
        template.stamp(graph, inputs, terms)
        for k in range(count):
            self.add(inputs[k], terms[k])
        return 0


cdef Template adjoint_template(Graph graph, int node, list wanted):
    cdef Graph scratch = Graph(graph.careful)
    primitive, args = graph.primitive(node), stand_ins(scratch, graph, node)
    y_bar = Value(scratch, scratch.input(graph.shape(node)))
    adjoints = primitive.vjp(primitive(*args), args, y_bar, wanted)
    for arg, adjoint in zip(args, adjoints, strict=True):
        if adjoint is not ZERO and adjoint.shape != arg.shape:
            raise ValueError(f"{primitive} gave an adjoint of shape {adjoint.shape} for shape {arg.shape}")
    outputs = [adjoint if want else ZERO for adjoint, want in zip(adjoints, wanted)]
    return Template(scratch, [*args, y_bar], outputs, ZERO)


def pullback(outputs, output_bars, variables):
    """The adjoint of each variable (an input, or made by `fresh`), or ZERO where it is known to be zero."""
    seeded = [pair for pair in zip(outputs, output_bars, strict=True) if ZERO not in pair]
    if not seeded or not variables:
        return [ZERO] * len(variables)
    cdef Graph graph = variables[0].graph
    cdef dict found = dict.fromkeys([variable.node for variable in variables], ZERO)
    cdef int stop = max(max(found), max([y.node for y, _ in seeded])) + 1, site = graph.site, node, bar
    cdef Adjoints adjoints = Adjoints(graph, list(found), stop, len(seeded))
    for y, y_bar in seeded:
        adjoints.add(y.node, y_bar.broadcast_to(y.shape).node)
    for node in range(stop - 1, adjoints.low - 1, -1):
        if not adjoints.is_active(node):
            continue
        graph.site = graph.nodes[node].site
        bar = adjoints.take(node)
        if bar == NONE:
            continue
        if graph.nodes[node].kind != FUNCTION and node in found:
            found[node] = Value(graph, bar)
        else:
            adjoints.pull(node, bar)
    graph.site = site
    return [found[variable.node] for variable in variables]
