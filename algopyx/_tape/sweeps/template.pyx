"""A rule runs in Python once for each signature, and is then stamped out in C for every node that shares it.

That is what keeps the derivative of a loop of a million operations quick to record.
"""

from algopyx._tape.nodes cimport FUNCTION, NONE, Node, args_of, filled

from algopyx._tape.value import Value

cdef enum:
    SHAPE_BITS = 12


cdef class Template:
    def __init__(self, Graph graph, list inputs, list outputs, object absent):
        """Inputs and outputs are values of `graph`, or the marker `absent`."""
        self.graph = graph
        self.input_count, self.output_count = len(inputs), len(outputs)
        self.inputs, self.outputs = nodes_of(inputs, absent), nodes_of(outputs, absent)
        self.needed = graph.needed([value.node for value in outputs if value is not absent])
        self.copies = filled(graph.length, NONE)

    cdef int stamp(self, Graph target, const int* inputs, int* outputs) except -1:
        cdef int* copies = self.copies.at
        cdef int k
        for k in range(self.graph.length):
            copies[k] = NONE
        for k in range(self.input_count):
            if self.inputs.at[k] != NONE:
                copies[self.inputs.at[k]] = inputs[k]
        target.copy_range(self.graph, copies, self.needed, self.graph.length)
        for k in range(self.output_count):
            outputs[k] = NONE if self.outputs.at[k] == NONE else copies[self.outputs.at[k]]
        return 0


cdef Ints nodes_of(list values, object absent):
    cdef Ints nodes = filled(len(values), NONE)
    for k, value in enumerate(values):
        if value is not absent:
            nodes.at[<int>k] = value.node
    return nodes


cdef object signature(Graph graph, int node, const char* present, int count):
    """All that a rule may depend on: the operation, the shapes, and which derivatives are present."""
    cdef const Node* at = &graph.nodes[node]
    cdef long long bits = 0
    cdef int shapes = 0, k
    if at.kind == FUNCTION:
        for k in range(at.count):
            shapes |= graph.nodes[args_of(graph, node)[k]].shape
        if count + (SHAPE_BITS * at.count if shapes else 0) < 54 and shapes >> SHAPE_BITS == 0:  # one number is quicker
            for k in range(count):
                bits = 2 * bits + present[k]
            for k in range(at.count if shapes else 0):
                bits = bits << SHAPE_BITS | graph.nodes[args_of(graph, node)[k]].shape
            return 512 * bits + 2 * at.code + (shapes != 0)
    return at.kind, at.code, present[:count], *[graph.nodes[args_of(graph, node)[k]].shape for k in range(at.count)]


cdef list stand_ins(Graph scratch, Graph graph, int node):
    """Inputs of `scratch` that are shaped like the node's arguments."""
    return [Value(scratch, scratch.input(graph.shape(arg))) for arg in graph.args(node)]
