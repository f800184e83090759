cimport cython

from algopyx._direct.arena cimport Arena
from algopyx._direct.formula cimport Operand


@cython.final
cdef class Operation:
    cdef object primitive
    cdef bint alias, strided, accumulates, differentiable, is_guard
    cdef int used_args  # those before the ones that only a careful tape reads
    cdef dict calls, templates

    cdef int run(self, Operand* operands, int count, bint adds, Arena arena) except -1
    cdef int remember(self, dict cache, object key, object entry, Py_ssize_t size) except -1


cdef Operation operation_of(object primitive)
cdef Operation elementwise_operation(int code)
