# Runs of a body whose failure may not matter.
from cpython.exc cimport PyErr_Clear, PyErr_ExceptionMatches

from algopyx._control_flow.kernels.body cimport Body, run
from algopyx._kernels.kernel cimport i64

ctypedef int (*UncheckedRun)(const Body*, double*, double**, i64*) noexcept nogil


cdef inline bint forgive() noexcept with gil:
    """Clears the error, if it is one that an operation raises, and not a signal handler's."""
    cdef bint is_forgiven = PyErr_ExceptionMatches((ArithmeticError, LookupError, RuntimeError, ValueError))
    if is_forgiven:
        PyErr_Clear()
    return is_forgiven


cdef inline int fails(const Body* body, double* scratch, double** arrays, i64* runs) except -1 nogil:
    if (<UncheckedRun><void*>run)(body, scratch, arrays, runs) == 0:
        return 0
    return 1 if forgive() else -1
