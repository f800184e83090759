"""The hypergeometric functions ₀F₁, ₁F₁, ₂F₁ and U.

A derivative in the argument is the same function with shifted parameters, so only those are jets. Beyond the reach of
a series, Taylor steps follow the differential equation, which needs no special cases for whole parameters.
"""

from libc.math cimport INFINITY, NAN, exp, fabs, floor, log, log1p, sqrt

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.special.building_blocks cimport (
    asymptotic_sum, gamma_power, keep_in_range, register, register_scipy, undefined,
)
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, Space, add, affine, again, constant, div, exp_scaled, is_constant, magnitude, mixed, mul, negligible,
    own, plus, scaled, scaled_product, store, sub, times, with_value,
)

ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil

cdef OfOne gammaln = <OfOne>exported("gammaln", "double")
cdef OfThree scipy_hyp1f1 = <OfThree>exported("hyp1f1", "double, double, double")

# x (1 - bend · x) y'' + (drift + slope · x) y' + rate · y = 0
cdef struct Equation:
    double bend
    Jet drift, slope, rate

# A solution and its derivative, times exp(exponent)
cdef struct State:
    Jet y, dy
    double x, exponent


cdef inline bint terminates(Jet a) noexcept nogil:
    return a.value <= 0.0 and a.value == floor(a.value) and is_constant(a)


cdef double later_ratios(const Jet* upper, int count, double c, double x, double k) noexcept nogil:
    """A bound on the ratio of successive terms from the k-th on. Each quotient in it tends to 1 monotonically."""
    cdef double a = fabs(upper[0].value + k) if count else 1.0, b = fabs(upper[1].value + k) if count == 2 else 1.0
    cdef double least_a = count > 0, least_b = count > 1
    if c + k <= 0.0:
        return INFINITY
    return fabs(x) * min(
        max(least_a, a / (k + 1.0)) * max(least_b, b / (c + k)), max(least_a, a / (c + k)) * max(least_b, b / (k + 1.0))
    )


cdef Scaled series(const Jet* upper, int count, Jet c, double x) noexcept nogil:
    """Σ (upper)ₖ xᵏ / ((c)ₖ k!)."""
    cdef Jet term = constant(c, 1.0), total = constant(c, 1.0), top
    cdef double k = 0.0, exponent = 0.0
    cdef int i, mark = c.space.top
    while again(c.space, mark):
        top = times(term, x / (k + 1.0))
        for i in range(count):
            top = mul(top, plus(upper[i], k))
        if top.value == 0.0 and magnitude(top) == 0.0 and c.value + k + 1.0 > 0.0:
            break
        for i in range(count):
            if upper[i].value + k == 0.0 and is_constant(upper[i]):
                return scaled(total, exponent)
        store(&term, div(top, plus(c, k)))
        store(&total, add(total, term))
        k += 1.0
        if not fabs(total.value) < INFINITY:
            return undefined(c)
        keep_in_range(&term, &total, &exponent)
        if negligible(term, total) and later_ratios(upper, count, c.value, x, k) < 1.0:
            break
    return scaled(total, exponent)


cdef State start_from_series(const Jet* upper, int count, Jet c, double x) noexcept nogil:
    cdef Jet shifted[2]
    cdef Jet factor = div(constant(c, 1.0), c)
    cdef int i
    for i in range(count):
        shifted[i], factor = plus(upper[i], 1.0), mul(factor, upper[i])
    cdef Scaled y = series(upper, count, c, x), dy = series(shifted, count, plus(c, 1.0), x)
    return State(y.jet, times(mul(factor, dy.jet), exp(dy.exponent - y.exponent)), x, y.exponent)


