# One of SciPy's C functions, by its name and the pattern of its parameters.
cdef void* exported(str name, str parameters) except NULL
cdef double zeta(double s, double q) noexcept nogil
