"""The methods of scipy.stats, against SciPy's own values and their finite differences."""

import numpy as np
import pytest
from checker import Case, check, slope
from numpy.testing import assert_allclose
from scipy import stats
from versions import OLD_SCIPY

import algopyx as ax

POINTS = np.array([-7.0, 0.35, 0.8, 1.1, 2.6, np.nan])
COUNTS = np.array([-1, 0, 1, 1.5, 4, 9, 12])
CONTINUOUS = {
    **{"norm": [], "expon": [], "logistic": [], "cauchy": [], "laplace": [], "gumbel_r": [], "uniform": []},
    **{"t": [4.0], "gamma": [2.5], "beta": [2.0, 3.5], "lognorm": [0.7], "weibull_min": [1.5], "chi2": [3.0]},
    **{"invgamma": [3.0], "truncnorm": [0.1, 2.0], "genpareto": [0.0], "genextreme": [0.0], "f": [3.0, 7.0]},
}
DISCRETE = {
    "poisson": ([], 2.5),
    "binom": ([9], 0.3),
    "bernoulli": ([], 0.3),
    "nbinom": ([2.5], 0.4),
    "geom": ([], 0.3),
}


def compare(f, x, *args):
    """Traced elsewhere. Outside the support, where the value is not finite, nothing is differentiated."""
    x = np.array(x, dtype=float)
    assert_allclose(ax.trace(f, x + 0.03, *args)(x, *args), f(x, *args), rtol=1e-11)
    finite = np.isfinite(f(x, *args))
    expected = [slope(lambda t, e=e: f(x + t * e, *args)[finite], 1e-4) for e in np.eye(x.size)]
    actual = ax.trace(lambda x, *args: f(x, *args)[finite], x + 0.03, *args).jacobian(x, *args)
    assert_allclose(actual.T, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous(name):
    family, shapes = getattr(stats, name), CONTINUOUS[name]
    compare(lambda p: np.stack([family.logpdf(POINTS, *p), family(*p).pdf(POINTS)]), [*shapes, 0.1, 1.3])

    def tails(p):
        frozen, points = family(*shapes, loc=p[0], scale=p[1]), np.append(POINTS, [-np.inf, np.inf])
        return np.stack([method(points) for method in (frozen.cdf, frozen.sf, frozen.logcdf, frozen.logsf)])

    if OLD_SCIPY and name in ("gumbel_r", "genextreme", "beta"):
        pytest.skip("this SciPy rounds a tail to zero, or computes it with a private ufunc")
    compare(tails, [0.1, 1.3])


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete(name):
    family, (fixed, rate) = getattr(stats, name), DISCRETE[name]
    methods = family.logpmf, family.pmf, family.cdf, family.sf, family.logcdf, family.logsf
    compare(lambda p: np.stack([method(COUNTS, *fixed, p[0]) for method in methods]), [rate])


def test_data_may_be_a_parameter():
    compare(lambda p, counts: stats.poisson.logpmf(counts, mu=p[0]) + stats.norm.logcdf(counts, p[1]), [2, 1], COUNTS)


def test_quantiles():
    compare(lambda p: np.append(stats.norm.ppf([0, 0.3, 1, 2], *p[1:]), stats.gamma.isf(p[0], 2.5)), [0.2, 1, 2])


def test_invalid_parameters_give_nan():
    tape = ax.trace(lambda p: stats.gamma.logpdf(1.0, p[0], scale=p[1]), np.ones(2))
    assert np.isnan([tape(np.array([-1.0, 1.0])), tape(np.array([1.0, -1.0]))]).all()


def test_a_subclass_keeps_its_own_formula():
    class t_gen(stats.rv_continuous):
        def _pdf(self, x, rate):
            return rate * np.exp(-rate * x)

    compare(lambda p: t_gen(a=0.0).logpdf(POINTS, p[0]), [1.5])


def test_multivariate_normal():
    points, normal = np.array([[0.3, -1.0], [1.2, 0.4], [0.0, 2.0]]), stats.multivariate_normal

    def f(p):
        cov = np.array([[p[2], p[3]], [p[3], 2.0]])
        return (
            normal.logpdf(points, p[:2], cov),
            normal(mean=p[:2], cov=p[2]).pdf(points[0]),
            normal([1.0, 0.0], [2.0, 3.0]).logpdf(p[:2]),
            normal.pdf(points[:, 0], p[0], p[2]),
            normal.logpdf(points[:1], cov=cov),
        )

    check(Case("multivariate_normal", f, [0.2, -0.3, 1.5, 0.4]))