cdef void advance(State* state, const Equation* equation, double end) noexcept nogil:
    """A step is short enough that no solution of the equation grows much, so the terms of its series hardly cancel."""
    cdef Space* space = state.y.space
    cdef Jet before = own(state.y), last = own(state.y), y = own(state.y), dy = own(state.y)
    cdef Jet drift, term, weighted
    cdef double x, h, leading, tilt, k, bend = equation.bend
    cdef int quiet, inner, outer = space.top
    while state.x != end and again(space, outer):
        x = state.x
        leading, tilt = x * (1.0 - bend * x), 1.0 - 2.0 * bend * x
        drift = mixed(1.0, equation.drift, x, equation.slope)
        h = 0.4 * min(fabs(x), fabs(1.0 - x) if bend else INFINITY)
        h = min(h, 3.0 * fabs(leading / drift.value), 2.0 * sqrt(fabs(leading / equation.rate.value)))
        h = min(h, 2.0 * sqrt(fabs(leading / equation.slope.value)))
        state.x = end if fabs(end - x) <= h else x + h if end > x else x - h
        h = state.x - x
        if not fabs(h) > 0.0 or not fabs(state.y.value) < INFINITY:
            store(&state.y, undefined(y).jet)
            return
        store(&before, state.y)
        store(&last, times(state.dy, h))
        store(&y, add(before, last))
        store(&dy, last)
        k, quiet, inner = 0.0, 0, space.top
        while quiet < 2 and again(space, inner):
            term = mixed(
                -h / leading / (k + 2.0),
                mul(plus(drift, tilt * k), last),
                -h / leading * h / ((k + 1.0) * (k + 2.0)),
                mul(plus(mixed(k, equation.slope, 1.0, equation.rate), -bend * k * (k - 1.0)), before),
            )
            weighted = times(term, k + 2.0)
            store(&y, add(y, term))
            store(&dy, add(dy, weighted))
            store(&before, last)
            store(&last, term)
            quiet = quiet + 1 if negligible(term, y) and negligible(weighted, dy) else 0
            k += 1.0
        store(&state.y, y)
        store(&state.dy, times(dy, 1.0 / h))
        keep_in_range(&state.y, &state.dy, &state.exponent)


cdef Equation equation_of(const Jet* upper, int count, Jet c) noexcept nogil:
    if count == 2:
        return Equation(1.0, c, affine(add(upper[0], upper[1]), -1.0, -1.0), times(mul(upper[0], upper[1]), -1.0))
    if count == 1:
        return Equation(0.0, c, constant(c, -1.0), times(upper[0], -1.0))
    return Equation(0.0, c, constant(c, 0.0), constant(c, -1.0))


cdef Scaled continued(const Jet* upper, int count, Jet c, double x, double rest, double start) noexcept nogil:
    """The series at |start|, and steps from there. For ₂F₁ they count down `rest` = 1 - x, which keeps its digits."""
    if fabs(x) <= start:
        return series(upper, count, c, x)
    cdef State state = start_from_series(upper, count, c, start if x > 0.0 else -start)
    cdef Equation equation = equation_of(upper, count, c)
    if count == 2 and x > 0.5:
        if start < 0.5:
            advance(&state, &equation, 0.5)
        equation.drift = times(add(equation.slope, c), -1.0)
        state.x, state.dy, x = 1.0 - state.x, times(state.dy, -1.0), rest
    advance(&state, &equation, x)
    return scaled(state.y, state.exponent)


cdef double gentle_start(const Jet* upper, int count, Jet c) noexcept nogil:
    """Up to here, the terms of the series do not grow much."""
    cdef double reach = 2.0 * max(c.value, 1.0)
    cdef int i
    for i in range(count):
        reach /= max(fabs(upper[i].value), 1.0)
    return min(reach, 0.5 if count == 2 else 2.0 if count else INFINITY)


cdef Jet shift_parameters(Jet* parameters, const Jet* args, int count, bint has_lower) noexcept nogil:
    """Returns Π (upper)ₘ / (lower)ₘ, the factor of the m-th derivative in the argument, and adds m to each."""
    cdef Space* space = args[0].space
    cdef int k, i, order = space.orders[count + 1]
    cdef Jet factor = constant(args[0], 1.0)
    cdef int mark = space.top
    for k in range(order):
        for i in range(count):
            store(&factor, mul(factor, plus(args[i], k)))
        if has_lower and magnitude(factor) != 0.0:
            store(&factor, div(factor, plus(args[count], k)))
        space.top = mark
    for i in range(count + 1):
        parameters[i] = plus(args[i], order) if order else args[i]
    return factor


