"""Finds the user's line for each operation. What is known of an instruction is kept, so that takes one look-up."""

from cpython.object cimport PyObject
from cpython.ref cimport Py_INCREF, Py_XDECREF

from algopyx._tape.sites import site_number


cdef extern from "Python.h":
    ctypedef struct PyFrameObject
    PyFrameObject* PyEval_GetFrame()
    PyObject* PyFrame_GetCode "(PyObject*)PyFrame_GetCode"(PyFrameObject*)
    PyFrameObject* PyFrame_GetBack(PyFrameObject*)
    int PyFrame_GetLasti(PyFrameObject*)

cdef enum:
    KEPT = 1 << 12
    LIBRARY = -1       # in place of a site
    READS_MEMORY = -2  # a library of this kind
    UNKNOWN = -3       # the user's, where no operation has been seen yet

cdef struct Known:  # it owns both objects, so that no other can take their addresses
    PyObject* code
    PyObject* operation
    int instruction
    int site

cdef Known known[KEPT]
cdef frozenset LIBRARIES = frozenset(["algopyx", "numpy", "scipy", "pandas", "contextlib", "functools", "copy"])
# These keep what they take for an ndarray and read its memory, so they are given arrays of objects.
MEMORY_READERS = (
    "pandas.", "numpy.ma.", "scipy.ndimage._filters", "scipy.ndimage._fourier",
    "scipy.ndimage._interpolation",
)


def is_library(frame):
    """Whether a frame is not the user's."""
    return frame is None or str(frame.f_globals.get("__name__")).partition(".")[0] in LIBRARIES


cdef int keep(Known* entry, object code, int instruction, object operation, int site) except -1:
    cdef Known old = entry[0]
    Py_INCREF(code)
    Py_INCREF(operation)
    entry[0] = Known(<PyObject*>code, <PyObject*>operation, instruction, site)
    Py_XDECREF(old.code)
    Py_XDECREF(old.operation)
    return 0


cdef inline Known* entry_of(PyFrameObject* frame) except NULL:
    cdef PyObject* code = PyFrame_GetCode(frame)
    cdef int instruction = PyFrame_GetLasti(frame), site = UNKNOWN
    Py_XDECREF(code)  # the frame holds it
    cdef Known* entry = known + ((<size_t>code * 0x9E3779B97F4A7C15ULL >> 40) + (instruction >> 1)) % KEPT
    if entry.code != code or entry.instruction != instruction:
        if is_library(<object>frame):
            module = str((<object>frame).f_globals.get("__name__"))
            site = READS_MEMORY if module.startswith(MEMORY_READERS) else LIBRARY
        while entry.code != code or entry.instruction != instruction:  # dropping the old code may let another thread in
            keep(entry, <object>code, instruction, None, site)
    return entry


cdef bint find_user(str operation, Place* place, bint is_nested) except -1:
    """Moves the place to the innermost frame of the user's, unless an operation is already running there.

    Returns whether there is such a frame.
    """
    cdef PyFrameObject* frame = PyEval_GetFrame()
    cdef Known* entry
    while frame != NULL:
        entry = entry_of(frame)
        if entry.site not in (LIBRARY, READS_MEMORY):
            break
        frame = PyFrame_GetBack(frame)
        Py_XDECREF(<PyObject*>frame)  # it is running, so the interpreter holds it
    else:
        return False
    if is_nested and place.frame == frame and place.instruction == entry.instruction:
        return True
    place[0] = Place(frame, entry.instruction, entry.site)
    if entry.operation != <PyObject*>operation and <object>entry.operation != operation:
        code = (<object>frame).f_code
        place.site = site_number(operation, code.co_filename, (<object>frame).f_lineno or 0)
        keep(entry, code, place.instruction, operation, place.site)
    return True


cdef bint caller_reads_memory() except -1:
    cdef PyFrameObject* frame = PyEval_GetFrame()
    return frame != NULL and entry_of(frame).site == READS_MEMORY
