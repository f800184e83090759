"""The table of holomorphic functions, which the other modules of this folder fill."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from algopyx._kernels.elementwise.special import EXPORTS

cdef enum:
    MOST_FAMILIES = 64

cdef Family[MOST_FAMILIES] table

ROWS = {}
HIGHEST_DERIVATIVE = HIGHEST_ORDER


cdef void* complex_export(str name) except NULL:
    """That variant of one of SciPy's C functions which takes a complex number."""
    for capsule in EXPORTS.get(name, ()):
        if b"double_complex" in <bytes>PyCapsule_GetName(capsule):
            return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    raise ImportError(f"this release of SciPy does not export {name} of a complex number to C")


cdef int add_family(str name, Method method, const void* data) except -1:
    cdef int row = ROWS.setdefault(name, len(ROWS))
    if row >= MOST_FAMILIES:
        raise ImportError("the table of holomorphic functions is full")
    table[row].method, table[row].data = method, data
    return 0


cdef const Family* family_table() noexcept nogil:
    return table
