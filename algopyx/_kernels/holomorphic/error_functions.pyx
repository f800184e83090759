"""Faddeeva's function w, the error functions, Voigt's profile and Fresnel's integrals.

The derivatives of w and of the bell exp(-z²) both obey f⁽ᵏ⁺¹⁾ = -2z f⁽ᵏ⁾ - 2k f⁽ᵏ⁻¹⁾ (DLMF 7.10). Above the real axis
w is the solution that decays, so going up loses the digits of 2z² at each order, and its ratios are found going down.
"""

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, M_SQRT2, NAN, fabs, pow, sqrt

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.holomorphic.families cimport (
    OfOne, add_family, ccos, cexp, complex_export, csin, from_parts, number, size, times_factorial, times_i,
)

ctypedef double (*RealOfThree)(double, double, double, int) noexcept nogil
ctypedef void (*TwoOfOne)(number, number*, number*) noexcept nogil
ctypedef void (*RealTwoOfOne)(double, double*, double*) noexcept nogil

cdef OfOne scipy_wofz = <OfOne>complex_export("wofz")
cdef TwoOfOne scipy_fresnel = <TwoOfOne>complex_export("fresnel")
cdef RealTwoOfOne scipy_real_fresnel = <RealTwoOfOne>exported("fresnel", r"double(, double \*){2}")
cdef RealOfThree scipy_voigt = <RealOfThree>exported("voigt_profile", "double, double, double")

cdef double TWO_OVER_ROOT_PI = 2.0 / sqrt(M_PI)
cdef double MOST_GROWTH = 300.0  # of rounding errors, going up
cdef double HEIGHT = 2.0  # above the real axis, from which the continued fraction converges quickly
cdef double BESIDE_AXIS = 1e-3


cdef number going_up(int n, number z, number value, number source, double rate, double* growth) noexcept nogil:
    """rateⁿ f⁽ⁿ⁾ where f' = source - 2z f, and a bound on the factor by which the error of f has grown."""
    cdef number lower = value, upper = (source - 2.0 * z * value) * rate
    cdef double lower_bound = size(value), upper_bound = 2.0 * size(z * rate) * lower_bound
    cdef int k
    for k in range(1, n + 1):
        lower, upper = upper, -2.0 * rate * (z * upper + k * rate * lower)
        lower_bound, upper_bound = upper_bound, 2.0 * (size(z * rate) * upper_bound + k * rate * rate * lower_bound)
    growth[0] = lower_bound / size(lower)
    return lower


cdef number bell(int n, number z, double rate) noexcept nogil:
    """rateⁿ times the n-th derivative of exp(-z²)."""
    cdef double growth, exponent = (z.imag - z.real) * (z.imag + z.real)
    if exponent < -746.0:
        return 0
    return going_up(n, z, cexp(from_parts(exponent, -2.0 * z.real * z.imag)), 0, rate, &growth)


cdef inline number next_ratio(int k, number z, number ratio) noexcept nogil:
    """-k / (z + ratio / 2). C's division is slower, to guard against an overflow where the derivatives underflow."""
    cdef double a = z.real + 0.5 * ratio.real, b = z.imag + 0.5 * ratio.imag, factor = k / (a * a + b * b)
    return from_parts(-a * factor, b * factor)


cdef number going_down(int n, number z, double step, int start, double rate) noexcept nogil:
    """rateⁿ w⁽ⁿ⁾(z) by Taylor's series about z + i step (Gautschi, 1970).

    There the ratios rₖ = w⁽ᵏ⁾ / w⁽ᵏ⁻¹⁾ follow from rₖ = -k / (z + rₖ₊₁ / 2).
    """
    cdef number centre = from_parts(z.real, z.imag + step), ratio = 0, total = 1
    cdef int k
    for k in range(start, n, -1):
        ratio = next_ratio(k, centre, ratio)
        total = 1.0 + times_i(ratio * total, 3) * (step / (k - n))
    for k in range(n, 0, -1):
        ratio = next_ratio(k, centre, ratio)
        total *= ratio * rate
    return times_i(total * next_ratio(1, centre, ratio), 3) * (0.5 * TWO_OVER_ROOT_PI)


cdef number near_centre(int n, number z, double rate) noexcept nogil:
    cdef double reach = sqrt(2.0 * n) + 13.0
    return going_down(n, z, max(HEIGHT - z.imag, 0.0), <int>(0.5 * reach * reach), rate)


cdef number beside_axis(int n, number z, double rate) noexcept nogil:
    """The real part can be far smaller than the rounding of the whole. On the axis it is the bell, so that is taken
    apart, and the rest is expanded about the axis."""
    cdef number total = bell(n, z, rate)
    cdef double weight = 1.0
    cdef int k = 0
    while fabs(weight) * pow(2.0 * sqrt(n + 8.0), k) > 1e-17 * z.imag and k < 12:
        total += times_i(near_centre(n + k, z.real, rate).imag * pow(rate, -k) * weight, k + 1)
        k += 1
        weight *= z.imag / k
        if weight == 0.0:
            break
    return total


cdef number far_out(int n, number z, double square, double rate) noexcept nogil:
    """The continued fraction converges as an asymptotic series does, and misses the bell beside the real axis."""
    cdef double error = 1.0
    cdef int start = n
    while error > 1e-18 and 2 * start < square:
        start += 1
        error *= start / (2.0 * square) * (1.0 + 6.0 * start / square)
    return going_down(n, z, 0.0, start, rate) + (bell(n, z, rate) if z.imag < BESIDE_AXIS else 0)


