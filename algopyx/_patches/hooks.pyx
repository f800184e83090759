"""Hooks in functions that never ask their arguments, such as `float`, `math.exp` and `np.asarray`.

No name is rebound. While any thread traces, the entry point *inside* each function object is swapped, so every
reference to it is covered however it was imported, and its identity, hash and type stay. A hook acts only in a
thread that is tracing, on a call that has a traced argument; such a call would otherwise fail or be slow. Every
other call goes straight on to the original. The last trace to end swaps the entry points back.

Nothing is written before `layout` has found the objects as they are expected. After any fault, the hooks stay off.
"""

from cpython.mem cimport PyMem_Malloc, PyMem_Realloc
from cpython.object cimport PyObject

cimport numpy as cnp

from algopyx._tracing.core cimport Traced, TracerBase, current_tracer, is_scalar, is_traced
from algopyx._tracing.fast.arrays cimport array_of

import os
import sys
import threading
import warnings
from functools import cache
from types import BuiltinFunctionType, FunctionType, GetSetDescriptorType, MethodDescriptorType

import numpy as np

from algopyx._errors import TapeWarning
from algopyx._patches import layout
from algopyx._tracing.core import CLASSES
from algopyx._tracing.foreign.callers import is_caller_compiled, is_caller_users_extension

cnp.import_array()

cdef extern from "Python.h":
    ctypedef object (*Entry "vectorcallfunc")(object, PyObject* const*, size_t, PyObject*)
    ctypedef struct PyMethodDef:
        void* ml_meth
        int ml_flags
    ctypedef struct Chunk "_PyStackChunk"
    ctypedef struct PyThreadState:
        Chunk* datastack_chunk
        PyObject** datastack_top
    PyThreadState* PyThreadState_Get()
    ctypedef struct PyCFunctionObject:
        PyMethodDef* m_ml
    ctypedef struct PyDescrObject:
        void* d_type
    ctypedef struct PyMethodDescrObject:
        PyMethodDef* d_method
    ctypedef int (*Setter "setter")(object, PyObject*, void*) except -1
    ctypedef struct PyGetSetDef:
        Setter set
    ctypedef struct PyGetSetDescrObject:
        PyGetSetDef* d_getset
    ctypedef struct PyWrapperDescrObject:
        void* d_wrapped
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
        int (*tp_descr_set)(object, object, object) except -1
    object PyDescr_NewMethod(Type*, PyMethodDef*)
    enum: METH_COEXIST, METH_FASTCALL, METH_KEYWORDS, METH_VARARGS, Py_TPFLAGS_HAVE_GC
    Py_ssize_t PyVectorcall_NARGS(size_t)
    Py_ssize_t Py_REFCNT(PyObject*)
    Type* Py_TYPE(PyObject*)
    void Py_SET_TYPE(PyObject*, Type*)

cdef extern from *:
    """
    /* A bound method calls its C function without saying which method it is, so each needs one of its own. */
    static PyObject* (*call_bound)(int, PyObject*, PyObject* const*, Py_ssize_t, PyObject*);
    #define BOUND(k) static PyObject* bound_##k(PyObject* self, PyObject* const* values, Py_ssize_t n, PyObject* kw) \
        { return call_bound(k, self, values, n, kw); }
    #define BOUND_ENTRY(k) (void*)bound_##k,
    #define EACH(f) f(0) f(1) f(2) f(3) f(4) f(5) f(6) f(7) f(8) f(9) f(10) f(11) f(12) f(13) f(14) f(15)
    EACH(BOUND)
    static void* bound_entries[] = {EACH(BOUND_ENTRY)};
    """
    object (*call_bound)(int, object, PyObject* const*, Py_ssize_t, PyObject*)
    void* bound_entries[16]

cdef enum:
    RECENT = 256
    MOST_METHODS = 16

cdef struct Swap:
    void** place
    void* contents[2]  # outside a trace, and during one

