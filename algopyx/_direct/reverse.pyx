"""The reverse interpreter: the lifted pullback of each node, from the last to the first.

The adjoint of a view is the same view of its source's adjoint, so a slice costs its own size.
"""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.string cimport memset

from algopyx._direct.arena cimport Mark, new_arena
from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.formula cimport Operand, run_on_numbers, transfer
from algopyx._direct.forward cimport Forward
from algopyx._direct.outline cimport ACTIVE, MOST_FUNCTIONS, Outline
from algopyx._direct.stopwatch cimport Stopwatch
from algopyx._direct.sweep cimport Port, Product, Sweep, Template
from algopyx._direct.table cimport Row, dense_row, new_table, operand_in, row_of, source_of
from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, PLACE, VIEW, Node, args_of, shape_of, strides_of

cnp.import_array()


def pull_back(Evaluator evaluator, Outline outline, Forward forward, list y_bars, bint careful, Stopwatch watch=None):
    """The coefficients of the adjoint of x, from 0 to the order of `forward`, which is None for order 0.

    Those of each result's adjoint are the rows of a C-ordered array; those it lacks are zero.
    """
    cdef Reverse sweep = Reverse.__new__(Reverse)
    sweep.start(evaluator, outline, 0 if forward is None else forward.order, careful)
    if forward is not None:
        if forward.evaluator is not evaluator or forward.spacing != sweep.spacing:
            raise ValueError("the forward sweep was made at another point")
        sweep.series = forward.series
    sweep.adjoints = new_table(outline.graph, (sweep.order + 1) * sweep.spacing, new_arena(False))
    for node, y_bar in zip(outline.outputs, y_bars, strict=True):
        sweep.seed(node, y_bar)
    sweep.run(watch)
    if watch is not None:
        watch.stop()
    return sweep.adjoints.collect(outline.x, sweep.order + 1, sweep.spacing)


