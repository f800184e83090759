"""Tells compiled code from Python code among those who call us.

A traced array passes for an ndarray in Python, where every use of it is checked. Compiled code that is told the same
may read its memory. Such code has no Python frame, so it is found on the C stack.
"""

from cpython.object cimport PyObject
from libc.string cimport strlen, strncmp, strrchr, strstr

from algopyx._tracing.locations import MEMORY_READERS

cdef extern from "<unwind.h>" nogil:
    cdef struct Context "_Unwind_Context"
    ctypedef enum Reason "_Unwind_Reason_Code":
        GO_ON "_URC_NO_REASON"
        STOP "_URC_END_OF_STACK"
    Reason _Unwind_Backtrace(Reason (*step)(Context*, void*) noexcept nogil, void* state)
    size_t _Unwind_GetIP(Context*)
    size_t _Unwind_GetRegionStart(Context*)

cdef extern from "<dlfcn.h>" nogil:
    ctypedef struct Dl_info:
        const char* dli_fname
        void* dli_fbase
    int dladdr(const void* address, Dl_info* found)

cdef extern from "Python.h" nogil:
    void interpret "_PyEval_EvalFrameDefault"()
    PyObject* PyEval_GetGlobals()

cdef enum:
    KEPT = 256
    MOST_FRAMES = 24

cdef enum Owner:
    HARMLESS     # CPython, its standard library and algopyx
    INTERPRETER  # the function that runs bytecode
    LIBRARY      # the extension modules of NumPy, SciPy and pandas
    EXTENSION

cdef struct Walk:
    int frames
    Owner found

cdef tuple READERS = MEMORY_READERS
cdef size_t addresses[KEPT]
cdef Owner owners[KEPT]
cdef Dl_info python, own
cdef bint can_tell = dladdr(<void*>interpret, &python) and dladdr(<void*>step, &own) and strrchr(own.dli_fname, b"/")
cdef size_t package_length = strlen(own.dli_fname) - strlen(strrchr(own.dli_fname, b"/")) if can_tell else 0
package_length -= len("_tracing/foreign")


cdef Owner owner_of(Context* frame) noexcept nogil:
    cdef Dl_info file
    if _Unwind_GetRegionStart(frame) == <size_t><void*>interpret:
        return INTERPRETER
    if not dladdr(<void*>_Unwind_GetIP(frame), &file):
        return EXTENSION  # what a just-in-time compiler has made
    if file.dli_fbase == python.dli_fbase or strstr(file.dli_fname, "/lib-dynload/"):
        return HARMLESS
    if not strncmp(file.dli_fname, own.dli_fname, package_length):
        return HARMLESS
    if strstr(file.dli_fname, "/numpy/") or strstr(file.dli_fname, "/scipy/") or strstr(file.dli_fname, "/pandas/"):
        return LIBRARY
    return EXTENSION


cdef Reason step(Context* frame, void* state) noexcept nogil:
    cdef Walk* walk = <Walk*>state
    cdef size_t address = _Unwind_GetIP(frame), slot = <size_t>(address * 0x9E3779B97F4A7C15ULL >> 56)
    if not address:
        return STOP
    if addresses[slot] != address:
        addresses[slot], owners[slot] = address, owner_of(frame)
    walk.found = owners[slot]
    walk.frames += 1
    return GO_ON if walk.found == HARMLESS and walk.frames < MOST_FRAMES else STOP


cdef Owner caller() noexcept:
    cdef Walk walk = Walk(0, HARMLESS)
    if can_tell:
        _Unwind_Backtrace(step, &walk)
    return walk.found


cpdef bint is_caller_compiled() noexcept:
    """Whether an extension module stands between the innermost Python frame and this call."""
    return caller() in (LIBRARY, EXTENSION)


def is_caller_users_extension():
    """Whether that module may be an objective that the user has compiled."""
    return caller() == EXTENSION


cdef class ClaimedClass:
    """The `__class__` of a traced value: `claim(value)` in Python, and the truth where memory could be read."""

    cdef object claim

    def __init__(self, claim):
        self.claim = claim

    def __get__(self, value, kind):
        if value is None:
            return self
        cdef PyObject* names = PyEval_GetGlobals()
        module = None if names == NULL else (<dict>names).get("__name__")
        if type(module) is not str:
            module = ""
        if (<str>module).startswith(READERS):
            return type(value)
        # algopyx hands no traced value to compiled code, and asks too often to look at the stack each time.
        if not (<str>module).startswith("algopyx.") and is_caller_compiled():
            return type(value)
        return self.claim(value)

    def __set__(self, value, kind):
        raise TypeError("the class of a traced value cannot be changed")
