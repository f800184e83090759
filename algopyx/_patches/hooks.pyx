"""Hooks in functions that never ask their arguments, such as `float`, `math.exp` and `np.asarray`.

No name is rebound. While any thread traces, the entry point *inside* each function object is swapped, so every
reference to it is covered however it was imported, and its identity, hash and type stay. A hook acts only in a
thread that is tracing, on a call that has a traced argument; such a call would otherwise fail or be slow. Every
other call goes straight on to the original. The last trace to end swaps the entry points back.
"""

from cpython.mem cimport PyMem_Malloc
from cpython.object cimport PyObject

cimport numpy as cnp

from algopyx._tracing.core cimport Traced, TracerBase, current_tracer, is_scalar, is_traced
from algopyx._tracing.fast.arrays cimport array_of

import os
import threading
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType

import numpy as np

cnp.import_array()

cdef extern from "Python.h":
    ctypedef object (*Entry "vectorcallfunc")(object, PyObject* const*, size_t, PyObject*)
    ctypedef struct PyMethodDef:
        int ml_flags
    ctypedef struct PyCFunctionObject:
        PyMethodDef* m_ml
    ctypedef struct PyMethodDescrObject:
        PyMethodDef* d_method
    ctypedef struct PyMappingMethods:
        object (*mp_subscript)(object, object)
        int (*mp_ass_subscript)(object, object, PyObject*) except -1
    ctypedef object (*Binary "binaryfunc")(object, object)
    ctypedef struct PyNumberMethods:
        Binary nb_add, nb_subtract, nb_multiply, nb_true_divide
        object (*nb_power)(object, object, object)
    ctypedef struct Type "PyTypeObject":
        PyNumberMethods* tp_as_number
        object (*tp_richcompare)(object, object, int)
        Py_ssize_t tp_vectorcall_offset
        unsigned long tp_flags
        PyMappingMethods* tp_as_mapping
        object (*tp_call)(object, object, PyObject*)
        PyObject* (*tp_alloc)(Type*, Py_ssize_t) except NULL
        void (*tp_free)(void*) noexcept
        void (*tp_dealloc)(PyObject*) noexcept
    enum: METH_COEXIST, Py_TPFLAGS_HAVE_GC
    Py_ssize_t PyVectorcall_NARGS(size_t)
    Py_ssize_t Py_REFCNT(PyObject*)
    Type* Py_TYPE(PyObject*)
    void Py_SET_TYPE(PyObject*, Type*)

cdef enum:
    RECENT = 256

cpdef enum When:
    TRACED  # a call is replaced if an argument is or holds a traced value
    HIDDEN  # only if an argument holds one, where NumPy does not look for it
    ALWAYS  # in any case, for arguments that cannot be looked into

cdef Type* NDARRAY = <Type*>np.ndarray
cdef Type* FLAT = <Type*>np.flatiter
cdef Type* FLOAT64 = <Type*>np.float64
cdef Type original_type = NDARRAY[0], original_float64 = FLOAT64[0]
cdef PyNumberMethods original_number = FLOAT64.tp_as_number[0]
cdef PyMappingMethods original_mapping = NDARRAY.tp_as_mapping[0], original_flat = FLAT.tp_as_mapping[0]
cdef dict hooks = {}  # by the address of the function
cdef PyObject* recent_hooks[RECENT]  # a quicker way into `hooks`, which keeps them for ever
cdef dict born = {}  # the addresses of the living ndarrays that tracing threads made, oldest first
cdef object lock = threading.RLock()
cdef list traces = []  # the thread of each one in progress
cdef object on_read, on_write, on_install

RETURNS_NONE = object()  # what a fast path gives for a result that is None


cdef inline bint is_patching() noexcept:
    return current_tracer() != NULL and (<TracerBase>current_tracer()).patch


cdef class FastPath:
    """Is asked first about each call in a thread that is tracing. It gives the result, or None to decline."""

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        return None


