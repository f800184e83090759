"""The check that an array is finite."""

from algopyx._kernels.blas.blas cimport all_finite
from algopyx._kernels.kernel cimport export, i64


cdef int require_finite(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: the number of elements."""
    operands[0][0] = 0.0
    return not all_finite(operands[1], spec[0])


REQUIRE_FINITE = export(require_finite)
