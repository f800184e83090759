"""The arithmetic of jets beyond second order. Coefficients are in C order over the variables, the last one first."""

from libc.math cimport INFINITY, NAN, copysign, exp, fabs, log
from libc.stdint cimport uint64_t

from algopyx._kernels.kernel cimport i64

# The top bit of each exponent, which a subtraction clears if that exponent goes below zero.
cdef uint64_t SIGNS = 0x8000800080008000ULL


cdef inline bint divides(uint64_t low, uint64_t high) noexcept nogil:
    """Whether no exponent of the first is above that of the second."""
    return ((high | SIGNS) - low) & SIGNS == SIGNS


cdef i64 count_coefficients(const i64* orders) noexcept nogil:
    cdef i64 size = 1, degree = 0
    cdef int k
    for k in range(MOST_VARIABLES):
        size, degree = size * (orders[k] + 1), degree + orders[k]
    return size if degree > 2 else 0


cdef i64 space_needed(const i64* orders) noexcept nogil:
    """In doubles."""
    return 8 + (SLOTS + 3) * count_coefficients(orders)


cdef void prepare(Space* space, const i64* orders, double* memory) noexcept nogil:
    cdef int size = <int>count_coefficients(orders), i, k, rest
    space.size, space.degree, space.top, space.noise = size, 0, 0, 0
    space.series, space.degrees = memory, memory + 8 + size
    space.exponents, space.stack = <uint64_t*>(space.degrees + size), space.degrees + 2 * size
    for k in range(MOST_VARIABLES):
        space.orders[k] = <int>orders[k]
        space.degree += space.orders[k]
    for i in range(size):
        rest, space.exponents[i], space.degrees[i] = i, 0, 0.0
        for k in range(MOST_VARIABLES):
            space.exponents[i] |= <uint64_t>(rest % (orders[k] + 1)) << (16 * k)
            space.degrees[i] += rest % (orders[k] + 1)
            rest //= space.orders[k] + 1


cdef inline double* zeros(Space* space) noexcept nogil:
    cdef int i
    if space.top == SLOTS:
        space.top, space.budget = SLOTS - 1, -1
    cdef double* terms = space.stack + space.top * space.size
    space.top += 1
    for i in range(space.size):
        terms[i] = 0.0
    return terms


cdef inline double* rounded(Space* space, double* terms) noexcept nogil:
    cdef int i
    if space.noise:
        for i in range(space.size):
            terms[i] *= jitter(random_bits(space))
    return terms


cdef Jet variable(Space* space, int index, double value) noexcept nogil:
    cdef Jet x
    cdef int k, stride = 1, before = 0, order = space.orders[index]
    for k in range(index):
        stride, before = stride * (space.orders[k] + 1), before + space.orders[k]
    x.value, x.u, x.v, x.uv, x.terms, x.space = value, 0.0, 0.0, 0.0, NULL, space
    if space.size:
        x.terms = zeros(space)
        x.terms[0] = value
        if order:
            x.terms[stride] = 1.0
    elif order:
        x.u, x.v = before == 0, before + order == 2
    return x


cdef double highest_derivative(Scaled y) noexcept nogil:
    cdef Space* space = y.jet.space
    cdef double result
    cdef int k, factor
    if space.budget < 0:
        return NAN
    if space.size:
        result = y.jet.terms[space.size - 1]
        for k in range(MOST_VARIABLES):
            for factor in range(2, space.orders[k] + 1):
                result *= factor
    else:
        result = y.jet.value if space.degree == 0 else y.jet.u if space.degree == 1 else y.jet.uv
    if space.degree and fabs(result) == INFINITY:  # this overflow need not be that of the derivative
        return NAN
    if y.exponent == 0.0:
        return result
    if fabs(y.exponent) < 700.0:
        return result * exp(y.exponent)
    return copysign(exp(y.exponent + log(fabs(result))), result)


cdef double* long_sum(Space* space, double p, const double* a, double q, const double* b, double value) noexcept nogil:
    """p a + q b, of which either may be NULL, with this value."""
    cdef double* y = zeros(space)
    cdef int i
    if b:
        for i in range(1, space.size):
            y[i] = p * a[i] + q * b[i]
    elif a:
        for i in range(1, space.size):
            y[i] = p * a[i]
    y[0] = value
    return rounded(space, y) if a else y


cdef double* long_product(Space* space, const double* a, const double* b) noexcept nogil:
    """Most factors have few coefficients that are not zero, and then it takes linear time."""
    cdef double* y = zeros(space)
    cdef int i, j, surplus = 0, size = space.size
    cdef uint64_t room
    for i in range(size):
        surplus += (a[i] != 0.0) - (b[i] != 0.0)
    if surplus > 0:
        a, b = b, a
    for i in range(size):
        if a[i] != 0.0:
            room = space.exponents[size - 1 - i]
            for j in range(size - i):
                if divides(space.exponents[j], room):
                    y[i + j] += a[i] * b[j]
    return rounded(space, y)


cdef double* long_recurrence(
    Space* space, Recurrence kind, const double* a, const double* numerator, double power, double value
) noexcept nogil:
    """Solves a y = numerator, y' = a' y, a y' = a' or a y' = power a' y, where ' multiplies each term by its degree.

    All have the form divisor · yₖ = numeratorₖ + Σ (slope · degreeᵢ / degreeₖ + offset) aᵢ yₖ₋ᵢ, over i > 0.
    """
    cdef double* y = zeros(space)
    cdef double slope = 0.0 if kind == QUOTIENT else power + 1.0, offset = 0.0 if kind == EXPONENTIAL else -1.0
    cdef double divisor = 1.0 if kind == EXPONENTIAL else a[0], total, degree
    cdef int i, k, last = space.size - 1
    while last > 0 and a[last] == 0.0:
        last -= 1
    y[0] = 0.0 if kind == LOGARITHM else value
    for k in range(1, space.size):
        total, degree = 0.0, space.degrees[k]
        for i in range(1, min(k, last) + 1):
            if a[i] != 0.0 and divides(space.exponents[i], space.exponents[k]):
                total += (slope * space.degrees[i] + offset * degree) * a[i] * y[k - i]
        y[k] = (total / degree + (numerator[k] if numerator else 0.0)) / divisor
        if space.noise:
            y[k] *= jitter(random_bits(space))
    y[0] = value * jitter(random_bits(space)) if space.noise else value
    return y


cdef Jet composed(Jet a) noexcept nogil:
    cdef Space* space = a.space
    cdef const double* series = space.series
    cdef int k, mark
    if not a.terms:
        return chained(a, series[0], series[1], 2.0 * series[2] if space.degree == 2 else 0.0)
    cdef Jet y = constant(a, series[space.degree]), step = with_value(a, 0.0)
    mark = space.top
    for k in range(space.degree - 1, -1, -1):
        store(&y, with_value(mul(y, step), series[k]))
        space.top = mark
    return y
