"""Bessel functions of a real order and a positive argument, and the scaled Airy functions.

No method divides by sin(πv), so whole orders are like any others.
"""

from libc.math cimport (
    INFINITY, M_PI, M_PI_2, NAN, asinh, atan, cos, exp, expm1, fabs, floor, fmod, hypot, rint, sin, sinh, sqrt,
)

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.special.building_blocks cimport (
    Fraction, asymptotic_sum, extend_fraction, flat_beside, keep_in_range, log_gamma, log_poisson, register,
    register_scipy, sin_pi, start_fraction, undefined,
)
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, Space, add, affine, again, composed, constant, div, exp_jet, exp_scaled, log_jet, mixed, mul,
    negated, negligible, oscillation, over, plus, rescaled, scaled, scaled_product, scaled_sum, sqrt_jet, store,
    sub, times, with_value,
)

ctypedef void (*Airy)(double, double*, double*, double*, double*) noexcept nogil

cdef Airy scipy_airye = <Airy>exported("airye", r"double(, double \*){4}")

# J + iY, times exp(exponent)
cdef struct Hankel:
    Jet j, y
    double exponent


cdef inline bint is_regular(Jet v, Jet x) noexcept nogil:
    return fabs(v.value) < INFINITY and 0.0 < x.value < INFINITY


cdef inline Jet absolute(Jet v) noexcept nogil:
    return negated(v) if v.value < 0.0 else v


cdef inline Scaled weighted(Jet weight, Scaled y) noexcept nogil:
    return scaled(mul(weight, y.jet), y.exponent)


# The modified functions


cdef Scaled scaled_k(Jet v, Jet x, bint damped) noexcept nogil:
    """eˣ K, or K if damped, from ∫₀^∞ exp(x (1 - cosh t)) cosh(vt) dt by the trapezoidal rule, out from its peak."""
    cdef Space* space = x.space
    v = absolute(v)
    cdef double step = 0.65 / sqrt(hypot(v.value, x.value) + 8.0 + 2.0 * space.degree)
    cdef double peak = rint(asinh(v.value / x.value) / step), k = peak, direction = 1.0, top = NAN, t, rise, drop, size
    cdef Jet total = constant(x, 0.0), term
    cdef int mark = space.top
    while again(space, mark):
        t = k * step
        rise = sinh(0.5 * t)
        rise, drop = 2.0 * rise * rise, -0.5 * expm1(-2.0 * v.value * t)
        size = v.value * t - x.value * rise
        if k == peak:
            top = size
        term = exp_jet(rescaled(x, -rise - damped, size - top))
        term = mul(term, oscillation(times(v, t), 1.0 - drop, drop, 1.0))
        store(&total, mixed(1.0, total, 1.0 if k else 0.5, term))
        if negligible(term, total) or (k == 0.0 and direction < 0.0):
            if direction < 0.0 or peak == 0.0:
                break
            k, direction = peak, -1.0
        k += direction
    return scaled(times(total, step), top - damped * x.value)


cdef Scaled power_series(Jet v, Jet x, double sign, bint damped) noexcept nogil:
    """Σ (±1)ᵏ (x / 2)²ᵏ⁺ᵛ / (k! Γ(v + k + 1)) for v > -1, times e⁻ˣ if damped. It runs out from its largest term."""
    cdef Space* space = x.space
    cdef double half = 0.5 * x.value, peak = floor(x.value * half / (hypot(v.value, x.value) + fabs(v.value)))
    cdef double k = peak, size = log_poisson(peak, half) + log_poisson(v.value + peak, half)
    cdef Jet first = sub(mul(plus(v, 2.0 * peak), log_jet(times(x, 0.5))), log_gamma(plus(v, peak + 1.0), 0.0))
    cdef Jet square = times(mul(x, x), 0.25 * sign), term = constant(x, 1.0), total = constant(x, 1.0)
    first = with_value(sub(first, x), size) if damped else with_value(first, size + x.value)
    cdef int mark = space.top
    while again(space, mark):
        k += 1.0
        store(&term, mul(term, div(square, affine(v, k, k * k))))
        store(&total, add(total, term))
        if negligible(term, total):
            break
    k = peak
    store(&term, constant(x, 1.0))
    while k > 0.0 and again(space, mark):
        store(&term, mul(term, div(affine(v, k, k * k), square)))
        store(&total, add(total, term))
        k -= 1.0
        if negligible(term, total):
            break
    return weighted(times(total, sign) if fmod(peak, 2.0) else total, exp_scaled(first))


