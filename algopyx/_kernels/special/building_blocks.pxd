from algopyx._kernels.special.jets cimport Jet, Scaled

# A method computes a function of jets. It is tried with `attempt` = 0, 1, ... until its result can be vouched for.
ctypedef Scaled (*Method)(const Jet* args, int attempt) noexcept nogil
ctypedef double (*Plain)(const double* args) noexcept nogil
# Whether the first attempt is known to be accurate here, for derivatives of this degree, so that it needs no check.
ctypedef bint (*Trust)(const double* args, int degree) noexcept nogil

cdef struct Family:
    int arity, attempts
    Method method  # NULL if only the value is wanted
    Plain value  # if neither this nor the next is given, the method gives the value too
    void* scipy
    Trust trusted  # NULL for nowhere

cdef int register(str name, int arity, Method method, int attempts, Plain value, Trust trusted) except -1
# For a function whose value is that of SciPy's of the same name.
cdef int register_scipy(str name, int arity, Method method, int attempts, Trust trusted) except -1
cdef const Family* family_table() noexcept nogil

cdef Scaled undefined(Jet like) noexcept nogil
cdef Scaled flat_beside(Jet x, int variable, double power) noexcept nogil
cdef double log_poisson(double k, double mean) noexcept nogil
cdef Jet log_gamma(Jet a, double value) noexcept nogil
cdef Jet log_gamma_ratio(Jet a, Jet step) noexcept nogil
cdef Scaled gamma_power(Jet a, double sign) noexcept nogil
cdef Jet sin_pi(Jet a, bint cosine) noexcept nogil
cdef void keep_in_range(Jet* a, Jet* b, double* exponent) noexcept nogil
cdef Jet asymptotic_sum(Jet a, Jet b, Jet z) noexcept nogil

# 1 / (b₀ + a₁ / (b₁ + a₂ / ...)) as a series, by Steed's algorithm.
cdef struct Fraction:
    Jet total, term, ratio

cdef Fraction start_fraction(Jet denominator) noexcept nogil
# Takes the next aₖ and bₖ, and tells whether the total has converged.
cdef bint extend_fraction(Fraction* fraction, Jet numerator, Jet denominator) noexcept nogil
