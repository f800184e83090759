"""Complex powers. Whole ones are products, which have every derivative at zero and no branch cut."""

import numpy as np

from algopyx._ops.complex.arithmetic import divide, multiply
from algopyx._ops.complex.elementary import exp, log, modulus, sqrt
from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.complex.zeros import with_signed_zeros
from algopyx._ops.elementwise.elementary import vanishing
from algopyx._tape.value import where

_LARGEST_WHOLE = 1 << 20


def power(z: Pair, p: Pair) -> Pair:
    exponents, shape = p.known, np.broadcast_shapes(z.shape, p.shape)
    if exponents is None or not exponents.size:
        return _by_logarithm(Pair(z.real, with_signed_zeros(z.imag)), p)
    is_whole = (exponents == np.rint(exponents.real)) & (abs(exponents) <= _LARGEST_WHOLE)
    if is_whole.all():
        return _whole(z, exponents.real.astype(int)).broadcast_to(shape)
    z = Pair(z.real, with_signed_zeros(z.imag))
    if (exponents == 0.5).all():
        return sqrt(z).broadcast_to(shape)
    if not is_whole.any():
        return _by_logarithm(z, p)
    chosen = z.real.lift(is_whole)
    others = _by_logarithm(select(chosen, z.lift(1.0), z), p)
    return select(chosen, _whole(z, np.where(is_whole, exponents.real, 0).astype(int)), others)


def _whole(z: Pair, exponents: np.ndarray) -> Pair:
    """By squaring, in NumPy's order. A square that an entry does not need is that of one, so it cannot overflow."""
    one, sizes = z.lift(1.0), abs(exponents)
    if sizes.size and (n := exponents.max()) == exponents.min() and n in (1, 2, 3):
        return z if n == 1 else multiply(z, z) if n == 2 else multiply(z, multiply(z, z))

    def only(flags: np.ndarray, w: Pair) -> Pair:
        return select(z.real.lift(flags), w, one)

    product, square = one, z
    while sizes.any():
        if (is_odd := sizes % 2 == 1).any():
            product = multiply(product, only(is_odd, square))
        if (sizes := sizes // 2).any():
            square = only(sizes > 0, square)
            square = multiply(square, square)
    if (is_negative := exponents < 0).any():
        return select(z.real.lift(is_negative), divide(one, only(is_negative, product)), product)
    return product


def _by_logarithm(z: Pair, p: Pair) -> Pair:
    """exp(p log z). At z = 0 it is zero for Re p > 0, and so are its derivatives of orders below Re p."""
    if (bases := z.known) is not None and bases.all():
        with np.errstate(all="ignore"):
            return exp(multiply(z.lift(np.log(bases)), p))
    at_zero = modulus(z.real, z.imag).equal(0.0)
    limit = vanishing(z.real, p.real) + vanishing(z.imag, p.real)
    is_unit = p.real.equal(0.0) * p.imag.equal(0.0)
    limits = Pair(where(is_unit, 1.0, limit), where(is_unit, 0.0, limit))
    return select(at_zero, limits, exp(multiply(log(select(at_zero, z.lift(1.0), z)), p)))