cdef Scaled scaled_i(Jet v, Jet x, bint damped, int attempt) noexcept nogil:
    """I, or e⁻ˣ I if damped. Hankel's expansion (DLMF 10.40.1) comes first where x is large, and else second."""
    cdef Jet order = absolute(v), sum_
    cdef Scaled y, k
    cdef bint is_far = x.value > 30.0 + 3.0 * x.space.degree and x.value > 0.5 * v.value * v.value
    cdef bint is_odd_part = v.value == 0.0 and x.space.orders[0] % 2  # that is -sin(πv) K / π, and can be tiny
    if is_far == (attempt == 0) and not is_odd_part:
        if x.value < 20.0 + x.space.degree:
            return undefined(x)
        sum_ = asymptotic_sum(plus(v, 0.5), affine(v, -1.0, 0.5), over(0.5, x))
        y = scaled(div(sum_, sqrt_jet(times(x, 2.0 * M_PI))), 0.0)
        return y if damped else scaled_product(y, exp_scaled(x))
    if v.value >= 0.0 and not is_odd_part:
        return power_series(v, x, 1.0, damped)
    k = weighted(times(sin_pi(order, False), (-1.0 if is_odd_part else 2.0) / M_PI), scaled_k(order, x, True))
    if damped:
        k = scaled_product(k, exp_scaled(negated(x)))
    return k if is_odd_part else scaled_sum(power_series(order, x, 1.0, damped), k)  # DLMF 10.27.2


# The oscillating functions


cdef void start_hankel(Jet v, Jet x, Hankel* low, Hankel* high) noexcept nogil:
    """The orders v and v + 1, for 0 ≤ v < 1.

    DLMF 10.9.10 is H = exp(-iπv / 2) ∫ exp(ix cosh t - vt) dt / (πi). On the path t = u + i gd(u) of steepest descent,
    cosh t = 1 + i sinh u tanh u, and the trapezoidal rule converges quickly.
    """
    cdef Space* space = x.space
    cdef double step = 0.5 / sqrt(x.value + 12.0 + 2.0 * space.degree), k = 0.0, direction = 1.0
    cdef double u, sinh_u, sech_u, angle, cosine, sine, p, q
    cdef Jet size, phase, c, s, real, imaginary
    cdef Jet[4] sums = [constant(x, 0.0), constant(x, 0.0), constant(x, 0.0), constant(x, 0.0)]
    cdef int mark = space.top
    while again(space, mark):
        u = k * step
        sinh_u = sinh(u)
        sech_u, angle = 1.0 / hypot(1.0, sinh_u), atan(sinh_u) + M_PI_2
        size, phase = exp_jet(mixed(-sinh_u * sech_u * sinh_u, x, -u, v)), times(v, -angle)
        cosine, sine = cos(phase.value), sin(phase.value)
        c, s = mul(size, oscillation(phase, cosine, -sine, -1.0)), mul(size, oscillation(phase, sine, cosine, -1.0))
        real, imaginary = mixed(1.0, c, -sech_u, s), mixed(1.0, s, sech_u, c)
        store(&sums[0], add(sums[0], real))
        store(&sums[1], add(sums[1], imaginary))
        q = -exp(-u) * sech_u  # p + iq = exp(-u - i angle), the factor for the next order
        p = q * sinh_u
        c, s = mixed(p, real, -q, imaginary), mixed(q, real, p, imaginary)
        store(&sums[2], add(sums[2], c))
        store(&sums[3], add(sums[3], s))
        if k and negligible(real, sums[0]) and negligible(imaginary, sums[1]):
            if negligible(c, sums[2]) and negligible(s, sums[3]):
                if direction < 0.0:
                    break
                k, direction = 0.0, -1.0
        k += direction
    cosine, sine = cos(x.value) * step / M_PI, sin(x.value) * step / M_PI
    c, s = oscillation(x, cosine, -sine, -1.0), oscillation(x, sine, cosine, -1.0)
    low.j, low.y = add(mul(sums[0], s), mul(sums[1], c)), sub(mul(sums[1], s), mul(sums[0], c))
    high.j, high.y = add(mul(sums[2], s), mul(sums[3], c)), sub(mul(sums[3], s), mul(sums[2], c))
    low.exponent = high.exponent = 0.0


