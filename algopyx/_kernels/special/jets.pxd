# A jet is a Taylor polynomial in a few variables, cut off at an order in each. A formula that is evaluated on jets
# gives the partial derivatives of its value.
#
# Up to second order a jet is the four numbers of value + u ε + v δ + uv εδ, with ε² = δ² = 0. Beyond that it points
# to its coefficients, in a stack that only loops clear: see `again`.
from libc.math cimport exp, fabs, log, log1p, sqrt
from libc.stdint cimport uint64_t

from algopyx._kernels.kernel cimport i64

cdef enum:
    MOST_VARIABLES = 4
    SLOTS = 640  # the jets in the stack

cdef enum Recurrence:
    QUOTIENT
    EXPONENTIAL
    LOGARITHM
    POWER

cdef struct Space:
    int orders[MOST_VARIABLES]
    int degree  # the sum of the orders
    int size  # the coefficients of a jet in the stack, or 0 if jets are four numbers
    uint64_t* exponents  # of each coefficient, in 16 bits for each variable
    double* degrees  # of each coefficient
    double* series  # the argument of `composed`
    double* stack
    int top
    i64 budget  # what loops may still spend. If it is negative, the result is void.
    uint64_t noise  # unless 0, the state of a generator that adds random rounding errors to every operation

cdef struct Jet:
    double value, u, v, uv
    double* terms
    Space* space

# The number jet · exp(exponent), which can be beyond the range of a double.
cdef struct Scaled:
    Jet jet
    double exponent

cdef i64 space_needed(const i64* orders) noexcept nogil
cdef void prepare(Space* space, const i64* orders, double* memory) noexcept nogil
cdef Jet variable(Space* space, int index, double value) noexcept nogil
# The partial derivative of the space's orders.
cdef double highest_derivative(Scaled y) noexcept nogil
# Σₖ series[k] (a - a.value)ᵏ, for the space's `series` up to its degree.
cdef Jet composed(Jet a) noexcept nogil

cdef double* long_sum(Space* space, double p, const double* a, double q, const double* b, double value) noexcept nogil
cdef double* long_product(Space* space, const double* a, const double* b) noexcept nogil
cdef double* long_recurrence(
    Space* space, Recurrence kind, const double* a, const double* numerator, double power, double value
) noexcept nogil


cdef inline uint64_t random_bits(Space* space) noexcept nogil:
    space.noise = space.noise * 6364136223846793005ULL + 1442695040888963407ULL
    return space.noise


cdef inline double jitter(uint64_t bits) noexcept nogil:
    """A factor within 2⁻⁴² of 1, from the top bits. Errors as fine as the true ones would too often cancel exactly."""
    return 1.0 + <double><i64>bits * 2.465190328815662e-32


cdef inline Jet short_jet(Space* space, double value, double u, double v, double uv) noexcept nogil:
    cdef Jet y
    cdef uint64_t bits
    if space.noise:
        bits = random_bits(space)
        value, u, v, uv = value * jitter(bits), u * jitter(bits << 11), v * jitter(bits << 22), uv * jitter(bits << 33)
    y.value, y.u, y.v, y.uv, y.terms, y.space = value, u, v, uv, NULL, space
    return y


cdef inline Jet long_jet(Space* space, double* terms) noexcept nogil:
    cdef Jet y
    y.value, y.u, y.v, y.uv, y.terms, y.space = terms[0], 0.0, 0.0, 0.0, terms, space
    return y


cdef inline Jet chained(Jet a, double value, double slope, double curvature) noexcept nogil:
    return short_jet(a.space, value, slope * a.u, slope * a.v, slope * a.uv + curvature * a.u * a.v)


# Arithmetic


cdef inline Jet constant(Jet like, double value) noexcept nogil:
    if like.terms:
        return long_jet(like.space, long_sum(like.space, 0.0, NULL, 0.0, NULL, value))
    like.value, like.u, like.v, like.uv = value, 0.0, 0.0, 0.0
    return like


