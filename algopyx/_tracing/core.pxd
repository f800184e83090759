cimport cython
from cpython.object cimport PyObject

from algopyx._direct.evaluator cimport Evaluator
from algopyx._tape.graph cimport Graph
from algopyx._tracing.locations cimport Place

# The operator of this name on common operands; None for any others.
ctypedef object (*Operator)(str name, object a, object b)


cdef class TracerBase:
    cdef readonly Graph graph
    cdef readonly Evaluator evaluator
    cdef public bint patch
    cdef public bint marks_arrays  # whether the memory of some plain array holds `arrays.MARK`
    cdef public object refusal     # the first TraceError that reached the user's code
    cdef readonly int depth        # how many operations are running, one inside the other
    cdef public int finite_sum
    # For the result of max(x, 3): the condition's node, its outcome where the result is that int, and the int.
    cdef readonly dict integer_choices
    cdef int guard_code
    cdef Place place               # where in the user's code the latest operation came from

    cdef int locate(self, str operation) except -1
    cdef bint decide(self, int condition) except -1
    cpdef bint is_finite(self, int number) except -1
    cdef int note_failure(self, object error, int site) except -1

cdef class Traced:
    pass


@cython.no_gc
cdef class Scalar(Traced):
    cdef TracerBase tracer  # `new_scalar` relies on the order of these two
    cdef readonly object dtype
    cdef int node
    cdef bint is_python  # it stands for one of Python's own numbers, not for NumPy's

cdef PyObject* current_tracer() noexcept
cpdef TracerBase current()
cpdef object escaped()
cdef Graph graph_of(TracerBase tracer)
cdef str comparison_name(int test)
cdef void set_array_operator(Operator operator) noexcept
cpdef Scalar new_scalar(TracerBase tracer, int node, object dtype, bint is_python=*)
cdef bint is_scalar(object operand) noexcept
cpdef bint is_python_number(object number) noexcept
cdef int number_node(Graph graph, object number) except -2
cdef object recorded(Scalar traced, int code, str name, object a, object b, int count, object dtype)
cpdef bint is_traced(object operand) except -1
