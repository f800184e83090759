"""The density of `scipy.stats.multivariate_normal`, through a Cholesky factor."""

from functools import partial
from typing import Any, NoReturn

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.linalg.triangular import solve_triangular
from algopyx._tracing.convert import Array, as_array, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike

_NEGLIGIBLE = 1e6 * np.finfo(float).eps  # SciPy drops the eigenvalues below this share of the largest
_SINGULAR = "a covariance that SciPy takes for singular cannot be traced; add a small multiple of np.eye"


class MultivariateNormal:
    """A frozen `multivariate_normal` whose mean or covariance is traced. It has the densities only."""

    def __init__(
        self,
        mean: ArrayLike | None = None,
        cov: ArrayLike = 1,
        allow_singular: bool = False,
        seed: object = None,
        maxpts: int | None = None,
        abseps: float = 1e-5,
        releps: float = 1e-5,
    ) -> None:
        """The last four are for sampling and for the distribution function."""
        if hasattr(cov, "rank") and cov.rank < len(cov.covariance):  # type: ignore[union-attr]
            raise TraceError(_SINGULAR)
        may_drop = allow_singular and not hasattr(cov, "covariance")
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
                raise TraceError(_SINGULAR) from error
            raise
        if may_drop:
            eigenvalues = np.linalg.eigvalsh(self.cov)
            if eigenvalues[0] <= _NEGLIGIBLE * eigenvalues[-1]:
                raise TraceError(_SINGULAR)

    def logpdf(self, x: ArrayLike) -> Traced:
        x = as_array(x)
        offsets = as_value((x[:, None] if x.ndim == self.dim == 1 else x) - self.mean)
        if offsets.shape[-1] != self.dim:
            raise ValueError(f"points of shape {x.shape} do not have dimension {self.dim}")
        white = solve_triangular(self._factor, offsets.reshape((offsets.size // self.dim, self.dim)).mT, lower=True)
        distances = wrap((white * white).sum(0).reshape(tuple(n for n in offsets.shape[:-1] if n != 1)))
        return -0.5 * (distances + self.dim * np.log(2 * np.pi)) - np.sum(np.log(wrap(self._factor.diagonal())))

    def pdf(self, x: ArrayLike) -> Array:
        return np.exp(self.logpdf(x))

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a multivariate_normal with traced parameters has pdf and logpdf, but not {name}")


def _normal_density(method: str, _: object, x: ArrayLike, *args: Any, **keywords: Any) -> Traced:
    return getattr(MultivariateNormal(*args, **keywords), method)(x)


def _frozen_normal_density(method: str, frozen: Any, x: ArrayLike) -> Traced:
    return getattr(MultivariateNormal(frozen.mean, frozen.cov_object), method)(x)


@intercepts("scipy.stats._multivariate", "multivariate_normal_gen.__call__")
def _freeze_normal(_: object, *args: Any, **keywords: Any) -> MultivariateNormal:
    return MultivariateNormal(*args, **keywords)


for _method in ("pdf", "logpdf"):
    for _owner, _handler in (("gen", _normal_density), ("frozen", _frozen_normal_density)):
        intercepts("scipy.stats._multivariate", f"multivariate_normal_{_owner}.{_method}")(partial(_handler, _method))
