cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport uint64_t

from algopyx._direct.arena cimport Arena
from algopyx._direct.evaluator cimport Evaluator
from algopyx._direct.formula cimport Formula, Operand
from algopyx._direct.operations cimport Operation
from algopyx._direct.outline cimport Outline
from algopyx._direct.table cimport Row, Table
from algopyx._tape.graph cimport Graph


cdef enum:
    VALUE, SERIES, ADJOINT  # `templates.Part`
    RECENT = 64

cdef struct Port:
    int part, operand, index
    int node  # in the template


cdef struct Product:  # adds `sign` times the result's adjoint, times the value of operand `factor` if there is one
    int target, factor
    double sign


@cython.final
cdef class Template:
    cdef int product_count   # at order 0, most pullbacks are one or two products; otherwise this is 0
    cdef Product[2] products
    cdef Port* inputs
    cdef Port* outputs
    cdef int input_count, output_count
    cdef Formula formula  # for an elementwise function
    cdef Graph graph      # for any other primitive
    cdef list idle

    cdef bint is_product(self, Graph graph, int node, Product* product) noexcept


cdef class Sweep:
    cdef Graph graph
    cdef Outline outline
    cdef Evaluator evaluator
    cdef Table values, series, adjoints
    cdef Arena work
    cdef int order, spacing
    cdef uint64_t[RECENT] keys
    cdef PyObject* recent[RECENT]
    cdef dict held

    cdef int start(self, Evaluator evaluator, Outline outline, int order, bint careful) except -1
    cdef int pause(self, int node) except -1
    cdef PyObject* function_template(self, int node) except NULL
    cdef Template recorded(self, int node, Operation operation, object key)
    cdef Template kernel_template(self, int node)
    cdef void load_numbers(self, Template template, int node) noexcept
    cdef Operand* load_operands(self, Template template, int node) except NULL
    cdef Evaluator load_evaluator(self, Template template, int node)
    cdef Row row_at(self, const Port* port, int node) noexcept


cdef inline int operand_node(Graph graph, int node, int operand) noexcept:
    return node if operand == graph.nodes[node].count else graph.links[graph.nodes[node].first + operand]
