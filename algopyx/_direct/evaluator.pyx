"""The values of a tape's nodes at one point, each computed when it is first needed."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset

from algopyx._direct.arena cimport Mark, new_arena
from algopyx._direct.formula cimport Operand, apply_function, value_of
from algopyx._direct.operations cimport operation_of
from algopyx._direct.table cimport dense_row, new_table, operand_in, operand_of, row_of, source_of
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport (
    ARRAY, FRESH, FUNCTION, INPUT, KERNEL, NONE, PLACE, SCALAR, TOTAL, VIEW, Node, args_of, scalar_of, shape_of,
    strides_of,
)
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport is_dense

from algopyx._tape.sites import located

cnp.import_array()

cdef enum:
    NODES_BETWEEN_PAUSES = 1 << 16


cdef inline void run_scalar_function(const Node* at, const int* args, double* numbers, int node) noexcept:
    cdef int last = at.count - 1
    numbers[node] = value_of(
        at.code, numbers[args[0]], numbers[args[min(1, last)]], numbers[args[min(2, last)]], numbers[args[last]]
    )


@cython.final
cdef class Evaluator:
    """The graph may grow between calls. One thread at a time."""

    def __init__(self, Graph graph):
        self.graph, self.table, self.operations, self.bound = graph, new_table(graph, 1, new_arena(True)), [], []

    def bind(self, int node, array):
        """Gives a node its value, which must not change afterwards."""
        array = cnp.PyArray_FROMANY(array, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
        if cnp.PyArray_SIZE(array) != shape_of(self.graph, node).size:
            raise ValueError(f"expected shape {self.graph.shape(node)}, got {array.shape}")
        self.table.make_room()
        self.bound.append(array)
        self.table.bind(node, dense_row(self.graph, node, <double*>cnp.PyArray_DATA(array)), 1)

    def array(self, int node):
        """A copy of the value."""
        self.compute(node)
        return self.table.collect(node, 0, 1)

    cpdef double number(self, int node) except? -1.0:
        """The value of a node with one element. Scalar code that was recorded since the last call is run in order."""
        cdef const Node* at
        cdef const int* args
        cdef int other
        self.table.make_room()
        cdef unsigned char* known = self.table.counts
        for other in range(self.caught_up, node + 1):
            at, args = &self.graph.nodes[other], args_of(self.graph, other)
            if at.kind == SCALAR:
                self.table.numbers[other], known[other] = scalar_of(at), 1
            elif at.kind == FUNCTION and not at.shape and not known[other]:
                if known[args[0]] and known[args[at.count - 1]] and known[args[at.count >> 1]] and at.count < 4:
                    run_scalar_function(at, args, self.table.numbers, other)
                    known[other] = 1
        self.caught_up = max(self.caught_up, node + 1)
        if not known[node]:
            self.compute(node)
        return row_of(self.table, node).data[0]

    cdef Operation operation(self, int node):
        cdef int code = self.graph.nodes[node].code
        while len(self.operations) <= code:
            self.operations.append(None)
        if self.operations[code] is None:
            self.operations[code] = operation_of(self.graph.primitives[code])
        return <Operation>self.operations[code]

    cdef int reset(self, Arena arena) except -1:
        """Forgets all values. The next ones go to this arena."""
        memset(self.table.counts, 0, self.table.capacity)
        self.table.arena, self.caught_up = arena, 0
        return 0

    cpdef int compute(self, int root) except -1:
        cdef int node, source, k, count
        cdef Py_ssize_t waiting
        self.table.make_room()
        if self.table.counts[root]:
            return 0
        cdef list pending = [root]
        while pending:
            waiting = len(pending)
            node = pending[waiting - 1]
            if not self.table.counts[node]:
                count = self.graph.nodes[node].count
                for k in range(1 if self.graph.nodes[node].kind == KERNEL and self.operation(node).alias else count):
                    source = source_of(self.graph, node, k)
                    if not self.table.counts[source]:
                        pending.append(source)
                if len(pending) > waiting:
                    continue
                if k := self.run(node):
                    self.fail(node, k)
            pending.pop()
        return 0

    cdef int compute_sources(self, int node) except -1:
        cdef int k
        for k in range(self.graph.nodes[node].count):
            self.compute(source_of(self.graph, node, k))
        return 0

    cdef int run_flagged(self, const unsigned char* flags, int wanted) except -2:
        """Computes the nodes with this flag, in order. Stops at the first guard that fails, and returns it; or NONE."""
        cdef const Node* at
        cdef int node, code
        self.table.make_room()
        cdef unsigned char* known = self.table.counts
        for node in range(self.graph.length):
            if not node % NODES_BETWEEN_PAUSES and node:
                with nogil:
                    pass
                PyErr_CheckSignals()
            if known[node] or not flags[node] & wanted:
                continue
            at = &self.graph.nodes[node]
            if at.kind == FUNCTION and not at.shape:
                run_scalar_function(at, args_of(self.graph, node), self.table.numbers, node)
                known[node] = 1
            elif code := self.run(node):
                return node if self.operation(node).is_guard else self.fail(node, code)
        return NONE

    cdef int run(self, int node) except -1:
        """One node, whose sources are known. Returns a kernel's code."""
        cdef Graph graph = self.graph
        cdef const Node* at = &graph.nodes[node]
        cdef const int* args = args_of(graph, node)
        cdef double* numbers = self.table.numbers
        cdef Operation operation
        cdef int code = 0
        if at.kind == SCALAR:
            numbers[node] = scalar_of(at)
        elif at.kind == FUNCTION and not at.shape:
            run_scalar_function(at, args, numbers, node)
        elif at.kind == FUNCTION:
            self.run_function(node, self.table.allocate(node, 1), False)
        elif at.kind == VIEW:
            return self.table.view(node)
        elif at.kind in (PLACE, TOTAL):
            return self.table.total(node)
        elif at.kind == ARRAY:
            self.table.bind(node, dense_row(graph, node, <double*>cnp.PyArray_DATA(graph.arrays[at.code])), 1)
        elif at.kind == FRESH:
            self.table.bind(node, row_of(self.table, args[0]), 1)
        elif at.kind == INPUT:
            raise LookupError("an input of the tape has no value")
        else:
            operation = self.operation(node)
            if operation.alias:
                self.table.bind(node, row_of(self.table, args[0]), 1)
            elif operation.is_guard and not graph.nodes[args[0]].shape and numbers[args[0]] == numbers[args[1]]:
                numbers[node] = 0.0
            else:
                code = self.run_kernel(node, self.table.allocate(node, 1), False)
        self.table.counts[node] = not code
        return code

    cdef int run_function(self, int node, Row target, bint adds) except -1:
        cdef const Node* at = &self.graph.nodes[node]
        cdef Operand[5] operands
        cdef int k
        for k in range(at.count):
            operands[k] = operand_of(self.table, args_of(self.graph, node)[k], 0)
        operands[at.count] = operand_in(self.graph, node, target, 0)
        apply_function(at.code, shape_of(self.graph, node), operands, adds, self.table.arena)
        return PyErr_CheckSignals()

    cdef int run_kernel(self, int node, Row target, bint adds) except -1:
        cdef Operation operation = self.operation(node)
        cdef Arena arena = self.table.arena
        cdef int count = self.graph.nodes[node].count, k
        for k in range(0 if operation.strided else count):
            self.table.make_dense(args_of(self.graph, node)[k])
        cdef Mark mark = arena.mark
        cdef Operand* operands = <Operand*>arena.take((count + 1) * sizeof(Operand) // sizeof(double))
        operands[0] = operand_in(self.graph, node, target, 0)
        for k in range(count):
            operands[k + 1] = operand_of(self.table, args_of(self.graph, node)[k], 0)
        cdef int code = operation.run(operands, count + 1, adds, arena)
        arena.release(mark)
        PyErr_CheckSignals()
        return code

    cdef int fail(self, int node, int code) except -1:
        error, message = self.operation(node).primitive.failures[code]
        raise error(located(message, self.graph.nodes[node].site))

    cdef int add_to(self, int node, Row target) except -1:
        """Adds a value to an array. Where it can be, it is computed straight into that, at the cost of its entries."""
        cdef Graph graph = self.graph
        cdef const Node* at = &graph.nodes[node]
        cdef const Dims* shape = shape_of(graph, node)
        cdef bint is_whole = is_dense(shape.rank, shape.at, target.strides)
        cdef int k
        if self.table.counts[node] or not at.shape:
            pass
        elif at.kind == FUNCTION:
            self.compute_sources(node)
            return self.run_function(node, target, True)
        elif at.kind == TOTAL:
            for k in range(at.count):
                self.add_to(args_of(graph, node)[k], target)
            return 0
        elif at.kind == PLACE and is_whole:
            return self.add_to(args_of(graph, node)[0], Row(target.data + at.offset, strides_of(graph, node), 0))
        elif at.kind == KERNEL and is_whole and self.operation(node).accumulates:
            self.compute_sources(node)
            k = self.run_kernel(node, target, True)
            return self.fail(node, k) if k else 0
        elif at.kind == VIEW and is_whole and is_reshape(graph, node):
            return self.add_to(args_of(graph, node)[0], dense_row(graph, args_of(graph, node)[0], target.data))
        self.compute(node)
        return self.table.add_term(node, target, False)


cdef inline bint is_reshape(Graph graph, int view) noexcept:
    cdef const Dims* shape = shape_of(graph, view)
    cdef i64 whole = shape_of(graph, args_of(graph, view)[0]).size
    return shape.size == whole and is_dense(shape.rank, shape.at, strides_of(graph, view))
