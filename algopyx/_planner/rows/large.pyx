"""Finds the work on large arrays without entering Python, since a tape may hold millions of single numbers."""

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, PLACE, TOTAL, args_of, shape_of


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