cdef inline Jet rescaled(Jet a, double factor, double value) noexcept nogil:
    """The derivatives of a times the factor, with another value."""
    if a.terms:
        return long_jet(a.space, long_sum(a.space, factor, a.terms, 0.0, NULL, value))
    return short_jet(a.space, value, factor * a.u, factor * a.v, factor * a.uv)


cdef inline Jet with_value(Jet a, double value) noexcept nogil:
    return rescaled(a, 1.0, value)


cdef inline Jet spared_if_exact(Jet total, double a, double b) noexcept nogil:
    """An exact sum gets no noise, which would move a parameter off a whole number, or towards a pole."""
    if total.space.noise and (a + b) - a == b and (a + b) - b == a:
        total.value = a + b
        if total.terms:
            total.terms[0] = a + b
    return total


cdef inline Jet plus(Jet a, double number) noexcept nogil:
    return spared_if_exact(rescaled(a, 1.0, a.value + number), a.value, number)


cdef inline Jet negated(Jet a) noexcept nogil:
    return spared_if_exact(rescaled(a, -1.0, -a.value), 0.0, -a.value)


cdef inline Jet times(Jet a, double number) noexcept nogil:
    return rescaled(a, number, a.value * number)


cdef inline Jet affine(Jet a, double factor, double offset) noexcept nogil:
    return rescaled(a, factor, a.value * factor + offset)


cdef inline Jet mixed(double p, Jet a, double q, Jet b) noexcept nogil:
    """p a + q b."""
    if a.terms:
        return long_jet(a.space, long_sum(a.space, p, a.terms, q, b.terms, p * a.value + q * b.value))
    return short_jet(a.space, p * a.value + q * b.value, p * a.u + q * b.u, p * a.v + q * b.v, p * a.uv + q * b.uv)


cdef inline Jet add(Jet a, Jet b) noexcept nogil:
    return mixed(1.0, a, 1.0, b)


cdef inline Jet sub(Jet a, Jet b) noexcept nogil:
    return spared_if_exact(mixed(1.0, a, -1.0, b), a.value, -b.value)


cdef inline Jet mul(Jet a, Jet b) noexcept nogil:
    if a.terms:
        return long_jet(a.space, long_product(a.space, a.terms, b.terms))
    return short_jet(
        a.space,
        a.value * b.value,
        a.u * b.value + a.value * b.u,
        a.v * b.value + a.value * b.v,
        (a.uv * b.value + a.value * b.uv) + (a.u * b.v + a.v * b.u),
    )


cdef inline Jet div(Jet a, Jet b) noexcept nogil:
    if a.terms:
        return long_jet(a.space, long_recurrence(a.space, QUOTIENT, b.terms, a.terms, 0.0, a.value / b.value))
    cdef double r = 1.0 / b.value, y = a.value * r, u = (a.u - y * b.u) * r, v = (a.v - y * b.v) * r
    return short_jet(a.space, y, u, v, (a.uv - y * b.uv - u * b.v - v * b.u) * r)


cdef inline Jet over(double number, Jet a) noexcept nogil:
    return div(constant(a, number), a)


# Elementary functions


cdef inline Jet exp_jet(Jet a) noexcept nogil:
    cdef double y = exp(a.value)
    if a.terms:
        return long_jet(a.space, long_recurrence(a.space, EXPONENTIAL, a.terms, NULL, 0.0, y))
    return chained(a, y, y, y)


cdef inline Scaled exp_scaled(Jet a) noexcept nogil:
    return scaled(exp_jet(with_value(a, 0.0)), a.value)


cdef inline Jet log_with_value(Jet a, double value) noexcept nogil:
    if a.terms:
        return long_jet(a.space, long_recurrence(a.space, LOGARITHM, a.terms, a.terms, 0.0, value))
    cdef double u = a.u / a.value, v = a.v / a.value
    return short_jet(a.space, value, u, v, a.uv / a.value - u * v)


