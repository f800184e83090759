"""The loops that apply two functions in one pass, which spares a tile its store and its load."""

from libc.stdint cimport intptr_t

from algopyx._kernels.elementwise.functions cimport VectorLoop

from algopyx._kernels.elementwise.functions import CODES


cdef extern from "elementwise/pairs.h":
    int ax_list_pairs(int (*take)(const char*, const char*, int, int, VectorLoop) except -1) except -1

# Addresses, by the codes of the two functions, the argument of the second that the first gives, and the scalar mask.
PAIRS = {}


cdef int take(const char* first, const char* second, int at, int mask, VectorLoop loop) except -1:
    PAIRS[CODES[first.decode()], CODES[second.decode()], at, mask] = <intptr_t>loop
    return 0


ax_list_pairs(take)
