from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport Nodes


cdef class Graph(Nodes):
    cdef dict inferred_shapes
    cdef public bint careful
    cdef public list effects

    cdef bint is_uniform(self, int node, double* value) noexcept
    cdef int without_exact_factor(self, int node, double* factor) noexcept
    cdef int without_repeats(self, int node) except -1
    cdef int function(self, int code, const int* args, int count) except -1
    cdef int binary(self, int code, int a, int b) except -1
    cdef int simplified(self, int code, int* args) except -2
    cdef int scaled(self, int node, double factor) except -2
    cdef int power(self, int base, double exponent) except -2
    cdef int rebuilt(self, Graph source, int node, const int* args) except -1
    cdef int copy_range(self, Graph source, int* copies, const char* needed, int stop) except -1

    cpdef int full(self, tuple shape, double value) except -1
    cpdef int constant(self, object array) except -1
    cpdef int view(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int broadcast(self, int node, tuple shape) except -1
    cpdef int place(self, int node, tuple shape, tuple strides, i64 offset) except -1
    cpdef int total(self, list terms) except -1
    cpdef int apply(self, object primitive, list args) except -1
