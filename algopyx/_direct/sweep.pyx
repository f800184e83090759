"""What the two interpreters share: finding the template of a node, and handing it its inputs."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc

from algopyx._direct.arena cimport Mark, new_arena
from algopyx._direct.formula cimport formula_of
from algopyx._direct.operations cimport elementwise_operation
from algopyx._direct.outline cimport ACTIVE, VARIES
from algopyx._direct.table cimport operand_in, row_of
from algopyx._kernels.elementwise.functions cimport MULTIPLY, NEGATIVE
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport FUNCTION, NONE, Node, args_of, shape_of
from algopyx._tape.shapes cimport Dims, mixed

from algopyx._direct.templates import Argument, record

HIGHEST_ORDER = 62  # so that a count of coefficients fits in six bits of a key


@cython.final
cdef class Template:
    """A rule for one signature, ready to run. Any number of threads may share it."""

    def __init__(self, recorded, bint is_elementwise):
        cdef int k
        routine = recorded.routine
        self.input_count, self.output_count = len(recorded.inputs), len(recorded.outputs)
        self.inputs = <Port*>PyMem_Malloc((self.input_count + self.output_count + 1) * sizeof(Port))
        if self.inputs == NULL:
            raise MemoryError
        self.outputs = self.inputs + self.input_count
        for k, (port, node) in enumerate(zip(recorded.inputs + recorded.outputs, routine.inputs + routine.outputs)):
            self.inputs[k] = Port(port[0], port[1], port[2], node)
        if is_elementwise:
            self.formula = formula_of(routine.graph, list(routine.inputs), list(routine.outputs))
            if 0 < self.output_count <= 2 and all([port == (ADJOINT, port[1], 0) for port in recorded.outputs]):
                for k in range(self.output_count):
                    self.products[k] = Product(self.outputs[k].operand, NONE, 1.0)
                    if not self.is_product(routine.graph, self.outputs[k].node, self.products + k):
                        break
                else:
                    self.product_count = self.output_count
        else:
            self.graph, self.idle = routine.graph, []

    def __dealloc__(self):
        PyMem_Free(self.inputs)

    cdef bint is_product(self, Graph graph, int node, Product* product) noexcept:
        cdef const int* args = args_of(graph, node)
        cdef int adjoints = 0, k, side
        if graph.nodes[node].kind == FUNCTION and graph.nodes[node].code == NEGATIVE:
            product.sign = -product.sign
            return self.is_product(graph, args[0], product)
        cdef bint multiplies = graph.nodes[node].kind == FUNCTION and graph.nodes[node].code == MULTIPLY
        for side in range(1 + multiplies):
            for k in range(self.input_count):
                if self.inputs[k].node == (args[side] if multiplies else node):
                    if self.inputs[k].part == VALUE:
                        product.factor = self.inputs[k].operand
                    adjoints += self.inputs[k].part == ADJOINT and self.inputs[k].index == 0
        return adjoints == 1 and (product.factor != NONE) == multiplies


cdef inline int state_of(Sweep sweep, int arg) noexcept:
    """In eight bits, all but the shape that a template may depend on in an argument."""
    cdef int flags = sweep.outline.flags[arg], state = (flags & ACTIVE) != 0
    if sweep.series is not None:
        state |= sweep.series.counts[arg] >> (sweep.spacing - 1) << 2
    return state | 2 if sweep.spacing == 2 and flags & VARIES else state


cdef inline int adjoints_of(Sweep sweep, int node) noexcept:
    return 0 if sweep.adjoints is None else sweep.adjoints.counts[node] >> (sweep.spacing - 1)


cdef class Sweep:
    """`spacing` is 2 in a careful sweep, where a support follows each coefficient, and otherwise 1."""

    cdef int start(self, Evaluator evaluator, Outline outline, int order, bint careful) except -1:
        if not 0 <= order <= HIGHEST_ORDER or evaluator.graph is not outline.graph:
            raise ValueError(f"a direct sweep needs values of its own tape, and an order up to {HIGHEST_ORDER}")
        self.graph, self.outline, self.evaluator, self.values = outline.graph, outline, evaluator, evaluator.table
        self.order, self.spacing, self.work, self.held = order, 1 + careful, new_arena(False), {}
        return self.values.make_room()

    cdef int pause(self, int node) except -1:
        """Lets Ctrl-C in, and now and then another thread."""
        if not node & 0xFFFF and node:
            with nogil:
                pass
        return PyErr_CheckSignals()

    cdef PyObject* function_template(self, int node) except NULL:
        """The rule of an elementwise function is recorded on numbers, and so serves every shape."""
        cdef const Node* at = &self.graph.nodes[node]
        cdef uint64_t key = ((1 + at.code) * 64 + adjoints_of(self, node)) * 128 + 2 * self.order + self.spacing - 1
        cdef int k
        for k in range(at.count):
            key |= <uint64_t>state_of(self, self.graph.links[at.first + k]) << (24 + 8 * k)
        k = mixed(key, 0) >> 58
        if self.keys[k] != key:
            template = self.held.get(key)
            if template is None:
                template = self.held[key] = self.recorded(node, elementwise_operation(at.code), key)
            self.keys[k], self.recent[k] = key, <PyObject*>template
        return self.recent[k]

    cdef Template kernel_template(self, int node):
        cdef int count = self.graph.nodes[node].count, k, axis
        cdef const Dims* shape
        cdef Mark mark = self.work.mark
        cdef i64 size = 1
        for k in range(count):
            size += 1 + shape_of(self.graph, args_of(self.graph, node)[k]).rank
        cdef i64* words = <i64*>self.work.take(size)
        words[0], size = (adjoints_of(self, node) * 64 + self.order) * 4 + self.spacing, 1
        for k in range(count):
            shape = shape_of(self.graph, args_of(self.graph, node)[k])
            words[size] = 256 * shape.rank + state_of(self, args_of(self.graph, node)[k])
            for axis in range(shape.rank):
                words[size + 1 + axis] = shape.at[axis]
            size += 1 + shape.rank
        key = PyBytes_FromStringAndSize(<char*>words, size * sizeof(i64))
        self.work.release(mark)
        return self.recorded(node, self.evaluator.operation(node), key)

    cdef Template recorded(self, int node, Operation operation, object key):
        cdef Template template = operation.templates.get(key)
        cdef bint is_elementwise = self.graph.nodes[node].kind == FUNCTION
        cdef int state
        if template is None:
            arguments = []
            for arg in self.graph.args(node):
                state, shape = state_of(self, arg), () if is_elementwise else self.graph.shape(arg)
                arguments.append(Argument(shape, state >> 2, state & 1 != 0, state & 2 != 0))
            rule = record(operation.primitive, arguments, self.order, adjoints_of(self, node), self.spacing == 2)
            template = Template(rule, is_elementwise)
            operation.remember(operation.templates, key, template, 16 + rule.routine.graph.length)
        return template

    cdef Row row_at(self, const Port* port, int node) noexcept:
        """The input's array, as the first of a row."""
        cdef Row row
        node = operand_node(self.graph, node, port.operand)
        if port.part == VALUE:
            return row_of(self.values, node)
        row = row_of(self.series, node) if port.part == SERIES else row_of(self.adjoints, node)
        row.data += port.index * row.step
        return row

    cdef void load_numbers(self, Template template, int node) noexcept:
        cdef const Port* port
        cdef i64 source
        cdef double* registers = template.formula.registers
        cdef int k
        for k in range(template.input_count):
            port = template.inputs + k
            source = operand_node(self.graph, node, port.operand)
            if port.part == VALUE:
                registers[k] = self.values.numbers[source]
            elif port.part == SERIES:
                registers[k] = self.series.numbers[source * self.series.width + port.index]
            else:
                registers[k] = self.adjoints.numbers[source * self.adjoints.width + port.index]

    cdef Operand* load_operands(self, Template template, int node) except NULL:
        """A formula's inputs, with room for its outputs, in `work`."""
        cdef int count = template.input_count + template.output_count, k
        cdef Operand* operands = <Operand*>self.work.take(count * sizeof(Operand) // sizeof(double) + 1)
        cdef const Port* port
        for k in range(template.input_count):
            port = template.inputs + k
            source = operand_node(self.graph, node, port.operand)
            operands[k] = operand_in(self.graph, source, self.row_at(port, node), 0)
        return operands

    cdef Evaluator load_evaluator(self, Template template, int node):
        """An evaluator of the template that has its inputs, and computes in `work`. Put it back in `idle`."""
        cdef Evaluator evaluator = template.idle.pop() if template.idle else Evaluator(template.graph)
        cdef const Port* port
        cdef int k
        evaluator.reset(self.work)
        for k in range(template.input_count):
            port = template.inputs + k
            if port.part == VALUE:
                self.evaluator.compute(operand_node(self.graph, node, port.operand))
        for k in range(template.input_count):
            evaluator.table.bind(template.inputs[k].node, self.row_at(template.inputs + k, node), 1)
        return evaluator
