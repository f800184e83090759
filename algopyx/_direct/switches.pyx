"""The operations of a routine that choose between pieces, and the entries at which they sit on a tie."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from algopyx._direct.arena cimport Mark
from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.formula cimport Operand, apply_function
from algopyx._direct.outline cimport ACTIVE, FOLLOWED, MOST_FUNCTIONS, NEEDED, SELECTS, Outline
from algopyx._direct.table cimport dense_row, operand_in, operand_of, row_of
from algopyx._kernels.elementwise.functions cimport (
    ABSOLUTE, COPY, EQUAL, LESS, LESS_EQUAL, MULTIPLY, NOT_EQUAL, SUBTRACT,
)
from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, KERNEL, SCALAR, Node, args_of, scalar_of, shape_of

import numpy as np

from algopyx._kernels.elementwise.functions import CODES
from algopyx._ops.arrays.sorting import Extreme

cnp.import_array()

cdef enum:
    KINK = 1
    JUMP = 2

cdef int COPYSIGN = CODES["copysign"]
cdef char[MOST_FUNCTIONS] roles
for _code in (ABSOLUTE, CODES["maximum"], CODES["minimum"]):
    roles[_code] = KINK
for _code in (LESS, LESS_EQUAL, EQUAL, NOT_EQUAL, CODES["sign"], COPYSIGN):
    roles[_code] = JUMP


@cython.final
cdef class Switches:
    """`nodes` are the comparisons, signs and kinks whose operands depend differentiably on x, if a tie can matter.

    The slope of a kink at a tie is the mean of its two sides, so a first derivative is right unless one of the
    `lopsided` nodes has a tie: those that take one side there, and the kinks behind any other switch.
    `selects` has a flag for each node that a result is computed from; the other switches only decide guards.
    """

    cdef readonly list nodes, lopsided
    cdef readonly bytearray selects

    def __init__(self, Outline outline):
        cdef Graph graph = outline.graph
        cdef bytearray flags = bytearray(graph.length), is_extreme
        cdef char* behind = flags
        cdef const Node* at
        cdef const int* args
        cdef int node, k
        cdef bint is_kink
        cdef dict lone = {}
        cdef list late = []
        cdef bint has_abs = False
        self.nodes, self.lopsided, self.selects = [], [], graph.needed(outline.outputs)
        is_extreme = bytearray([isinstance(primitive, Extreme) for primitive in graph.primitives])
        for node in range(graph.length):
            at, args = &graph.nodes[node], args_of(graph, node)
            if self.nodes:
                for k in range(at.count):
                    behind[node] |= behind[args[k]]
            if not outline.flags[node] & NEEDED:
                continue
            if at.kind == FUNCTION:
                is_kink = roles[at.code] == KINK
                if not roles[at.code]:
                    continue
            elif at.kind == KERNEL and is_extreme[at.code]:
                is_kink = True
            else:
                continue
            if not (outline.flags[args[0]] | outline.flags[args[at.count - 1]]) & ACTIVE:
                continue
            if at.count == 2 and args[0] == args[1]:
                continue
            if self.selects[node]:
                has_abs |= at.code == ABSOLUTE and not at.shape
            else:
                if is_kink:
                    continue
                # An inequality holds on one side of its tie, unless a square touches its bound or there are two.
                if at.code in (LESS, LESS_EQUAL) and not (is_bound(graph, args[0]) or is_bound(graph, args[1])):
                    first = lone.setdefault(<i64>min(args[0], args[1]) << 32 | max(args[0], args[1]), node)
                    if first == node:
                        continue
                    late.append(first)
            self.nodes.append(node)
            if behind[node] or not is_kink:
                self.lopsided.append(node)
            behind[node] = True
        if has_abs:  # which may cancel the kink of an `if`
            late = list(lone.values())
        if late:
            self.nodes, self.lopsided = sorted({*self.nodes, *late}), sorted({*self.lopsided, *late})
        if len(self.lopsided) == 1 and not graph.effects and is_lone_threshold(graph, self.lopsided[0], self.nodes):
            self.lopsided = []


cdef bint is_lone_threshold(Graph graph, int node, list switches) except -1:
    """As `abs(r) <= delta` in Huber's loss: the side that it takes at a tie cannot be at odds with another's."""
    cdef const int* args = args_of(graph, node)
    cdef int k, other
    if graph.nodes[node].kind != FUNCTION or graph.nodes[node].code not in (LESS, LESS_EQUAL):
        return False
    for k in range(2):
        if graph.nodes[args[k]].kind == SCALAR and scalar_of(&graph.nodes[args[k]]) == 0.0:
            return False
    for other in switches:
        if other != node:
            if other not in (args[0], args[1]) or graph.nodes[other].kind != FUNCTION:
                return False
            if graph.nodes[other].code != ABSOLUTE:
                return False
    return True


cdef inline bint is_bound(Graph graph, int node) noexcept:
    """Of a square, or of a cosine."""
    return graph.nodes[node].kind == SCALAR and fabs(scalar_of(&graph.nodes[node])) in (0.0, 1.0)


cdef inline int gap_like(Graph graph, int node) noexcept:
    """An extreme has a gap for each entry of its argument."""
    return args_of(graph, node)[0] if graph.nodes[node].kind == KERNEL else node


cdef int compute_operands(Evaluator evaluator, int node) except -1:
    cdef int k
    if evaluator.graph.nodes[node].kind == KERNEL:
        return evaluator.compute(node)
    for k in range(evaluator.graph.nodes[node].count):
        if not evaluator.table.counts[args_of(evaluator.graph, node)[k]]:
            evaluator.compute(args_of(evaluator.graph, node)[k])
    return 0


cdef int compare(Evaluator evaluator, int node, int code, double* target) except -1:
    """With SUBTRACT, the gap: zero at a tie, and of the sign of the side elsewhere. With EQUAL, flags for the ties."""
    cdef Graph graph = evaluator.graph
    cdef const Node* at = &graph.nodes[node]
    cdef const int* args = args_of(graph, node)
    cdef int like = gap_like(graph, node), other = node if at.kind == KERNEL else args[at.count - 1]
    cdef bint is_product = at.kind == FUNCTION and at.code == COPYSIGN
    cdef Operand[3] operands
    cdef double a, b, zero = 0.0
    cdef i64 i
    if not at.shape:
        a, b = evaluator.table.numbers[args[0]], evaluator.table.numbers[other] if other != args[0] else 0.0
        if is_product:
            a, b = a * b, 0.0
        target[0] = a - b if code == SUBTRACT else a == b
        return 0
    operands[0] = operand_of(evaluator.table, args[0], 0)
    operands[1] = operand_of(evaluator.table, other, 0)
    if other == args[0]:
        operands[1] = Operand(&zero, graph.shapes.dims[0], NULL)
    operands[2] = operand_in(graph, like, dense_row(graph, like, target), 0)
    apply_function(MULTIPLY if is_product else code, shape_of(graph, like), operands, False, evaluator.table.arena)
    if is_product and code == EQUAL:
        for i in range(shape_of(graph, like).size):
            target[i] = target[i] == 0.0
    return 0


cdef i64 count_ties(Evaluator evaluator, int node) except? -1:
    cdef Graph graph = evaluator.graph
    cdef double one
    compute_operands(evaluator, node)
    if not graph.nodes[node].shape:
        compare(evaluator, node, EQUAL, &one)
        return one != 0.0
    cdef Mark mark = evaluator.table.arena.mark
    cdef i64 size = shape_of(graph, gap_like(graph, node)).size, i
    cdef i64 count = -shape_of(graph, node).size if graph.nodes[node].kind == KERNEL else 0  # one entry is the extreme
    cdef double* flags = evaluator.table.arena.take(size)
    compare(evaluator, node, EQUAL, flags)
    for i in range(size):
        count += flags[i] != 0.0
    evaluator.table.arena.release(mark)
    return count


def tied(Evaluator evaluator, list nodes):
    """The switches among these that have a tie, and how many ties they have in all."""
    cdef list found = []
    cdef i64 total = 0, count
    cdef int node
    evaluator.table.make_room()
    for node in nodes:
        count = count_ties(evaluator, node)
        if count > 0:
            found.append(node)
        total += count
    return found, total


def may_tie(Evaluator evaluator, Outline outline):
    """False if no switch has a tie. For a recording that is used once, this is far cheaper than listing them."""
    cdef Graph graph = outline.graph
    cdef const unsigned char* flags = outline.flags
    cdef const Node* at
    cdef const int* args
    cdef bytearray is_extreme = bytearray([isinstance(primitive, Extreme) for primitive in graph.primitives])
    cdef int node, role
    evaluator.table.make_room()
    for node in range(graph.length):
        at = &graph.nodes[node]
        role = roles[at.code] if at.kind == FUNCTION else KINK if at.kind == KERNEL and is_extreme[at.code] else 0
        if not role or not flags[node] & (SELECTS | FOLLOWED if role == KINK else NEEDED):
            continue
        args = args_of(graph, node)
        if (flags[args[0]] | flags[args[at.count - 1]]) & ACTIVE and count_ties(evaluator, node) > 0:
            return True
    return False


def sizes(Graph graph, list nodes):
    return np.array([shape_of(graph, node).size for node in nodes], np.intp)


def gap_sizes(Graph graph, list nodes):
    return sizes(graph, [gap_like(graph, node) for node in nodes])


def gaps(Evaluator evaluator, list nodes):
    """Those of these switches, end to end."""
    cdef cnp.ndarray flat = np.empty(gap_sizes(evaluator.graph, nodes).sum())
    cdef double* target = <double*>cnp.PyArray_DATA(flat)
    cdef int node
    evaluator.table.make_room()
    for node in nodes:
        compute_operands(evaluator, node)
        compare(evaluator, node, SUBTRACT, target)
        target += shape_of(evaluator.graph, gap_like(evaluator.graph, node)).size
    return flat


def entries(Evaluator evaluator, list nodes):
    """The values of any nodes, end to end."""
    cdef Graph graph = evaluator.graph
    cdef cnp.ndarray flat = np.empty(sizes(graph, nodes).sum())
    cdef double* target = <double*>cnp.PyArray_DATA(flat)
    cdef Operand[2] operands
    cdef int node
    for node in nodes:
        evaluator.compute(node)
        if not graph.nodes[node].shape:
            target[0] = row_of(evaluator.table, node).data[0]
        elif shape_of(graph, node).size:
            operands[0] = operand_of(evaluator.table, node, 0)
            operands[1] = operand_in(graph, node, dense_row(graph, node, target), 0)
            apply_function(COPY, shape_of(graph, node), operands, False, evaluator.table.arena)
        target += shape_of(graph, node).size
    return flat
