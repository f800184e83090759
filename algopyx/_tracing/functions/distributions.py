"""The densities and distribution functions of `scipy.stats`.

SciPy's public methods copy their arguments into plain arrays. These do the same checks by selection, and then run
the formula of the standardised distribution, a method such as `_logpdf` that every subclass defines, on traced arrays.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from algopyx._errors import TraceError
from algopyx._ops.triangular import solve_triangular
from algopyx._tape.value import where
from algopyx._tracing.array import Traced
from algopyx._tracing.convert import as_array, as_traced, as_value, is_traced, wrap
from algopyx._tracing.dispatch import intercepts


def _student_logpdf(x: Any, df: Any) -> Any:
    finite = np.isfinite(df)
    df = _select(finite, df, 1.0)
    student = -0.5 * ((df + 1) * np.log1p(x * x / df) + np.log(df)) - special.betaln(0.5 * df, 0.5)
    return _select(finite, student, -0.5 * (x * x + np.log(2 * np.pi)))


def _lognormal_logpdf(x: Any, s: Any) -> Any:
    return -0.5 * (np.log(x) / s) ** 2 - np.log(s * x * np.sqrt(2 * np.pi))


# Formulas in place of SciPy's, where those are compiled or index by masks. The keys name a class and a method.
_FORMULAS: dict[tuple[str, str], Callable[..., Any]] = {
    ("t_gen", "logpdf"): _student_logpdf,
    ("lognorm_gen", "logpdf"): _lognormal_logpdf,
    ("cauchy_gen", "logpdf"): lambda x: -2 * np.log(np.hypot(x, 1.0)) - np.log(np.pi),
    # SciPy's formulas hold |x| twice, whose kinks cancel at zero.
    ("logistic_gen", "logpdf"): lambda x: special.log_expit(x) + special.log_expit(-x),
}
_FROM_LOGARITHM = {("t_gen", "pdf"), ("beta_gen", "pdf"), ("binom_gen", "pmf"), ("nbinom_gen", "pmf")}
# What each method gives below and above the support.
_OUTSIDE = {"cdf": (0.0, 1.0), "sf": (1.0, 0.0), "logcdf": (-np.inf, 0.0), "logsf": (0.0, -np.inf)}


def _select(condition: Any, if_true: Any, if_false: Any) -> Traced:
    return wrap(where(as_value(condition), as_value(if_true), as_value(if_false)))


def _formula(distribution: Any, method: str, x: Any, shapes: list[Any]) -> Any:
    key = type(distribution).__name__ if type(distribution).__module__.startswith("scipy.") else "", method
    if key in _FROM_LOGARITHM:
        return np.exp(_formula(distribution, "log" + method, x, shapes))
    with np.errstate(all="ignore"):  # the points outside the support are dropped later
        return _FORMULAS.get(key, getattr(distribution, "_" + method))(x, *shapes)


def _parameters(distribution: Any, args: Any, keywords: Any) -> tuple[list[Any], Any, Any, Any]:
    """The shapes, the location, the scale, and where these are valid."""
    shapes, loc, scale = distribution._parse_args(*args, **keywords)
    *shapes, loc, scale = (as_traced(p) if is_traced(p) else np.asarray(p) for p in (*shapes, loc, scale))
    return shapes, loc, scale, np.logical_and(distribution._argcheck(*shapes), scale > 0)


def _density(method: str, distribution: Any, x: Any, *args: Any, **keywords: Any) -> Traced:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    z = (as_traced(x) - loc) / scale
    inside, density = distribution._support_mask(z, *shapes), _formula(distribution, method, z, shapes)
    density = density - np.log(as_traced(scale)) if method == "logpdf" else density / as_traced(scale)
    return _select(valid & (z == z), _select(inside, density, -np.inf if method == "logpdf" else 0.0), np.nan)


def _mass(method: str, distribution: Any, k: Any, *args: Any, **keywords: Any) -> Traced:
    shapes, loc, _, valid = _parameters(distribution, args, keywords)
    k, (low, high) = as_traced(k) - loc, distribution._get_support(*shapes)
    inside = (k >= low) & (k <= high) & distribution._nonzero(k, *shapes)
    mass = _select(inside, _formula(distribution, method, k, shapes), -np.inf if method == "logpmf" else 0.0)
    return _select(valid & (k == k), mass, np.nan)


def _cumulative(method: str, discrete: bool, distribution: Any, x: Any, *args: Any, **keywords: Any) -> Traced:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    x, (low, high), (below, above) = as_traced(x), distribution._get_support(*shapes), _OUTSIDE[method]
    # An infinite bound of an interval stays where it is whatever the location and the scale.
    z = _select(np.isinf(x), x, (_select(np.isinf(x), 0.0, x) - loc) / scale)
    inner = _select(z >= high, above, _formula(distribution, method, z, shapes))
    is_below = (z < low) | (z == -np.inf) if discrete else z <= low
    return _select(valid & (z == z), _select(is_below, below, inner), np.nan)


def _quantile(method: str, distribution: Any, q: Any, *args: Any, **keywords: Any) -> Traced:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    q, ends = as_traced(q), distribution._get_support(*shapes)
    at_zero, at_one = ends if method == "ppf" else ends[::-1]
    z = _select(q == 0, at_zero, _select(q == 1, at_one, _formula(distribution, method, q, shapes)))
    return _select(valid & (q >= 0) & (q <= 1), z * scale + loc, np.nan)


for _method in ("pdf", "logpdf"):
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_density, _method))
for _method in ("pmf", "logpmf"):
    intercepts("scipy.stats", f"rv_discrete.{_method}")(partial(_mass, _method))
for _method in _OUTSIDE:
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_cumulative, _method, False))
    intercepts("scipy.stats", f"rv_discrete.{_method}")(partial(_cumulative, _method, True))
for _method in ("ppf", "isf"):
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_quantile, _method))


class MultivariateNormal:
    """A frozen `multivariate_normal` whose mean or covariance is traced. It has the densities only."""

    def __init__(self, mean: Any = None, cov: Any = 1, allow_singular: bool = False, *_: Any, **__: Any) -> None:
        cov = as_array(getattr(cov, "covariance", 1.0 if cov is None else cov))
        self.mean = as_array(np.zeros(cov.shape[:1] or 1) if mean is None else mean)
        self.dim = self.mean.size
        self.mean = self.mean.reshape(1) if self.dim == 1 else self.mean
        self.cov = cov * np.eye(self.dim) if cov.ndim < 2 else cov
        if self.mean.ndim != 1 or self.cov.shape != (self.dim, self.dim) or (cov.ndim == 1 and cov.size != self.dim):
            raise ValueError(f"a mean of shape {self.mean.shape} does not go with a covariance of shape {cov.shape}")
        try:
            self._factor = as_value(np.linalg.cholesky(self.cov))
        except np.linalg.LinAlgError as error:
            if allow_singular:
                raise TraceError("a singular covariance cannot be traced; add a small multiple of np.eye") from error
            raise

    def logpdf(self, x: Any) -> Traced:
        x = as_array(x)
        offsets = as_value((x[:, None] if x.ndim == self.dim == 1 else x) - self.mean)
        if offsets.shape[-1] != self.dim:
            raise ValueError(f"points of shape {x.shape} do not have dimension {self.dim}")
        white = solve_triangular(self._factor, offsets.reshape((offsets.size // self.dim, self.dim)).mT, lower=True)
        distances = wrap((white * white).sum(0).reshape(tuple(n for n in offsets.shape[:-1] if n != 1)))
        return -0.5 * (distances + self.dim * np.log(2 * np.pi)) - np.sum(np.log(wrap(self._factor.diagonal())))

    def pdf(self, x: Any) -> Traced:
        return np.exp(self.logpdf(x))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"a multivariate_normal with traced parameters has pdf and logpdf, but not {name}")


def _normal_density(method: str, _: Any, x: Any, *args: Any, **keywords: Any) -> Traced:
    return getattr(MultivariateNormal(*args, **keywords), method)(x)


def _frozen_normal_density(method: str, frozen: Any, x: Any) -> Traced:
    return getattr(MultivariateNormal(frozen.mean, frozen.cov, frozen.allow_singular), method)(x)


@intercepts("scipy.stats._multivariate", "multivariate_normal_gen.__call__")
def _freeze_normal(_: Any, *args: Any, **keywords: Any) -> MultivariateNormal:
    return MultivariateNormal(*args, **keywords)


for _method in ("pdf", "logpdf"):
    for _owner, _handler in (("gen", _normal_density), ("frozen", _frozen_normal_density)):
        intercepts("scipy.stats._multivariate", f"multivariate_normal_{_owner}.{_method}")(partial(_handler, _method))