@cython.final
cdef class Reverse(Sweep):
    cdef int seed(self, int node, cnp.ndarray y_bar) except -1:
        if not cnp.PyArray_ISCARRAY_RO(y_bar) or cnp.PyArray_TYPE(y_bar) != cnp.NPY_DOUBLE:
            raise ValueError("the coefficients of an adjoint must be C-ordered floats")
        if (<object>y_bar).shape[1:] != self.graph.shape(node) or len(y_bar) > self.adjoints.width:
            raise ValueError(f"expected at most {self.adjoints.width} coefficients of shape {self.graph.shape(node)}")
        return self.add(node, dense_row(self.graph, node, <double*>y_bar.data), len(y_bar))

    cdef int run(self, Stopwatch watch) except -1:
        cdef int between_pauses = 0xFFF if watch is None else 0  # so timing adds no test to a sweep that is not timed
        cdef unsigned char* counts = self.adjoints.counts
        cdef PyObject* usual[8 * MOST_FUNCTIONS]  # at order 0, the template for each function and its active arguments
        cdef int node, kind
        cdef bint is_usual = self.adjoints.width == 1
        if is_usual:
            memset(usual, 0, sizeof(usual))
        for node in range(self.graph.length - 1, self.outline.x, -1):
            if not node & between_pauses:
                if not node & 0xFFF:
                    self.pause(node)
                if watch is not None and counts[node]:
                    watch.enter(node)
            if not counts[node]:
                continue
            kind = self.graph.nodes[node].kind
            if kind == FUNCTION and not self.graph.nodes[node].shape:
                if is_usual and self.graph.nodes[node].count < 4:
                    self.pull_usual(node, usual)
                else:
                    self.pull_number(node, <Template>self.function_template(node))
                continue
            if kind == FUNCTION:
                self.pull_function(node)
            elif kind == KERNEL:
                self.pull_kernel(node)
            elif kind == VIEW:
                self.pull_view(node)
            else:
                self.pull_terms(node)
            if self.graph.nodes[node].shape:
                self.adjoints.arena.give_back(
                    self.adjoints.rows[node].data, self.adjoints.width * self.adjoints.rows[node].step
                )
        return 0

    cdef inline double* own_numbers(self, int node, int count) noexcept:
        cdef double* numbers = self.adjoints.numbers + <i64>node * self.adjoints.width
        cdef int j
        if self.adjoints.counts[node] < count:
            for j in range(self.adjoints.counts[node], count):
                numbers[j] = 0.0
            self.adjoints.counts[node] = count
        return numbers

    cdef Row own_row(self, int node, int count) except *:
        """A node's own C-ordered adjoint, with at least so many arrays."""
        cdef int before = self.adjoints.counts[node]
        cdef i64 size = shape_of(self.graph, node).size
        if not self.graph.nodes[node].shape:
            return Row(self.own_numbers(node, count), NULL, 1)
        if not before:
            memory = self.adjoints.arena.borrow(self.adjoints.width * size)
            self.adjoints.rows[node] = dense_row(self.graph, node, memory)
        if before < count:
            memset(self.adjoints.rows[node].data + before * size, 0, (count - before) * size * sizeof(double))
            self.adjoints.counts[node] = count
        return self.adjoints.rows[node]

    cdef Row in_source(self, int view, int count) except *:
        cdef Row whole = self.own_row(args_of(self.graph, view)[0], count)
        return Row(whole.data + self.graph.nodes[view].offset, strides_of(self.graph, view), whole.step)

    cdef Row target(self, int node, int count) except *:
        """Where to add to a node's adjoint."""
        if self.graph.nodes[node].kind == VIEW and self.graph.nodes[args_of(self.graph, node)[0]].kind != VIEW:
            return self.in_source(node, count)
        return self.own_row(node, count)

    cdef int add_rows(self, int node, Row row, Row target, int count) except -1:
        cdef int j
        for j in range(count):
            transfer(operand_in(self.graph, node, row, j), operand_in(self.graph, node, target, j), True, self.work)
        return 0

    cdef int add(self, int node, Row row, int count) except -1:
        if count and self.outline.flags[node] & ACTIVE:
            self.add_rows(node, row, self.target(node, count), count)
        return 0

    cdef int pull_view(self, int node) except -1:
        cdef int count = self.adjoints.counts[node]
        return self.add_rows(node, row_of(self.adjoints, node), self.in_source(node, count), count)

    cdef int pull_terms(self, int node) except -1:
        """A total, a place by itself, or a new name."""
        cdef Row row = row_of(self.adjoints, node)
        cdef int count = self.adjoints.counts[node], k, source, place
        for k in range(self.graph.nodes[node].count):
            source = source_of(self.graph, node, k)
            place = node if self.graph.nodes[node].kind == PLACE else args_of(self.graph, node)[k]
            if place == source:
                self.add(source, row, count)
            else:
                part = Row(row.data + self.graph.nodes[place].offset, strides_of(self.graph, place), row.step)
                self.add(source, part, count)
        return 0

    cdef inline int pull_usual(self, int node, PyObject** usual) except -1:
        """`pull_number` for a gradient, which is most of the work of a scalar loop."""
        cdef const Node* at = &self.graph.nodes[node]
        cdef const int* args = self.graph.links + at.first
        cdef const unsigned char* flags = self.outline.flags
        cdef double* adjoints = self.adjoints.numbers
        cdef unsigned char* counts = self.adjoints.counts
        cdef int[4] operands = [args[0], args[at.count >> 1], args[at.count - 1], node]
        cdef const Product* product
        cdef int key = at.code, k, target
        cdef double term
        for k in range(3):
            key = 2 * key + (flags[operands[k]] & ACTIVE != 0)
        if usual[key] == NULL:
            usual[key] = self.function_template(node)
        if not (<Template>usual[key]).product_count or not self.values.counts[node]:
            return self.pull_number(node, <Template>usual[key])
        operands[at.count] = node
        for k in range((<Template>usual[key]).product_count):
            product = (<Template>usual[key]).products + k
            target, term = operands[product.target], product.sign * adjoints[node]
            if product.factor != NONE:
                term *= self.values.numbers[operands[product.factor]]
            adjoints[target] = adjoints[target] + term if counts[target] else term
            counts[target] = 1
        return 0

    cdef int pull_number(self, int node, Template template) except -1:
        cdef const Port* port
        cdef int k
        if not self.values.counts[node]:
            self.evaluator.compute(node)
        self.load_numbers(template, node)
        run_on_numbers(template.formula)
        for k in range(template.output_count):
            port = template.outputs + k
            self.own_numbers(args_of(self.graph, node)[port.operand], port.index + 1)[port.index] += (
                template.formula.registers[template.formula.outputs[k]]
            )
        return 0

    cdef Row output_row(self, const Port* port, int node) except *:
        cdef Row row = self.target(args_of(self.graph, node)[port.operand], port.index + 1)
        row.data += port.index * row.step
        return row

    cdef int pull_function(self, int node) except -1:
        cdef Template template = <Template>self.function_template(node)
        cdef const Port* port
        cdef int k
        if not template.output_count:
            return 0
        self.evaluator.compute(node)
        cdef Mark mark = self.work.mark
        cdef Operand* operands = self.load_operands(template, node)
        for k in range(template.output_count):
            port = template.outputs + k
            operands[template.input_count + k] = operand_in(
                self.graph, args_of(self.graph, node)[port.operand], self.output_row(port, node), 0
            )
        template.formula.apply(shape_of(self.graph, node), operands, True, self.work)
        self.work.release(mark)
        return self.pause(node)

    cdef int pull_kernel(self, int node) except -1:
        cdef Template template = self.kernel_template(node)
        cdef Mark mark = self.work.mark
        cdef Evaluator evaluator = self.load_evaluator(template, node)
        cdef int k
        for k in range(template.output_count):
            evaluator.add_to(template.outputs[k].node, self.output_row(template.outputs + k, node))
        self.work.release(mark)
        template.idle.append(evaluator)
        return 0
