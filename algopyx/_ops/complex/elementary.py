"""The elementary functions of a complex argument.

One that has a branch cut is an operation for each part of its value, and the two share its derivative f'(z) as their
rule. That is written so that the sign of a zero in z puts it on the same side of the cut as the value.
"""

from collections.abc import Callable
from math import log as ln

from algopyx._ops.arrays.norm import ScaledLength
from algopyx._ops.complex.arithmetic import is_zero, scale
from algopyx._ops.complex.pair import Pair
from algopyx._ops.elementwise import elementary as real
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.value import Value

Function = Callable[[Pair], Pair]


def holomorphic(real_name: str, imag_name: str, slope: Function) -> Function:
    """The function whose parts are these rows of the table. Cauchy and Riemann: df = f'(z) (da + i db)."""
    real_part = define(
        real_name, lambda t, y, a, b: t * slope(Pair(a, b)).real, lambda t, y, a, b: -(t * slope(Pair(a, b)).imag)
    )
    imag_part = define(
        imag_name, lambda t, y, a, b: t * slope(Pair(a, b)).imag, lambda t, y, a, b: t * slope(Pair(a, b)).real
    )
    return lambda z: Pair(real_part(z.real, z.imag), imag_part(z.real, z.imag))


def _by_parts(name: str, slope: Function) -> Function:
    return holomorphic(f"complex_{name}_real", f"complex_{name}_imag", slope)


def _shifted(z: Pair, shift: float) -> Pair:
    """The imaginary part keeps the sign of its zero."""
    return Pair(z.real + shift, z.imag)


def _over_i(z: Pair) -> Pair:
    return Pair(z.imag, -z.real)


# The polar form. As for a norm, the slope of |z| at zero is zero, and its curvature there is NaN.

modulus: Elementwise = define("modulus", lambda t, y, a, b: t * direction(a, b), lambda t, y, a, b: t * direction(b, a))
# a / |z|. As a quotient, its derivative in a would cancel where |a| ≫ |b|.
direction: Elementwise = define(
    "direction",
    lambda t, y, a, b: t * (direction(b, a) / modulus(a, b) * direction(b, a)),
    lambda t, y, a, b: -(t * (direction(b, a) / modulus(a, b) * y)),
)


def absolute(z: Pair) -> Value:
    """The tape replaces the square of this by the sum of squares, which is smooth at zero."""
    return ScaledLength()(modulus(z.real, z.imag), z.real * z.real + z.imag * z.imag)


def sign(z: Pair) -> Pair:
    return Pair(direction(z.real, z.imag), direction(z.imag, z.real))


# Exponentials, logarithms and roots

log = holomorphic("log_modulus", "argument", Pair.reciprocal)
# 1 / 2√z
sqrt: Function = _by_parts("sqrt", lambda z: sqrt(z).reciprocal() * 0.5)


def exp(z: Pair) -> Pair:
    if is_zero(z.imag):
        return Pair(real.exp(z.real), z.imag)
    phase = Pair(real.cos(z.imag), real.sin(z.imag))
    return phase if is_zero(z.real) else phase * real.exp(z.real)


def exp2(z: Pair) -> Pair:
    return exp(scale(z, z.real.lift(ln(2))))


def expm1(z: Pair) -> Pair:
    """eᵃ cos b - 1 = expm1(a) cos b - 2 sin²(b / 2), which keeps its digits near zero."""
    half = real.sin(z.imag * 0.5)
    return Pair(real.expm1(z.real) * real.cos(z.imag) - half * half * 2.0, real.exp(z.real) * real.sin(z.imag))


def log1p(z: Pair) -> Pair:
    return log(_shifted(z, 1.0))


# Circular and hyperbolic functions


def sinh(z: Pair) -> Pair:
    return Pair(real.sinh(z.real) * real.cos(z.imag), real.cosh(z.real) * real.sin(z.imag))


def cosh(z: Pair) -> Pair:
    return Pair(real.cosh(z.real) * real.cos(z.imag), real.sinh(z.real) * real.sin(z.imag))


def sin(z: Pair) -> Pair:
    return Pair(real.sin(z.real) * real.cosh(z.imag), real.cos(z.real) * real.sinh(z.imag))


def cos(z: Pair) -> Pair:
    return Pair(real.cos(z.real) * real.cosh(z.imag), -(real.sin(z.real) * real.sinh(z.imag)))


def _tanh_slope(z: Pair) -> Pair:
    """4 e / (1 + e)² for e = exp(±2z). With the sign that makes e small, it neither cancels nor overflows."""
    e = exp(z * (real.signbit(z.real) * 4.0 - 2.0))
    inverse = _shifted(e, 1.0).reciprocal()
    return e * (inverse * inverse) * 4.0


def _over_roots(z: Pair, w: Pair) -> Pair:
    """1 / (√z √w). The root of the product would have other cuts (Kahan, 1987)."""
    return (sqrt(z) * sqrt(w)).reciprocal()


tanh = _by_parts("tanh", _tanh_slope)
# -1 / (√(1 - z) √(1 + z))
arccos = _by_parts("arccos", lambda z: -_over_roots(_shifted(-z, 1.0), _shifted(z, 1.0)))
# 1 / (√(z - 1) √(z + 1))
arccosh = _by_parts("arccosh", lambda z: _over_roots(_shifted(z, -1.0), _shifted(z, 1.0)))
# 1 / (√(1 + iz) √(1 - iz))
arcsinh = _by_parts("arcsinh", lambda z: _over_roots(_shifted(z.times_i(), 1.0), _shifted(_over_i(z), 1.0)))
# 1 / ((1 - z) (1 + z))
arctanh = _by_parts("arctanh", lambda z: _shifted(-z, 1.0).reciprocal() * _shifted(z, 1.0).reciprocal())


def tan(z: Pair) -> Pair:
    return _over_i(tanh(z.times_i()))


def arcsin(z: Pair) -> Pair:
    return _over_i(arcsinh(z.times_i()))


def arctan(z: Pair) -> Pair:
    return _over_i(arctanh(z.times_i()))
