"""Finds the slices of one array that a flat total only shifts, and gives them to one kernel: see `stencils`."""

from algopyx._planner.passes cimport sharing_tables
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport INPUT, KERNEL, NONE, PLACE, TOTAL, VIEW, Ints, Node, args_of, filled, shape_of

from algopyx._planner.rows.stencils import shifted_sum

cdef enum:
    FEWEST_ELEMENTS = 1024
    MOST_SLICES = 64


def with_shifted_sums(Graph source, list inputs, list roots):
    cdef bytearray needed = source.needed(roots)
    cdef dict stencils = {}
    cdef int node
    for node in range(source.length):
        if needed[node] and source.nodes[node].kind == TOTAL and shape_of(source, node).size >= FEWEST_ELEMENTS:
            if found := stencils_in(source, node):
                stencils[node] = found
    if not stencils:
        return source, inputs, roots
    cdef Graph graph = sharing_tables(source)
    cdef Ints copies = filled(source.length, NONE)
    graph.primitives = list(source.primitives)
    for node in range(source.length):
        if not needed[node] and source.nodes[node].kind != INPUT:
            continue
        graph.site = source.nodes[node].site
        terms, kernels = source.args(node), []
        for primitive, array, places in stencils.get(node, ()):
            terms = [term for term in terms if term not in places]
            like = Node(KERNEL, graph.code_of(primitive), source.nodes[<int>places[0]].shape, 0, 0, 0, 0)
            kernels.append(appended_like(graph, like, [copies.at[<int>array]]))
        copies.at[node] = appended_like(graph, source.nodes[node], kernels + [copies.at[<int>term] for term in terms])
    return graph, [copies.at[node] for node in inputs], [copies.at[node] for node in roots]


cdef list stencils_in(Graph graph, int total):
    """Each is a primitive, its argument, and the places that it stands for."""
    cdef dict groups = {}
    cdef list found = []
    cdef int place, part
    for place in graph.args(total):
        if graph.nodes[place].kind == PLACE:
            part = args_of(graph, place)[0]
            if graph.nodes[part].kind == VIEW and graph.nodes[args_of(graph, part)[0]].shape:
                groups.setdefault((args_of(graph, part)[0], graph.shape(place)), []).append(place)
    for (array, shape), places in groups.items():
        if 2 <= len(places) <= MOST_SLICES:
            parts = tuple([(graph.layout(args_of(graph, place)[0]), graph.layout(place)) for place in places])
            if primitive := shifted_sum(shape, parts):
                found.append((primitive, array, places))
    return found


cdef int appended_like(Graph graph, Node like, list args) except -1:
    cdef Ints nodes = filled(len(args), NONE)
    cdef int k
    for k in range(len(args)):
        nodes.at[k] = args[k]
    return graph.append(like.kind, like.code, like.shape, like.offset, nodes.at, len(args))
