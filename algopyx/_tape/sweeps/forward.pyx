"""The forward sweep: carries a few companions along with each node, such as its Taylor coefficients."""

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FRESH, FUNCTION, KERNEL, NONE, TOTAL, Ints, args_of, filled
from algopyx._tape.sweeps.template cimport Template, signature, stand_ins

from algopyx._tape.value import Value

cdef enum:
    FEW_ARGS = 4


cdef class Companions:
    cdef Graph graph
    cdef int low, width
    cdef Ints table, room
    cdef object rule, absent
    cdef dict templates

    cdef inline int* row(self, int node) noexcept:
        return self.table.at + <Py_ssize_t>(node - self.low) * self.width

    cdef bint has_any(self, int node) noexcept:
        cdef int j
        if node >= self.low:
            for j in range(self.width):
                if self.row(node)[j] != NONE:
                    return True
        return False

    cdef list values(self, int node):
        if node < self.low:
            return [self.absent] * self.width
        cdef int* row = self.row(node)
        return [self.absent if row[j] == NONE else Value(self.graph, row[j]) for j in range(self.width)]

    cdef int assign(self, int node, object values) except -1:
        cdef int j
        for j in range(self.width):
            self.row(node)[j] = NONE if values[j] is self.absent else values[j].node
        return 0

    cdef int push_by_template(self, int node) except -1:
        cdef Graph graph = self.graph
        cdef int count = graph.nodes[node].count, width = self.width, k, j, arg
        cdef Ints room = self.room if count <= FEW_ARGS else filled(count * (2 * width + 1), NONE)
        cdef int* inputs = room.at
        cdef char* present = <char*>(inputs + count * (width + 1))
        for k in range(count):
            arg = inputs[k] = args_of(graph, node)[k]
            for j in range(width):
                inputs[count + k * width + j] = self.row(arg)[j] if arg >= self.low else NONE
                present[k * width + j] = inputs[count + k * width + j] != NONE
        key = signature(graph, node, present, count * width)
        cdef Template template = self.templates.get(key)
        if template is None:
            template = self.templates[key] = self.template_for(node)
        return template.stamp(graph, inputs, self.row(node))

    cdef int move_each(self, int node) except -1:
        """Data movement is linear, so it acts on each coefficient alone."""
        cdef Graph graph = self.graph
        cdef int count = graph.nodes[node].count, j, k, arg, found
        cdef Ints room = self.room if count <= FEW_ARGS else filled(count, NONE)
        for j in range(self.width):
            found = 0
            for k in range(count):
                arg = args_of(graph, node)[k]
                if arg >= self.low and self.row(arg)[j] != NONE:
                    room.at[found] = self.row(arg)[j]
                    found += 1
            if found and graph.nodes[node].kind == TOTAL:
                self.row(node)[j] = graph.summed(room.at, found)
            elif found:
                self.row(node)[j] = graph.rebuilt(graph, node, room.at)
        return 0

    cdef Template template_for(self, int node):
        cdef Graph scratch = Graph(self.graph.careful)
        primitive, args = self.graph.primitive(node), stand_ins(scratch, self.graph, node)
        companions = [
            [c if c is self.absent else Value(scratch, scratch.input(c.shape)) for c in self.values(arg)]
            for arg in self.graph.args(node)
        ]
        outputs = list(self.rule.operation(primitive, args, companions))
        return Template(scratch, args + [value for row in companions for value in row], outputs, self.absent)


def propagate(outputs, dict seeds, int width, rule):
    """The `width` companions of each output, given those of the seeded values.

    `rule.absent` stands in for a companion that does not exist.
    `rule.operation(primitive, args, companions)` gives those of a function or a kernel, and runs on stand-ins.
    `rule.movement(value, companions)` gives those of a view, a place or a total; if it is None, each moves as the
    value does.
    Neither is asked about a node whose arguments have no companions.
    """
    if not seeds or not outputs or not width:
        return [[rule.absent] * width for _ in outputs]
    cdef Companions companions = Companions.__new__(Companions)
    cdef Graph graph = outputs[0].graph
    cdef list roots = [value.node for value in outputs], seeded = [value.node for value in seeds]
    cdef int low = min(seeded), stop = max(roots + seeded) + 1, site = graph.site, node, k, kind
    cdef bytearray flags = graph.needed(roots, seeded)
    cdef char* needed = flags
    companions.graph, companions.low, companions.width = graph, low, width
    companions.rule, companions.absent, companions.templates = rule, rule.absent, {}
    companions.table = filled(<Py_ssize_t>(stop - low) * width, NONE)
    companions.room = filled(FEW_ARGS * (2 * width + 1), NONE)
    cdef bint moves_each = rule.movement is None
    for value, given in seeds.items():
        companions.assign(value.node, given)
        needed[<int>value.node] = False
    for node in range(low, stop):
        if not needed[node]:
            continue
        for k in range(graph.nodes[node].count):
            if companions.has_any(args_of(graph, node)[k]):
                break
        else:
            continue
        graph.site, kind = graph.nodes[node].site, graph.nodes[node].kind
        if kind in (FUNCTION, KERNEL):
            companions.push_by_template(node)
        elif kind == FRESH:
            companions.assign(node, companions.values(args_of(graph, node)[0]))
        elif moves_each:
            companions.move_each(node)
        else:
            given = [companions.values(arg) for arg in graph.args(node)]
            companions.assign(node, rule.movement(Value(graph, node), given))
    graph.site = site
    return [companions.values(node) for node in roots]