cdef void raise_order(Jet* low, Jet* high, double* exponent, Jet v, Jet x, double steps) noexcept nogil:
    """From the orders v and v + 1 up, by DLMF 10.6.1. It is stable for Y, and for J while the order is below x."""
    cdef Jet inverse = over(2.0, x), above
    cdef double k = 0.0
    cdef int mark = x.space.top
    while k < steps and again(x.space, mark):
        k += 1.0
        keep_in_range(low, high, exponent)
        above = sub(mul(mul(plus(v, k), inverse), high[0]), low[0])
        store(low, high[0])
        store(high, above)


cdef void cylinder(Jet v, Jet x, Scaled* j, Scaled* y, double reach) noexcept nogil:
    """J and Y for v ≥ 0, of which either may be NULL. Where J decays, the Wronskian gives it from Jᵥ₊₁ / Jᵥ.

    Up to `reach`, J comes from its series, which is quicker but cancels.
    """
    cdef double steps = floor(v.value), k = 1.0, exponent = 0.0
    cdef Jet base = plus(v, -steps), inverse, minus_one
    cdef Hankel low, high
    cdef Fraction ratio
    cdef int mark
    if j and x.value < max(reach, 2.0 * sqrt(v.value + 1.0)):
        j[0], j = power_series(v, x, -1.0, False), NULL
    if not j and not y:
        return
    start_hankel(base, x, &low, &high)
    if j and v.value <= x.value:
        raise_order(&low.j, &high.j, &exponent, base, x, steps)
        j[0], j = scaled(low.j, exponent), NULL
    if not j and not y:
        return
    raise_order(&low.y, &high.y, &low.exponent, base, x, steps)
    if y:
        y[0] = scaled(low.y, low.exponent)
    if j:
        inverse, minus_one = over(2.0, x), constant(x, -1.0)
        ratio = start_fraction(mul(plus(v, 1.0), inverse))
        mark = x.space.top
        while again(x.space, mark):
            k += 1.0
            if extend_fraction(&ratio, minus_one, mul(plus(v, k), inverse)):
                break
        j[0] = scaled(div(times(inverse, 1.0 / M_PI), sub(mul(ratio.total, low.y), high.y)), -low.exponent)


cdef Scaled oscillating(Jet v, Jet x, bint second_kind, double reach) noexcept nogil:
    """Negative orders are reflected by DLMF 10.4.7 and 10.4.8."""
    cdef Scaled j, y
    if v.value >= 0.0:
        cylinder(v, x, NULL if second_kind else &j, &y if second_kind else NULL, reach)
        return y if second_kind else j
    cylinder(negated(v), x, &j, &y, reach)
    if second_kind:
        return scaled_sum(weighted(sin_pi(v, True), y), weighted(times(sin_pi(v, False), -1.0), j))
    return scaled_sum(weighted(sin_pi(v, True), j), weighted(sin_pi(v, False), y))


cdef Scaled at_edge(const Jet* args) noexcept nogil:
    """J and I leave 0 like xᵛ."""
    return flat_beside(args[1], 1, args[0].value) if args[1].value == 0.0 else undefined(args[1])