cpdef enum When:
    TRACED  # a call is replaced if an argument is or holds a traced value
    HIDDEN  # only if an argument holds one, where NumPy does not look for it
    ALWAYS  # in any case, for arguments that cannot be looked into
    CONVERTED  # as TRACED, and if the original fails on a wrapper, whose `__array__` or `__float__` may give one
    BOUND  # as TRACED, and also where the method was bound before the trace; for one compiled method alone

cdef Type* NDARRAY = <Type*>np.ndarray
cdef Type* FLAT = <Type*>np.flatiter
cdef Type* FLOAT64 = <Type*>np.float64
cdef Type original_type, original_float64
cdef PyNumberMethods original_number
cdef PyMappingMethods original_mapping, original_flat
cdef Setter original_set_real, original_set_imag
cdef object fault = layout.fault_of_numpy()  # why the hooks are off, or None
cdef bint has_warned = False
cdef Swap* swaps = NULL  # all the pointers that are swapped, side by side because every trace goes over them twice
cdef Py_ssize_t swap_count = 0
cdef list python_hooks = [], method_hooks = []
cdef object CODE = vars(FunctionType)["__code__"]
cdef dict hooks = {}  # by the address of the function
cdef PyObject* recent_hooks[RECENT]  # a quicker way into `hooks`, which keeps them for ever
cdef dict born = {}  # the addresses of the living ndarrays that tracing threads made, oldest first
cdef object lock = threading.RLock()
cdef list traces = []  # the thread of each one in progress
cdef object on_read, on_write, on_compiled_conversion, on_install
cdef object bound_hook = None

RETURNS_NONE = object()  # what a fast path gives for a result that is None


cdef inline bint is_patching() noexcept:
    return current_tracer() != NULL and (<TracerBase>current_tracer()).patch


cdef inline object bare(object operand):
    """The array in a traced `np.matrix`, which is all that SciPy's functions make of one."""
    return operand.A if type(operand) is CLASSES.get("matrix") else operand


cdef class FastPath:
    """Is asked first about each call in a thread that is tracing. It gives the result, or None to decline."""

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        return None


