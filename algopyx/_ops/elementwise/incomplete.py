"""The incomplete gamma and beta functions and Student's distribution, with their logarithms and inverses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, prod

import numpy as np

from algopyx._kernels.elementwise.special import INCOMPLETE_BETA
from algopyx._ops.elementwise import special as fixed
from algopyx._ops.elementwise.elementary import exp, isinf, vanishing
from algopyx._ops.elementwise.partials import Function, Partial, fused_if_constant, special
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, aligned
from algopyx._tape.value import Derivative, Value, total, where
from algopyx._tape.zero import ZERO

# These stay finite where a tail underflows, and their derivatives keep their digits there.
log_gammainc, log_gammaincc = special("log_gammainc"), special("log_gammaincc")
log_betainc, log_betaincc = special("log_betainc"), special("log_betaincc")
log_stdtr = special("log_stdtr")

# Densities

_gamma_log_density = special("gamma_log_density", None, lambda t, y, a, x: t * ((a - 1.0) / x - 1.0))
_beta_log_density = special(
    "beta_log_density", None, None, lambda t, y, a, b, x: t * ((a - 1.0) / x - (b - 1.0) / (1.0 - x))
)
student_log_density = special(
    "student_log_density", None, lambda t, y, df, x: t * ((-1.0 - 1.0 / df) * x / (1.0 + x * x / df))
)


def gamma_density(a: Value, x: Value) -> Value:
    """xᵃ⁻¹ e⁻ˣ / Γ(a). Logarithms avoid overflow, but only the power has its derivatives at x = 0."""
    at_zero = x.equal(0.0)
    near, far = where(at_zero, x, 1.0), where(at_zero, 1.0, where(x.equal(inf), 1e300, x))
    return where(at_zero, near ** (a - 1.0) * exp(-near - fixed.gammaln(a)), exp(_gamma_log_density(a, far)))


def beta_density(a: Value, b: Value, x: Value) -> Value:
    """As for the gamma density: logarithms inside the interval, and powers at its ends."""
    at_end = x.equal(0.0) + x.equal(1.0)
    end, inner = where(at_end, x, 0.5), where(at_end, 0.5, x)
    return where(
        at_end,
        end ** (a - 1.0) * (1.0 - end) ** (b - 1.0) * exp(-where(at_end, fixed.betaln(a, b), 0.0)),
        exp(_beta_log_density(a, b, inner)),
    )


def _student_density(df: Value, x: Value) -> Value:
    return where(isinf(x), 0.0, exp(student_log_density(df, where(isinf(x), 0.0, x))))


# Distribution functions

_gamma_slope, _student_slope = Partial("gammainc", (1, 0)).broadcasting, Partial("stdtr", (1, 0)).broadcasting
_BETA_SLOPES: list[Function] = [Partial("betainc", orders).broadcasting for orders in [(1, 0, 0), (0, 1, 0)]]
_BETA_SLOPES.append(beta_density)


def _of_one_shape(fused: Elementwise, *rules: Function | None) -> Function:
    """The fused rules take a density from terms that cancel if the shape is large."""
    return fused_if_constant(fused, special(fused.function, *rules), largest=1e3)


gammainc = _of_one_shape(fixed.gammainc, None, lambda t, y, a, x: t * gamma_density(a, x))
gammaincc = _of_one_shape(
    fixed.gammaincc, lambda t, y, a, x: -(t * _gamma_slope(a, x)), lambda t, y, a, x: -(t * gamma_density(a, x))
)
stdtr = _of_one_shape(fixed.stdtr, None, lambda t, y, df, x: t * _student_density(df, x))


@dataclass(frozen=True)
class IncompleteBeta(Primitive):
    """betainc(a, b, x), or its complement, of three arrays of one shape."""

    name = "betainc"
    core_ranks = (0, 0, 0)
    upper: bool

    def broadcasting(self, *args: Value) -> Value:
        shape = np.broadcast_shapes(*(arg.shape for arg in args))
        return self(*(arg.broadcast_to(shape) for arg in args))

    def shape(self, a: Shape, b: Shape, x: Shape) -> Shape:
        if not a == b == x:
            raise ValueError(f"betainc cannot take arrays of shapes {a}, {b} and {x}")
        return x

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        size = prod(args[0].shape)
        return Call(INCOMPLETE_BETA, [size, bool(self.upper)], cost=500.0 * size)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        change = total(t * slope(*args) for t, slope in zip(tangents, _BETA_SLOPES) if t is not ZERO)
        return -change if self.upper else change

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self.broadcasting(*aligned(args, batched, (0, 0, 0)))


betainc, betaincc = IncompleteBeta(False).broadcasting, IncompleteBeta(True).broadcasting

# Quantiles


def _by_shape(slope: Function, density: Function, t: Value, x: Value, *args: Value) -> Value:
    """From F(shapes, x) = p, ∂x / ∂shape = -(∂F / ∂shape) / density. An end of the support stays where it is."""
    *shapes, p = args
    at_end = p.equal(0.0) + p.equal(1.0)
    inner = where(at_end, 0.5, x)
    return t * where(at_end, 0.0, -(slope(*shapes, inner) / density(*shapes, inner)))


_by_gamma_shape = partial(_by_shape, _gamma_slope, gamma_density)
_by_beta_shapes = [partial(_by_shape, slope, beta_density) for slope in _BETA_SLOPES[:2]]

gammaincinv = _of_one_shape(fixed.gammaincinv, _by_gamma_shape, lambda t, x, a, p: t / gamma_density(a, x))
gammainccinv = _of_one_shape(fixed.gammainccinv, _by_gamma_shape, lambda t, x, a, p: -(t / gamma_density(a, x)))
betaincinv = special("betaincinv", *_by_beta_shapes, lambda t, x, a, b, p: t / beta_density(a, b, x))
betainccinv = special("betainccinv", *_by_beta_shapes, lambda t, x, a, b, p: -(t / beta_density(a, b, x)))
stdtrit = special(
    "stdtrit", partial(_by_shape, _student_slope, _student_density), lambda t, x, df, p: t / _student_density(df, x)
)

# The noncentral χ² distribution, of (df, nc, x)

ncx2_logpdf, ncx2_logcdf, ncx2_logsf = special("ncx2_logpdf"), special("ncx2_logcdf"), special("ncx2_logsf")
ncx2_cdf, ncx2_sf = special("ncx2_cdf"), special("ncx2_sf")


def ncx2_density(df: Value, nc: Value, x: Value) -> Value:
    """At x = 0 only the first term of the mixture is left, and the next is of order x^(df / 2)."""
    # So far beyond the mean it has long underflowed, and its series would need ever more terms.
    at_zero, at_infinity = x.equal(0.0), x >= 1e4 * (1.0 + df + nc)
    near = where(at_zero, x, 1.0)
    first = 0.5 * exp(-0.5 * nc) * gamma_density(0.5 * df, 0.5 * near) + vanishing(near, 0.5 * df)
    inner = exp(ncx2_logpdf(df, nc, where(at_zero + at_infinity, 1.0, x)))
    return where(at_zero, first, where(at_infinity, 0.0, inner))


def _by_ncx2_shape(*orders: int) -> Function:
    slope = Partial("ncx2_cdf", (*orders, 0)).broadcasting
    return lambda t, x, p, df, nc: _by_shape(slope, ncx2_density, t, x, df, nc, p)


chndtrix = special(
    "chndtrix", lambda t, x, p, df, nc: t / ncx2_density(df, nc, x), _by_ncx2_shape(1, 0), _by_ncx2_shape(0, 1)
)
