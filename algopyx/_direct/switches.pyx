"""The operations of a routine that choose between pieces, and the entries at which they sit on a tie."""

cimport cython
cimport numpy as cnp

from algopyx._direct.arena cimport Mark
from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.formula cimport Operand, apply_function
from algopyx._direct.outline cimport ACTIVE, NEEDED, Outline
from algopyx._direct.table cimport dense_row, operand_in, operand_of, row_of
from algopyx._kernels.elementwise.functions cimport (
    ABSOLUTE, COPY, EQUAL, LESS, LESS_EQUAL, MULTIPLY, NOT_EQUAL, SUBTRACT,
)
from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport FUNCTION, Node, args_of, shape_of

import numpy as np

from algopyx._kernels.elementwise.functions import CODES

cnp.import_array()

cdef int MAXIMUM = CODES["maximum"], MINIMUM = CODES["minimum"], SIGN = CODES["sign"], COPYSIGN = CODES["copysign"]


@cython.final
cdef class Switches:
    """`nodes` are the needed comparisons, signs and kinks whose operands depend differentiably on x.

    The slope of a kink at a tie is the mean of its two sides, so a first derivative is right unless one of the
    `lopsided` nodes has a tie: those that take one side there, and the kinks behind any other switch.
    """

    cdef readonly list nodes, lopsided

    def __init__(self, Outline outline):
        cdef Graph graph = outline.graph
        cdef bytearray flags = bytearray(graph.length)
        cdef char* behind = flags
        cdef const Node* at
        cdef const int* args
        cdef int node, k
        cdef bint is_kink
        self.nodes, self.lopsided = [], []
        for node in range(graph.length):
            at, args = &graph.nodes[node], args_of(graph, node)
            if self.nodes:
                for k in range(at.count):
                    behind[node] |= behind[args[k]]
            if at.kind != FUNCTION or not outline.flags[node] & NEEDED:
                continue
            is_kink = at.code in (ABSOLUTE, MAXIMUM, MINIMUM)
            if not is_kink and at.code not in (LESS, LESS_EQUAL, EQUAL, NOT_EQUAL, SIGN, COPYSIGN):
                continue
            if not (outline.flags[args[0]] | outline.flags[args[at.count - 1]]) & ACTIVE:
                continue
            if at.count == 1 or args[0] != args[1]:
                self.nodes.append(node)
                if behind[node] or not is_kink:
                    self.lopsided.append(node)
                behind[node] = True


cdef int write_gaps(Evaluator evaluator, int node, double* target) except -1:
    """What is zero at a tie, and has the sign of the side elsewhere."""
    cdef Graph graph = evaluator.graph
    cdef const Node* at = &graph.nodes[node]
    cdef const int* args = args_of(graph, node)
    cdef Operand[3] operands
    cdef int k, code = COPY if at.count == 1 else MULTIPLY if at.code == COPYSIGN else SUBTRACT
    cdef double a, b
    for k in range(at.count):
        if not evaluator.table.counts[args[k]]:
            evaluator.compute(args[k])
    if not at.shape:
        a, b = evaluator.table.numbers[args[0]], evaluator.table.numbers[args[at.count - 1]]
        target[0] = a if code == COPY else a * b if code == MULTIPLY else a - b
        return 0
    for k in range(at.count):
        operands[k] = operand_of(evaluator.table, args[k], 0)
    operands[at.count] = operand_in(graph, node, dense_row(graph, node, target), 0)
    apply_function(code, shape_of(graph, node), operands, False, evaluator.table.arena)
    return 0


def tied(Evaluator evaluator, list nodes):
    """The switches among these that have a tie, and how many ties they have in all."""
    cdef list found = []
    cdef i64 total = 0, count, size, i
    cdef double* gap
    cdef double one
    cdef int node
    cdef Mark mark
    evaluator.table.make_room()
    for node in nodes:
        if not evaluator.graph.nodes[node].shape:
            write_gaps(evaluator, node, &one)
            count = one == 0.0
        else:
            evaluator.compute_sources(node)
            mark, size, count = evaluator.table.arena.mark, shape_of(evaluator.graph, node).size, 0
            gap = evaluator.table.arena.take(size)
            write_gaps(evaluator, node, gap)
            for i in range(size):
                count += gap[i] == 0.0
            evaluator.table.arena.release(mark)
        if count:
            found.append(node)
            total += count
    return found, total


def sizes(Graph graph, list nodes):
    return np.array([shape_of(graph, node).size for node in nodes], np.intp)


def gaps(Evaluator evaluator, list nodes):
    """Those of these switches, end to end."""
    cdef cnp.ndarray flat = np.empty(sizes(evaluator.graph, nodes).sum())
    cdef double* target = <double*>cnp.PyArray_DATA(flat)
    cdef int node
    evaluator.table.make_room()
    for node in nodes:
        write_gaps(evaluator, node, target)
        target += shape_of(evaluator.graph, node).size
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
