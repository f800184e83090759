"""The noncentral χ² distribution, of (df, nc, x), as a Poisson mixture of gamma distributions.

With a = df / 2, μ = nc / 2 and z = x / 2, its terms are wₖ = exp(-μ) μᵏ / k! and tₖ = e⁻ᶻ zᵃ⁺ᵏ / Γ(a + k + 1).
Every sum is of positive terms, and is kept as a multiple of w₀ t₀.
"""

from libc.math cimport INFINITY, log, log1p

from algopyx._kernels.special.building_blocks cimport (
    flat_beside, log_gamma, log_poisson, register, register_scipy, undefined,
)
from algopyx._kernels.special.incomplete cimport Tail, from_tail, gamma_tail, probability
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, add, again, constant, div, exp_jet, log_jet, mul, negligible, own, plus, rescaled, scaled, store, sub,
    times, with_value,
)

cdef enum Sum:
    DENSITY
    LOWER
    UPPER


cdef Tail mixture(Sum kind, const Jet* args) noexcept nogil:
    """z times the density is Σ wₖ tₖ (a + k); the lower tail Σ tₖ (w₀ + ... + wₖ); the upper one Σ wₖ Q(a + k, z)."""
    cdef Jet a = times(args[0], 0.5), mean = times(args[1], 0.5), z = times(args[2], 0.5)
    cdef Jet first = sub(sub(mul(a, log_jet(z)), z), log_gamma(plus(a, 1.0), 0.0)), both = constant(a, 1.0), term, total
    cdef Tail tail
    cdef double k = 0.0, exponent = 0.0
    first = with_value(first, log_poisson(a.value, z.value))
    term = own(a) if kind == DENSITY else constant(a, 1.0)
    if kind == UPPER:
        tail = gamma_tail(a, z)
        term = mul(tail.weight, tail.series)
        if not tail.upper:
            term = rescaled(mul(exp_jet(tail.logarithm), term), -1.0, 1.0 - probability(&tail))
            term = div(term, exp_jet(first))
    total = own(term)
    cdef int mark = a.space.top
    while again(a.space, mark):
        k += 1.0
        store(&both, mul(both, times(mean, 1.0 / k)))
        if kind == UPPER:
            store(&term, add(mul(term, times(mean, 1.0 / k)), both))
        store(&both, mul(both, div(z, plus(a, k))))
        if kind == LOWER:
            store(&term, add(mul(term, div(z, plus(a, k))), both))
        elif kind == DENSITY:
            store(&term, mul(both, plus(a, k)))
        store(&total, add(total, term))
        if negligible(term, total):
            break
        if total.value > 1e100:
            store(&both, times(both, 1e-100))
            store(&term, times(term, 1e-100))
            store(&total, times(total, 1e-100))
            exponent += 1.0
    tail.logarithm = plus(sub(first, mean), exponent * log(1e100) + log(total.value))
    tail.weight, tail.series, tail.upper = constant(a, 1.0), times(total, 1.0 / total.value), kind == UPPER
    return tail


cdef bint is_valid(const Jet* args) noexcept nogil:
    return args[0].value > 0.0 and args[1].value >= 0.0 and args[0].value + args[1].value < INFINITY


cdef Scaled log_density(const Jet* args, int _) noexcept nogil:
    if not (is_valid(args) and 0.0 < args[2].value < INFINITY):
        return undefined(args[0])
    cdef Tail density = mixture(DENSITY, args)
    return scaled(sub(add(density.logarithm, log_jet(density.series)), log_jet(args[2])), 0.0)


cdef Scaled distribution(const Jet* args, bint upper, bint logarithm) noexcept nogil:
    cdef Jet x = args[2]
    cdef bint is_certain = upper == (x.value == 0.0)
    if not (is_valid(args) and x.value >= 0.0):
        return undefined(x)
    if x.value == 0.0 or x.value == INFINITY:
        if x.space.degree == 0:
            return scaled(constant(x, log(is_certain) if logarithm else is_certain), 0.0)
        if logarithm and not is_certain:
            return undefined(x)
        return flat_beside(x, 2, INFINITY if x.value else 0.5 * args[0].value)
    cdef Tail tail = mixture(UPPER if x.value > args[0].value + args[1].value else LOWER, args)
    cdef double mass = probability(&tail)
    if x.space.degree == 0 and upper != tail.upper:
        return scaled(constant(x, log1p(-mass) if logarithm else 1.0 - mass), 0.0)
    return from_tail(&tail, upper, logarithm, 1.0 - mass)


cdef Scaled cdf(const Jet* args, int _) noexcept nogil:
    return distribution(args, False, False)


cdef Scaled sf(const Jet* args, int _) noexcept nogil:
    return distribution(args, True, False)


cdef Scaled logcdf(const Jet* args, int _) noexcept nogil:
    return distribution(args, False, True)


cdef Scaled logsf(const Jet* args, int _) noexcept nogil:
    return distribution(args, True, True)


cdef bint for_values(const double* args, int degree) noexcept nogil:
    return degree == 0


register("ncx2_logpdf", 3, log_density, 1, NULL, for_values)
register("ncx2_cdf", 3, cdf, 1, NULL, for_values)
register("ncx2_sf", 3, sf, 1, NULL, for_values)
register("ncx2_logcdf", 3, logcdf, 1, NULL, for_values)
register("ncx2_logsf", 3, logsf, 1, NULL, for_values)
register_scipy("chndtrix", 3, NULL, 0, NULL)
