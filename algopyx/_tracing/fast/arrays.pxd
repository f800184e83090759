cimport numpy as cnp

from algopyx._kernels.kernel cimport i64
from algopyx._tracing.core cimport Traced, TracerBase
from algopyx._tracing.storage cimport Storage


cdef enum:
    UNCOMMON = -1  # the kinds of operands, which decide the dtype of a result
    PYTHON_FLOAT, PYTHON_INT, FLOATS, BOOLEANS, INTEGERS, KINDS

cdef class Array(Traced):
    cdef TracerBase tracer
    cdef readonly object dtype
    cdef Storage storage
    cdef cnp.ndarray shadow
    cdef i64 version  # of the storage, when `node` was read
    cdef int node
    cdef object __weakref__


cpdef Array new_array(TracerBase tracer, int node, object dtype)
cdef Array array_on(Storage storage, cnp.ndarray shadow)
cdef Array array_of(object operand)
cdef int give_storage(Array array) except -1
cdef int node_of_array(Array array) except -1
cdef int kind_of(object operand) except -2
cdef int common_node(TracerBase tracer, object operand) except -2
cdef bint is_in_c_order(object operand) except -1
cdef object wrapped(TracerBase tracer, int node, object dtype)
