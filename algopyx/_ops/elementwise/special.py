"""The gamma and error functions and their kin, under the names and conventions of `scipy.special`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan, pi, sqrt

from algopyx._errors import TraceError
from algopyx._kernels.elementwise.special import TAIL_START
from algopyx._ops.elementwise.elementary import cos, exp, isinf, log, log1p, log_slope, sin, vanishing
from algopyx._ops.elementwise.partials import Function, fused_if_constant, special
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.value import Value, where
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class Missing:
    """The rule of a partial derivative that is not implemented. That operand must not depend on the variables."""

    function: str
    operand: str

    def error(self) -> TraceError:
        return TraceError(
            f"the derivative of scipy.special.{self.function} with respect to its {self.operand} is not implemented; "
            f"pass the {self.operand} as a constant, or as a further argument of the traced function"
        )

    def __call__(self, *_: Value) -> Value:
        raise self.error()


def _nan_where(condition: Value) -> Value:
    """A factor that makes every derivative NaN where the condition holds."""
    return where(condition, nan, 1.0)


# Logarithms with a factor


def _ratio(x: Value, y: Value) -> Value:
    """The derivative of x log(y) in y. At x = 0 it is zero whatever y is, and has no derivative in x unless y > 0."""
    absent = where(x.equal(0.0), y <= 0.0, 0.0)
    return x * log_slope(where(absent, 1.0, y)) + where(absent, vanishing(x, 1.0), 0.0)


xlogy = define("xlogy", lambda t, z, x, y: t * log(y), lambda t, z, x, y: t * _ratio(x, y))
xlog1py = define("xlog1py", lambda t, z, x, y: t * log1p(y), lambda t, z, x, y: t * _ratio(x, 1.0 + y))
rel_entr = define("rel_entr", lambda t, z, x, y: t * (log(x / y) + 1.0), lambda t, z, x, y: -(t * _ratio(x, y)))
logit = define("logit", lambda t, y, x: t * (log_slope(x) + log_slope(1.0 - x)))

# The gamma function


def _rgamma(t: Value, y: Value, x: Value) -> Value:
    """-ψ / Γ. At the poles, where 1 / Γ is smooth, it takes the reflection 1 / Γ(x) = Γ(1 - x) sin(πx) / π."""
    pole = y.equal(0.0) * (x <= 0.0)
    mirrored = 1.0 - where(pole, x, 0.0)
    reflected = gamma(mirrored) * (cos(x * pi) - digamma(mirrored) * sin(x * pi) * (1 / pi))
    return t * where(pole, reflected, -(y * digamma(where(pole, 1.0, x))))


def _gamma_density(a: Value, x: Value) -> Value:
    """xᵃ⁻¹ e⁻ˣ / Γ(a). Logarithms avoid overflow, but only the power has its derivatives at x = 0."""
    at_zero = x.equal(0.0)
    near, far = where(at_zero, x, 1.0), where(at_zero, 1.0, where(x.equal(inf), 1e300, x))
    scale = gammaln(a)
    return where(at_zero, near ** (a - 1.0) * exp(-near - scale), exp((a - 1.0) * log(far) - far - scale))


def _student_density(df: Value, x: Value) -> Value:
    return exp(-0.5 * ((df + 1.0) * log1p(x * x / df) + log(df)) - betaln(0.5 * df, 0.5))


def _symmetric(partial: Callable[[Value, Value, Value], Value]) -> tuple[Callable[..., Value], ...]:
    return lambda t, y, a, b: t * partial(y, a, b), lambda t, y, a, b: t * partial(y, b, a)


zeta: Elementwise = define("zeta", Missing("zeta", "exponent"), lambda t, y, s, q: t * (-s * zeta(s + 1.0, q)))
_any_zeta: Function = special("zeta", None, lambda t, y, s, q: t * (-s * _any_zeta(s + 1.0, q)))
hurwitz = fused_if_constant(zeta, _any_zeta)
digamma = define("digamma", lambda t, y, x: t * zeta(2.0, x))
gammaln = define("gammaln", lambda t, y, x: t * digamma(x))
loggamma = define("loggamma", lambda t, y, x: t * (digamma(x) * _nan_where(x < 0.0)))
gamma = define("gamma", lambda t, y, x: t * (y * digamma(x)))
rgamma = define("rgamma", _rgamma)
gammasgn = define("gammasgn", ZERO)
betaln = define("betaln", *_symmetric(lambda y, a, b: digamma(a) - digamma(a + b)))
beta = define("beta", *_symmetric(lambda y, a, b: y * (digamma(a) - digamma(a + b))))
binom = define(
    "binom",
    lambda t, y, n, k: t * (y * (digamma(n + 1.0) - digamma(n - k + 1.0))),
    lambda t, y, n, k: t * (y * (digamma(n - k + 1.0) - digamma(k + 1.0))),
)
poch = define(
    "poch", lambda t, y, z, m: t * (y * (digamma(z + m) - digamma(z))), lambda t, y, z, m: t * (y * digamma(z + m))
)
# These serve constant shapes. `incomplete.py` has the general functions.
gammainc = define("gammainc", Missing("gammainc", "shape"), lambda t, y, a, x: t * _gamma_density(a, x))
gammaincc = define("gammaincc", Missing("gammaincc", "shape"), lambda t, y, a, x: -(t * _gamma_density(a, x)))
gammaincinv = define("gammaincinv", Missing("gammaincinv", "shape"), lambda t, x, a, p: t / _gamma_density(a, x))
gammainccinv = define("gammainccinv", Missing("gammainccinv", "shape"), lambda t, x, a, p: -(t / _gamma_density(a, x)))
stdtr = define("stdtr", Missing("stdtr", "degrees of freedom"), lambda t, y, df, x: t * _student_density(df, x))


# The error function


def _bounded(x: Value) -> Value:
    """x where a bell curve has not yet underflowed, and beyond that a constant, which spares its series 0 · ∞."""
    return where(abs(x) > 40.0, 40.0, x)


def _bell(x: Value, rate: float) -> Value:
    return exp(_bounded(x) * _bounded(x) * -rate)


def _erfcx(t: Value, y: Value, x: Value) -> Value:
    z = x * sqrt(2)
    return t * where(z < TAIL_START, 2.0 * x * y - 2 / sqrt(pi), y * tail_ratio(0.0, z) * -sqrt(2))


def _log_ndtr_slope(t: Value, y: Value, x: Value) -> Value:
    """-y (x + y), which cancels in the lower tail. There y = r₀(-x) - x."""
    first, second = tail_ratio(0.0, -x), tail_ratio(1.0, -x)
    return t * where(-x < TAIL_START, -(y * (_bounded(x) + y)), first * (second - first) - 1.0)


# Ratios of successive moments of the normal tail beyond z, whose derivatives do not cancel however large z is.
tail_ratio: Elementwise = define("tail_ratio", ZERO, lambda t, y, n, z: t * (y * (y - tail_ratio(n + 1.0, z))))
erf = define("erf", lambda t, y, x: t * (_bell(x, 1.0) * (2 / sqrt(pi))))
erfc = define("erfc", lambda t, y, x: t * (_bell(x, 1.0) * (-2 / sqrt(pi))))
erfcx = define("erfcx", _erfcx)
erfi = define("erfi", lambda t, y, x: t * (exp(x * x) * (2 / sqrt(pi))))
dawsn = define("dawsn", lambda t, y, x: t * (1.0 - 2.0 * x * y))
erfinv = define("erfinv", lambda t, y, x: t * (exp(y * y) * (sqrt(pi) / 2)))
erfcinv = define("erfcinv", lambda t, y, x: t * (exp(y * y) * (-sqrt(pi) / 2)))
ndtr = define("ndtr", lambda t, y, x: t * (_bell(x, 0.5) * (1 / sqrt(2 * pi))))
ndtri = define("ndtri", lambda t, y, x: t * (exp(y * y * 0.5) * sqrt(2 * pi)))
log_ndtr_slope = define("log_ndtr_slope", _log_ndtr_slope)
log_ndtr = define("log_ndtr", lambda t, y, x: t * log_ndtr_slope(x))
ndtri_exp = define("ndtri_exp", lambda t, y, x: t * (1.0 / log_ndtr_slope(y)))
owens_t = define(
    "owens_t",
    lambda t, y, h, a: t * (_bell(h, 0.5) * erf(a * h * sqrt(0.5)) * (-1 / sqrt(8 * pi))),
    lambda t, y, h, a: t * (_bell(h, 0.5) * _bell(a * h, 0.5) / (1.0 + a * a) * (0.5 / pi)),
)
skewnorm_cdf = special(
    "skewnorm_cdf",
    lambda t, y, x, a: t * (_bell(x, 0.5) * ndtr(a * _bounded(x)) * sqrt(2 / pi)),
    lambda t, y, x, a: t * (_bell(x, 0.5) * _bell(a * _bounded(x), 0.5) / (1.0 + a * a) * (-1 / pi)),
)

# Relatives of the exponential

# The n-th derivative of expm1(x) / x.
exprel_derivative: Elementwise = define("exprel_derivative", ZERO, lambda t, y, n, x: t * exprel_derivative(n + 1.0, x))
exp1 = define("exp1", lambda t, y, x: -(t * (exp(-x) * log_slope(x))))
expi = define("expi", lambda t, y, x: t * (exp(x) / x))
wrightomega = define("wrightomega", lambda t, y, x: t * (y / (1.0 + y)))


def exprel(x: Value) -> Value:
    return exprel_derivative(0.0, x)


def inverse_boxcox_log(y: Value, power: Value) -> Value:
    """log1p(λ y) / λ, smooth through λ = 0."""
    product = power * where(power.equal(0.0) * isinf(y), 0.0, y)
    far = abs(product) > 0.5
    return where(far, log1p(product) / where(far, power, 1.0), y / exprel(log1p(where(far, 0.0, product))))
