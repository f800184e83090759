"""Adds even functions of x, as functions of x², to the table of functions. Their first operand is a whole number."""

from libc.math cimport NAN, atan, cos, fabs, floor, pow, sin, sqrt

from algopyx._kernels.elementwise.functions cimport register

cdef double HIGHEST_ORDER = 2000.0
cdef double NEGLIGIBLE = 1e-17


cdef inline bint is_order(double n, double lowest) noexcept nogil:
    return lowest <= n <= HIGHEST_ORDER and n == floor(n)


cdef double sinc_of_square(double n, double s) noexcept nogil:
    """jₙ(x) / xⁿ at x = √s, for the spherical Bessel function jₙ: cos x for n = -1, and sin x / x for n = 0.

    The recurrence in n is stable above x = n. Below, the series Σ (-s / 2)ᵏ / (k! (2n + 2k + 1)!!) is taken (DLMF
    10.51.1 and 10.53.1).
    """
    if not is_order(n, -1.0) or not s >= 0.0:
        return NAN
    cdef double x = sqrt(s), lower, value, term = 1.0
    cdef int k
    if n < 0.0:
        return cos(x)
    if n == 0.0:
        return sin(x) / x if x else 1.0
    if x > n + 1.0:
        lower, value = cos(x), sin(x) / x
        for k in range(<int>n):
            lower, value = value, ((2 * k + 1) * value - lower) / s
        return value
    for k in range(1, <int>n + 1):
        term /= 2 * k + 1
    value, k = term, 0
    while fabs(term) > NEGLIGIBLE * fabs(value):
        k += 1
        term *= -0.5 * s / (k * (2.0 * (n + k) + 1.0))
        value += term
    return value


cdef double arctan_of_square(double n, double z) noexcept nogil:
    """∫₀¹ t²ⁿ / (1 + z t²)ⁿ⁺¹ dt for z up to a little above one: arctan x / x at x = √z for n = 0.

    By Pfaff's transformation (DLMF 15.8.1) it is a series of positive terms in z / (1 + z).
    """
    if not is_order(n, 0.0) or not 0.0 <= z <= 2.0:
        return NAN
    if n == 0.0:
        return atan(sqrt(z)) / sqrt(z) if z else 1.0
    cdef double ratio = z / (1.0 + z), value = 1.0, term = 1.0, k = n
    while term > NEGLIGIBLE:
        term *= ratio * (k + 1.0) / (k + 1.5)
        value += term
        k += 1.0
    return value / ((2.0 * n + 1.0) * pow(1.0 + z, n + 1.0))


register("sinc_of_square", 2, 25.0, sinc_of_square, NULL)
register("arctan_of_square", 2, 40.0, arctan_of_square, NULL)
