cdef struct Place:
    void* frame  # only ever compared
    int instruction
    int site

cdef bint find_user(str operation, Place* place, bint is_nested) except -1
cdef bint caller_reads_memory() except -1
