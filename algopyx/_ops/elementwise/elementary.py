"""Powers, exponentials, logarithms, circular and hyperbolic functions, and rounding.

Each partial derivative is written so that neither it nor its own derivatives cancel or overflow, and in terms of
functions whose rules lead back to the same few nodes, which keeps high orders cheap.
"""

from collections.abc import Sequence
from math import inf, pi
from math import log as ln
from operator import mul

import algopyx._kernels.elementwise.elementary  # noqa: F401
from algopyx._ops.elementwise.arithmetic import piecewise_linear
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, total, where
from algopyx._tape.zero import ZERO

# Exponentials and logarithms


def _weighted(a: Series, b: Series, d: int, last: int) -> Derivative:
    """Σ_{k=1..last} (k / d) a_k b_{d-k}: with last = d, coefficient d of the integral of a' b."""
    pairs = [(k, a[k], b[d - k]) for k in range(1, last + 1)]
    return total(left * (k / d) * right for k, left, right in pairs)


def _logarithm(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From x y' = x'."""
    (x,) = args
    return (x[d] - _weighted(y, x, d, d - 1)) * log_slope(x.value)


def _reciprocal(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """From x y = 1."""
    return -(cauchy(mul, args[0], y, d, range(1, d + 1)) * y.value)


exp = define("exp", lambda t, y, x: t * y)
exp2 = define("exp2", lambda t, y, x: t * (y * ln(2)))
expm1 = define("expm1", lambda t, y, x: t * exp(x))
# 1 / x where x has a logarithm, and NaN elsewhere.
log_slope = define("log_slope", lambda t, y, x: -(t * y * y), recurrence=_reciprocal)
log = define("log", lambda t, y, x: t * log_slope(x), recurrence=_logarithm)
log2 = define("log2", lambda t, y, x: t * (log_slope(x) * (1 / ln(2))))
log10 = define("log10", lambda t, y, x: t * (log_slope(x) * (1 / ln(10))))
log1p = define("log1p", lambda t, y, x: t * log_slope(1.0 + x))
expit: Elementwise = define("expit", lambda t, y, x: t * (y * expit(-x)))
# a - b, but zero between equal infinities, so that a sum of impossible events passes on no NaN.
gap = define("gap", lambda t, *_: t, lambda t, *_: -t, recurrence=piecewise_linear)
logaddexp = define("logaddexp", lambda t, y, a, b: t * expit(gap(a, b)), lambda t, y, a, b: t * expit(-gap(a, b)))

# Powers


def _vanishing(y: Series, args: Sequence[Series], d: int) -> Derivative:
    """Every term is zero or NaN, so only the highest derivative that each coefficient meets matters."""
    a, b = args
    factors = [(a[k], vanishing(a.value, b.value - float(d - k + 1))) for k in range(1, d + 1)] + [(b[1], y.value)]
    return total(t * factor for t, factor in factors)


# vanishing(a, b) stands for a term like aᵇ log(a) that has been dropped at a = 0. It is zero, and so are its
# derivatives in a of orders below b; the others are NaN at a = 0.
vanishing: Elementwise = define(
    "vanishing", lambda t, y, a, b: t * vanishing(a, b - 1.0), lambda t, y, a, b: t * y, recurrence=_vanishing
)


def _power_by_base(t: Value, y: Value, a: Value, b: Value) -> Value:
    """b aᵇ⁻¹, with a⁰ constant at a = 0 too. The selections fold away when b is a number."""
    both_zero = where(b.equal(0.0), a.equal(0.0), 0.0)
    return t * (b * power(where(both_zero, 1.0, a), b - 1.0))


def _power_by_exponent(t: Value, y: Value, a: Value, b: Value) -> Value:
    """aᵇ log(a), with its limit at a = 0. The selections fold away when a is a number."""
    at_zero = a.equal(0.0)
    return t * (y * log(where(at_zero, 1.0, a)) + where(at_zero, vanishing(a, b), 0.0))


power = define("power", _power_by_base, _power_by_exponent)
cbrt = define("cbrt", lambda t, y, x: t * ((1 / 3) / (y * y)))
# a / hypot(a, b). As a quotient, its derivative in a would cancel where |a| ≫ |b|.
hypot_slope: Elementwise = define(
    "hypot_slope",
    lambda t, y, a, b: t * (hypot_slope(b, a) / hypot(a, b)) * hypot_slope(b, a),
    lambda t, y, a, b: -(t * (hypot_slope(b, a) / hypot(a, b) * y)),
)
hypot: Elementwise = define("hypot", lambda t, y, a, b: t * hypot_slope(a, b), lambda t, y, a, b: t * hypot_slope(b, a))
# (1 - x)(1 + x), which keeps its digits near ±1.
one_minus_square = define("one_minus_square", lambda t, y, x: t * (x * -2.0))

# Circular and hyperbolic functions


def _arctan(t: Value, y: Value, x: Value) -> Value:
    root = 1.0 / hypot(x, 1.0)
    return t * root * root


sin = define("sin", lambda t, y, x: t * cos(x))
cos: Elementwise = define("cos", lambda t, y, x: -(t * sin(x)))
tan = define("tan", lambda t, y, x: t * (1.0 + y * y))
arcsin = define("arcsin", lambda t, y, x: t * (1.0 / one_minus_square(x) ** 0.5))
arccos = define("arccos", lambda t, y, x: t * (-1.0 / one_minus_square(x) ** 0.5))
arctan = define("arctan", _arctan)
arctan2 = define(
    "arctan2",
    lambda t, y, a, b: t * (hypot_slope(b, a) / hypot(a, b)),
    lambda t, y, a, b: -(t * (hypot_slope(a, b) / hypot(a, b))),
)
sinh = define("sinh", lambda t, y, x: t * cosh(x))
cosh: Elementwise = define("cosh", lambda t, y, x: t * sinh(x))
# 1 - tanh²(x), from x and from its tanh, which saves the work unless it is close to ±1.
tanh_slope = define("tanh_slope", lambda t, y, x, tanh_x: t * (y * tanh_x * -2.0), ZERO)
tanh = define("tanh", lambda t, y, x: t * tanh_slope(x, y))
arcsinh = define("arcsinh", lambda t, y, x: t * (1.0 / hypot(x, 1.0)))
arccosh = define("arccosh", lambda t, y, x: t * (1.0 / ((x - 1.0) ** 0.5 * (x + 1.0) ** 0.5)))
arctanh = define("arctanh", lambda t, y, x: t * log_slope(one_minus_square(x)))
# The n-th derivative of sin(x) / x.
sinc_derivative: Elementwise = define("sinc_derivative", ZERO, lambda t, y, n, x: t * sinc_derivative(n + 1.0, x))


def sinc(x: Value) -> Value:
    return sinc_derivative(0.0, x * pi)


# Piecewise constant and piecewise linear functions

sign = define("sign", ZERO)
signbit = define("signbit", ZERO)
floor = define("floor", ZERO)
ceil = define("ceil", ZERO)
rint = define("rint", ZERO)
trunc = define("trunc", ZERO)
binary_exponent = define("binary_exponent", ZERO)
floor_divide = define("floor_divide", ZERO, ZERO)
remainder = define(
    "remainder", lambda t, *_: t, lambda t, y, a, b: -(t * floor_divide(a, b)), recurrence=piecewise_linear
)
fmod = define("fmod", lambda t, *_: t, lambda t, y, a, b: t * rint((y - a) / b), recurrence=piecewise_linear)
copysign = define("copysign", lambda t, y, a, b: t * (sign(a) * sign(y)), ZERO, recurrence=piecewise_linear)
nextafter = define("nextafter", lambda t, *_: t, ZERO, recurrence=piecewise_linear)
ldexp: Elementwise = define("ldexp", lambda t, y, a, n: t * ldexp(1.0, n), ZERO, recurrence=piecewise_linear)


def isnan(x: Value) -> Value:
    return x.not_equal(x)


def isinf(x: Value) -> Value:
    return abs(x).equal(inf)


def isfinite(x: Value) -> Value:
    return abs(x) < inf
