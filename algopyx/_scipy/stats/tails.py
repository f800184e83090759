"""`logcdf` and `logsf` of the distributions that stand on the incomplete gamma and beta functions.

SciPy takes the logarithm of the probability, whose derivatives cancel or overflow far out in a tail.
"""

from collections.abc import Callable

from algopyx._ops.elementwise import incomplete as ops
from algopyx._ops.elementwise.elementary import floor
from algopyx._scipy.special.incomplete import odds_tail
from algopyx._tape.value import Value, where


def _gamma(upper: bool, x: Value, a: Value) -> Value:
    return (ops.log_gammaincc if upper else ops.log_gammainc)(a, x)


def _beta(upper: bool, x: Value, a: Value, b: Value) -> Value:
    return (ops.log_betaincc if upper else ops.log_betainc)(a, b, x)


def _beta_prime(upper: bool, x: Value, a: Value, b: Value) -> Value:
    tails = ops.log_betainc, ops.log_betaincc
    return odds_tail(tails[upper], tails[not upper], a, b, x)


def _generalized_gamma(upper: bool, x: Value, a: Value, c: Value) -> Value:
    """A negative power swaps the tails."""
    rising, z = c > 0.0, x**c
    return where(rising, _gamma(upper, where(rising, z, 1.0), a), _gamma(not upper, where(rising, 1.0, z), a))


def _noncentral(upper: bool, x: Value, df: Value, nc: Value) -> Value:
    return (ops.ncx2_logsf if upper else ops.ncx2_logcdf)(df, nc, x)


# By the name of SciPy's class: tail(upper, x, *shapes)
LOG_TAILS: dict[str, Callable[..., Value]] = {
    "gamma_gen": _gamma,
    "erlang_gen": _gamma,
    "chi2_gen": lambda upper, x, df: _gamma(upper, 0.5 * x, 0.5 * df),
    "chi_gen": lambda upper, x, df: _gamma(upper, 0.5 * x * x, 0.5 * df),
    "maxwell_gen": lambda upper, x: _gamma(upper, 0.5 * x * x, x.lift(1.5)),
    "nakagami_gen": lambda upper, x, nu: _gamma(upper, nu * x * x, nu),
    "invgamma_gen": lambda upper, x, a: _gamma(not upper, 1.0 / x, a),
    "gengamma_gen": _generalized_gamma,
    "halfgennorm_gen": lambda upper, x, beta: _gamma(upper, x**beta, 1.0 / beta),
    "ncx2_gen": _noncentral,
    "rice_gen": lambda upper, x, b: _noncentral(upper, x * x, x.lift(2.0), b * b),
    "poisson_gen": lambda upper, k, mean: _gamma(not upper, mean, floor(k) + 1.0),
    "beta_gen": _beta,
    "betaprime_gen": _beta_prime,
    "f_gen": lambda upper, x, m, n: _beta_prime(upper, m * x / n, 0.5 * m, 0.5 * n),
    "t_gen": lambda upper, x, df: ops.log_stdtr(df, -x if upper else x),
    "binom_gen": lambda upper, k, n, p: _beta(not upper, p, floor(k) + 1.0, n - floor(k)),
    "nbinom_gen": lambda upper, k, n, p: _beta(upper, p, n, floor(k) + 1.0),
}
