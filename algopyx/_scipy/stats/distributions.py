"""The densities and distribution functions of `scipy.stats`.

SciPy's public methods copy their arguments into plain arrays. These do the same checks by selection, and then run
the formula of the standardised distribution on traced arrays.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from algopyx._scipy.stats.formulas import formula
from algopyx._tracing.convert import Array, as_traced, is_traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike

# What each method gives below and above the support.
_OUTSIDE = {"cdf": (0.0, 1.0), "sf": (1.0, 0.0), "logcdf": (-np.inf, 0.0), "logsf": (0.0, -np.inf)}


def _where(condition: ArrayLike, if_true: ArrayLike, if_false: ArrayLike) -> Array:
    return np.where(condition, if_true, if_false)[()]


def _parameters(
    distribution: Any, args: Sequence[ArrayLike], keywords: Mapping[str, ArrayLike]
) -> tuple[list[Array], Array, Array, Array]:
    """The shapes, the location, the scale, and where these are valid."""
    shapes, loc, scale = distribution._parse_args(*args, **keywords)
    *shapes, loc, scale = (as_traced(p) if is_traced(p) else np.asarray(p) for p in (*shapes, loc, scale))
    return shapes, loc, scale, np.logical_and(distribution._argcheck(*shapes), scale > 0)


def _density(method: str, distribution: Any, x: ArrayLike, *args: ArrayLike, **keywords: ArrayLike) -> Array:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    z = (as_traced(x) - loc) / scale
    inside, density = distribution._support_mask(z, *shapes), formula(distribution, method, z, shapes)
    density = density - np.log(as_traced(scale)) if method == "logpdf" else density / as_traced(scale)
    return _where(valid & (z == z), _where(inside, density, -np.inf if method == "logpdf" else 0.0), np.nan)


def _mass(method: str, distribution: Any, k: ArrayLike, *args: ArrayLike, **keywords: ArrayLike) -> Array:
    shapes, loc, _, valid = _parameters(distribution, args, keywords)
    k, (low, high) = as_traced(k) - loc, distribution._get_support(*shapes)
    inside = (k >= low) & (k <= high) & distribution._nonzero(k, *shapes)
    mass = _where(inside, formula(distribution, method, k, shapes), -np.inf if method == "logpmf" else 0.0)
    return _where(valid & (k == k), mass, np.nan)


def _cumulative(
    method: str, discrete: bool, distribution: Any, x: ArrayLike, *args: ArrayLike, **keywords: ArrayLike
) -> Array:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    x, (low, high), (below, above) = as_traced(x), distribution._get_support(*shapes), _OUTSIDE[method]
    # An infinite bound of an interval stays where it is whatever the location and the scale.
    z = _where(np.isinf(x), x, (_where(np.isinf(x), 0.0, x) - loc) / scale)
    inner = _where(z >= high, above, formula(distribution, method, z, shapes))
    is_below = (z < low) | (z == -np.inf) if discrete else z <= low
    return _where(valid & (z == z), _where(is_below, below, inner), np.nan)


def _quantile(method: str, distribution: Any, q: ArrayLike, *args: ArrayLike, **keywords: ArrayLike) -> Array:
    shapes, loc, scale, valid = _parameters(distribution, args, keywords)
    q, ends = as_traced(q), distribution._get_support(*shapes)
    at_zero, at_one = ends if method == "ppf" else ends[::-1]
    inner = formula(distribution, method, as_traced(_where((q > 0) & (q < 1), q, 0.5)), shapes)  # a search must end
    z = _where(q == 0, at_zero, _where(q == 1, at_one, inner))
    return _where(valid & (q >= 0) & (q <= 1), z * scale + loc, np.nan)


for _method in ("pdf", "logpdf"):
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_density, _method))
for _method in ("pmf", "logpmf"):
    intercepts("scipy.stats", f"rv_discrete.{_method}")(partial(_mass, _method))
for _method in _OUTSIDE:
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_cumulative, _method, False))
    intercepts("scipy.stats", f"rv_discrete.{_method}")(partial(_cumulative, _method, True))
for _method in ("ppf", "isf"):
    intercepts("scipy.stats", f"rv_continuous.{_method}")(partial(_quantile, _method))
