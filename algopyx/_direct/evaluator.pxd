cimport cython

from algopyx._direct.arena cimport Arena
from algopyx._direct.operations cimport Operation
from algopyx._direct.table cimport Row, Table
from algopyx._tape.graph cimport Graph


@cython.final
cdef class Evaluator:
    cdef Graph graph
    cdef Table table
    cdef list operations, bound
    cdef int caught_up

    cdef Operation operation(self, int node)
    cdef int reset(self, Arena arena) except -1
    cpdef int compute(self, int root) except -1
    cdef int compute_sources(self, int node) except -1
    cdef int run(self, int node) except -1
    cdef int run_function(self, int node, Row target, bint adds) except -1
    cdef int run_kernel(self, int node, Row target, bint adds) except -1
    cdef int fail(self, int node, int code) except -1
    cdef int add_to(self, int node, Row target) except -1
    cdef int run_flagged(self, const unsigned char* flags, int wanted) except -2
    cpdef double number(self, int node) except? -1.0