cdef class Hook:
    """Sends calls of `function` to `replacement(hook, *args, **kwargs)`; calling the hook runs the original."""

    cdef readonly object function
    cdef object replacement
    cdef When when
    cdef bint gives_ndarray
    cdef FastPath fast
    cdef object original  # a copy of a method, or of a function written in Python
    cdef tuple codes      # of a function written in Python: its own, and the one that calls the hook
    cdef Entry entry

    def __init__(self, function, replacement, When when, FastPath fast, bint gives_ndarray):
        self.function, self.replacement, self.when, self.fast = function, replacement, when, fast
        self.gives_ndarray = gives_ndarray
        if type(function) is FunctionType:
            self.original = FunctionType(
                function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
            )
            self.original.__kwdefaults__, self.original.__qualname__ = function.__kwdefaults__, function.__qualname__
            self.codes = function.__code__, forwarding_code(function.__code__, self.route)
            python_hooks.append(self)
            if traces:
                self.switch_code(True)
            return
        if when == BOUND:
            self.swap_implementation()
            return
        cdef Entry* slot = <Entry*>(<char*><PyObject*>function + Py_TYPE(<PyObject*>function).tp_vectorcall_offset)
        self.entry = slot[0]
        if type(function) is BuiltinFunctionType:
            self.swap_definition(&(<PyCFunctionObject*>function).m_ml)
        elif type(function) is MethodDescriptorType:
            self.swap_definition(&(<PyMethodDescrObject*>function).d_method)
        add_swap(slot, <void*>enter)

    cdef int swap_definition(self, PyMethodDef** definition) except -1:
        cdef PyMethodDef* copy = <PyMethodDef*>PyMem_Malloc(sizeof(PyMethodDef))  # for ever: bound methods point to it
        if copy == NULL:
            raise MemoryError
        copy[0] = definition[0][0]
        if type(self.function) is MethodDescriptorType:
            # A method that is bound first, as every one is under a debugger, has an entry point of its own.
            if len(method_hooks) == MOST_METHODS:
                raise OverflowError("no more methods can be hooked")
            self.original = PyDescr_NewMethod(<Type*>self.function.__objclass__, definition[0])
            copy.ml_meth, copy.ml_flags = bound_entries[len(method_hooks)], METH_FASTCALL | METH_KEYWORDS
            method_hooks.append(self)
            # From Python 3.12 a profiler binds a method again after its call, which may have retyped the array.
            # The original still checks the class.
            if self.function.__objclass__ is np.ndarray:
                add_swap(&(<PyDescrObject*>self.function).d_type, <void*>object)
        # The interpreter bypasses the entry point of a builtin whose flags it knows, so the copy gets an idle flag.
        copy.ml_flags |= METH_COEXIST
        return add_swap(definition, copy)

    cdef int swap_implementation(self) except -1:
        """Every bound method points to the definition that it was made from, so the swap is inside that."""
        global bound_hook
        if type(self.function) is not MethodDescriptorType or bound_hook is not None:
            return 0
        cdef PyMethodDef* definition = (<PyMethodDescrObject*>self.function).d_method
        if definition.ml_flags != METH_VARARGS | METH_KEYWORDS:
            return 0
        cdef PyMethodDef* copy = <PyMethodDef*>PyMem_Malloc(sizeof(PyMethodDef))
        if copy == NULL:
            raise MemoryError
        copy[0] = definition[0]
        self.original, bound_hook = PyDescr_NewMethod(<Type*>self.function.__objclass__, copy), self
        return add_swap(&definition.ml_meth, <void*>enter_implementation)

    cdef int switch_code(self, bint on) except -1:
        Py_TYPE(<PyObject*>CODE).tp_descr_set(CODE, self.function, self.codes[on])
        cdef dict attributes = self.function.__dict__
        if on:  # inspect.signature follows this
            attributes.setdefault("__wrapped__", self.original)
        elif attributes.get("__wrapped__") is self.original:
            del attributes["__wrapped__"]
        return 0

    def route(self, /, *args, **kwargs):
        if self.when != ALWAYS and is_patching():
            args, kwargs = tuple([bare(arg) for arg in args]), {name: bare(arg) for name, arg in kwargs.items()}
        if is_patching() and (self.when == ALWAYS or is_traced(args) or is_traced(tuple(kwargs.values()))):
            return self.replacement(self, *args, **kwargs)
        return self(*args, **kwargs)

    def __call__(self, /, *args, **kwargs):
        cdef tuple values = args + tuple(kwargs.values()), names = tuple(kwargs)
        if self.original is not None:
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
    cdef bint wanted = False, acts = is_patching()
    replacement = hook.replacement
    if acts and hook.gives_ndarray and not is_in_frame(values) and any_traced(values, count + len(names), TRACED):
        acts = not is_caller_compiled()  # which counts on a real ndarray
        if not acts and hook.when == CONVERTED and is_caller_users_extension():
            wanted, replacement = True, on_compiled_conversion
    if acts:
        if hook.fast is not None and (result := hook.fast.call(hook, values, count, names)) is not None:
            return None if result is RETURNS_NONE else result
        wanted = hook.when == ALWAYS or any_traced(values, count + len(names), hook.when)
    if not wanted and hook.entry != NULL:
        if not acts or hook.when != CONVERTED:
            return hook.entry(function if hook.original is None else hook.original, values, flags, keywords)
        try:
            return hook.entry(function, values, flags, keywords)
        except (TypeError, ValueError) as error:
            if not count or not is_wrong_result(error) or is_caller_compiled():
                raise
        wanted = True
    args = [<object>values[k] for k in range(count)]
    kwargs = {names[k]: <object>values[count + k] for k in range(len(names))}
    return replacement(hook, *args, **kwargs) if wanted else hook(*args, **kwargs)


cdef inline bint any_traced(PyObject* const* values, Py_ssize_t count, When when) except -1:
    cdef Py_ssize_t k
    for k in range(count):
        if (when != HIDDEN or not isinstance(<object>values[k], Traced)) and is_traced(<object>values[k]):
            return True
    return False


