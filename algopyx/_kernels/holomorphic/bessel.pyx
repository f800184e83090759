"""Bessel, Hankel and Airy functions.

A derivative is a sum over neighbouring orders (DLMF 10.6.7, 10.29.5 and 10.51), which SciPy evaluates at the same z,
and so on the same side of the cut. Nothing is divided by z.
"""

from libc.math cimport M_PI, NAN, fabs, fmod, remainder, sin, sqrt

from algopyx._kernels.holomorphic.families cimport (
    HIGHEST_ORDER, add_family, cabs, cexp, complex_export, csqrt, from_parts, number, size, times_i,
)

ctypedef number (*OfOrder)(double, number, int) noexcept nogil
ctypedef number (*OfWholeOrder)(Py_ssize_t, number, int, void*) noexcept nogil
ctypedef void (*FourOfOne)(number, number*, number*, number*, number*) noexcept nogil

# 2 f'(v) = below f(v - 1) + above f(v + 1). The spherical functions weigh the two by their order.
cdef struct Ladder:
    void* scipy
    double below, above
    int turns  # a scaled function has the factor exp(w), for w = z iᵗᵘʳⁿˢ

cdef Ladder[16] ladders
cdef int ladder_count = 0
cdef FourOfOne scipy_airy = <FourOfOne>complex_export("airy")
cdef void* scipy_hankel1e = complex_export("hankel1e")
cdef void* scipy_hankel2e = complex_export("hankel2e")
cdef OfOrder scipy_kve = <OfOrder>complex_export("kve")

cdef double ROUNDING = 1e-14  # of SciPy's values
cdef double ACCURATE = 1e-11
cdef double TOLERANCE = 1e-8


cdef number cylinder(const void* data, int n, double v, number z) noexcept nogil:
    """For jve, yve and ive, this is the derivative of the plain function, times the scale."""
    cdef const Ladder* ladder = <const Ladder*>data
    cdef number[HIGHEST_ORDER + 1] f
    cdef int j, k
    for j in range(n + 1):
        f[j] = (<OfOrder>ladder.scipy)(v + (2 * j - n), z, 0)
    for k in range(n, 0, -1):
        for j in range(k):
            f[j] = 0.5 * (ladder.below * f[j] + ladder.above * f[j + 1])
    return f[0]


cdef number spherical(const void* data, int n, double v, number z) noexcept nogil:
    """(2m + 1) f'(m) = below m f(m - 1) + above (m + 1) f(m + 1), in which a negative order has no weight."""
    cdef const Ladder* ladder = <const Ladder*>data
    cdef number[HIGHEST_ORDER + 1] f
    cdef Py_ssize_t m
    cdef int j, k
    if not 0.0 <= v < 1e15:
        return from_parts(NAN, 0.0)
    for j in range(n + 1):
        m = <Py_ssize_t>v + 2 * j - n
        f[j] = (<OfWholeOrder>ladder.scipy)(m, z, 0, NULL) if m >= 0 else 0
    for k in range(n, 0, -1):
        for j in range(k):
            m = <Py_ssize_t>v + 2 * j - k + 1
            f[j] = (ladder.below * m * f[j] + ladder.above * (m + 1) * f[j + 1]) / (2.0 * m + 1.0) if m >= 0 else 0
    return f[0]


# kve, hankel1e and hankel2e vary slowly far from zero, where their neighbours cancel. Each of the three methods for
# them gives an estimate of its relative error.

cdef number by_neighbours(const Ladder* ladder, int n, double v, number z, double* error) noexcept nogil:
    cdef number[2 * HIGHEST_ORDER + 1] f
    cdef double[2 * HIGHEST_ORDER + 1] bound
    cdef int j, k
    for j in range(2 * n + 1):
        f[j] = (<OfOrder>ladder.scipy)(v + (j - n), z, 0)
        bound[j] = size(f[j])
    for k in range(n, 0, -1):
        for j in range(2 * k - 1):
            f[j] = 0.5 * (ladder.below * f[j] + ladder.above * f[j + 2]) + times_i(f[j + 1], ladder.turns)
            bound[j] = 0.5 * (bound[j] + bound[j + 2]) + bound[j + 1]
    error[0] = ROUNDING * bound[0] / size(f[0])
    return f[0]


cdef number kve_factor(int turns, double v) noexcept nogil:
    """The function over kve(v, w), where that is on its principal branch (DLMF 10.27.8)."""
    if turns == 0:
        return 1
    return times_i(cexp(from_parts(0.0, (0.5 if turns == 1 else -0.5) * M_PI * fmod(v, 4.0))), turns) * (2.0 / M_PI)


cdef number by_expansion(int turns, int n, double v, number z, double* error) noexcept nogil:
    """Hankel's expansion kve(v, w) ~ √(π / 2w) Σ aₖ w⁻ᵏ (DLMF 10.40.2), differentiated term by term."""
    cdef number w = times_i(z, turns), term = 1, total = 0, root
    cdef double largest = 0.0, radius = cabs(z), factor
    cdef int k
    for k in range(n):
        term *= -(k + 0.5) / z
    for k in range(1, 400):
        total += term
        largest = max(largest, size(term))
        factor = (v - k + 0.5) * (v + k - 0.5) / (2.0 * k) * (k + n - 0.5) / (k - 0.5)
        term *= factor / w
        if size(term) < 1e-17 * size(total) or (k > fabs(v) + n and fabs(factor) > radius):
            break
    # Beside the cut, the remainder is some √k times its first term (DLMF 10.40(iii)).
    error[0] = (2.0 * sqrt(k) * size(term) + ROUNDING * largest) / size(total)
    root = csqrt(from_parts(z.real, z.imag + 0.0))  # SciPy takes the upper side of the cut for either zero
    if turns:
        root *= from_parts(sqrt(0.5), sqrt(0.5) if turns == 1 else -sqrt(0.5))
    return kve_factor(turns, v) * sqrt(0.5 * M_PI) * total / root


