"""SciPy's fronts against SciPy, over their keywords and awkward numbers."""

import itertools
from functools import partial

import numpy as np
import pytest
from awkward import SPECIAL, assert_same_values, awkward_points
from numpy_calls import leaves, rows
from scipy import interpolate, signal, special, stats
from scipy.spatial import distance

import algopyx as ax

TRACED_AT, POINT = np.random.default_rng(0).uniform(-0.95, 0.95, (2, 26))
KNOTS, HEIGHTS = np.array([-0.8, -0.3, 0.1, 0.7]), np.array([[1.0, 0.3, -2.0, 1.0], [0.5, 2.0, 0.4, 0.5]])
NAMES = {"np": np, "signal": signal, "special": special, "stats": stats, "normal": stats.multivariate_normal}
NAMES |= vars(distance) | vars(interpolate) | {"KNOTS": KNOTS, "HEIGHTS": HEIGHTS}
NAMES["METRICS"] = ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "minkowski", "cosine", "correlation"]

CALLS = rows("""
[pdist(A, m) for m in METRICS] ;; [cdist(A, B, m) for m in METRICS] ;; [cdist(A, A, m) for m in METRICS[:5]]
[pdist(A, "minkowski", p=p) for p in (0.5, 1, 2, 3, np.inf)] ;; [cdist(A, b, "minkowski", p=np.inf) for b in (A, B)]
pdist(A[:1]) ;; cdist(A[:0], B) ;; [pdist(A[:, :0], m) for m in METRICS[:3]] ;; pdist(A > 0, "cityblock")
pdist(A, w=None)
cdist(A, B, out=np.zeros_like(A[:, :2])) ;; pdist(A, lambda a, b, k: k * a @ b, k=2)
squareform(A[0]) ;; squareform(A[:3], checks=False) ;; squareform(A[:3]) ;; squareform(v[:0])
squareform(A[0], "tovector")
signal.lfilter(v[:3], [2.0], A, 0) ;; signal.lfilter([1, 2], [1, 0.5], v) ;; signal.lfilter(v[:3], [2, 0.3, 0.1], A, -2)
signal.lfilter([1, 2, 3], [1, 0.5, 0.2], A, 1, A[:, :2]) ;; signal.lfilter([1, 2], 1, v, zi=[s])
signal.lfilter(2, [1, 0.5], v)
signal.lfilter([1, 2, 3], [1, 0.5], v) ;; signal.lfilter([1, 1, 1], [1, *B[0, :2]], v)
signal.lfilter([1, 1], [1, 0.5], v > 0)
[CubicSpline(KNOTS, HEIGHTS, 1)(A, n, e) for n in range(5) for e in (None, True, False, "periodic")]
CubicSpline(KNOTS, HEIGHTS[0], bc_type="periodic")(3 * v, 1) ;; PchipInterpolator(KNOTS, HEIGHTS.T)(s)
PPoly(HEIGHTS[:, :3], -KNOTS)(v)
Akima1DInterpolator(KNOTS, HEIGHTS[0])(v) ;; PPoly(HEIGHTS[:, :3], KNOTS)(v[:0]) ;; PPoly(HEIGHTS[:1, :3], KNOTS)(v)
[special.logsumexp(A, k, keepdims=True) for k in (None, -1, (0, 1))] ;; special.logsumexp(s) ;; special.logsumexp(v > 0)
special.logsumexp(A, 1, [1, 0, 2]) ;; special.logsumexp(A, 1, [1, -1, 2], return_sign=True)
special.logsumexp(A, 0, return_sign=True)
[special.softmax(A, k) for k in (None, -1, (0, 1))] ;; [special.log_softmax(A, k) for k in (None, 0)]
special.polygamma([[0], [1], [3]], v) ;; special.zeta(3, v) ;; special.factorial(3 * v)
special.multigammaln(v + 3, 3)
special.comb(4 * v, 2) ;; special.comb(3, 4 * v, repetition=True) ;; special.comb(4 * v, 2, repetition=True)
special.perm(4 * v, 2)
[f(n, v, d) for f in (special.spherical_jn, special.spherical_in) for n in (0, 1, 2) for d in (False, True)]
[f(n, v, d) for f in (special.spherical_yn, special.spherical_kn) for n in (0, 1, 2) for d in (False, True)]
[getattr(special, "eval_" + f)(n, v) for f in ("legendre", "chebyt", "hermite", "laguerre") for n in (0, 1, 4)]
normal.logpdf(A, [0, 1, 2], [1, 2, 3]) ;; normal.pdf(v) ;; normal.logpdf(A[:, :1], 1, 2)
normal(B[0], 2, seed=1).logpdf(A[None])
normal.logpdf(A, cov=np.eye(3) + 0.5, allow_singular=True)
normal(cov=stats.Covariance.from_diagonal([1, 2, 1e-12])).logpdf(A)
stats.norm.logpdf(v, s, B[0, 0]) ;; stats.gamma.logpdf(v, 3 * s, scale=2) ;; stats.expon.cdf(v, s, B[0, 0])
stats.t.logpdf(v, 5 * s)
stats.poisson.logpmf([0, 1, 2.5, -1], 3 * s) ;; stats.binom.pmf([0, 2, 5], 4, s) ;; stats.uniform.ppf(v, s, B[0, 0])
""")


