"""The incomplete gamma and beta functions and Student's distribution, their logarithms, and their densities.

Each method computes the tail whose series or continued fraction converges, and the other tail follows from it.
"""

from libc.math cimport INFINITY, M_PI, exp, fabs, floor, log, log1p, sqrt

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.special.building_blocks cimport (
    Fraction, extend_fraction, flat_beside, log_gamma, log_gamma_ratio, log_poisson, register, register_scipy,
    start_fraction, undefined,
)
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, Space, add, affine, again, constant, div, exp_jet, exp_scaled, is_constant, log1p_jet, log_jet,
    log_with_value, mixed, mul, negated, negligible, over, plus, prepare, rescaled, scaled, store, sub, times, variable,
    with_value,
)
from algopyx._kernels.kernel cimport i64

ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double (*OfTwo)(double, double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil
ctypedef Scaled (*Logarithm)(const Jet* args, int attempt) noexcept nogil

cdef OfOne gammaln = <OfOne>exported("gammaln", "double")
cdef OfTwo betaln = <OfTwo>exported("betaln", "double, double")
cdef OfTwo gammainc = <OfTwo>exported("gammainc", "double, double")
cdef OfTwo gammaincc = <OfTwo>exported("gammaincc", "double, double")
cdef OfTwo stdtr = <OfTwo>exported("stdtr", "double, double")
cdef OfThree betainc = <OfThree>exported("betainc", "double, double, double")
cdef OfThree betaincc = <OfThree>exported("betaincc", "double, double, double")


cdef double probability(const Tail* tail) noexcept nogil:
    return exp(tail.logarithm.value) * tail.weight.value * tail.series.value


cdef Scaled from_tail(const Tail* tail, bint upper, bint logarithm, double rest) noexcept nogil:
    """The derivatives of one tail, or of its logarithm. `rest` is the probability of the tail that is not given."""
    if logarithm and upper == tail.upper:
        return scaled(add(add(tail.logarithm, log_jet(tail.weight)), log_jet(tail.series)), 0.0)
    cdef Scaled y = exp_scaled(tail.logarithm)
    y.jet = mul(y.jet, mul(tail.weight, tail.series))
    if logarithm and y.exponent > -300.0:
        return scaled(log_jet(rescaled(y.jet, -exp(y.exponent), rest)), 0.0)
    return y if upper == tail.upper else scaled(times(y.jet, -1.0), y.exponent)


cdef double log_of_small(Logarithm method, const double* args, int arity, double value) noexcept nogil:
    """The logarithm of SciPy's value, or our own where that underflows."""
    cdef Space space
    cdef i64[4] orders = [0, 0, 0, 0]
    cdef double memory[8]
    cdef Jet jets[3]
    cdef int k
    if not value < 1e-290:
        return log(value)
    prepare(&space, orders, memory)
    space.budget = 100_000_000
    for k in range(arity):
        jets[k] = variable(&space, k, args[k])
    cdef double ours = method(jets, 0).jet.value
    return ours if ours < -600.0 and space.budget >= 0 else log(value)


cdef bint is_polynomial_at_end(Jet a, int index) noexcept nogil:
    """Whether xᵃ is a polynomial that has derivatives of the space's orders which do not vanish at x = 0."""
    return a.value == floor(a.value) and a.value <= a.space.orders[index] and is_constant(a)


cdef Jet whole_power(Jet x, double power) noexcept nogil:
    cdef Jet y = x
    for _ in range(1, <int>power):
        y = mul(y, x)
    return y


# The gamma distribution


cdef Tail gamma_tail(Jet a, Jet x) noexcept nogil:
    """DLMF 8.7.1, 8.7.3 and the even part of 8.9.2. The first keeps the digits of 1 - P when a is small.

    The fraction starts a deviation above the mean. Nearer, its convergents have poles close by, and their jets cancel.
    """
    cdef Tail tail
    cdef Fraction fraction
    cdef Space* space = a.space
    cdef Jet power = sub(mul(a, log_jet(x)), log_gamma(plus(a, 1.0), 0.0)), term, total, part, gap
    cdef double k = 0.0, density = log_poisson(a.value, x.value)
    cdef int mark
    tail.upper, tail.weight = x.value > max(2.0, a.value + 1.0 + sqrt(a.value)), constant(a, 1.0)
    if x.value == 0.0:
        tail.weight, power, density = whole_power(x, a.value), constant(a, 0.0), -gammaln(a.value + 1.0, 0)
    tail.logarithm = with_value(sub(power, x), density)
    if tail.upper:
        gap = sub(x, a)
        fraction = start_fraction(plus(gap, 1.0))
        mark = space.top
        while again(space, mark):
            k += 1.0
            if extend_fraction(&fraction, times(plus(a, -k), k), plus(gap, 2.0 * k + 1.0)):
                break
        tail.weight, tail.series = a, fraction.total
    elif a.value < 1.0:
        term, total = constant(a, 1.0), constant(a, 0.0)
        mark = space.top
        while again(space, mark):
            k += 1.0
            store(&term, times(mul(term, x), -1.0 / k))
            part = div(term, plus(a, k))
            store(&total, add(total, part))
            if negligible(part, total):
                break
        tail.logarithm, tail.series = with_value(power, density + x.value), plus(mul(a, total), 1.0)
    else:
        term, total = constant(a, 1.0), constant(a, 1.0)
        mark = space.top
        while again(space, mark):
            k += 1.0
            store(&term, mul(term, div(x, plus(a, k))))
            store(&total, add(total, term))
            if negligible(term, total):
                break
        tail.series = total
    return tail


cdef Scaled incomplete_gamma(const Jet* args, bint upper, bint logarithm) noexcept nogil:
    cdef Jet a = args[0], x = args[1]
    if not (0.0 < a.value < INFINITY and x.value >= 0.0):
        return undefined(a)
    if x.value == 0.0 and logarithm and not upper:
        return undefined(a)
    if x.value == 0.0 and not is_polynomial_at_end(a, 1):
        return flat_beside(x, 1, a.value)
    if x.value == INFINITY:
        return undefined(a) if logarithm and upper else flat_beside(x, 1, INFINITY)
    cdef Tail tail = gamma_tail(a, x)
    cdef double rest = 1.0 - probability(&tail)
    if logarithm and rest < 0.05:
        rest = gammainc(a.value, x.value, 0) if tail.upper else gammaincc(a.value, x.value, 0)
    return from_tail(&tail, upper, logarithm, rest)


cdef Scaled lower_gamma(const Jet* args, int _) noexcept nogil:
    return incomplete_gamma(args, False, False)


cdef Scaled log_lower_gamma(const Jet* args, int _) noexcept nogil:
    return incomplete_gamma(args, False, True)


cdef Scaled log_upper_gamma(const Jet* args, int _) noexcept nogil:
    return incomplete_gamma(args, True, True)


cdef Scaled gamma_log_density(const Jet* args, int _) noexcept nogil:
    cdef Jet a = args[0], x = args[1], log_x = log_jet(x)
    cdef double value
    if a.value < 15.0:
        value = (a.value - 1.0) * log_x.value - x.value - gammaln(a.value, 0)
    else:
        value = log_poisson(a.value, x.value) + log(a.value) - log_x.value
    return scaled(with_value(sub(sub(mul(plus(a, -1.0), log_x), x), log_gamma(a, 0.0)), value), 0.0)


cdef double log_lower_gamma_value(const double* args) noexcept nogil:
    cdef double p = gammainc(args[0], args[1], 0)
    return log1p(-gammaincc(args[0], args[1], 0)) if p > 0.9 else log_of_small(log_lower_gamma, args, 2, p)


cdef double log_upper_gamma_value(const double* args) noexcept nogil:
    cdef double q = gammaincc(args[0], args[1], 0)
    return log1p(-gammainc(args[0], args[1], 0)) if q > 0.9 else log_of_small(log_upper_gamma, args, 2, q)


# The beta distribution


cdef Jet log_share(Jet x, Jet y) noexcept nogil:
    """log x, where x + y = 1 and the smaller of the two is exact."""
    return log_with_value(x, log(x.value) if x.value < 0.5 else log1p(-y.value))


cdef double log_binomial(double a, double b, double x, double y) noexcept nogil:
    """log(xᵃ yᵇ Γ(a + b + 1) / (Γ(a + 1) Γ(b + 1)))."""
    return log_poisson(a, (a + b) * x) + log_poisson(b, (a + b) * y) - log_poisson(a + b, a + b)


cdef Jet log_gamma_quotient(Jet a, Jet b, double offset) noexcept nogil:
    """The derivatives of log(Γ(a + b + offset) / (Γ(a + offset) Γ(b + offset)))."""
    if a.value < b.value:
        a, b = b, a
    return sub(log_gamma_ratio(plus(a, offset), b), log_gamma(plus(b, offset), 0.0))


cdef Jet beta_fraction(Jet a, Jet b, Jet x, Jet y) noexcept nogil:
    """The continued fraction of Didonato and Morris (TOMS 708), which does not cancel when a or b is large."""
    cdef Jet excess = plus(sub(mul(a, y), mul(b, x)), 1.0), both = add(a, b), growth = plus(y, 1.0), step, ratio, top
    cdef Fraction fraction = start_fraction(div(mul(a, excess), plus(a, 1.0)))
    cdef double m = 0.0
    cdef int mark = a.space.top
    while again(a.space, mark):
        m += 1.0
        ratio = div(x, plus(a, 2.0 * m - 1.0))
        step = mul(affine(b, m, -m * m), ratio)
        top = mul(mul(plus(a, m - 1.0), plus(both, m - 1.0)), mul(step, ratio))
        step = add(plus(step, m), mul(div(plus(a, m), plus(a, 2.0 * m + 1.0)), mixed(1.0, excess, m, growth)))
        if extend_fraction(&fraction, top, step):
            break
    return mul(a, fraction.total)


cdef Jet beta_series(Jet a, Jet b, Jet x, bint alternating) noexcept nogil:
    """Those of DLMF 8.17.7 and 8.17.8. The first, which alternates, keeps the digits of 1 - I when a is small."""
    cdef Jet term = constant(a, 1.0), total = constant(a, not alternating), both = add(a, b), part
    cdef double k = 0.0
    cdef int mark = a.space.top
    while again(a.space, mark):
        k += 1.0
        if alternating:
            store(&term, mul(term, times(mul(plus(b, -k), x), -1.0 / k)))
            part = div(term, plus(a, k))
        else:
            part = mul(term, div(mul(plus(both, k - 1.0), x), plus(a, k)))
            store(&term, part)
        store(&total, add(total, part))
        if negligible(part, total):
            break
    return plus(mul(a, total), 1.0) if alternating else total


cdef Tail beta_tail(Jet a, Jet b, Jet x, Jet y, bint mirrored) noexcept nogil:
    """For x ≤ ½. As for the gamma distribution, a series serves up to a deviation above the mean."""
    cdef Tail tail
    cdef bint is_beyond = (a.value + b.value) * x.value > a.value + 1.0 + sqrt(a.value * y.value)
    cdef Jet both = add(a, b), other = mul(b, log_share(y, x)), power = log_gamma_quotient(a, b, 1.0)
    cdef Jet near = b if is_beyond else a, far = a if is_beyond else b
    cdef double density
    tail.upper = is_beyond != mirrored
    tail.weight = affine(div(near, both), -1.0, 1.0) if near.value < far.value else div(far, both)
    if x.value == 0.0:
        tail.weight = mul(tail.weight, whole_power(x, a.value))
        density = -log(both.value + 1.0) - betaln(a.value + 1.0, b.value + 1.0, 0)
    else:
        power, density = add(power, mul(a, log_jet(x))), log_binomial(a.value, b.value, x.value, y.value)
    if a.value < 1.0 and not is_beyond:
        tail.logarithm, tail.series = with_value(power, density - other.value), beta_series(a, b, x, True)
    else:
        tail.logarithm = with_value(add(power, other), density)
        tail.series = beta_fraction(b, a, y, x) if is_beyond else beta_series(a, b, x, False)
    return tail


cdef Scaled incomplete_beta(const Jet* args, bint upper, bint logarithm) noexcept nogil:
    cdef Jet a = args[0], b = args[1], x = args[2], y = plus(negated(x), 1.0)
    if not (a.value > 0.0 and b.value > 0.0 and a.value + b.value < INFINITY and 0.0 <= x.value <= 1.0):
        return undefined(a)
    if logarithm and x.value == upper:
        return undefined(a)
    if x.value == 0.0 and not is_polynomial_at_end(a, 2):
        return flat_beside(x, 2, a.value)
    if x.value == 1.0 and not is_polynomial_at_end(b, 2):
        return flat_beside(x, 2, b.value)
    cdef Tail tail = beta_tail(b, a, y, x, True) if x.value > 0.5 else beta_tail(a, b, x, y, False)
    cdef double rest = 1.0 - probability(&tail)
    if logarithm and rest < 0.05:
        rest = betainc(a.value, b.value, x.value, 0) if tail.upper else betaincc(a.value, b.value, x.value, 0)
    return from_tail(&tail, upper, logarithm, rest)


cdef Scaled lower_beta(const Jet* args, int _) noexcept nogil:
    return incomplete_beta(args, False, False)


cdef Scaled log_lower_beta(const Jet* args, int _) noexcept nogil:
    return incomplete_beta(args, False, True)


cdef Scaled log_upper_beta(const Jet* args, int _) noexcept nogil:
    return incomplete_beta(args, True, True)


cdef Scaled beta_log_density(const Jet* args, int _) noexcept nogil:
    cdef Jet a = args[0], b = args[1], x = args[2], y = affine(x, -1.0, 1.0)
    cdef Jet log_x = log_share(x, y), log_y = log_share(y, x)
    cdef Jet powers = add(mul(plus(a, -1.0), log_x), mul(plus(b, -1.0), log_y))
    cdef double value = log_binomial(a.value, b.value, x.value, y.value) - log_x.value - log_y.value
    value += log(a.value * (b.value / (a.value + b.value)))
    return scaled(with_value(add(powers, log_gamma_quotient(a, b, 0.0)), value), 0.0)


cdef double log_lower_beta_value(const double* args) noexcept nogil:
    cdef double p = betainc(args[0], args[1], args[2], 0)
    return log1p(-betaincc(args[0], args[1], args[2], 0)) if p > 0.9 else log_of_small(log_lower_beta, args, 3, p)


cdef double log_upper_beta_value(const double* args) noexcept nogil:
    cdef double q = betaincc(args[0], args[1], args[2], 0)
    return log1p(-betainc(args[0], args[1], args[2], 0)) if q > 0.9 else log_of_small(log_upper_beta, args, 3, q)


# Student's distribution. In terms of w = 1 / df, no derivative cancels as it approaches the normal one.

# (1 - 4ᵏ) B₂ₖ / (2k (2k - 1)), the coefficients of w²ᵏ⁻¹ in the logarithm of the density at 0
cdef double[7] STUDENT = [-1 / 4.0, 1 / 24.0, -1 / 20.0, 17 / 112.0, -31 / 36.0, 691 / 88.0, -5461 / 52.0]


cdef Jet student_log_peak(Jet df, Jet w) noexcept nogil:
    cdef Jet total, square
    cdef int k
    if df.value < 25.0 + 5.0 * df.space.degree:
        total = sub(
            log_gamma(affine(df, 0.5, 0.5), gammaln(0.5 * df.value + 0.5, 0)),
            log_gamma(affine(df, 0.5, 1.0), gammaln(0.5 * df.value + 1.0, 0)),
        )
        return plus(mixed(1.0, total, 0.5, log_jet(df)), -0.5 * log(4.0 * M_PI))
    total, square = constant(w, STUDENT[6]), mul(w, w)
    for k in range(5, -1, -1):
        total = plus(mul(total, square), STUDENT[k])
    return plus(mul(total, w), -0.5 * log(2.0 * M_PI))


cdef Jet student_log_shape(Jet df, Jet w, Jet t) noexcept nogil:
    """-(df + 1) log(1 + t² / df) / 2."""
    cdef Jet square, u, term, total, part
    cdef double k = 1.0
    cdef int mark
    if fabs(t.value) > 1e50:
        t = times(t, 1.0 if t.value > 0.0 else -1.0)
        u = add(mixed(2.0, log_jet(t), 1.0, log_jet(w)), log1p_jet(div(div(df, t), t)))
        return mul(affine(df, -0.5, -0.5), u)
    square = mul(t, t)
    u = mul(square, w)
    if not u.value < 0.02 * df.space.degree:
        return mul(affine(df, -0.5, -0.5), log1p_jet(u)) if w.value else times(square, -0.5)
    term, total = constant(t, 1.0), constant(t, 1.0)
    mark = t.space.top
    while u.value < 0.5 and again(t.space, mark):  # log1p(u) / u
        k += 1.0
        store(&term, times(mul(term, u), -1.0))
        part = times(term, 1.0 / k)
        store(&total, add(total, part))
        if negligible(part, total):
            return mul(affine(w, -0.5, -0.5), mul(square, total))
    return mul(affine(df, -0.5, -0.5), log1p_jet(u))


cdef Scaled student_log_density(const Jet* args, int _) noexcept nogil:
    cdef Jet df = args[0], w = over(1.0, df)
    if not df.value > 0.0:
        return undefined(df)
    return scaled(add(student_log_peak(df, w), student_log_shape(df, w, args[1])), 0.0)


cdef Scaled student(const Jet* args, bint logarithm) noexcept nogil:
    """Near 0, ½ + t · density · ₂F₁((df + 1) / 2, 1; 3 / 2; t² / (df + t²)). Beyond, Gauss's continued fraction."""
    cdef Jet df = args[0], t = args[1], w = over(1.0, df), ratio, term, total, weight
    cdef Space* space = t.space
    cdef Fraction fraction
    cdef Tail tail
    cdef double k = 0.0
    cdef int mark
    if not df.value > 0.0 or t.value != t.value:
        return undefined(t)
    if fabs(t.value) == INFINITY:
        return undefined(t) if logarithm and t.value < 0.0 else flat_beside(t, 1, INFINITY)
    if t.value * t.value < min(df.value, 4.0):
        ratio = mul(t, t)
        ratio = div(ratio, plus(mul(ratio, w), 1.0))
        term, total = constant(t, 1.0), constant(t, 1.0)
        mark = space.top
        while again(space, mark):
            k += 2.0
            store(&term, mul(term, mul(ratio, affine(w, (k - 1.0) / (k + 1.0), 1.0 / (k + 1.0)))))
            store(&total, add(total, term))
            if negligible(term, total):
                break
        total = plus(mul(mul(t, total), exp_jet(student_log_density(args, 0).jet)), 0.5)
        return scaled(log_jet(total) if logarithm else total, 0.0)
    tail.upper = t.value > 0.0
    t = times(t, 1.0 if tail.upper else -1.0)
    ratio = div(over(1.0, t), t)
    fraction, weight = start_fraction(constant(t, 1.0)), constant(t, 1.0)
    mark = space.top
    while again(space, mark):
        k += 1.0
        term = div(affine(w, k * (k - 1.0), k), mul(affine(w, 2.0 * k - 2.0, 1.0), affine(w, 2.0 * k, 1.0)))
        if extend_fraction(&fraction, mul(term, ratio), weight):
            break
    if ratio.value < w.value:  # the same, but with the power of t apart
        term = mul(affine(df, 0.5, -0.5), sub(log_jet(df), log1p_jet(mul(df, ratio))))
        tail.logarithm = add(student_log_peak(df, w), sub(term, mul(df, log_jet(t))))
    else:
        tail.logarithm = add(student_log_density(args, 0).jet, add(log_jet(t), log_jet(add(w, ratio))))
    tail.weight, tail.series = weight, fraction.total
    return from_tail(&tail, False, logarithm, 1.0 - probability(&tail))


cdef Scaled lower_student(const Jet* args, int _) noexcept nogil:
    return student(args, False)


cdef Scaled log_lower_student(const Jet* args, int _) noexcept nogil:
    return student(args, True)


cdef double log_lower_student_value(const double* args) noexcept nogil:
    if args[1] > 0.0:
        return log1p(-stdtr(args[0], -args[1], 0))
    return log_of_small(log_lower_student, args, 2, stdtr(args[0], args[1], 0))


cdef bint moderate_shape(const double* args, int degree) noexcept nogil:
    return degree <= 2 and 1e-2 < args[0] < 1e4


cdef bint moderate_shapes(const double* args, int degree) noexcept nogil:
    return moderate_shape(args, degree) and moderate_shape(args + 1, degree)


cdef bint everywhere(const double* args, int degree) noexcept nogil:
    return True


cdef bint low_degree(const double* args, int degree) noexcept nogil:
    return degree <= 2


register_scipy("gammainc", 2, lower_gamma, 1, moderate_shape)
register("log_gammainc", 2, log_lower_gamma, 1, log_lower_gamma_value, moderate_shape)
register("log_gammaincc", 2, log_upper_gamma, 1, log_upper_gamma_value, moderate_shape)
register("gamma_log_density", 2, gamma_log_density, 1, NULL, everywhere)
register_scipy("betainc", 3, lower_beta, 1, moderate_shapes)
register("log_betainc", 3, log_lower_beta, 1, log_lower_beta_value, moderate_shapes)
register("log_betaincc", 3, log_upper_beta, 1, log_upper_beta_value, moderate_shapes)
register("beta_log_density", 3, beta_log_density, 1, NULL, everywhere)
for name in ("gammaincc", "gammaincinv", "gammainccinv", "stdtrit"):
    register_scipy(name, 2, NULL, 0, NULL)
register_scipy("betaincinv", 3, NULL, 0, NULL)
register_scipy("betainccinv", 3, NULL, 0, NULL)
register_scipy("stdtr", 2, lower_student, 1, moderate_shape)
register("log_stdtr", 2, log_lower_student, 1, log_lower_student_value, moderate_shape)
register("student_log_density", 2, student_log_density, 1, NULL, low_degree)
