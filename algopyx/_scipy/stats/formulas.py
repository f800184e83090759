"""The formulas of standardised distributions, valid inside their support.

Most are SciPy's own, the methods such as `_logpdf` that every distribution defines. Those here replace the ones that
are compiled, index by masks, or branch where the function is smooth.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from algopyx._errors import TraceError
from algopyx._ops.elementwise import incomplete
from algopyx._ops.elementwise.special import inverse_boxcox_log, skewnorm_cdf
from algopyx._scipy.stats.tails import LOG_TAILS
from algopyx._tape.value import Value
from algopyx._tracing.convert import Array, as_value, carries_derivative, concrete, wrap

_LOG_TWO_PI = np.log(2 * np.pi)
_ROOT_HALF = np.sqrt(0.5)
_LARGEST_EXPONENT = 700.0  # only reached beside a factor that is zero


def _normal_logpdf(x: Array) -> Array:
    return -0.5 * (x * x + _LOG_TWO_PI)


def _student_logpdf(x: Array, df: Array) -> Array:
    finite = np.isfinite(df)
    df = np.where(finite, df, 1.0)
    student = -0.5 * ((df + 1) * np.log1p(x * x / df) + np.log(df)) - special.betaln(0.5 * df, 0.5)
    return np.where(finite, student, _normal_logpdf(x))


def _finite(x: Array) -> Array:
    return np.where(np.isinf(x), 0.0, x)


def _normal_log_mass(low: Array, high: Array) -> Array:
    """The log of the probability between two bounds, mirrored into the lower tail, where log_ndtr keeps its digits."""
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    unbounded = np.isinf(low)
    share = np.exp(special.log_ndtr(np.where(unbounded, 0.0, low)) - special.log_ndtr(high))
    return special.log_ndtr(high) + np.log1p(-np.where(unbounded, 0.0, share))


def _pareto_hazard(x: Array, c: Array) -> Array:
    """log1p(c x) / c, which is smooth through c = 0."""
    return wrap(inverse_boxcox_log(as_value(x), as_value(c)))


def _extreme_value_logpdf(x: Array, c: Array) -> Array:
    exponent = _pareto_hazard(-x, c)
    at_end = np.isinf(exponent)
    exponent = np.where(at_end, 0.0, exponent)
    return np.where(at_end, np.where((c == 1) & (x == 1), 0.0, -np.inf), (1 - c) * exponent - np.exp(exponent))


def _poisson_pmf(k: Array, rate: Array) -> Array:
    """Logarithms avoid overflow, but only the power has its derivatives at a rate of 0."""
    at_end = rate == 0
    logarithm = np.where(at_end, 0.0, special.xlogy(k, rate)) - special.gammaln(k + 1) - rate
    return np.where(at_end, rate, 1.0) ** k * np.exp(logarithm)


def _binomial_pmf(k: Array, n: Array, p: Array) -> Array:
    """As for Poisson's: the factor that vanishes at p = 0 or 1 is a power there."""
    log_ways = special.gammaln(n + 1) - (special.gammaln(k + 1) + special.gammaln(n - k + 1))
    logs = special.xlogy(k, np.where(p == 0, 1.0, p)) + special.xlog1py(n - k, np.where(p == 1, 0.0, -p))
    powers = np.where(p == 0, p, 1.0) ** k * np.where(p == 1, 1 - p, 1.0) ** (n - k)
    return powers * np.exp(np.minimum(log_ways + logs, _LARGEST_EXPONENT))


def _negative_binomial_pmf(k: Array, n: Array, p: Array) -> Array:
    log_ways = special.gammaln(n + k) - (special.gammaln(k + 1) + special.gammaln(n))
    logs = n * np.log(p) + special.xlog1py(k, np.where(p == 1, 0.0, -p))
    return np.where(p == 1, 1 - p, 1.0) ** k * np.exp(np.minimum(log_ways + logs, _LARGEST_EXPONENT))


def _gamma_pdf(x: Array, a: Array) -> Array:
    logarithm = special.xlogy(a - 1, np.where(x == 0, 1.0, x)) - x - special.gammaln(a)
    return np.where(x == 0, x, 1.0) ** (a - 1) * np.exp(logarithm)


def _beta_pdf(x: Array, a: Array, b: Array) -> Array:
    logs = special.xlogy(a - 1, np.where(x == 0, 1.0, x)) + special.xlog1py(b - 1, np.where(x == 1, 0.0, -x))
    powers = np.where(x == 0, x, 1.0) ** (a - 1) * np.where(x == 1, 1 - x, 1.0) ** (b - 1)
    return powers * np.exp(np.minimum(logs - special.betaln(a, b), _LARGEST_EXPONENT))