def joined(call, x):
    names = NAMES | {"v": x[:7], "s": x[7], "A": x[8:20].reshape(4, 3), "B": x[20:].reshape(2, 3)}
    return np.concatenate([np.ravel(result) for result in leaves(eval(call, names))], dtype=float)


@pytest.mark.parametrize("call", CALLS)
def test_awkward_numbers(call):
    f = partial(joined, call)
    try:
        with np.errstate(all="ignore"):
            f(TRACED_AT)
    except ValueError:
        with pytest.raises(ValueError):
            ax.trace(f, TRACED_AT)
        return
    is_recurrence = any(name in call for name in ("lfilter", "eval_", "spherical", "normal"))
    assert_same_values(f, TRACED_AT, [POINT, *awkward_points(POINT)], any_nonfinite=is_recurrence)


UFUNCS = [f for module in (np, special) for f in vars(module).values() if isinstance(f, np.ufunc)]
# At infinite arguments SciPy's hyp1f1 never returns, and these others give numbers outside their domains.
UFUNCS = [f for f in UFUNCS if f.__name__ not in ("hyp1f1", "chndtr", "nbdtri", "powm1")]
LEADING_CONSTANTS = dict.fromkeys(["jve", "kn", "yn", "pdtr", "pdtrc", "pdtri", "pseudo_huber"], 1)
LEADING_CONSTANTS |= dict.fromkeys(["bdtr", "bdtrc", "bdtri", "nbdtr", "nbdtrc", "fdtr", "fdtrc", "fdtri"], 2)


@pytest.mark.parametrize(
    "f", [f for f in dict.fromkeys(UFUNCS) if f.nin <= 3 and not f.signature], ids=lambda f: f.__name__
)
def test_ufunc_at_special_numbers(f):
    """Leading arguments that have no derivative, or that count something, are finite constants."""
    for fixed in range(LEADING_CONSTANTS.get(f.__name__, 0), f.nin):
        grid = np.array(list(itertools.product(*[SPECIAL[3:]] * fixed, *[SPECIAL] * (f.nin - fixed)))).T

        def g(x, constants=grid[:fixed]):
            y = f(*constants, *x)
            # At a high order, SciPy's real part of a Hankel function is only the rounding of its imaginary part.
            return np.array(y.real + y.imag if np.iscomplexobj(y) else y, float)

        try:
            ax.trace(g, np.full_like(grid[fixed:], 0.5))
        except TypeError:  # refused, or not for floats
            continue
        return assert_same_values(g, np.full_like(grid[fixed:], 0.5), [grid[fixed:]])


@pytest.mark.parametrize(
    "frozen",
    rows("""
    genextreme(-0.1) ;; genextreme(0.0) ;; genextreme(0.5) ;; genextreme(1.0) ;; genextreme(2.0) ;; genpareto(0.0)
    genpareto(0.1) ;; genpareto(-0.5) ;; genpareto(-1.0) ;; genpareto(-2.0) ;; t(2.7) ;; t(np.inf) ;; lognorm(0.9)
    cauchy()
    logistic() ;; skewnorm(0.0) ;; skewnorm(-4.0) ;; beta(1, 1) ;; beta(0.5, 2) ;; gamma(1) ;; truncnorm(-1, 2)
    truncnorm(-np.inf, 1) ;; truncnorm(1, np.inf) ;; bernoulli(0.0) ;; bernoulli(0.3) ;; binom(5, 0.0) ;; binom(5, 1.0)
    binom(0, 0.3) ;; binom(5, 0.4) ;; nbinom(5, 0.4) ;; nbinom(5, 1.0) ;; poisson(0.0)
    """),
)
def test_distribution_at_its_ends(frozen):
    frozen = eval(frozen, vars(stats) | {"np": np})
    x = np.concatenate([SPECIAL, frozen.support()])
    for method in ("pdf", "logpdf") if hasattr(frozen, "pdf") else ("pmf", "logpmf", "cdf", "sf"):
        assert_same_values(getattr(frozen, method), np.full_like(x, 0.4), [x])


@pytest.mark.parametrize(
    "call",
    rows("""
    normal.logpdf(A, cov=np.diag([1, 1, 1e-12]), allow_singular=True)
    normal(B[0], [1, 1, 1e-12], allow_singular=True).pdf(A)
    normal.logpdf(A, B[0], [1, 1, 1e-12 * s * s], allow_singular=True)
    normal([0, 0, 0], [1, 1, 0], allow_singular=True).pdf(A)
    pdist(A, w=[1, 2, 3]) ;; cdist(A, B, "seuclidean")
    BPoly(HEIGHTS[:, :3], KNOTS)(v) ;; pdist(A, "minkowski", p=0)
    """),
)
def test_what_is_not_imitated_is_refused(call):
    with pytest.raises(ax.TraceError):
        ax.trace(partial(joined, call), TRACED_AT)