cdef Scaled as_derivative(Scaled y, Jet factor, Jet x, int index) noexcept nogil:
    """Makes a jet whose m-th derivative in x, which is variable number `index`, is factor · y."""
    cdef Jet step = with_value(x, 0.0), result = mul(factor, y.jet)
    cdef int k, mark = x.space.top
    for k in range(x.space.orders[index]):
        store(&result, times(mul(result, step), 1.0 / (k + 1)))
        x.space.top = mark
    return scaled(result, y.exponent)


cdef bint are_finite(const Jet* args, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if not fabs(args[i].value) < INFINITY:
            return False
    return True


cdef Scaled hyp0f1(const Jet* args, int attempt) noexcept nogil:
    cdef Jet c
    cdef double x = args[1].value
    if not are_finite(args, 2):
        return undefined(args[0])
    cdef Jet factor = shift_parameters(&c, args, 0, True)
    cdef double start = gentle_start(NULL, 0, c)
    if (x > -8.0 * start) == (attempt == 0):
        start = INFINITY
    return as_derivative(continued(NULL, 0, c, x, NAN, start), factor, args[1], 1)


cdef Scaled far_left(Jet a, Jet b, double x) noexcept nogil:
    """₁F₁ by DLMF 13.7.2, where its exponential part is negligible. Near a pole of Γ(a), its derivatives are not."""
    cdef Jet gap = sub(b, a)
    cdef double inverse_gamma = -gammaln(a.value, 0) if a.value > 1.0 else gammaln(2.0 - a.value, 0)
    cdef double neglected = x + (2.0 * a.value - b.value) * log(-x) + gammaln(gap.value, 0) + inverse_gamma
    neglected += fabs(gap.value * (1.0 - a.value) / x)
    if not neglected < -50.0 - 5.0 * a.space.degree:
        return undefined(a)
    cdef Scaled y = scaled_product(gamma_power(b, 1.0), gamma_power(gap, -1.0))
    y = scaled_product(y, exp_scaled(times(a, -log(-x))))
    return scaled(mul(y.jet, asymptotic_sum(a, affine(gap, -1.0, 1.0), constant(a, -1.0 / x))), y.exponent)


cdef Scaled hyp1f1(const Jet* args, int attempt) noexcept nogil:
    """The attempts: the expansion at -∞; the series, and Kummer's transformation of it; steps, for both."""
    cdef Jet p[2]
    cdef double x = args[2].value, exponent = 0.0
    cdef Scaled y
    if not are_finite(args, 3) or (attempt == 0 and x > -50.0):
        return undefined(args[0])
    cdef Jet factor = shift_parameters(p, args, 1, True)
    if magnitude(factor) == 0.0:
        return scaled(factor, 0.0)
    if attempt == 0:
        return as_derivative(far_left(p[0], p[1], x), factor, args[2], 2)
    if (x < -1.0 and not terminates(p[0])) == (attempt % 2 == 1):
        p[0], x, exponent = sub(p[1], p[0]), -x, x
    y = continued(p, 1, p[1], x, NAN, INFINITY if attempt < 3 else gentle_start(p, 1, p[1]))
    return as_derivative(scaled(y.jet, y.exponent + exponent), factor, args[2], 2)


cdef Scaled at_one(Jet a, Jet b, Jet c) noexcept nogil:
    """Gauss's sum, DLMF 15.4.20."""
    cdef Jet excess = sub(sub(c, a), b)
    if not excess.value > 0.0:
        return undefined(a)
    return scaled_product(
        scaled_product(gamma_power(c, 1.0), gamma_power(sub(c, a), -1.0)),
        scaled_product(gamma_power(excess, 1.0), gamma_power(sub(c, b), -1.0)),
    )


cdef Scaled hyp2f1(const Jet* args, int attempt) noexcept nogil:
    """The attempts are the four forms of DLMF 15.8.1, first with a long series and then with a short one."""
    cdef Jet p[3]
    cdef double x = args[3].value, rest = 1.0 - x, start
    if not are_finite(args, 4):
        return undefined(args[0])
    cdef Jet factor = shift_parameters(p, args, 2, True), a = p[0], b = p[1], c = p[2], power = constant(c, 0.0)
    cdef bint is_polynomial = terminates(a) or terminates(b)
    cdef int form = attempt % 4
    if magnitude(factor) == 0.0:
        return scaled(factor, 0.0)
    if is_polynomial and attempt == 0:
        return as_derivative(series(p, 2, c, x), factor, args[3], 3)
    if x >= 1.0:
        return as_derivative(at_one(a, b, c), factor, args[3], 3) if x == 1.0 else undefined(c)
    if x < -0.5:
        form = (form + 2) % 4
    if form == 1:
        p[0], p[1], power = sub(c, a), sub(c, b), sub(sub(c, a), b)
    elif form > 1:
        if (a.value > b.value) == (form == 2):
            a, b = b, a
        p[0], p[1], power, x, rest = a, sub(c, b), times(a, -1.0), -x / rest, 1.0 / rest
    start = gentle_start(p, 2, c) if attempt >= 4 else 0.5 if x < 0.0 or x > 0.9 else 0.9
    cdef Scaled y = continued(p, 2, c, x, rest, start)
    return as_derivative(scaled_product(y, exp_scaled(times(power, log1p(-args[3].value)))), factor, args[3], 3)


cdef Scaled hyperu(const Jet* args, int attempt) noexcept nogil:
    """Steps back from where DLMF 13.7.3 converges. The second attempt is by Kummer's transformation, 13.2.40."""
    cdef Jet p[2]
    cdef double x = args[2].value
    if not (are_finite(args, 3) and x > 0.0):
        return undefined(args[0])
    cdef Jet factor = shift_parameters(p, args, 1, False), a = p[0], b = p[1], power = constant(a, 0.0)
    if attempt:
        a, b, power = plus(sub(a, b), 1.0), affine(b, -1.0, 2.0), affine(b, -log(x), log(x))
    cdef Jet other = plus(sub(a, b), 1.0)
    cdef double size = fabs(a.value) + fabs(other.value)
    cdef double start = max(x, 45.0 + 5.0 * a.space.degree + 3.0 * size + 0.5 * fabs(a.value * other.value))
    cdef Jet z = constant(a, -1.0 / start)
    cdef Scaled decay = exp_scaled(sub(power, times(a, log(start))))
    cdef State state = State(mul(decay.jet, asymptotic_sum(a, other, z)), z, start, decay.exponent)
    cdef Equation equation = equation_of(&a, 1, b)
    if start > x:
        state.dy = mul(mul(decay.jet, mul(a, z)), asymptotic_sum(plus(a, 1.0), other, z))
        advance(&state, &equation, x)
    factor = times(factor, -1.0 if a.space.orders[2] % 2 else 1.0)
    return as_derivative(scaled(state.y, state.exponent), factor, args[2], 2)


cdef double hyp1f1_value(const double* args) noexcept nogil:
    if args[0] == -INFINITY or (args[2] == INFINITY and args[0] != 0.0):  # SciPy's would not return
        return NAN
    return scipy_hyp1f1(args[0], args[1], args[2], 0)


register_scipy("hyp0f1", 2, hyp0f1, 2, NULL)
register("hyp1f1", 3, hyp1f1, 5, hyp1f1_value, NULL)
register_scipy("hyp2f1", 4, hyp2f1, 8, NULL)
register_scipy("hyperu", 3, hyperu, 2, NULL)
