"""Whether a tape is better off as short code than as fused loops.

Short code saves the entry into a loop for each operation. It loses on each entry of an array, which goes through memory
after every operation, and once more if it must first be brought into order.
"""

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport (
    ARRAY, FUNCTION, INPUT, KERNEL, PLACE, TOTAL, VIEW, Node, args_of, shape_of, strides_of,
)
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport is_dense

cdef enum:
    LARGE = 4096       # entries, from which fused loops gain more, by their tiles and their threads
    LARGEST = 1 << 24  # places in the file are 32-bit numbers
    FOR_A_NUMBER = 8

# The entries that make up for one operation on arrays.
SHORT_ARRAY = 256


def suits_short_code(Graph graph, list roots, int fewest_operations):
    cdef bytearray flags = graph.needed(roots)
    cdef char* needed = flags
    cdef const Node* at
    cdef double entries = 0.0, allowed = 0.0, short = SHORT_ARRAY
    cdef int operations = 0, node, k, arg, looped
    for node in roots:
        entries += weight(graph, node)
    for node in range(graph.length):
        at = &graph.nodes[node]
        if not needed[node]:
            continue
        if not 0 < shape_of(graph, node).size <= LARGEST:
            return False
        looped = args_of(graph, node)[0] if at.kind == PLACE else node
        if at.kind in (INPUT, FUNCTION, TOTAL, PLACE):
            entries += weight(graph, looped) * (2 if is_strided(graph, node, PLACE) else 1)
        if at.kind in (FUNCTION, PLACE, KERNEL):
            operations += 1
            allowed += short if at.kind != KERNEL and graph.nodes[looped].shape else FOR_A_NUMBER
        for k in range(at.count if at.kind != VIEW else 0):
            arg = args_of(graph, node)[k]
            if at.kind == KERNEL:
                if shape_of(graph, arg).size >= LARGE and is_strided(graph, arg, VIEW):
                    entries += 0.0 if graph.primitive(node).strided else weight(graph, arg)
                continue
            if is_strided(graph, arg, VIEW) or 1 < shape_of(graph, arg).size < shape_of(graph, looped).size:
                entries += 2.0 * weight(graph, looped)
            while graph.nodes[arg].kind == VIEW:
                arg = args_of(graph, arg)[0]
            if graph.nodes[arg].kind == ARRAY and needed[arg] == 1:  # each workspace would hold a copy
                needed[arg] = 2
                entries += shape_of(graph, arg).size
    return operations >= fewest_operations and entries <= allowed


cdef inline double weight(Graph graph, int node) noexcept:
    cdef double size = shape_of(graph, node).size
    return size if size < LARGE else 4.0 * size


cdef inline bint is_strided(Graph graph, int node, int kind) noexcept:
    """Whether it is of this kind, a view or a place, and its part does not lie in one piece."""
    if graph.nodes[node].kind != kind:
        return False
    cdef const Dims* dims = shape_of(graph, args_of(graph, node)[0] if kind == PLACE else node)
    return not is_dense(dims.rank, dims.at, strides_of(graph, node))
