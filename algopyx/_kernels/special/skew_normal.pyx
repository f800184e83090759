"""The distribution function of the skew normal distribution, with all its digits in the thin tail."""

from libc.math cimport M_PI_2, M_SQRT1_2, cosh, erf, exp, fabs, sinh

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.special.building_blocks cimport register

ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double (*OfTwo)(double, double, int) noexcept nogil

cdef OfOne ndtr = <OfOne>exported("ndtr", "double")
cdef OfTwo owens_t = <OfTwo>exported("owens_t", "double, double")


cdef double below_zero(double x, double a) noexcept nogil:
    """Φ(x) - 2 T(x, a). Where that cancels, ∫ₐ^∞ exp(-x² (1 + t²) / 2) / (π (1 + t²)) dt by the exp-sinh rule."""
    cdef double normal = ndtr(x, 0), difference = normal - 2.0 * owens_t(x, a, 0), total = 0.0, s
    cdef int k
    if not difference < 0.01 * normal or normal == 0.0:
        return difference
    cdef double scale = min(a, 1.0 / (x * x * a))
    for k in range(-128, 129):
        s = scale * exp(M_PI_2 * sinh(k / 32.0))
        total += exp(-x * x * s * (a + 0.5 * s)) / (1.0 + (a + s) * (a + s)) * s * cosh(k / 32.0)
    return total / 64.0 * exp(-0.5 * x * x * (1.0 + a * a))


cdef double cdf(const double* args) noexcept nogil:
    cdef double x = args[0], a = args[1]
    return below_zero(-fabs(x), a) + (erf(x * M_SQRT1_2) if x > 0.0 else 0.0)


register("skewnorm_cdf", 2, NULL, 0, cdf, NULL)
