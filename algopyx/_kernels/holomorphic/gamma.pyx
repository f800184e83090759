"""The gamma function and its kin, from the series log Γ(z + t) = log Γ(z) + ψ(z) t + Σₖ ζ(k, z) (-t)ᵏ / k."""

from libc.math cimport INFINITY, M_PI, NAN, ceil, fabs, fmod, log, round

from algopyx._kernels.holomorphic.families cimport (
    HIGHEST_ORDER, OfOne, add_family, ccos, cexp, complex_export, csin, from_parts, number, size, times_factorial,
    times_i,
)

cdef OfOne scipy_gamma = <OfOne>complex_export("gamma")
cdef OfOne scipy_rgamma = <OfOne>complex_export("rgamma")
cdef OfOne scipy_loggamma = <OfOne>complex_export("loggamma")
cdef OfOne scipy_psi = <OfOne>complex_export("psi")

# The Bernoulli numbers B₂ₖ over (2k)!
cdef double[8] EULER_MACLAURIN = [
    1 / 12.0, -1 / 720.0, 1 / 30240.0, -1 / 1209600.0, 1 / 47900160.0, -691 / 1307674368000.0, 1 / 74724249600.0,
    -3617 / 10670622842880000.0,
]


cdef number power(number base, int exponent) noexcept nogil:
    cdef number result = 1
    while exponent:
        if exponent & 1:
            result *= base
        base *= base
        exponent >>= 1
    return result


cdef number zeta_on_right(int s, number q) noexcept nogil:
    """Σₖ (q + k)⁻ˢ for Re q ≥ 0, by the Euler-Maclaurin formula."""
    cdef number total = 0, term, inverse
    cdef int k
    while max(q.real, fabs(q.imag)) < 10.0 + 1.5 * s:
        total += power(1.0 / q, s)
        q += 1.0
    inverse = 1.0 / q
    term = power(inverse, s - 1)
    total += term * (1.0 / (s - 1) + 0.5 * inverse)
    term *= s * inverse * inverse
    for k in range(8):
        total += EULER_MACLAURIN[k] * term
        term *= (s + 2 * k + 1) * (s + 2 * k + 2) * inverse * inverse
    return total


cdef number periodic_sum(int s, number q) noexcept nogil:
    """Σ (q + k)⁻ˢ over all integers. Away from the real axis the terms cancel, and its Fourier series is taken."""
    cdef number total = 0, term
    cdef double x = q.real - round(q.real), scale = s * log(2.0 * M_PI), side = -1.0 if q.imag < 0.0 else 1.0
    cdef int m
    if fabs(q.imag) < max(1.0, s / 6.0):
        q = from_parts(x, q.imag)
        return power(1.0 / q, s) + zeta_on_right(s, 1.0 + q) + times_i(zeta_on_right(s, 1.0 - q), 2 * s)
    for m in range(2, s):
        scale -= log(m)
    # (-2πi)ˢ / (s - 1)! Σ mˢ⁻¹ exp(2πimq) above the axis
    for m in range(1, 30):
        term = cexp(from_parts(scale + (s - 1) * log(m) - 2.0 * M_PI * m * fabs(q.imag), 2.0 * M_PI * m * x * side))
        total += term
        if size(term) <= 1e-18 * size(total):
            break
    return times_i(total, s if q.imag < 0.0 else 3 * s)


cdef number zeta(int s, number q) noexcept nogil:
    if not size(q) < INFINITY:
        return from_parts(NAN, NAN)
    if q.real >= 0.0:
        return zeta_on_right(s, q)
    return periodic_sum(s, q) - times_i(zeta_on_right(s, 1.0 - q), 2 * s)


cdef void expand(int n, number z, double exponent, number* series) noexcept nogil:
    """The Taylor coefficients 0 to n of Γ(z + t), or with an exponent of -1 of its reciprocal."""
    cdef number[HIGHEST_ORDER + 1] slopes  # k times coefficient k of the logarithm
    cdef int j, k
    series[0] = scipy_gamma(z, 0) if exponent > 0.0 else scipy_rgamma(z, 0)
    for k in range(1, n + 1):
        slopes[k] = exponent * (scipy_psi(z, 0) if k == 1 else times_i(zeta(k, z), 2 * k))
        series[k] = 0
        for j in range(1, k + 1):
            series[k] += slopes[j] * series[k - j]
        series[k] /= k


cdef number psi(const void* unused, int n, double _, number z) noexcept nogil:
    return -times_factorial(zeta(n + 1, z), n, -1) if n else scipy_psi(z, 0)


cdef number loggamma(const void* unused, int n, double _, number z) noexcept nogil:
    return psi(NULL, n - 1, 0.0, z) if n else scipy_loggamma(z, 0)


cdef number gamma(const void* unused, int n, double _, number z) noexcept nogil:
    cdef number[HIGHEST_ORDER + 1] series
    expand(n, z, 1.0, series)
    return times_factorial(series[n], n, 1)


cdef number reflected_rgamma(int n, number z) noexcept nogil:
    """Coefficient n of Γ(1 - z) sin(πz) / π."""
    cdef number[HIGHEST_ORDER + 1] series
    cdef double whole = round(z.real), weight = (-1.0 if fmod(whole, 2.0) else 1.0) / M_PI
    cdef number total = 0, angle = M_PI * from_parts(z.real - whole, z.imag), sine = csin(angle), cosine = ccos(angle)
    cdef int k
    expand(n, 1.0 - z, 1.0, series)
    for k in range(n + 1):
        total += times_i(series[n - k], 2 * (n - k)) * sine * weight
        sine, cosine = cosine, -sine
        weight *= M_PI / (k + 1)
    return total


cdef number rgamma(const void* unused, int n, double _, number z) noexcept nogil:
    """It is entire, so the poles of ψ would cancel. They are kept at a distance by 1 / Γ(z) = z / Γ(z + 1)."""
    cdef number[HIGHEST_ORDER + 1] series
    cdef double distance = 1.0 + 0.5 * n
    cdef int j, k, steps = 0
    if n == 0:
        return scipy_rgamma(z, 0)
    if fabs(z.imag) < distance and z.real < -distance:
        return times_factorial(reflected_rgamma(n, z), n, 1)
    if fabs(z.imag) < distance and z.real < distance:
        steps = <int>ceil(distance - z.real)
    expand(n, z + steps, -1.0, series)
    for j in range(steps - 1, -1, -1):
        for k in range(n, 0, -1):
            series[k] = series[k] * (z + j) + series[k - 1]
        series[0] *= z + j
    return times_factorial(series[n], n, 1)


add_family("psi", psi, NULL)
add_family("loggamma", loggamma, NULL)
add_family("gamma", gamma, NULL)
add_family("rgamma", rgamma, NULL)