cdef number by_circle(int turns, int n, double v, number z, double* error) noexcept nogil:
    """Cauchy's integral of kve(v, w), by the trapezoidal rule on a circle that stays clear of its cut."""
    cdef number w = times_i(z, turns), total = 0, coarse = 0, term
    cdef double angle, largest = 0.0, radius = (cabs(w) if w.real >= 0.0 else fabs(w.imag)) * n / (n + fabs(v) + 2.0)
    cdef int k, count = 64 + 40 * n
    for k in range(count):
        angle = 2.0 * M_PI * k / count
        term = scipy_kve(v, w + radius * cexp(from_parts(0.0, angle)), 0)
        term *= cexp(from_parts(0.0, -2.0 * M_PI * (k * n % count) / count))
        largest = max(largest, size(term))
        total += term / count
        coarse += term * ((k & 1) * 2.0 / count)
    error[0] = (ROUNDING * largest + size(total - coarse)) / size(total)
    for k in range(1, n + 1):
        total *= k / radius
    return kve_factor(turns, v) * times_i(total, turns * n)


cdef number beyond_cut(const Ladder* ladder, int n, double v, number z) noexcept nogil:
    """In one quadrant of z, a Hankel function continues kve through its cut. There DLMF 10.11.3 and 10.11.4 give
    H(z) = 2 cos(πv) H(-z) + exp(∓πiv) G(-z), where G is the other Hankel function."""
    cdef int opposite = 4 - ladder.turns
    cdef Ladder own = Ladder(ladder.scipy, 1, -1, opposite)
    cdef void* partner = scipy_hankel2e if opposite == 1 else scipy_hankel1e
    cdef Ladder other = Ladder(partner, 1, -1, opposite)
    cdef double error, angle = remainder(v, 2.0)
    cdef number waves = cexp(2.0 * times_i(z, ladder.turns)) * by_neighbours(&own, n, v, -z, &error)
    cdef number phase = cexp(times_i(M_PI * angle, ladder.turns))
    return times_i(2.0 * sin(M_PI * (0.5 - fabs(angle))) * waves + phase * scaled(&other, n, v, -z), 2 * n)


cdef number scaled(const void* data, int n, double v, number z) noexcept nogil:
    cdef const Ladder* ladder = <const Ladder*>data
    cdef double least, error
    cdef number other, best = by_neighbours(ladder, n, v, z, &least)
    if n == 0 or not least > ACCURATE:
        return best
    if z.real < 0.0 and ladder.turns == (3 if z.imag < 0.0 else 1):
        return beyond_cut(ladder, n, v, z)
    other = by_expansion(ladder.turns, n, v, z, &error)
    if error < least:
        best, least = other, error
    if least > 100.0 * ACCURATE:
        other = by_circle(ladder.turns, n, v, z, &error)
        if error < least:
            best, least = other, error
    return best if least < TOLERANCE else from_parts(NAN, NAN)


cdef number airy(const void* wants_second, int n, double _, number z) noexcept nogil:
    """y'' = z y, and so y⁽ᵏ⁺²⁾ = z y⁽ᵏ⁾ + k y⁽ᵏ⁻¹⁾."""
    cdef number[4] y
    cdef int k, first = 2 if wants_second else 0
    # On the negative axis, SciPy's values are wrong if the imaginary part is -0.
    scipy_airy(from_parts(z.real, z.imag + 0.0), y, y + 1, y + 2, y + 3)
    cdef number lower = 0, middle = y[first], upper = y[first + 1]
    for k in range(n):
        lower, middle, upper = middle, upper, z * middle + k * lower
    return middle


cdef const Ladder* new_ladder(str name, double below, double above, int turns=0) except NULL:
    global ladder_count
    ladders[ladder_count] = Ladder(complex_export(name), below, above, turns)
    ladder_count += 1
    return ladders + ladder_count - 1


for name in ("jv", "yv", "jve", "yve", "hankel1", "hankel2"):
    add_family(name, cylinder, new_ladder(name, 1, -1))
for name in ("iv", "ive"):
    add_family(name, cylinder, new_ladder(name, 1, 1))
add_family("kv", cylinder, new_ladder("kv", -1, -1))
add_family("kve", scaled, new_ladder("kve", -1, -1, 0))
add_family("hankel1e", scaled, new_ladder("hankel1e", 1, -1, 3))
add_family("hankel2e", scaled, new_ladder("hankel2e", 1, -1, 1))
for name in ("spherical_jn", "spherical_yn"):
    add_family(name, spherical, new_ladder(name, 1, -1))
add_family("spherical_in", spherical, new_ladder("spherical_in", 1, 1))
add_family("spherical_kn", spherical, new_ladder("spherical_kn", -1, -1))
add_family("airy_ai", airy, NULL)
add_family("airy_bi", airy, <void*>1)