cdef number faddeeva(int n, number z, double rate) noexcept nogil:
    """rateⁿ w⁽ⁿ⁾(z)"""
    cdef double growth, square = z.real * z.real + z.imag * z.imag
    cdef number result
    if n == 0:
        return scipy_wofz(z, 0)
    if square != square:
        return from_parts(NAN, NAN)
    if z.imag < 0.0:  # w(z) = 2 exp(-z²) - w(-z)
        return 2.0 * bell(n, z, rate) - faddeeva(n, -z, -rate)
    if size(z) == INFINITY:
        return 0
    if square > 45.0 + 4.0 * n:
        return far_out(n, z, square, rate)
    result = going_up(n, z, scipy_wofz(z, 0), from_parts(0.0, TWO_OVER_ROOT_PI), rate, &growth)
    if growth < MOST_GROWTH:
        return result
    return beside_axis(n, z, rate) if z.imag < BESIDE_AXIS else near_centre(n, z, rate)


cdef number wofz(const void* unused, int n, double _, number z) noexcept nogil:
    return faddeeva(n, z, 1.0)


cdef number erfcx(const void* scipy, int n, double _, number z) noexcept nogil:
    """w(iz)"""
    return times_i(faddeeva(n, times_i(z, 1), 1.0), n) if n else (<OfOne>scipy)(z, 0)


cdef number dawsn(const void* scipy, int n, double _, number z) noexcept nogil:
    """√π (w(z) - exp(-z²)) / 2i, which is odd. Its even derivatives would cancel near zero."""
    cdef double growth, side = -1.0 if z.imag < 0.0 else 1.0
    if n == 0:
        return (<OfOne>scipy)(z, 0)
    if size(z) < 0.5:
        return going_up(n, z, (<OfOne>scipy)(z, 0), 1, 1.0, &growth)
    z = -z if z.imag < 0.0 else z
    return times_i(faddeeva(n, z, side) - bell(n, z, side), 3) * (side / TWO_OVER_ROOT_PI)


cdef number erf(const void* scipy, int n, double _, number z) noexcept nogil:
    return TWO_OVER_ROOT_PI * bell(n - 1, z, 1.0) if n else (<OfOne>scipy)(z, 0)


cdef number erfc(const void* scipy, int n, double _, number z) noexcept nogil:
    return -TWO_OVER_ROOT_PI * bell(n - 1, z, 1.0) if n else (<OfOne>scipy)(z, 0)


cdef number erfi(const void* scipy, int n, double _, number z) noexcept nogil:
    """-i erf(iz)"""
    return TWO_OVER_ROOT_PI * times_i(bell(n - 1, times_i(z, 1), 1.0), n - 1) if n else (<OfOne>scipy)(z, 0)


cdef number ndtr(const void* scipy, int n, double _, number z) noexcept nogil:
    if n == 0:
        return (<OfOne>scipy)(z, 0)
    return bell(n - 1, from_parts(z.real * M_SQRT1_2, z.imag * M_SQRT1_2), M_SQRT1_2) * (1.0 / sqrt(2.0 * M_PI))


cdef number voigt(const void* unused, int n, double sigma, number z) noexcept nogil:
    """w(z / σ√2) / σ√(2π), whose real part at z = x + iγ is the profile. As σ → 0 it becomes i / πz."""
    cdef double rate = 1.0 / (M_SQRT2 * sigma)
    cdef number result, scaled = from_parts(z.real * rate, z.imag * rate)
    if sigma == 0.0 or (size(scaled) > 1e100 and scaled.imag >= 0.0):
        result = times_factorial(from_parts(0.0, 1.0 / M_PI) / z, n, -1.0 / z)
    else:
        result = faddeeva(n, scaled, rate) * (0.5 * TWO_OVER_ROOT_PI * rate)
    return result if n else from_parts(scipy_voigt(z.real, sigma, z.imag, 0), result.imag)


cdef number fresnel(const void* wants_cosine, int n, double _, number z) noexcept nogil:
    """The slopes s = sin(πz² / 2) and c = cos(πz² / 2) obey s' = πz c and c' = -πz s."""
    cdef number s, c, lower_s = 0, lower_c = 0
    cdef double real_s, real_c
    cdef int k
    if n == 0 and z.imag == 0.0:
        scipy_real_fresnel(z.real, &real_s, &real_c)
        return real_c if wants_cosine else real_s
    if n == 0:
        scipy_fresnel(z, &s, &c)
    else:
        s, c = csin(0.5 * M_PI * z * z), ccos(0.5 * M_PI * z * z)
    for k in range(n - 1):
        s, c, lower_s, lower_c = M_PI * (z * c + k * lower_c), -M_PI * (z * s + k * lower_s), s, c
    return c if wants_cosine else s


add_family("wofz", wofz, NULL)
add_family("erfcx", erfcx, complex_export("erfcx"))
add_family("dawsn", dawsn, complex_export("dawsn"))
add_family("erf", erf, complex_export("erf"))
add_family("erfc", erfc, complex_export("erfc"))
add_family("erfi", erfi, complex_export("erfi"))
add_family("ndtr", ndtr, complex_export("ndtr"))
add_family("voigt", voigt, NULL)
add_family("fresnel_sine", fresnel, NULL)
add_family("fresnel_cosine", fresnel, <void*>1)
