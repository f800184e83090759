"""The table of the functions that are evaluated on jets, and what their methods share."""

from libc.math cimport INFINITY, M_PI, NAN, cos, fabs, floor, fmod, log, rint, sin, tan

from algopyx._kernels.elementwise.special cimport exported, zeta
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, add, again, composed, constant, div, exp_scaled, is_constant, log1p_jet, log_jet,
    magnitude, mul, negligible, oscillation, over, own, plus, scaled, store, sub, times,
)

ctypedef double (*OfOne)(double, int) noexcept nogil

cdef OfOne gammaln = <OfOne>exported("gammaln", "double")
cdef OfOne digamma = <OfOne>exported("psi", "double")

cdef Family[64] families
FAMILIES = {}  # name: (row of the table, arity)

# B₂ₖ / (2k (2k - 1)), the coefficients of Stirling's series
cdef double[8] STIRLING = [
    1 / 12.0, -1 / 360.0, 1 / 1260.0, -1 / 1680.0, 1 / 1188.0, -691 / 360360.0, 1 / 156.0, -3617 / 122400.0,
]


cdef int register(str name, int arity, Method method, int attempts, Plain value, Trust trusted) except -1:
    cdef int row = len(FAMILIES)
    if row == sizeof(families) // sizeof(Family):
        raise MemoryError("the table of special functions is full")
    families[row] = Family(arity, attempts, method, value, NULL, trusted)
    FAMILIES[name] = row, arity
    return 0


cdef int register_scipy(str name, int arity, Method method, int attempts, Trust trusted) except -1:
    register(name, arity, method, attempts, NULL, trusted)
    families[len(FAMILIES) - 1].scipy = exported(name, ", ".join(["double"] * arity))
    return 0


cdef const Family* family_table() noexcept nogil:
    return families


cdef Scaled undefined(Jet like) noexcept nogil:
    return scaled(times(like, NAN), 0.0)


cdef Scaled flat_beside(Jet x, int variable, double power) noexcept nogil:
    """A function that leaves a constant like this power of a variable, times logarithms: its low derivatives vanish."""
    return scaled(constant(x, 0.0), 0.0) if x.space.orders[variable] < power else undefined(x)


cdef double log_poisson(double k, double mean) noexcept nogil:
    """log(meanᵏ exp(-mean) / Γ(k + 1)), without the cancellation of its large terms."""
    if k < 15.0:
        return k * log(mean) - mean - gammaln(k + 1.0, 0)
    cdef double ratio = (mean - k) / (mean + k), square = 1.0 / (k * k), correction = 0.0, tail = 0.0, deviance
    cdef int n
    for n in range(5, -1, -1):
        correction = correction * square + STIRLING[n]
    if fabs(ratio) < 0.2:  # log(mean / k) = 2 artanh(ratio)
        for n in range(25, 1, -2):
            tail = (tail + 1.0 / n) * (ratio * ratio)
        deviance = ratio * (2.0 * k * tail - (mean - k))
    else:
        deviance = k * (log(mean / k) if mean > 1e-200 else log(mean) - log(k)) - (mean - k)
    return deviance - 0.5 * log(2.0 * M_PI * k) - correction / k


cdef Jet log_gamma(Jet a, double value) noexcept nogil:
    """The derivatives of log |Γ(a)|, with this value."""
    cdef double* series = a.space.series
    cdef int k
    if is_constant(a):
        return constant(a, value)
    series[0], series[1] = value, digamma(a.value if a.value > 0.0 else 1.0 - a.value, 0)
    if a.value <= 0.0:  # SciPy's own reflection loses digits beside a pole
        series[1] -= M_PI / tan(M_PI * (a.value - rint(a.value)))
    for k in range(2, a.space.degree + 1):
        series[k] = zeta(k, a.value) / (-k if k % 2 else k)
    return composed(a)


cdef Jet stirling_correction(Jet a) noexcept nogil:
    cdef Jet inverse = over(1.0, a), square = mul(inverse, inverse), total = constant(a, STIRLING[7])
    cdef int k
    for k in range(6, -1, -1):
        total = plus(mul(total, square), STIRLING[k])
    return mul(total, inverse)