cdef class Hook:
    """Sends calls of `function` to `replacement(hook, *args, **kwargs)`; calling the hook runs the original."""

    cdef readonly object function
    cdef object replacement
    cdef When when
    cdef FastPath fast
    cdef object original, code  # of a function written in Python: a copy of it, and the code that calls the hook
    cdef Entry* slot
    cdef Entry entry
    cdef PyMethodDef** definition
    cdef PyMethodDef* definitions[2]

    def __init__(self, function, replacement, When when, FastPath fast):
        self.function, self.replacement, self.when, self.fast = function, replacement, when, fast
        if type(function) is FunctionType:
            self.original = FunctionType(
                function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
            )
            self.original.__kwdefaults__, self.original.__qualname__ = function.__kwdefaults__, function.__qualname__
            self.code = forwarding_code(function.__code__, self.route)
            return
        if Py_TYPE(<PyObject*>function).tp_vectorcall_offset <= 0:
            raise TypeError(f"{function!r} has no entry point of its own")
        self.slot = <Entry*>(<char*><PyObject*>function + Py_TYPE(<PyObject*>function).tp_vectorcall_offset)
        self.entry = self.slot[0]
        if type(function) is BuiltinFunctionType:
            self.definition = &(<PyCFunctionObject*>function).m_ml
        elif type(function) is MethodDescriptorType:
            self.definition = &(<PyMethodDescrObject*>function).d_method
        else:
            return
        # The interpreter bypasses the entry point of a builtin whose flags it knows, so a copy gets an idle flag.
        # The copy is never freed: bound methods may point to it.
        self.definitions[0], self.definitions[1] = self.definition[0], <PyMethodDef*>PyMem_Malloc(sizeof(PyMethodDef))
        if self.definitions[1] == NULL:
            raise MemoryError
        self.definitions[1][0] = self.definitions[0][0]
        self.definitions[1].ml_flags |= METH_COEXIST

    cdef int switch(self, bint on) except -1:
        if self.slot != NULL:
            self.slot[0] = enter if on else self.entry
            if self.definition != NULL:
                self.definition[0] = self.definitions[on]
            return 0
        self.function.__code__ = self.code if on else self.original.__code__
        if on:  # inspect.signature follows this
            vars(self.function).setdefault("__wrapped__", self.original)
        elif vars(self.function).get("__wrapped__") is self.original:
            del self.function.__wrapped__
        return 0

    def route(self, /, *args, **kwargs):
        if is_patching() and (self.when == ALWAYS or is_traced(args) or is_traced(tuple(kwargs.values()))):
            return self.replacement(self, *args, **kwargs)
        return self(*args, **kwargs)

    def __call__(self, /, *args, **kwargs):
        cdef tuple values = args + tuple(kwargs.values()), names = tuple(kwargs)
        if self.slot == NULL:
            return self.original(*args, **kwargs)
        if self.entry == NULL:
            return Py_TYPE(<PyObject*>self.function).tp_call(self.function, args, <PyObject*>kwargs if kwargs else NULL)
        return self.entry(self.function, items_of(values), len(args), <PyObject*>names if names else NULL)


cdef extern from *:
    PyObject** items_of "PySequence_Fast_ITEMS"(object)


cdef object enter(object function, PyObject* const* values, size_t flags, PyObject* keywords):
    cdef PyObject** recent = recent_hooks + (<size_t><PyObject*>function * 0x9E3779B97F4A7C15ULL >> 56)
    if recent[0] == NULL or (<Hook>recent[0]).function is not function:
        found = hooks[<size_t><PyObject*>function]
        recent[0] = <PyObject*>found
    cdef Hook hook = <Hook>recent[0]
    cdef tuple names = () if keywords == NULL else <tuple>keywords
    cdef Py_ssize_t count = PyVectorcall_NARGS(flags), k
    cdef bint wanted = False
    if is_patching():
        if hook.fast is not None and (result := hook.fast.call(hook, values, count, names)) is not None:
            return None if result is RETURNS_NONE else result
        wanted = hook.when == ALWAYS
        for k in range(count + len(names)):
            if not wanted and (hook.when == TRACED or not isinstance(<object>values[k], Traced)):
                wanted = is_traced(<object>values[k])
    if not wanted and hook.entry != NULL:
        return hook.entry(function, values, flags, keywords)
    args = [<object>values[k] for k in range(count)]
    kwargs = {names[k]: <object>values[count + k] for k in range(len(names))}
    return hook.replacement(hook, *args, **kwargs) if wanted else hook(*args, **kwargs)


cdef object forwarding_code(object code, object target):
    """Code that passes all its arguments to `target`, and has as many free variables as the code that it replaces."""
    cells = ", ".join([f"cell{k}" for k in range(len(code.co_freevars))])
    source = f"lambda {cells}: lambda *args, **kwargs: ('target' if 1 else [{cells}]).__call__(*args, **kwargs)"
    found = compile(source, "<algopyx hook>", "eval")
    for _ in range(2):
        found = [constant for constant in found.co_consts if type(constant) is type(code)][0]
    constants = tuple([target if constant == "target" else constant for constant in found.co_consts])
    return found.replace(co_consts=constants, co_name=code.co_name, co_qualname=code.co_qualname)


def hook(function, replacement, When when=TRACED, FastPath fast=None):
    """Adds a function to those that are patched during a trace. The first replacement that is given stays."""
    with lock:
        if <size_t><PyObject*>function not in hooks:
            added = hooks[<size_t><PyObject*>function] = Hook(function, replacement, when, fast)
            (<Hook>added).switch(len(traces) > 0)


def hook_ndarray(read, write, before_each_trace):
    """`read(array, key)` and `write(array, key, value)` get the traced indexing of ndarrays. A write may decline."""
    global on_read, on_write, on_install
    on_read, on_write, on_install = read, write, before_each_trace


cdef object subscript(object array, object key):
    return on_read(array, key) if is_patching() and is_traced(key) else original_mapping.mp_subscript(array, key)


