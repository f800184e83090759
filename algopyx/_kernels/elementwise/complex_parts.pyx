"""Adds the parts of the elementary complex functions to the table of functions."""

from libc.stdint cimport intptr_t

from algopyx._kernels.elementwise.functions cimport ScalarFunction, VectorLoop, register


cdef extern from "elementwise/complex_parts.h":
    int ax_list_complex(int (*take)(const char*, int, double, ScalarFunction, VectorLoop) except -1) except -1
    VectorLoop ax_sin_and_cos()


cdef int register_row(const char* name, int arity, double cost, ScalarFunction scalar, VectorLoop loop) except -1:
    return register(name.decode(), arity, cost, scalar, loop)


ax_list_complex(register_row)
# The address of a loop that gives the sine of its first operand, and writes the cosine to its second.
SIN_AND_COS = <intptr_t>ax_sin_and_cos()
