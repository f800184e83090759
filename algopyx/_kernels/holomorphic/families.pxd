cdef extern from "<complex.h>" nogil:
    double cabs(double complex)
    double complex cexp(double complex)
    double complex csqrt(double complex)
    double complex csin(double complex)
    double complex ccos(double complex)

ctypedef double complex number

cdef enum:
    HIGHEST_ORDER = 160  # its factorial is still a double

# SciPy's C functions end in a flag that they ignore.
ctypedef number (*OfOne)(number, int) noexcept nogil

# The n-th derivative in z, for 0 ≤ n ≤ HIGHEST_ORDER. The parameter is an order, a branch or a width, or is unused.
ctypedef number (*Method)(const void* data, int n, double parameter, number z) noexcept nogil

cdef struct Family:
    Method method
    const void* data

cdef void* complex_export(str name) except NULL
cdef int add_family(str name, Method method, const void* data) except -1
cdef const Family* family_table() noexcept nogil


cdef inline number from_parts(double real, double imag) noexcept nogil:
    """Arithmetic would spoil infinities and the signs of zeros."""
    cdef number z = 0
    z.real, z.imag = real, imag
    return z


cdef inline number times_i(number z, int power) noexcept nogil:
    """z iᵖᵒʷᵉʳ"""
    if power & 2:
        z = -z
    return from_parts(-z.imag, z.real) if power & 1 else z


cdef inline double size(number z) noexcept nogil:
    """Within √2 of the modulus, and cheaper."""
    return abs(z.real) + abs(z.imag)


cdef inline number times_factorial(number coefficient, int n, number rate) noexcept nogil:
    """The n-th derivative in z, from a Taylor coefficient in rate · z."""
    cdef int k
    for k in range(1, n + 1):
        coefficient *= k * rate
    return coefficient
