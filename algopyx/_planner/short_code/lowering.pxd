from algopyx._planner.short_code.totals cimport Totals


cdef class Lowering(Totals):
    cdef int read(self, int node, int buffer) except -1
    cdef int write(self, int node, int buffer) except -1
    cdef int lower(self, int node) except -1
