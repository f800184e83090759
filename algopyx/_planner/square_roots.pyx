"""Computes powers such as r ** 1.5, which laws of distance are full of, from a square root.

Only a planned program may: the rules would find no derivative of that form at zero.
"""

from libc.math cimport INFINITY, fabs, floor, signbit

from algopyx._kernels.elementwise.functions cimport ABSOLUTE, ADD, DIVIDE, EQUAL, MULTIPLY, SQRT, WHERE
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, NONE, PLACE, SCALAR, TOTAL, VIEW, Ints, Node, args_of, filled, scalar_of

from algopyx._kernels.elementwise.functions import CODES

cdef enum:
    LARGEST_EXPONENT = 6
    DEEPEST = 6  # levels of a sum of squares that are looked into

cdef int POWER = CODES["power"]


def with_square_roots(Graph source, list inputs, list roots):
    """The graph, which has no aliases, its inputs and its roots."""
    cdef int node, k
    for node in range(source.length):
        if has_half_exponent(source, node):
            break
    else:
        return source, inputs, roots
    cdef Graph graph = Graph()
    cdef Ints copies = filled(source.length, NONE), args = filled(source.link_count, NONE)
    cdef bytearray flags = source.needed(roots)
    cdef const char* needed = flags
    for node in inputs:
        copies.at[node] = graph.input(source.shape(node))
    for node in range(source.length):
        if not needed[node] or copies.at[node] != NONE:
            continue
        for k in range(source.nodes[node].count):
            args.at[k] = copies.at[args_of(source, node)[k]]
        graph.site = source.nodes[node].site
        if has_half_exponent(source, node):
            copies.at[node] = half_power(graph, args.at[0], scalar_of(&graph.nodes[args.at[1]]))
        else:
            copies.at[node] = graph.rebuilt(source, node, args.at)
    return graph, [copies.at[node] for node in inputs], [copies.at[node] for node in roots]


cdef inline bint has_half_exponent(Graph graph, int node) noexcept:
    if graph.nodes[node].kind != FUNCTION or graph.nodes[node].code != POWER:
        return False
    cdef const Node* last = &graph.nodes[args_of(graph, node)[1]]
    cdef double exponent = fabs(scalar_of(last))
    return last.kind == SCALAR and exponent < LARGEST_EXPONENT and exponent - floor(exponent) == 0.5


cdef int half_power(Graph graph, int base, double exponent) except -1:
    """Neither factor overflows or underflows unless the power does. Minus zero and infinity count as positive."""
    cdef bint may_have_sign = not has_no_sign(graph, base, DEEPEST)
    cdef double whole = floor(fabs(exponent))
    cdef int[3] choice
    if may_have_sign:
        choice = [graph.binary(EQUAL, base, graph.scalar(-INFINITY)), graph.scalar(INFINITY), base]
        base = graph.function(WHERE, choice, 3)
    cdef int root = graph.function(SQRT, &base, 1)
    if may_have_sign and whole % 2 == 0:
        root = graph.function(ABSOLUTE, &root, 1)
    if exponent < 0.0:
        root, whole = graph.binary(DIVIDE, graph.scalar(1.0), root), -whole
    return graph.binary(MULTIPLY, graph.power(base, whole), root)


cdef bint has_no_sign(Graph graph, int node, int depth) noexcept:
    """Whether it is plainly a sum of squares and of positive numbers."""
    cdef const Node* at = &graph.nodes[node]
    cdef const int* args = args_of(graph, node)
    cdef int k
    if at.kind == SCALAR:
        return not signbit(scalar_of(at))
    if at.kind == FUNCTION and (at.code == ABSOLUTE or (at.code == MULTIPLY and args[0] == args[1])):
        return True
    if not depth or at.count > 4 or not (at.kind in (VIEW, PLACE, TOTAL) or (at.kind == FUNCTION and at.code == ADD)):
        return False
    for k in range(at.count):
        if not has_no_sign(graph, args[k], depth - 1):
            return False
    return True