cdef int assign(object array, object key, PyObject* value) except -1:
    if is_patching() and value != NULL and (is_traced(<object>value) or is_traced(key)):
        if on_write(array, key, <object>value):
            return 0
    if Py_TYPE(<PyObject*>array) == FLAT:
        return original_flat.mp_ass_subscript(array, key, value)
    return original_mapping.mp_ass_subscript(array, key, value)


cdef PyObject* allocate(Type* kind, Py_ssize_t count) except NULL:
    cdef PyObject* array = original_type.tp_alloc(kind, count)
    if kind == NDARRAY and is_patching():
        born[<size_t>array] = None
    return array


cdef void release(void* array) noexcept:
    if born:
        born.pop(<size_t>array, None)
    original_type.tp_free(array)


# NumPy's numbers would hand a traced operand to a ufunc, which takes ten times as long as asking it directly.

cdef inline bint defers(object other) except -1:
    return (is_scalar(other) or array_of(other) is not None) and is_patching()


cdef object float64_add(object a, object b):
    return NotImplemented if defers(b) else original_number.nb_add(a, b)


cdef object float64_subtract(object a, object b):
    return NotImplemented if defers(b) else original_number.nb_subtract(a, b)


cdef object float64_multiply(object a, object b):
    return NotImplemented if defers(b) else original_number.nb_multiply(a, b)


cdef object float64_true_divide(object a, object b):
    return NotImplemented if defers(b) else original_number.nb_true_divide(a, b)


cdef object float64_power(object a, object b, object modulus):
    return NotImplemented if defers(b) else original_number.nb_power(a, b, modulus)


cdef object float64_compare(object a, object b, int test):
    return NotImplemented if defers(b) else original_float64.tp_richcompare(a, b, test)


cdef int switch(bint on) except -1:
    cdef PyNumberMethods* number = FLOAT64.tp_as_number
    number.nb_add = float64_add if on else original_number.nb_add
    number.nb_subtract = float64_subtract if on else original_number.nb_subtract
    number.nb_multiply = float64_multiply if on else original_number.nb_multiply
    number.nb_true_divide = float64_true_divide if on else original_number.nb_true_divide
    number.nb_power = float64_power if on else original_number.nb_power
    FLOAT64.tp_richcompare = float64_compare if on else original_float64.tp_richcompare
    NDARRAY.tp_as_mapping.mp_subscript = subscript if on else original_mapping.mp_subscript
    NDARRAY.tp_as_mapping.mp_ass_subscript = assign if on else original_mapping.mp_ass_subscript
    FLAT.tp_as_mapping.mp_ass_subscript = assign if on else original_flat.mp_ass_subscript
    NDARRAY.tp_alloc = allocate if on else original_type.tp_alloc
    NDARRAY.tp_free = release if on else original_type.tp_free
    born.clear()
    for each in list(hooks.values()):
        (<Hook>each).switch(on)
    return 0


def install():
    on_install()
    with lock:
        traces.append(threading.get_ident())
        if len(traces) == 1:
            switch(True)


def remove():
    with lock:
        traces.remove(threading.get_ident())
        if not traces:
            switch(False)


def forget_other_threads():
    """In the child of a fork, their traces will never end."""
    if traces:
        traces[:] = [thread for thread in traces if thread == threading.get_ident()]
        if not traces:
            switch(False)
    lock.release()


os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=forget_other_threads)


cdef bint reads_memory_of(cnp.ndarray view, cnp.ndarray owner) noexcept:
    """The base of a view that `as_strided` has made is not the owner, so its address must tell."""
    if cnp.PyArray_BASE(view) == <PyObject*>owner:
        return True
    return cnp.PyArray_BASE(view) != NULL and owner.data <= view.data < owner.data + cnp.PyArray_NBYTES(owner)


cpdef tuple views_of(object owner):
    """The views of an ndarray that were made during a trace, and whether the array itself was."""
    cdef list views = []
    cdef PyObject* array
    for address in reversed(born):
        array = <PyObject*><size_t>address
        if array == <PyObject*>owner:
            return views, True
        if Py_REFCNT(array) and reads_memory_of(<cnp.ndarray>array, <cnp.ndarray>owner):
            views.append(<object>array)
    return views, False


cdef void deallocate(PyObject* array) noexcept:
    Py_SET_TYPE(array, NDARRAY)
    NDARRAY.tp_dealloc(array)


def prepare_disguise(disguise):
    """Lets a class without fields be the type of an ndarray, which the garbage collector does not track."""
    (<Type*>disguise).tp_flags &= ~Py_TPFLAGS_HAVE_GC
    (<Type*>disguise).tp_dealloc = deallocate


cpdef int set_type(object array, object kind) except -1:
    """Turns an ndarray into an instance of its disguise, or back. Its fields are left as they are."""
    born.pop(<size_t><PyObject*>array, None)
    Py_SET_TYPE(<PyObject*>array, <Type*>kind)
    return 0
