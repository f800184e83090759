"""Finds the work on large arrays without entering Python, since a tape may hold millions of single numbers."""

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, PLACE, TOTAL, VIEW, Node, args_of, shape_of


def large_work(Graph graph, list roots, long long fewest_elements):
    """The needed nodes that compute a large array, or compute from one."""
    cdef bytearray needed = graph.needed(roots)
    cdef list found = []
    cdef long long size
    cdef int node, k
    for node in range(graph.length):
        if needed[node] and graph.nodes[node].kind in (FUNCTION, KERNEL, PLACE, TOTAL):
            size = shape_of(graph, node).size
            for k in range(graph.nodes[node].count):
                size = max(size, shape_of(graph, args_of(graph, node)[k]).size)
            if size >= fewest_elements:
                found.append(node)
    return found


def one_of_each_kind(Graph graph, list nodes):
    """Leaves out those that repeat an earlier operation on operands of the same layouts, as a Python loop does."""
    cdef dict first = {}
    cdef const Node* at
    cdef int node, k
    for node in nodes:
        at = &graph.nodes[node]
        key = [at.kind, at.code, at.shape]
        for k in range(at.count):
            at = &graph.nodes[args_of(graph, node)[k]]
            key += [at.kind, at.code if at.kind in (VIEW, FUNCTION) else 0, at.shape]
        first.setdefault(tuple(key), node)
    return list(first.values())