cdef Scaled jv(const Jet* args, int attempt) noexcept nogil:
    cdef double reach = 0.0 if attempt else 8.0
    return oscillating(args[0], args[1], False, reach) if is_regular(args[0], args[1]) else at_edge(args)


cdef Scaled yv(const Jet* args, int _) noexcept nogil:
    return oscillating(args[0], args[1], True, 0.0) if is_regular(args[0], args[1]) else undefined(args[1])


cdef Scaled iv(const Jet* args, int attempt) noexcept nogil:
    return scaled_i(args[0], args[1], False, attempt) if is_regular(args[0], args[1]) else at_edge(args)


cdef Scaled ive(const Jet* args, int attempt) noexcept nogil:
    return scaled_i(args[0], args[1], True, attempt) if is_regular(args[0], args[1]) else at_edge(args)


cdef Scaled kv(const Jet* args, int _) noexcept nogil:
    if args[1].value == INFINITY:
        return flat_beside(args[1], 1, INFINITY)
    return scaled_k(args[0], args[1], True) if is_regular(args[0], args[1]) else undefined(args[1])


cdef Scaled kve(const Jet* args, int _) noexcept nogil:
    return scaled_k(args[0], args[1], False) if is_regular(args[0], args[1]) else undefined(args[1])


# The scaled Airy functions. Their first argument picks Ai, Ai', Bi or Bi'.


cdef double airye_value(const double* args) noexcept nogil:
    cdef double values[4]
    scipy_airye(args[1], values, values + 1, values + 2, values + 3)
    return values[<int>args[0]] if 0.0 <= args[0] <= 3.0 else NAN


cdef Scaled airye(const Jet* args, int attempt) noexcept nogil:
    """Near 0, from y'' = xy and the scale. Those cancel further out, where DLMF 9.6.2 to 9.6.5 serve."""
    cdef Jet x = args[1], phase, order, factor
    cdef Scaled mirrored
    cdef double* series = x.space.series
    cdef double values[4]
    cdef int k, degree = x.space.degree
    if not (0.0 <= args[0].value <= 3.0 and fabs(x.value) < INFINITY):
        return undefined(x)
    cdef bint is_slope = <int>args[0].value % 2, grows = args[0].value >= 2.0
    phase = times(mul(x, sqrt_jet(x)), 2.0 / 3.0) if x.value >= 0.0 else constant(x, 0.0)
    if x.value < 2.0:
        scipy_airye(x.value, values, values + 1, values + 2, values + 3)
        series[0], series[1] = values[2 * grows], values[2 * grows + 1]
        for k in range(2, degree + 2):
            series[k] = (x.value * series[k - 2] + (series[k - 3] if k > 2 else 0.0)) / (k * (k - 1))
        for k in range(degree + 1 if is_slope else 0):
            series[k] = (k + 1) * series[k + 1]
        factor = composed(x)
        if x.value == 0.0 and degree == 1:  # the scale is flat there
            return scaled(factor, 0.0)
        return scaled(mul(factor, exp_jet(rescaled(phase, -1.0 if grows else 1.0, 0.0))), 0.0)
    order, factor = constant(x, (1.0 + is_slope) / 3.0), times(x if is_slope else sqrt_jet(x), 1.0 / sqrt(3.0))
    if grows:
        mirrored = scaled_i(times(order, -1.0), phase, True, attempt)
        return weighted(factor, scaled_sum(scaled_i(order, phase, True, attempt), mirrored))
    return weighted(times(factor, (-1.0 if is_slope else 1.0) / M_PI), scaled_k(order, phase, False))


cdef bint moderate_order(const double* args, int degree) noexcept nogil:
    return degree <= 2 and fabs(args[0]) < 1e3


register_scipy("jv", 2, jv, 2, NULL)
register_scipy("yv", 2, yv, 1, NULL)
register_scipy("iv", 2, iv, 2, NULL)
register_scipy("ive", 2, ive, 2, NULL)
register_scipy("kv", 2, kv, 1, moderate_order)
register_scipy("kve", 2, kve, 1, moderate_order)
register("airye", 2, airye, 2, airye_value, NULL)
