"""Whether a tape is better off as short code than as fused loops."""

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, FUNCTION, INPUT, KERNEL, PLACE, TOTAL, VIEW, Node, args_of, shape_of

cdef enum:
    LARGE = 4096  # entries, from which fused loops gain more, by their tiles and their threads

# Entering a loop costs as much as fusion saves on so many entries.
SHORT_ARRAY = 256


def suits_short_code(Graph graph, list roots, int fewest_operations):
    cdef bytearray flags = graph.needed(roots)
    cdef char* needed = flags
    cdef const Node* at
    cdef double entries = 0.0, allowed = 0.0, short = SHORT_ARRAY
    cdef int operations = 0, node, k, arg
    for node in roots:
        entries += weight(graph, node)
    for node in range(graph.length):
        if not needed[node]:
            continue
        at = &graph.nodes[node]
        if shape_of(graph, node).size == 0:
            return False
        if at.kind in (INPUT, FUNCTION, TOTAL, PLACE):
            arg = args_of(graph, node)[0] if at.kind == PLACE else node
            entries += weight(graph, arg)
            if at.kind in (FUNCTION, PLACE):
                operations += 1
                allowed += short if graph.nodes[arg].shape else 8.0
        elif at.kind == KERNEL:
            operations += 1
            allowed += 2.0
        for k in range(at.count if at.kind != VIEW else 0):
            arg = args_of(graph, node)[k]
            if at.kind == KERNEL:
                if graph.nodes[arg].kind == VIEW and shape_of(graph, arg).size >= LARGE:
                    entries += 0 if graph.primitive(node).strided else weight(graph, arg)
                continue
            while graph.nodes[arg].kind == VIEW:
                arg = args_of(graph, arg)[0]
            if graph.nodes[arg].kind == ARRAY and needed[arg] == 1:  # each workspace would hold a copy
                needed[arg] = 2
                entries += shape_of(graph, arg).size
    return operations >= fewest_operations and entries <= allowed


cdef inline double weight(Graph graph, int node) noexcept:
    cdef double size = shape_of(graph, node).size
    return size if size < LARGE else 4.0 * size
