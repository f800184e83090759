"""The distribution functions and quantiles of `scipy.special` that stand on the incomplete gamma and beta functions."""

from collections.abc import Callable
from functools import partial
from math import inf, nan

from scipy import special
from scipy.special import _ufuncs

from algopyx._ops.elementwise import incomplete as ops
from algopyx._ops.elementwise.elementary import floor, isinf, trunc
from algopyx._tape.value import Value, where
from algopyx._tracing.dispatch import UFUNCS

_Function = Callable[..., Value]
_UNUSED = 1e-20  # an argument for the branch that is not taken, at which a series ends at once


def odds_tail(tail: _Function, other: _Function, a: Value, b: Value, odds: Value) -> Value:
    """tail(a, b, x) at x = odds / (1 + odds), from the smaller of x and 1 - x, since that one has all its digits."""
    low = odds < 1.0
    small, large = where(low, odds, _UNUSED), where(low, 1 / _UNUSED, where(isinf(odds), 1.0, odds))
    return where(low, tail(a, b, small / (1.0 + small)), other(b, a, where(isinf(odds), 0.0, 1.0 / (1.0 + large))))


def odds_quantile(inverse: _Function, other: _Function, a: Value, b: Value, p: Value) -> Value:
    """x / (1 - x) at x = inverse(a, b, p). Each of the two has its own digits."""
    return inverse(a, b, p) / other(b, a, p)


def _fisher_tail(tail: _Function, other: _Function, m: Value, n: Value, x: Value) -> Value:
    odds = where(isinf(x), x, m * where(isinf(x), 1.0, x) / n)
    return where(
        (m > 0.0) * (n > 0.0) * (m + n < inf) * (x >= 0.0), odds_tail(tail, other, 0.5 * m, 0.5 * n, odds), nan
    )


def _binomial_tail(upper: bool, k: Value, n: Value, p: Value) -> Value:
    k, n = floor(k), trunc(n)
    valid, whole = (p >= 0.0) * (p <= 1.0) * (k <= n), k.equal(n)
    inner = (ops.betainc if upper else ops.betaincc)(where(k < 0.0, 1.0, k + 1.0), where(whole, 1.0, n - k), p)
    return where(valid, where(k < 0.0, 1.0 if upper else nan, where(whole, float(not upper), inner)), nan)


def _binomial_inverse(k: Value, n: Value, y: Value) -> Value:
    k, n = floor(k), trunc(n)
    return where((k >= 0.0) * (k < n), ops.betainccinv(k + 1.0, n - k, y), nan)


def _negative_binomial(function: _Function, k: Value, n: Value, p: Value) -> Value:
    return where((trunc(k) >= 0.0) * (n >= 1.0), function(trunc(n), trunc(k) + 1.0, p), nan)


UFUNCS.update(
    {
        special.gammainc: ops.gammainc,
        special.gammaincc: ops.gammaincc,
        special.gammaincinv: ops.gammaincinv,
        special.gammainccinv: ops.gammainccinv,
        special.stdtr: ops.stdtr,
        special.stdtrit: ops.stdtrit,
        special.betainc: ops.betainc,
        special.betaincc: ops.betaincc,
        special.betaincinv: ops.betaincinv,
        special.betainccinv: ops.betainccinv,
        special.fdtr: partial(_fisher_tail, ops.betainc, ops.betaincc),
        special.fdtrc: partial(_fisher_tail, ops.betaincc, ops.betainc),
        special.fdtri: lambda m, n, p: n / m * odds_quantile(ops.betaincinv, ops.betainccinv, 0.5 * m, 0.5 * n, p),
        special.bdtr: partial(_binomial_tail, False),
        special.bdtrc: partial(_binomial_tail, True),
        special.bdtri: _binomial_inverse,
        special.nbdtr: partial(_negative_binomial, ops.betainc),
        special.nbdtrc: partial(_negative_binomial, ops.betaincc),
        special.nbdtri: partial(_negative_binomial, ops.betaincinv),
        special.chdtr: lambda df, x: ops.gammainc(0.5 * df, 0.5 * x),
        special.chdtrc: lambda df, x: ops.gammaincc(0.5 * df, 0.5 * x),
        special.chdtri: lambda df, p: 2.0 * ops.gammainccinv(0.5 * df, p),
        special.chndtr: lambda x, df, nc: ops.ncx2_cdf(df, nc, x),
        special.chndtrix: ops.chndtrix,
        special.gdtr: lambda rate, shape, x: where(x < 0.0, nan, ops.gammainc(shape, rate * x)),
        special.gdtrc: lambda rate, shape, x: where(x < 0.0, nan, ops.gammaincc(shape, rate * x)),
        special.pdtr: lambda k, mean: where(k < 0.0, nan, ops.gammaincc(floor(k) + 1.0, mean)),
        special.pdtrc: lambda k, mean: where(k < 0.0, nan, ops.gammainc(floor(k) + 1.0, mean)),
        special.pdtri: lambda k, p: where((trunc(k) >= 0.0) * (p < 1.0), ops.gammainccinv(trunc(k) + 1.0, p), nan),
    }
)

# What `scipy.stats` calls, in the releases that have it here.
_PRIVATE: dict[str, _Function] = {
    "_beta_ppf": lambda p, a, b: ops.betaincinv(a, b, p),
    "_ncx2_pdf": lambda x, df, nc: ops.ncx2_density(df, nc, x),
    "_ncx2_cdf": lambda x, df, nc: ops.ncx2_cdf(df, nc, x),
    "_ncx2_sf": lambda x, df, nc: ops.ncx2_sf(df, nc, x),
}
UFUNCS.update({getattr(_ufuncs, name): rule for name, rule in _PRIVATE.items() if hasattr(_ufuncs, name)})
