"""Adds the elementary functions to the table of functions."""

from algopyx._kernels.functions cimport ScalarFunction, register


cdef extern from "elementary.h" nogil:
    ctypedef struct Row "ax_row":
        const char* name
        int arity
        double cost
        ScalarFunction scalar

    const Row ax_elementary_rows[]


cdef int register_rows(const Row* row) except -1:
    while row.name:
        register(row.name.decode(), row.arity, row.cost, row.scalar, NULL)
        row += 1
    return 0


register_rows(ax_elementary_rows)
