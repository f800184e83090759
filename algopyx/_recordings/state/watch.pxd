cimport cython


@cython.final
cdef class Watch:
    cdef readonly tuple links
    cdef object quick, slow, on_change

    cpdef int check(self, double allowance) except -1
