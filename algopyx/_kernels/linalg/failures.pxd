# The failures of dense kernels. `_ops/linalg/stacks.py` has their messages.
cdef enum:
    NOT_FINITE = 1
    SINGULAR = 2
    NOT_POSITIVE_DEFINITE = 3
    NOT_CONVERGED = 4
    BAD_PIVOT = 5