cdef inline bint is_in_frame(PyObject* const* values) noexcept:
    """Whether arguments lie on the interpreter's stack, which is the quick way to see that Python code passed them."""
    cdef PyThreadState* thread = PyThreadState_Get()
    return <size_t>thread.datastack_chunk <= <size_t>values < <size_t>thread.datastack_top


cdef bint is_wrong_result(object error) except -1:
    text = str(error)
    return "__array__ method not " in text or "__float__ returned non-float (type TracedScalar)" in text


cdef object enter_bound(int method, object owner, PyObject* const* values, Py_ssize_t count, PyObject* keywords):
    cdef Py_ssize_t k, total = count + (0 if keywords == NULL else len(<tuple>keywords))
    cdef list given = [owner] + [<object>values[k] for k in range(total)]
    return enter((<Hook>method_hooks[method]).function, items_of(given), count + 1, keywords)


call_bound = enter_bound


cdef object enter_implementation(object owner, tuple args, PyObject* kwargs):
    return bound_hook.route(owner, *args, **({} if kwargs == NULL else <dict>kwargs))


cdef int add_swap(void* place, void* replacement) except -1:
    global swaps, swap_count
    cdef Swap* grown = <Swap*>PyMem_Realloc(swaps, (swap_count + 1) * sizeof(Swap))
    if grown == NULL:
        raise MemoryError
    swaps, swap_count = grown, swap_count + 1
    grown += swap_count - 1
    grown.place, grown.contents[0], grown.contents[1] = <void**>place, (<void**>place)[0], replacement
    if traces:
        grown.place[0] = replacement
    return 0


@cache
def forwarding_pattern(free_variables):
    cells = ", ".join([f"cell{k}" for k in range(free_variables)])
    source = f"lambda {cells}: lambda *args, **kwargs: ('target' if 1 else [{cells}]).__call__(*args, **kwargs)"
    found = compile(source, "<algopyx hook>", "eval")
    for _ in range(2):
        found = [constant for constant in found.co_consts if type(constant) is type(found)][0]
    return found


cdef object forwarding_code(object code, object target):
    """Code that passes all its arguments to `target`, and has as many free variables as the code that it replaces."""
    found = forwarding_pattern(len(code.co_freevars))
    constants = tuple([target if constant == "target" else constant for constant in found.co_consts])
    return found.replace(co_consts=constants, co_name=code.co_name, co_qualname=code.co_qualname)


def hook(function, replacement, When when=TRACED, FastPath fast=None, bint gives_ndarray=False):
    """Adds a function to those that are patched during a trace. The first replacement that is given stays.

    If the original always gives an ndarray, compiled code still gets the original.
    """
    global fault
    with lock:
        if fault is not None or <size_t><PyObject*>function in hooks:
            return
        if type(function) is FunctionType or (fault := layout.fault_of_function(function)) is None:
            added = hooks[<size_t><PyObject*>function] = Hook.__new__(Hook)
            added.__init__(function, replacement, when, fast, gives_ndarray)


def hook_ndarray(read, write, convert, before_each_trace):
    """`read(array, key)` and `write(array, key, value)` get the traced indexing of ndarrays. A write may decline.

    `convert` replaces np.asarray and its kin where an extension module of the user's calls them.
    """
    global on_read, on_write, on_compiled_conversion, on_install
    on_read, on_write, on_compiled_conversion, on_install = read, write, convert, before_each_trace


cdef object subscript(object array, object key):
    return on_read(array, key) if is_patching() and is_traced(key) else original_mapping.mp_subscript(array, key)


cdef int assign(object array, object key, PyObject* value) except -1:
    if is_patching() and value != NULL and (is_traced(<object>value) or is_traced(key)):
        if on_write(array, key, <object>value):
            return 0
    if Py_TYPE(<PyObject*>array) == FLAT:
        return original_flat.mp_ass_subscript(array, key, value)
    return original_mapping.mp_ass_subscript(array, key, value)


