"""A Python function as a kernel."""

cimport numpy as cnp
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from algopyx._kernels.kernel cimport export, i64

cnp.import_array()


cdef int call_python(object function, const i64* sizes, i64 count, double** operands) except -1:
    cdef list arrays = []
    cdef cnp.ndarray array
    cdef cnp.npy_intp size
    cdef i64 k
    for k in range(1, count + 1):
        size = sizes[k]
        array = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
        memcpy(cnp.PyArray_DATA(array), operands[k], size * sizeof(double))
        arrays.append(array)
    result = function(*arrays)
    if type(result) is int:
        return result
    array = cnp.PyArray_FROMANY(result, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
    if cnp.PyArray_SIZE(array) != sizes[0]:
        raise ValueError(f"a callback returned {cnp.PyArray_SIZE(array)} numbers instead of {sizes[0]}")
    memcpy(operands[0], cnp.PyArray_DATA(array), sizes[0] * sizeof(double))
    return 0


cdef int callback(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """`spec` is the function's address, the number of arguments and the operands' sizes.

    The function gets flat copies, and returns an array or the code of a failure.
    """
    with gil:
        return call_python(<object><void*><intptr_t>spec[0], spec + 2, spec[1], operands)


CALLBACK = export(callback)