cdef inline Jet log_jet(Jet a) noexcept nogil:
    return log_with_value(a, log(a.value))


cdef inline Jet log1p_jet(Jet a) noexcept nogil:
    return log_with_value(plus(a, 1.0), log1p(a.value))


cdef inline Jet sqrt_jet(Jet a) noexcept nogil:
    cdef double y = sqrt(a.value)
    if y == 0.0 and is_constant(a):
        return constant(a, 0.0)
    if a.terms:
        return long_jet(a.space, long_recurrence(a.space, POWER, a.terms, NULL, 0.5, y))
    cdef double r = 0.5 / y, u = a.u * r, v = a.v * r
    return short_jet(a.space, y, u, v, (a.uv - 2.0 * u * v) * r)


cdef inline Jet oscillation(Jet a, double value, double slope, double sign) noexcept nogil:
    """f(a), for the solution of f'' = sign f that has this value and slope."""
    cdef double* series = a.space.series
    cdef int k
    if not a.terms:
        return chained(a, value, slope, sign * value)
    series[0], series[1] = value, slope
    for k in range(2, a.space.degree + 1):
        series[k] = sign * series[k - 2] / (k * (k - 1))
    return composed(a)


cdef inline Scaled scaled(Jet a, double exponent) noexcept nogil:
    cdef Scaled y
    y.jet, y.exponent = a, exponent
    return y


cdef inline Scaled scaled_product(Scaled a, Scaled b) noexcept nogil:
    return scaled(mul(a.jet, b.jet), a.exponent + b.exponent)


cdef inline Scaled scaled_sum(Scaled a, Scaled b) noexcept nogil:
    if magnitude(a.jet) == 0.0 or magnitude(b.jet) == 0.0:  # whose exponent could make the other underflow
        return b if magnitude(a.jet) == 0.0 else a
    cdef double top = max(a.exponent, b.exponent)
    return scaled(mixed(exp(a.exponent - top), a.jet, exp(b.exponent - top), b.jet), top)


# Tests


cdef inline double magnitude(Jet a) noexcept nogil:
    """The sum of the absolute values of the coefficients."""
    cdef double total = 0.0
    cdef int i
    if not a.terms:
        return fabs(a.value) + fabs(a.u) + fabs(a.v) + fabs(a.uv)
    for i in range(a.space.size):
        total += fabs(a.terms[i])
    return total


cdef inline bint is_constant(Jet a) noexcept nogil:
    cdef int i
    for i in range(1, a.space.size):
        if a.terms[i] != 0.0:
            return False
    return a.u == 0.0 and a.v == 0.0 and a.uv == 0.0


cdef inline bint matters(double term, double total) noexcept nogil:
    return fabs(term) > 2e-17 * fabs(total)


cdef inline bint negligible(Jet term, Jet total) noexcept nogil:
    """Whether the term changes no coefficient of the total. A NaN is negligible, so that it ends a loop."""
    cdef int i
    if matters(term.value, total.value):
        return False
    for i in range(1, term.space.size):
        if matters(term.terms[i], total.terms[i]):
            return False
    return not (matters(term.u, total.u) or matters(term.v, total.v) or matters(term.uv, total.uv))


# Loops. What a loop changes is made by `own` before the loop's mark, the stack's top, is read, and changed by `store`.


cdef inline Jet own(Jet a) noexcept nogil:
    return with_value(a, a.value) if a.terms else a


cdef inline void store(Jet* target, Jet a) noexcept nogil:
    cdef int i
    for i in range(a.space.size):
        target.terms[i] = a.terms[i]
    target.value, target.u, target.v, target.uv = a.value, a.u, a.v, a.uv


cdef inline bint again(Space* space, int mark) noexcept nogil:
    """Starts a pass of a loop, unless the budget is spent. Every jet that was made since the mark is void."""
    space.top = mark
    space.budget -= 100 + space.size * (16 + space.size // 8)
    return space.budget >= 0