cdef int set_real(object array, PyObject* value, void* closure) except -1:
    if is_patching() and value != NULL and is_traced(<object>value):
        array.real[...] = <object>value
        return 0
    return original_set_real(array, value, closure)


cdef int set_imag(object array, PyObject* value, void* closure) except -1:
    if is_patching() and value != NULL and is_traced(<object>value) and cnp.PyArray_ISCOMPLEX(<cnp.ndarray>array):
        array.imag[...] = <object>value
        return 0
    return original_set_imag(array, value, closure)


cdef Setter swap_setter(str name, Setter replacement) except NULL:
    """Gives the original."""
    attribute = vars(np.ndarray)[name]
    cdef PyGetSetDef* definition = (<PyGetSetDescrObject*>attribute).d_getset
    add_swap(&definition.set, <void*>replacement)
    return definition.set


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


cdef int add_slots() except -1:
    global original_type, original_float64, original_number, original_mapping, original_flat
    global original_set_real, original_set_imag
    cdef PyNumberMethods* number = FLOAT64.tp_as_number
    original_type, original_float64, original_number = NDARRAY[0], FLOAT64[0], number[0]
    original_mapping, original_flat = NDARRAY.tp_as_mapping[0], FLAT.tp_as_mapping[0]
    add_swap(&number.nb_add, <void*>float64_add)
    add_swap(&number.nb_subtract, <void*>float64_subtract)
    add_swap(&number.nb_multiply, <void*>float64_multiply)
    add_swap(&number.nb_true_divide, <void*>float64_true_divide)
    add_swap(&number.nb_power, <void*>float64_power)
    add_swap(&FLOAT64.tp_richcompare, <void*>float64_compare)
    add_swap(&NDARRAY.tp_as_mapping.mp_subscript, <void*>subscript)
    add_swap(&NDARRAY.tp_as_mapping.mp_ass_subscript, <void*>assign)
    setter = vars(np.ndarray)["__setitem__"]  # which a subclass calls by name, and which keeps a copy of the slot
    add_swap(&(<PyWrapperDescrObject*>setter).d_wrapped, <void*>assign)
    add_swap(&FLAT.tp_as_mapping.mp_ass_subscript, <void*>assign)
    if type(np.ndarray.real) is type(np.ndarray.imag) is GetSetDescriptorType:
        original_set_real, original_set_imag = swap_setter("real", set_real), swap_setter("imag", set_imag)
    add_swap(&NDARRAY.tp_alloc, <void*>allocate)
    return add_swap(&NDARRAY.tp_free, <void*>release)


if fault is None:
    add_slots()


cdef int switch(bint on) except -1:
    cdef Py_ssize_t k
    for k in range(swap_count):
        swaps[k].place[0] = swaps[k].contents[on]
    born.clear()
    for each in python_hooks:
        (<Hook>each).switch_code(on)
    return 0


def install():
    """Says whether the hooks are in place now. If so, `remove` must follow."""
    global has_warned
    if fault is None:
        on_install()
    if fault is not None:
        if not has_warned:
            has_warned = True
            warnings.warn(
                f"algopyx has turned its patches off, because on Python {sys.version.split()[0]} with NumPy "
                f"{np.__version__} {fault}. Tracing goes on as with patch=False; ALGOPYX_PATCH=0 silences this",
                TapeWarning,
            )
        return False
    with lock:
        traces.append(threading.get_ident())
        if len(traces) == 1:
            switch(True)
    return True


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
    global fault
    if (fault := fault or layout.fault_of_disguise(disguise)) is not None:
        return
    (<Type*>disguise).tp_flags &= ~Py_TPFLAGS_HAVE_GC
    (<Type*>disguise).tp_dealloc = deallocate


cpdef int set_type(object array, object kind) except -1:
    """Turns an ndarray into an instance of its disguise, or back. Its fields are left as they are."""
    born.pop(<size_t><PyObject*>array, None)
    Py_SET_TYPE(<PyObject*>array, <Type*>kind)
    return 0
