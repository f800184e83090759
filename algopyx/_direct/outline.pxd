cimport cython

from algopyx._tape.graph cimport Graph


cdef enum:
    MOST_FUNCTIONS = 256  # the capacity of their table

cdef enum:
    NEEDED = 1    # a result or an effect is computed from it
    FOLLOWED = 2  # a result's derivative may come from it
    VARIES = 4    # it depends on x
    ACTIVE = 8    # and does so differentiably
    SELECTS = 16  # a result is computed from it


@cython.final
cdef class Outline:
    cdef Graph graph
    cdef unsigned char* flags
    cdef int x
    cdef tuple inputs, outputs
    cdef readonly Py_ssize_t scalars, arrays, kernels, bodies
    cdef readonly double elements
    cdef readonly list primitives
