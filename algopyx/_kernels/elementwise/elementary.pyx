"""Adds the elementary functions to the table of functions."""

from algopyx._kernels.elementwise.functions cimport ScalarFunction, VectorLoop, register


cdef extern from "elementwise/elementary.h":
    int ax_list_elementary(int (*take)(const char*, int, double, ScalarFunction, VectorLoop) except -1) except -1


cdef int register_row(const char* name, int arity, double cost, ScalarFunction scalar, VectorLoop loop) except -1:
    return register(name.decode(), arity, cost, scalar, loop)


ax_list_elementary(register_row)