cdef Jet log_gamma_ratio(Jet a, Jet step) noexcept nogil:
    """The derivatives of log Γ(a + step) - log Γ(a), which cancel if the step is small. The value is arbitrary."""
    cdef double start = 10.0 + 2.0 * a.space.degree
    if is_constant(a) or a.value < (4.0 if a.value >= start else 100.0) * step.value:
        return sub(log_gamma(add(a, step), 0.0), log_gamma(a, 0.0))
    cdef Jet z = own(a), total = constant(a, 0.0), end
    cdef int mark = a.space.top
    while z.value < start and again(a.space, mark):
        store(&total, sub(total, log1p_jet(div(step, z))))
        store(&z, plus(z, 1.0))
    end = add(z, step)
    total = add(total, add(mul(plus(z, -0.5), log1p_jet(div(step, z))), mul(step, plus(log_jet(end), -1.0))))
    return add(total, sub(stirling_correction(end), stirling_correction(z)))


cdef Scaled gamma_power(Jet a, double sign) noexcept nogil:
    """Γ(a) or 1 / Γ(a), away from the poles."""
    cdef Scaled y = exp_scaled(times(log_gamma(a, gammaln(a.value, 0)), sign))
    if a.value < 0.0 and fmod(floor(a.value), 2.0):
        y.jet = times(y.jet, -1.0)
    return y


cdef Jet sin_pi(Jet a, bint cosine) noexcept nogil:
    """sin(πa) or cos(πa), with exact zeros."""
    cdef double halves = rint(2.0 * a.value), angle = M_PI * (a.value - 0.5 * halves)
    cdef double[4] cycle = [sin(angle), cos(angle), -sin(angle), -cos(angle)]
    cdef int quarter = <int>(halves - 4.0 * floor(0.25 * halves)) + cosine if fabs(halves) < INFINITY else 0
    return oscillation(times(a, M_PI), cycle[quarter % 4], cycle[(quarter + 1) % 4], -1.0)


cdef void keep_in_range(Jet* a, Jet* b, double* exponent) noexcept nogil:
    """Moves a common factor of two jets, which a loop owns, into their exponent."""
    cdef double size = magnitude(a[0]) + magnitude(b[0])
    if 1e100 < size < INFINITY or 0.0 < size < 1e-100:
        store(a, times(a[0], 1.0 / size))
        store(b, times(b[0], 1.0 / size))
        exponent[0] += log(size)


cdef Jet asymptotic_sum(Jet a, Jet b, Jet z) noexcept nogil:
    """₂F₀(a, b; z) = Σ (a)ₖ (b)ₖ zᵏ / k!, or NaN if its terms grow again before they are negligible."""
    cdef Jet term = constant(z, 1.0), total = constant(z, 1.0), ratio
    cdef double k = 0.0
    cdef int mark = z.space.top
    while again(z.space, mark):
        ratio = times(mul(mul(plus(a, k), plus(b, k)), z), 1.0 / (k + 1.0))
        store(&term, mul(term, ratio))
        store(&total, add(total, term))
        k += 1.0
        if not fabs(ratio.value) >= 1.0:
            if negligible(term, total):
                return total
        elif k > max(fabs(a.value), fabs(b.value)) + 1.0:
            break
    return undefined(z).jet


cdef Fraction start_fraction(Jet denominator) noexcept nogil:
    cdef Fraction fraction
    fraction.ratio = over(1.0, denominator)
    fraction.term, fraction.total = own(fraction.ratio), own(fraction.ratio)
    return fraction


cdef bint extend_fraction(Fraction* fraction, Jet numerator, Jet denominator) noexcept nogil:
    cdef Jet carried = mul(numerator, fraction.ratio), ratio = over(1.0, add(denominator, carried))
    store(&fraction.term, times(mul(fraction.term, mul(carried, ratio)), -1.0))
    store(&fraction.ratio, ratio)
    store(&fraction.total, add(fraction.total, fraction.term))
    return negligible(fraction.term, fraction.total)
