import numpy as np
from cases.elementary import FRACTIONS, POSITIVE, REAL, paired, together
from checker import Case
from scipy import special as sp
from versions import OLD_SCIPY

PROBABILITIES = np.array([0.3, 0.55, 0.7])
TABLE = np.array([[0.9, -0.4, 1.6], [1.2, 0.5, -0.8]])


def in_second(first, x, *functions):
    return Case(", ".join(f.__name__ for f in functions), lambda x: tuple(f(first, x) for f in functions), x)


CASES = [
    together(REAL, sp.gammaln, sp.gamma, sp.rgamma, sp.gammasgn, sp.digamma),
    Case(
        "relatives of gamma",
        lambda x: (sp.loggamma(x), sp.polygamma([[0], [3]], x), sp.zeta(2.5, x), sp.multigammaln(x + 1, 3)),
        POSITIVE,
    ),
    Case("counting", lambda x: (sp.factorial(x - 1), sp.comb(x + 1, [1, 2, 5, 0]), sp.perm(x + 1, 2)), POSITIVE),
    paired(POSITIVE, sp.beta, sp.betaln),
    paired(POSITIVE[[2, 1, 0, 3]], sp.binom, sp.poch),
    in_second(2.3, POSITIVE, sp.gammainc, sp.gammaincc, sp.chdtr, sp.chdtrc, sp.pdtr, sp.pdtrc, sp.stdtr),
    in_second(2.3, PROBABILITIES, sp.gammaincinv, sp.gammainccinv),
    Case(
        "incomplete beta",
        lambda x: (sp.betainc(2.3, [[1], [0.6]], x), sp.betaincc(2, 3, x[0]), sp.fdtr(3, 5, x), sp.fdtrc(3, 5, x)),
        PROBABILITIES,
    ),
    Case(
        "shapes", lambda x: (sp.gammaincc(x[0], x[1:]), sp.betainc(x[0], x[1], x[2] / 4), sp.kv(x[1], x[2])), POSITIVE
    ),
    Case("airy", sp.airy, REAL),
    in_second(np.array([[0], [1], [4]]), REAL, sp.eval_legendre, sp.eval_chebyt, sp.eval_chebyu),
    in_second(3, REAL, sp.eval_hermite, sp.eval_hermitenorm, sp.eval_laguerre),
    Case("eval_genlaguerre", lambda x: sp.eval_genlaguerre(3, x[0], x), REAL),
    together(REAL, sp.erf, sp.erfc, sp.erfi, sp.dawsn, sp.ndtr),
    together(np.array([0.7, -1.3, -6.0, 4.0]), sp.log_ndtr),
    together(np.array([0.7, -0.3, 6.0]), sp.erfcx),
    together(PROBABILITIES, sp.erfinv, sp.erfcinv, sp.ndtri, sp.logit, sp.entr),
    together(-POSITIVE, sp.ndtri_exp, sp.expi),
    together(REAL, sp.expit, sp.log_expit, sp.exprel, sp.wrightomega),
    together(POSITIVE, sp.exp1, sp.exp10, sp.exp2, sp.cosm1, sp.log1p, sp.expm1, sp.cbrt),
    paired(POSITIVE, sp.xlogy, sp.xlog1py),
    paired(POSITIVE, sp.rel_entr, sp.kl_div),
    paired(POSITIVE, sp.owens_t),
    paired(POSITIVE, sp.huber, sp.pseudo_huber),
    Case("boxcox", lambda x: (sp.boxcox(x[:, None], x - 0.7), sp.boxcox1p(x, x[1])), POSITIVE),
    Case("inv_boxcox", lambda x: (sp.inv_boxcox(x[:, None], x - 0.3), sp.inv_boxcox1p(x, x[1])), FRACTIONS),
    together(REAL, sp.j0, sp.j1, sp.i0, sp.i1, sp.i0e, sp.i1e),
    together(POSITIVE, sp.y0, sp.y1, sp.k0, sp.k1, sp.k0e, sp.k1e),
    in_second(np.array([[0.3], [2.0]]), POSITIVE, sp.jv, sp.yv, sp.iv, sp.kv),
    in_second(2, POSITIVE, sp.ive, sp.kve, sp.jve, sp.yve, sp.yn, sp.kn),
    in_second(
        np.array([[0], [3]]), 2 * (POSITIVE if OLD_SCIPY else REAL), sp.spherical_jn, sp.spherical_yn, sp.spherical_in
    ),
    Case("spherical_kn", lambda x: (sp.spherical_kn(1, x), sp.spherical_kn(2, x, derivative=True)), POSITIVE),
    Case("logsumexp", lambda x: (sp.logsumexp(x), sp.logsumexp(x, -1), sp.logsumexp(x, (0,), keepdims=True)), TABLE),
    Case(
        "logsumexp with weights",
        lambda x: (sp.logsumexp(x, b=[1, 0, 2]), *sp.logsumexp(x[0], axis=1, b=-x, return_sign=True)),
        TABLE,
    ),
    Case("softmax", lambda x: (sp.softmax(x), sp.softmax(x, 0), sp.log_softmax(x), sp.log_softmax(x, axis=1)), TABLE),
]
