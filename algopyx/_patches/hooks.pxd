from cpython.object cimport PyObject


cdef class FastPath:
    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names)

cpdef tuple views_of(object owner)
cpdef int set_type(object array, object kind) except -1
