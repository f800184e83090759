from algopyx._kernels.special.jets cimport Jet, Scaled

# The probability exp(logarithm) · weight · series. The weight holds a factor that vanishes with a shape, whose
# derivatives would cancel in either of the others.
cdef struct Tail:
    Jet logarithm, weight, series
    bint upper

cdef double probability(const Tail* tail) noexcept nogil
cdef Scaled from_tail(const Tail* tail, bint upper, bint logarithm, double rest) noexcept nogil
cdef Tail gamma_tail(Jet a, Jet x) noexcept nogil
