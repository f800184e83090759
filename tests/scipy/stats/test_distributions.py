"""The methods of scipy.stats, against SciPy's own values and their finite differences."""

import mpmath as mp
import numpy as np
import pytest
from checker import Case, check, slope
from numpy.testing import assert_allclose
from one_call import taylor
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


SHAPED = {
    **{name: CONTINUOUS[name] for name in ("t", "gamma", "beta", "lognorm", "weibull_min", "chi2", "invgamma", "f")},
    **{"truncnorm": [0.1, 2.0], "chi": [3.0], "nakagami": [1.4], "gengamma": [2.0, -1.3], "betaprime": [2.0, 3.5]},
    **{"halfgennorm": [1.3], "rice": [1.2]},
}


@pytest.mark.parametrize("name", SHAPED)
def test_tails_and_quantiles_in_the_shapes(name):
    def f(shapes):
        frozen, points, shares = getattr(stats, name)(*shapes), POINTS[:5], [0.0, 0.01, 0.6]
        tails = [method(points) for method in (frozen.cdf, frozen.sf, frozen.logcdf, frozen.logsf)]
        return np.concatenate([*tails, frozen.ppf(shares), frozen.isf(shares)])

    if OLD_SCIPY and name in ("t", "f", "rice", "betaprime"):
        pytest.skip("this SciPy finds the quantile to a few digits only")
    compare(f, SHAPED[name])


@pytest.mark.parametrize(
    ("name", "methods", "shapes"),
    [
        ("ncx2", "pdf logpdf cdf sf logcdf logsf", [3.0, 1.7]),
        ("skewnorm", "cdf sf", [1.5]),
        ("geninvgauss", "pdf logpdf", [1.0, 1.7]),
        ("genhyperbolic", "pdf logpdf", [0.5, 1.7, -0.4]),
        ("nbinom", "pmf cdf sf logcdf logsf", [2.5, 0.4]),
        ("norminvgauss", "sf", [1.25, 0.5]),
        ("zipf", "pmf", [2.5]),
    ],
)
def test_further_methods_in_the_shapes(name, methods, shapes):
    family = getattr(stats, name)
    points = COUNTS if isinstance(family, stats.rv_discrete) else POINTS[1:5]
    compare(lambda p: np.stack([getattr(family, method)(points, *p) for method in methods.split()]), shapes)


def test_log_tails_go_on_where_the_probability_underflows():
    def upper(a):
        return mp.log(mp.gammainc(a, 2000, regularized=True))

    assert_allclose(taylor(lambda a: stats.gamma.logsf(2000, a), 2.5), np.array(mp.taylor(upper, 2.5, 4), float))
    assert_allclose(taylor(lambda mean: stats.poisson.logcdf(0, mean), 900.0), [-900, -1, 0, 0, 0], atol=1e-15)


def test_the_thin_tail_of_the_skew_normal():
    for x, a in [(-6.0, 2.0), (-0.5, 30.0), (-1e-4, 1e3), (1e-5, 1e4)]:
        knots = np.array([-60, -10, -3, -1, -0.3, -0.1, 0]) / (a * max(1, -a * x)) + x
        scale = mp.npdf(x) * mp.ncdf(a * x)
        exact = 2 * scale * mp.quad(lambda t: mp.npdf(t) * mp.ncdf(a * t) / scale, knots, method="gauss-legendre")  # noqa: B023
        assert_allclose(ax.trace(stats.skewnorm.cdf, 0.0, 1.0)(x, a), float(exact), rtol=1e-11)


def test_quantiles_of_a_normal_truncated_far_out():
    compare(lambda p: stats.truncnorm.ppf([1e-3, 0.5], [[p[0]], [-np.inf]], [[np.inf], [-p[0]]]), [30.0])


@pytest.mark.parametrize("family", [stats.invgauss, stats.skewnorm], ids=lambda family: family.name)
def test_quantiles_by_a_search(family):
    compare(lambda p: family.ppf([0, 0.3, 1, 2], p[0]), [1.3])


def test_quantiles_of_counts():
    def f(p):
        families = stats.poisson(900 * p), stats.binom(20, p), stats.nbinom(2.5, p), stats.bernoulli(p)
        return [method([0, 0.01, 0.45, 0.999, 1, 2]) for family in families for method in (family.ppf, family.isf)]

    tape = ax.trace(lambda p: np.array(f(p)), 0.1)
    assert_allclose(tape(0.37), f(0.37))
    assert not tape.jacobian(0.37)[:, 1:4].any()


def test_densities_at_the_ends_of_the_support():
    ends = np.array([0.0, 1.0])
    assert_allclose(taylor(lambda a: stats.gamma.pdf(0.0, a, scale=a), 2.5), 0)
    assert_allclose(taylor(lambda scale: stats.gamma.pdf(0.0, 1, scale=scale), 1.0), [1, -1, 1, -1, 1])
    assert_allclose(taylor(lambda a: stats.beta.pdf(ends, a, 2 * a), 1.5), 0)
    assert_allclose(taylor(lambda b: stats.beta.pdf(0.0, 1, b), 2.5, 2), [2.5, 1, 0], atol=1e-14)
    assert_allclose(ax.grad(stats.gamma(3).pdf)(0.0), 0)
    assert_allclose(ax.jacobian(stats.beta(3, 4).pdf)(ends), 0)
    assert_allclose(
        ax.jacobian(lambda p: stats.nbinom.pmf([0, 1, 2], *p))(np.array([3.0, 1])), [[0, 3], [0, -3], [0, 0]]
    )
    assert_allclose(ax.jacobian(lambda p: stats.binom.logcdf([0, 1], 5, p))(0.0), [-5, 0])
    assert_allclose(ax.jacobian(lambda mean: stats.poisson.logcdf([0, 1], mean))(0.0), [-1, 0])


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
