from libc.stdint cimport int64_t

ctypedef int64_t i64

# operands[0] is the result and the arguments follow; no argument overlaps the result. `spec` holds the integers
# chosen when the program was planned, and `scratch` is uninitialised, private and aligned to 64 bytes.
# Returns 0, or a positive code that the operation turns into an error, or -1 with a Python exception set.
ctypedef int (*KernelFunction)(const i64* spec, double** operands, double* scratch) except -1 nogil

cdef class Kernel:
    cdef KernelFunction function

cdef Kernel export(KernelFunction function)
