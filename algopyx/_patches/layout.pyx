"""Checks, by reading alone, that CPython's and NumPy's objects lie in memory as the hooks expect.

Each check compares what a C struct holds with what Python says of the same object. It gives the fault, or None.
"""

cimport numpy as cnp
from cpython.object cimport PyObject

import sys
from types import BuiltinFunctionType, MethodDescriptorType

import numpy as np

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct PyMethodDef:
        const char* ml_name
    ctypedef struct PyCFunctionObject:
        PyMethodDef* m_ml
    ctypedef struct PyDescrObject:
        void* d_type
    ctypedef struct PyMethodDescrObject:
        PyMethodDef* d_method
    ctypedef struct PyWrapperDescrObject:
        void* d_wrapped
    ctypedef struct PyMappingMethods:
        void* mp_subscript
        void* mp_ass_subscript
    ctypedef struct PyNumberMethods:
        void* nb_add
        void* nb_subtract
        void* nb_multiply
        void* nb_true_divide
        void* nb_power
    ctypedef struct Type "PyTypeObject":
        Py_ssize_t tp_basicsize, tp_vectorcall_offset, tp_weaklistoffset, tp_dictoffset
        unsigned long tp_flags
        PyObject* tp_mro
        PyMappingMethods* tp_as_mapping
        PyNumberMethods* tp_as_number
        void* tp_richcompare
        void* tp_alloc
        void* tp_free
    enum: PY_VERSION_HEX, Py_TPFLAGS_HAVE_GC, Py_TPFLAGS_HEAPTYPE, Py_TPFLAGS_HAVE_VECTORCALL
    void* PyVectorcall_Function "(void*)PyVectorcall_Function"(object)
    Type* Py_TYPE(object)

cdef enum:
    FIELDS_IN_FRONT = 1 << 3 | 1 << 4  # the flags of a class that keeps weak references or a dict before its instances


cdef object fault_of_class(object kind):
    cdef Type* fields = <Type*>kind
    told = kind.__basicsize__, kind.__weakrefoffset__, kind.__dictoffset__, kind.__flags__
    if (fields.tp_basicsize, fields.tp_weaklistoffset, fields.tp_dictoffset, fields.tp_flags) != told:
        return f"the class {kind.__name__} has another layout"
    return None if fields.tp_mro == <PyObject*>kind.__mro__ else f"the class {kind.__name__} has another layout"


cdef bint is_behind(void* slot, object kind, str name) except -1:
    """Whether a class's special method is the wrapper of this slot."""
    wrapper = vars(kind).get(name)
    return type(wrapper) is type(object.__init__) and (<PyWrapperDescrObject*>wrapper).d_wrapped == slot


def fault_of_numpy():
    """Of the interpreter, and of the classes whose slots are swapped."""
    cdef Type* fields
    if sys.implementation.name != "cpython" or sys.hexversion >> 16 != PY_VERSION_HEX >> 16:
        return "this is not the interpreter that algopyx was built for"
    if not getattr(sys, "_is_gil_enabled", lambda: True)():
        return "the interpreter runs without the GIL"
    for kind in (np.ndarray, np.flatiter, np.float64):
        if fault := fault_of_class(kind):
            return fault
    for kind in (np.ndarray, np.flatiter):
        fields = <Type*>kind
        if not (
            fields.tp_as_mapping != NULL
            and is_behind(fields.tp_as_mapping.mp_subscript, kind, "__getitem__")
            and is_behind(fields.tp_as_mapping.mp_ass_subscript, kind, "__setitem__")
        ):
            return f"{kind.__name__} is indexed in another way"
    fields = <Type*>np.ndarray
    if fields.tp_flags & (Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HEAPTYPE | FIELDS_IN_FRONT):
        return "ndarrays are allocated in another way"
    owner = np.empty((2, 3))
    cdef cnp.ndarray view = owner[1]
    if cnp.PyArray_BASE(view) != <PyObject*>owner or <size_t>view.data != view.__array_interface__["data"][0]:
        return "ndarrays have other fields"
    cdef PyNumberMethods* number = (<Type*>np.float64).tp_as_number
    if number == NULL or any([number == (<Type*>kind).tp_as_number for kind in (float, np.floating, np.float32)]):
        return "float64 has no arithmetic of its own"
    if not (number.nb_add and number.nb_subtract and number.nb_multiply and number.nb_true_divide and number.nb_power):
        return "float64 has no arithmetic of its own"
    return None if (<Type*>np.float64).tp_richcompare else "float64 has no comparisons of its own"


def fault_of_function(function):
    """Of a compiled function or a class, whose entry point is swapped."""
    cdef Type* kind = Py_TYPE(function)
    cdef PyMethodDef* definition = NULL
    if fault := fault_of_class(type(function)):
        return fault
    cdef Py_ssize_t offset = kind.tp_vectorcall_offset
    if not <Py_ssize_t>sizeof(PyObject) <= offset <= kind.tp_basicsize - <Py_ssize_t>sizeof(void*):
        return f"{function!r} has no entry point of its own"
    if not kind.tp_flags & Py_TPFLAGS_HAVE_VECTORCALL:
        return f"{function!r} is not called through its entry point"
    if (<void**>(<char*><PyObject*>function + offset))[0] != PyVectorcall_Function(function):
        return f"{function!r} keeps its entry point elsewhere"
    if type(function) is BuiltinFunctionType:
        definition = (<PyCFunctionObject*>function).m_ml
    elif type(function) is MethodDescriptorType:
        definition = (<PyMethodDescrObject*>function).d_method
        owner = function.__objclass__
        if (<PyDescrObject*>function).d_type != <void*>owner:
            return f"{function!r} keeps its class elsewhere"
    if definition != NULL and definition.ml_name.decode() != function.__name__:
        return f"{function!r} keeps its definition elsewhere"
    return None


def fault_of_disguise(disguise):
    """Of a class that is to become the type of an ndarray, and so must look for no field in it."""
    cdef Type* fields = <Type*>disguise
    if fields.tp_basicsize != sizeof(PyObject) or fields.tp_flags & FIELDS_IN_FRONT:
        return f"instances of {disguise.__name__} have fields"
    return fault_of_class(disguise)
