"""Which nodes of a routine each sweep visits, and how much work they are: all that the first tier prepares."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.string cimport memset

from algopyx._direct.operations cimport Operation, elementwise_operation, operation_of
from algopyx._direct.table cimport source_of
from algopyx._tape.nodes cimport ARRAY, FUNCTION, INPUT, KERNEL, NONE, PLACE, SCALAR, VIEW, Node, args_of, shape_of

cdef enum:
    UNKNOWN = 0


@cython.final
cdef class Outline:
    """The first input is x. The routine may hold nodes that nothing needs.

    It counts the needed operations on `scalars` and on `arrays`, the `elements` that these make, the `kernels`
    among them, and the `bodies` among those, which hold code of their own. `primitives` are those of the needed
    kernels, guards aside.
    """

    def __init__(self, routine):
        cdef Graph graph = routine.graph
        cdef list operations = [operation_of(primitive) for primitive in graph.primitives]
        cdef bytearray used = bytearray(len(operations))
        cdef char[MOST_FUNCTIONS] inherited
        cdef Operation operation
        cdef const Node* nodes = graph.nodes
        cdef const int* links = graph.links
        cdef const Node* at
        cdef const int* args
        cdef Py_ssize_t scalars = 0
        cdef int node, k, own, passed, guard = NONE
        for k, operation in enumerate(operations):
            guard = k if operation.is_guard else guard
        self.graph, self.inputs, self.outputs, self.x = graph, routine.inputs, routine.outputs, routine.inputs[0]
        cdef unsigned char* flags = <unsigned char*>PyMem_Calloc(graph.length, 1)
        if flags == NULL:
            raise MemoryError
        self.flags = flags
        memset(inherited, UNKNOWN, sizeof(inherited))

        flags[self.x] = VARIES | ACTIVE
        for node in range(self.x + 1, graph.length):
            at, own = &nodes[node], 0
            args = links + at.first
            if at.kind == FUNCTION and at.count < 4:
                own = flags[args[0]] | flags[args[at.count >> 1]] | flags[args[at.count - 1]]
            else:
                for k in range(at.count):
                    own |= flags[args[k]]
            if at.kind == FUNCTION:
                if inherited[at.code] == UNKNOWN:
                    inherited[at.code] = VARIES | ACTIVE if elementwise_operation(at.code).differentiable else VARIES
                flags[node] = own & inherited[at.code]
            elif at.kind == KERNEL and (at.code == guard or not (<Operation>operations[at.code]).differentiable):
                flags[node] = own & VARIES
            else:
                flags[node] = own

        for node in routine.outputs:
            flags[node] |= NEEDED | FOLLOWED | SELECTS
        for node in graph.effects:
            flags[node] |= NEEDED
        for node in range(graph.length - 1, -1, -1):
            at, own = &nodes[node], flags[node]
            if own & (ACTIVE | FOLLOWED) == FOLLOWED:
                own = flags[node] = own & ~FOLLOWED
            passed = own & (NEEDED | FOLLOWED | SELECTS)
            if at.kind == FUNCTION and not at.shape:
                for k in range(at.count):
                    flags[links[at.first + k]] |= passed
                scalars += passed != 0
                continue
            if not passed or at.kind in (INPUT, SCALAR, ARRAY):
                continue
            if at.kind == KERNEL:
                if at.code == guard and not nodes[links[at.first]].shape:
                    flags[links[at.first]] |= NEEDED
                    flags[links[at.first + 1]] |= NEEDED
                    scalars += 1
                    continue
                operation, used[at.code] = operations[at.code], True
                for k in range(min(at.count, operation.used_args)):
                    flags[args_of(graph, node)[k]] |= passed & FOLLOWED if k and operation.alias else passed
                self.kernels += 1
                self.bodies += operation.primitive.holds_code
            else:
                for k in range(at.count):
                    flags[source_of(graph, node, k)] |= passed
            if at.kind == KERNEL or at.shape or (at.kind == PLACE and graph.nodes[args_of(graph, node)[0]].shape):
                self.arrays += 1
                scalars += at.count
                self.elements += 0 if at.kind == VIEW else shape_of(graph, node).size
            else:
                scalars += 1
        self.scalars = scalars
        self.primitives = [primitive for primitive, is_used in zip(graph.primitives, used) if is_used]

    def __dealloc__(self):
        PyMem_Free(self.flags)