def _truncated_normal_ppf(q: Array, low: Array, high: Array) -> Array:
    """From Φ(x) = (1 - q) Φ(low) + q Φ(high), or from its mirror image if x is above 0."""
    mirrored = (1 - q) * special.erf(low * _ROOT_HALF) + q * special.erf(high * _ROOT_HALF) > 0
    sign = np.where(mirrored, -1.0, 1.0)
    terms = [np.log1p(-q) + _log_ndtr_of_bound(sign * low), np.log(q) + _log_ndtr_of_bound(sign * high)]
    return sign * special.ndtri_exp(np.logaddexp(*terms))


def _log_ndtr_of_bound(x: Array) -> Array:
    return np.where(x == -np.inf, -np.inf, np.where(x == np.inf, 0.0, special.log_ndtr(_finite(x))))


def _log_bessel_k(order: Array, x: Array) -> Array:
    return np.log(special.kve(order, x)) - x


def _inverse_gaussian_logpdf(x: Array, p: Array, b: Array) -> Array:
    return np.where(x > 0, (p - 1) * np.log(x) - 0.5 * b * (x + 1 / x) - np.log(2) - _log_bessel_k(p, b), -np.inf)


def _hyperbolic_logpdf(x: Array, p: Array, a: Array, b: Array) -> Array:
    root, radius = np.sqrt((a + b) * (a - b)), np.hypot(1.0, x)
    scale = p * np.log(root) - 0.5 * _LOG_TWO_PI - _log_bessel_k(p, root)
    return scale + (p - 0.5) * np.log(radius / a) + _log_bessel_k(p - 0.5, a * radius) + b * x


def _of_values(function: Callable[..., Value], *operands: Array) -> Array:
    return wrap(function(*map(as_value, operands)))


_FORMULAS: dict[str, dict[str, Callable[..., Any]]] = {
    "t_gen": {"logpdf": _student_logpdf},
    "lognorm_gen": {"logpdf": lambda x, s: _normal_logpdf(np.log(x) / s) - np.log(s * x)},
    "cauchy_gen": {"logpdf": lambda x: -2 * np.log(np.hypot(x, 1.0)) - np.log(np.pi)},
    "logistic_gen": {"logpdf": lambda x: special.log_expit(x) + special.log_expit(-x)},
    "skewnorm_gen": {
        "logpdf": lambda x, a: np.log(2) + _normal_logpdf(x) + special.log_ndtr(a * _finite(x)),
        "cdf": lambda x, a: _of_values(skewnorm_cdf, x, a),
        "sf": lambda x, a: _of_values(skewnorm_cdf, -x, -a),
    },
    "truncnorm_gen": {
        "logpdf": lambda x, a, b: _normal_logpdf(x) - _normal_log_mass(a, b),
        "logcdf": lambda x, a, b: _normal_log_mass(a, x) - _normal_log_mass(a, b),
        "logsf": lambda x, a, b: _normal_log_mass(x, b) - _normal_log_mass(a, b),
        "ppf": _truncated_normal_ppf,
        "isf": lambda q, a, b: -_truncated_normal_ppf(q, -b, -a),
    },
    "genpareto_gen": {
        "logpdf": lambda x, c: np.where((c == -1) & (x == 1), 0.0, -(1 + c) * _pareto_hazard(x, c)),
        "logsf": lambda x, c: -_pareto_hazard(x, c),
    },
    "genextreme_gen": {
        "logpdf": _extreme_value_logpdf,
        "logcdf": lambda x, c: -np.exp(_pareto_hazard(-x, c)),
        "sf": lambda x, c: -np.expm1(-np.exp(_pareto_hazard(-x, c))),
        "ppf": lambda q, c: -special.boxcox(-np.log(q), c),
        "isf": lambda q, c: -special.boxcox(-np.log1p(-q), c),
    },
    "gamma_gen": {"pdf": _gamma_pdf},
    "erlang_gen": {"pdf": _gamma_pdf},
    "chi2_gen": {"pdf": lambda x, df: 0.5 * _gamma_pdf(0.5 * x, 0.5 * df)},
    "beta_gen": {
        "logpdf": lambda x, a, b: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b),
        "pdf": _beta_pdf,
        "cdf": lambda x, a, b: special.betainc(a, b, x),
        "sf": lambda x, a, b: special.betaincc(a, b, x),
        "ppf": lambda q, a, b: special.betaincinv(a, b, q),
        "isf": lambda q, a, b: special.betainccinv(a, b, q),
    },
    "betaprime_gen": {
        "ppf": lambda q, a, b: special.betaincinv(a, b, q) / special.betainccinv(b, a, q),
        "isf": lambda q, a, b: special.betainccinv(a, b, q) / special.betaincinv(b, a, q),
    },
    "ncx2_gen": {
        "pdf": lambda x, df, nc: _of_values(incomplete.ncx2_density, df, nc, x),
        "cdf": lambda x, df, nc: _of_values(incomplete.ncx2_cdf, df, nc, x),
        "sf": lambda x, df, nc: _of_values(incomplete.ncx2_sf, df, nc, x),
        "ppf": special.chndtrix,
    },
    "f_gen": {"isf": lambda q, m, n: 1 / special.fdtri(n, m, q)},
    "geninvgauss_gen": {"logpdf": _inverse_gaussian_logpdf},
    "genhyperbolic_gen": {"logpdf": _hyperbolic_logpdf},
    "bernoulli_gen": {
        "logpmf": lambda k, p: special.xlogy(k, p) + special.xlog1py(1 - k, -p),
        "pmf": lambda k, p: np.where(k == 1, p, 1 - p),
        "cdf": lambda k, p: 1 - p,
        "sf": lambda k, p: p,
    },
    "poisson_gen": {"pmf": _poisson_pmf},
    "binom_gen": {
        "pmf": _binomial_pmf,
        "cdf": lambda k, n, p: special.betaincc(np.floor(k) + 1, n - np.floor(k), p),
        "sf": lambda k, n, p: special.betainc(np.floor(k) + 1, n - np.floor(k), p),
    },
    "nbinom_gen": {
        "pmf": _negative_binomial_pmf,
        "cdf": lambda k, n, p: special.betainc(n, np.floor(k) + 1, p),
        "sf": lambda k, n, p: special.betaincc(n, np.floor(k) + 1, p),
    },
}
_MISFITS = (TypeError, ValueError, AttributeError, IndexError, OverflowError, SystemError)
_COMPILED_QUANTILES = ("invgauss_gen", "skewnorm_gen")
_COMPLEMENTS = {"logcdf": "sf", "logsf": "cdf"}


