"""Hurwitz's zeta function, for its derivatives in the exponent."""

from libc.math cimport INFINITY

from algopyx._kernels.elementwise.special cimport zeta
from algopyx._kernels.special.building_blocks cimport register, undefined
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, add, again, constant, div, exp_jet, log_jet, mul, negligible, own, plus, scaled, store, times,
)

# The Bernoulli numbers B₂ₖ
cdef double[10] BERNOULLI = [
    1 / 6.0, -1 / 30.0, 1 / 42.0, -1 / 30.0, 5 / 66.0, -691 / 2730.0, 7 / 6.0, -3617 / 510.0, 43867 / 798.0,
    -174611 / 330.0,
]


cdef Scaled hurwitz(const Jet* args, int _) noexcept nogil:
    """Σₖ (q + k)⁻ˢ, by the Euler-Maclaurin formula."""
    cdef Jet s = args[0], q = own(args[1]), total = constant(s, 0.0), minus_s = times(s, -1.0), term
    cdef int k, mark = s.space.top
    if not (1.0 < s.value < INFINITY and 0.0 < q.value < INFINITY):
        return undefined(s)
    while True:
        if not again(s.space, mark):
            return undefined(s)
        term = exp_jet(mul(minus_s, log_jet(q)))
        if q.value > 12.0 + 1.5 * (s.value + s.space.degree):
            break
        store(&total, add(total, term))
        if q.value > 2.0 and negligible(term, total):
            return scaled(total, 0.0)
        store(&q, plus(q, 1.0))
    total = add(total, mul(term, plus(div(q, plus(s, -1.0)), 0.5)))
    term = times(mul(term, div(s, q)), 0.5)
    for k in range(10):
        total = add(total, times(term, BERNOULLI[k]))
        term = mul(term, mul(div(plus(s, 2 * k + 1), q), div(plus(s, 2 * k + 2), q)))
        term = times(term, 1.0 / ((2 * k + 3) * (2 * k + 4)))
    return scaled(total, 0.0)


cdef double value(const double* args) noexcept nogil:
    return zeta(args[0], args[1])


register("zeta", 2, hurwitz, 1, value, NULL)
