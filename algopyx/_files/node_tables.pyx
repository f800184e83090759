"""The loops over the nodes of a graph, when it is saved and when it is loaded."""

cimport numpy as cnp

from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, KERNEL, NONE, PLACE, VIEW, Ints, Node, args_of, filled

import numpy as np

cnp.import_array()

cdef struct Record:
    unsigned int operation
    unsigned int shape
    unsigned int site
    unsigned int count
    i64 offset

RECORD = np.dtype([("operation", "u4"), ("shape", "u4"), ("site", "u4"), ("count", "u4"), ("offset", "i8")])


def records_of(Graph graph, bytearray kept, dict sites):
    """The records and the links of the kept nodes, the first node of each operation, and the shapes.

    `sites` numbers the sites in the order in which they are met.
    """
    cdef cnp.ndarray records = np.empty(graph.length, RECORD), links = np.empty(graph.link_count, np.uint32)
    cdef Ints numbers = filled(graph.length, NONE)
    cdef dict operations = {}, shapes = {}
    cdef list examples = []
    cdef int node, k, length = 0, link_count = 0
    cdef Node at
    for node in range(graph.length):
        if not kept[node]:
            continue
        at = graph.nodes[node]
        operation = operations.setdefault((at.kind, 0 if at.kind == ARRAY else at.code), len(operations))
        if operation == len(examples):
            examples.append(node)
        shape = shapes.setdefault(graph.shape(node), len(shapes))
        (<Record*>records.data)[length] = Record(
            operation, shape, sites.setdefault(at.site, len(sites)), at.count, at.offset
        )
        for k in range(at.count):
            (<unsigned int*>links.data)[link_count + k] = numbers.at[args_of(graph, node)[k]]
        numbers.at[node] = length
        length, link_count = length + 1, link_count + at.count
    return records[:length], links[:link_count], examples, tuple(shapes)


def graph_from(records, links, list operations, tuple shapes, list sites, offsets_allowed, next_constant, bint careful):
    """The very graph that was saved: the constructors would simplify it again, and so change how it rounds.

    An operation is a kind, and then a function's code, strides or a primitive. Before a node is added,
    `offsets_allowed(operation, shape, shapes of the arguments)` checks it, and gives the range of its offset.
    """
    cdef cnp.ndarray table = np.array(records, RECORD), arguments = np.array(links, np.uint32)
    cdef const unsigned int* args = <const unsigned int*>arguments.data
    cdef Py_ssize_t links_left = len(arguments), node, k
    cdef Graph graph = Graph(careful)
    cdef list codes = [code_in(graph, kind, detail) for kind, detail in operations], signature
    cdef list shape_numbers = [graph.number_of(shape) for shape in shapes]
    cdef dict checked = {}
    cdef Record record
    for node in range(len(table)):
        record = (<const Record*>table.data)[node]
        if record.operation >= len(codes) or record.shape >= len(shapes) or record.site >= len(sites):
            raise ValueError(f"node {node} has an operation, a shape or a site that the file does not list")
        if record.count > links_left:
            raise ValueError(f"node {node} has more arguments than the file holds")
        signature = [record.operation, record.shape]
        for k in range(record.count):
            if args[k] >= node:
                raise ValueError(f"node {node} reads node {args[k]}, which does not come before it")
            signature.append(graph.nodes[args[k]].shape)
        key = tuple(signature)
        offsets = checked.get(key)
        if offsets is None:
            offsets = checked[key] = offsets_allowed(
                operations[record.operation], shapes[record.shape], [graph.tuples[number] for number in key[2:]]
            )
        if not offsets[0] <= record.offset <= offsets[1]:
            raise ValueError(f"node {node} reaches outside its array")
        kind, code = operations[record.operation][0], codes[record.operation]
        if kind == ARRAY:
            code = len(graph.arrays)
            graph.arrays.append(next_constant(shapes[record.shape]))
        graph.site = sites[record.site]
        graph.append(kind, code, shape_numbers[record.shape], record.offset, <const int*>args, record.count)
        args, links_left = args + record.count, links_left - record.count
    if links_left:
        raise ValueError("it holds arguments that belong to no node")
    return graph


cdef int code_in(Graph graph, int kind, object detail) except -1:
    if kind == KERNEL:
        graph.primitives.append(detail)
        return len(graph.primitives) - 1
    return graph.number_of(detail) if kind in (VIEW, PLACE) else detail
