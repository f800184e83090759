from cpython.object cimport PyObject

from algopyx._tape.graph cimport Graph


cdef extern from "Python.h":
    ctypedef struct PyFrameObject

cdef class TracerBase:
    cdef readonly Graph graph
    cdef public bint patch
    cdef public object refusal  # the first TraceError that reached the user's code
    cdef readonly int depth  # how many operations are running, one inside the other
    cdef dict sites  # by the address of a code object: the code, and None for a library or else its known sites
    cdef PyFrameObject* frame  # the user's frame and instruction that the running operation came from
    cdef int instruction

    cdef int locate(self, str operation) except -1

cdef class Traced:
    pass

cdef PyObject* current_tracer() noexcept
cpdef bint is_traced(object operand) except -1