def formula(distribution: Any, method: str, x: Array, shapes: Sequence[Array]) -> Array:
    """What the private method behind a public one, such as "logpdf", computes."""
    kind = type(distribution)
    name = kind.__name__ if kind.__module__.startswith("scipy.") else ""
    own, inherited = _FORMULAS.get(name, {}), getattr(distribution, "_" + method)
    if method == "ppf" and name in _COMPILED_QUANTILES:  # the search that every distribution inherits
        inherited = super(kind, distribution)._ppf
    with np.errstate(all="ignore"):  # the points outside the support are dropped later
        if method in _COMPLEMENTS and name in LOG_TAILS:
            return wrap(LOG_TAILS[name](method == "logsf", *map(as_value, (x, *shapes))))
        if method in own:
            return own[method](x, *shapes)
        if "log" + method in own:
            return np.exp(formula(distribution, "log" + method, x, shapes))
        is_generic = getattr(inherited, "__qualname__", "").startswith("rv_")
        if method in _COMPLEMENTS and (is_generic or _COMPLEMENTS[method] in own):
            direct, rest = (formula(distribution, tail, x, shapes) for tail in (method[3:], _COMPLEMENTS[method]))
            small = rest < 0.5
            return np.where(small, np.log1p(-np.where(small, rest, 0.0)), np.log(np.where(small, 1.0, direct)))
        try:
            if name == "norminvgauss_gen" and method == "sf":  # it zips its arguments
                operands = np.broadcast_arrays(x, *shapes)
                return inherited(*map(np.ravel, operands)).reshape(operands[0].shape)
            return inherited(x, *shapes)
        except _MISFITS as error:
            if not name or isinstance(error, TraceError):
                raise
            # SciPy gives its formulas plain vectors of valid points, and some take nothing else.
            if carries_derivative([x, *shapes]):
                raise TraceError(
                    f"the {method} of scipy.stats.{name.removesuffix('_gen')} cannot be traced in these arguments; "
                    "write its formula with NumPy and scipy.special"
                ) from error
    return getattr(distribution, method)(concrete(x), *concrete(shapes))
