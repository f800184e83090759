"""Stops a solver whose callback takes a path that has not been traced."""

from algopyx._kernels.kernel cimport export, i64

import threading

# `point` is where this thread last left the known paths. A kernel's code has no room for it.
LATEST = threading.local()


cdef int unexplored(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: the number of probes, and the size of the point that goes with each."""
    cdef i64 k, i
    operands[0][0] = 0.0
    for k in range(spec[0]):
        if operands[1][k] != 0.0:
            with gil:
                LATEST.point = [operands[2][k * spec[1] + i] for i in range(spec[1])]
            return 1
    return 0


UNEXPLORED = export(unexplored)
