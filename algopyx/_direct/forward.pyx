"""The forward interpreter: the values of a recording, and then the Taylor coefficients of each of its nodes."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp

from algopyx._direct.arena cimport Mark, new_arena
from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.formula cimport Operand, run_on_numbers, transfer
from algopyx._direct.outline cimport FOLLOWED, NEEDED, Outline
from algopyx._direct.sweep cimport Template
from algopyx._direct.table cimport Row, dense_row, new_table, operand_in, operand_of, row_of
from algopyx._kernels.elementwise.loops cimport any_nan
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport FRESH, FUNCTION, KERNEL, NONE, VIEW, args_of, shape_of

cnp.import_array()


def evaluate(Evaluator evaluator, Outline outline):
    """Computes the results and the effects. Returns None, or the first guard that fails."""
    if evaluator.graph is not outline.graph:
        raise ValueError("these values belong to another tape")
    cdef int guard = evaluator.run_flagged(outline.flags, NEEDED)
    return None if guard == NONE else guard


def is_at(Evaluator evaluator, tuple inputs, point):
    """Whether the inputs' values are these arrays, bit for bit."""
    cdef int node
    for node, given in zip(inputs, point, strict=True):
        array = cnp.PyArray_FROMANY(given, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
        if cnp.PyArray_SIZE(array) != shape_of(evaluator.graph, node).size or not evaluator.table.counts[node]:
            return False
        if memcmp(cnp.PyArray_DATA(array), row_of(evaluator.table, node).data, cnp.PyArray_NBYTES(array)):
            return False
    return True


def has_nan(list arrays):
    for given in arrays:
        array = cnp.PyArray_FROMANY(given, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
        if any_nan(<const double*>cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array)):
            return True
    return False


@cython.final
cdef class Forward(Sweep):
    """The push-forward of x, whose coefficients from 1 up are the rows of a C-ordered array. Those it lacks are 0."""

    def __init__(self, Evaluator evaluator, Outline outline, cnp.ndarray x, int order, bint careful):
        cdef int node, kind, source
        self.start(evaluator, outline, order, careful)
        self.series = new_table(self.graph, max(order * self.spacing, 1), new_arena(False))
        if not cnp.PyArray_ISCARRAY_RO(x) or cnp.PyArray_TYPE(x) != cnp.NPY_DOUBLE or len(x) > order * self.spacing:
            raise ValueError("the coefficients of x must be C-ordered floats, and no more than the order")
        if (<object>x).shape[1:] != self.graph.shape(outline.x):
            raise ValueError(f"expected coefficients of shape {self.graph.shape(outline.x)}")
        self.held["x"] = x
        self.series.bind(outline.x, dense_row(self.graph, outline.x, <double*>x.data), len(x))
        for node in range(outline.x + 1, self.graph.length):
            if not node & 0xFFF:
                self.pause(node)
            if not outline.flags[node] & FOLLOWED:
                continue
            kind = self.graph.nodes[node].kind
            if kind == FUNCTION:
                self.push_function(node)
            elif kind == KERNEL:
                self.push_kernel(node)
            elif kind == VIEW:
                self.series.view(node)
            elif kind == FRESH:
                source = args_of(self.graph, node)[0]
                self.series.bind(node, row_of(self.series, source), self.series.counts[source])
            else:
                self.series.total(node)

    def results(self):
        """Coefficients 1 to `order` of each result, on a first axis."""
        return [self.series.collect(node, self.order, self.spacing) for node in self.outline.outputs]

    cdef int push_function(self, int node) except -1:
        cdef Template template = <Template>self.function_template(node)
        cdef int count = template.output_count, j
        cdef double* numbers = self.series.numbers + <i64>node * self.series.width
        if not count:
            return 0
        if not self.values.counts[node]:
            self.evaluator.compute(node)
        if not self.graph.nodes[node].shape:
            self.load_numbers(template, node)
            run_on_numbers(template.formula)
            for j in range(count):
                numbers[j] = template.formula.registers[template.formula.outputs[j]]
            self.series.counts[node] = count
            return 0
        cdef Row row = self.series.allocate(node, count)
        cdef Mark mark = self.work.mark
        cdef Operand* operands = self.load_operands(template, node)
        for j in range(count):
            operands[template.input_count + j] = operand_in(self.graph, node, row, j)
        template.formula.apply(shape_of(self.graph, node), operands, False, self.work)
        self.work.release(mark)
        self.series.counts[node] = count
        return self.pause(node)

    cdef int push_kernel(self, int node) except -1:
        cdef Template template = self.kernel_template(node)
        cdef int count = template.output_count, j, output
        if not count:
            return 0
        cdef Row row = self.series.allocate(node, count)
        cdef Mark mark = self.work.mark
        cdef Evaluator evaluator = self.load_evaluator(template, node)
        for j in range(count):
            output = template.outputs[j].node
            evaluator.compute(output)
            transfer(operand_of(evaluator.table, output, 0), operand_in(self.graph, node, row, j), False, self.work)
        self.work.release(mark)
        template.idle.append(evaluator)
        self.series.counts[node] = count
        return 0
