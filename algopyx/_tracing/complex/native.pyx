"""What every call of a front asks, and what Python cannot do to an array."""

cimport numpy as cnp
from cpython.object cimport PyObject_TypeCheck, PyTypeObject

from algopyx._tracing.core cimport Traced, is_scalar
from algopyx._tracing.fast.arrays cimport array_of
from algopyx._tracing.storage cimport Storage

import numpy as np

from algopyx._tracing.core import CLASSES

cnp.import_array()

cdef enum:
    DEEPEST_NESTING = 64  # NumPy's limit on dimensions; it also ends the search of a list that holds itself

cdef type COMPLEX_NUMBER = np.complexfloating


cdef class Complex(Traced):
    """The base of traced complex values. Its parts are traced floats, which lie in memory in the same way."""


cdef bint holds_complex(object operand, int depth) except -1:
    if type(operand) is float or type(operand) is int or is_scalar(operand):
        return False
    if isinstance(operand, Traced):
        if array_of(operand) is None and issubclass(type(operand), CLASSES["subclass"]):
            return operand.dtype.kind == "c"
        return isinstance(operand, Complex)
    if isinstance(operand, (list, tuple)):
        items = operand
    elif not cnp.PyArray_Check(operand):
        return isinstance(operand, complex) or PyObject_TypeCheck(operand, <PyTypeObject*>COMPLEX_NUMBER)
    elif cnp.PyArray_TYPE(<cnp.ndarray>operand) == cnp.NPY_OBJECT:
        items = operand.flat
    else:
        return cnp.PyArray_ISCOMPLEX(<cnp.ndarray>operand)
    if depth:
        for item in items:
            if item is operand:
                break
            if holds_complex(item, depth - 1):
                return True
    return False


def is_complex(operand):
    """Whether NumPy would make a complex array of the operand, traced or plain."""
    return holds_complex(operand, DEEPEST_NESTING)


def spaced(cnp.ndarray shadow not None):
    """A view that says it is not contiguous, as a part of a complex array is not. So `ravel` copies it."""
    cdef cnp.ndarray view = shadow.view()
    if cnp.PyArray_SIZE(view) > 1:
        cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_C_CONTIGUOUS | cnp.NPY_ARRAY_F_CONTIGUOUS)
    return view


def count_writes(Storage storage not None):
    return storage.version
