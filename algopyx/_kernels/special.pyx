"""Adds the special functions to the table of functions: SciPy's, and those that their derivatives lead to."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, NAN, ceil, exp, expm1, fabs, floor, fmod, pow, sqrt

cimport scipy.special.cython_special as special

from algopyx._kernels.functions cimport register
from algopyx._kernels.kernel cimport export, i64

cdef enum:
    HIGHEST_ORDER = 10000  # bounds the loops below

# Where the continued fraction of `tail_ratio` starts to converge quickly.
cdef double tail_start = 5.0
TAIL_START = tail_start

# The Bernoulli numbers B₂ₖ over (2k)!
cdef double[8] EULER_MACLAURIN = [
    1 / 12.0, -1 / 720.0, 1 / 30240.0, -1 / 1209600.0, 1 / 47900160.0, -691 / 1307674368000.0, 1 / 74724249600.0,
    -3617 / 10670622842880000.0,
]


cdef inline double inverse_power(double q, double s) noexcept nogil:
    return 1.0 / (q * q) if s == 2.0 else pow(q, -s)


cdef double zeta(double s, double q) noexcept nogil:
    """Σₖ (q + k)⁻ˢ, by the Euler-Maclaurin formula. SciPy's is not open to C, and takes -q steps for a negative q."""
    cdef double total = 0.0, fraction = q - floor(q), term
    cdef int k
    if not s > 1.0 or q != q:
        return INFINITY if s == 1.0 else NAN
    if q <= 0.0:
        if not fraction > 0.0:
            return INFINITY
        if s != floor(s):
            return NAN
        return zeta(s, fraction) + (-1.0 if fmod(s, 2.0) else 1.0) * (zeta(s, ceil(q) - q) - zeta(s, 1.0 - q))
    while q < 10.0 + 1.5 * s:
        term = inverse_power(q, s)
        total += term
        if not term > 1e-18 * total:
            return total
        q += 1.0
    term = pow(q, 1.0 - s)
    if term == 0.0:
        return total
    total += term * (1.0 / (s - 1.0) + 0.5 / q)
    term *= s / q / q
    for k in range(8):
        total += EULER_MACLAURIN[k] * term
        term *= (s + 2 * k + 1) / q * (s + 2 * k + 2) / q
    return total


cdef double exprel_derivative(double n, double x) noexcept nogil:
    """The n-th derivative of f = expm1(x) / x, from x f⁽ᵏ⁾ + k f⁽ᵏ⁻¹⁾ = eˣ, run in the direction that damps errors."""
    cdef double growth = exp(x), f = 0.0
    cdef int k
    if not 0.0 <= n <= HIGHEST_ORDER:
        return NAN
    if growth == INFINITY:
        return growth
    if fabs(x) > n:
        f = expm1(x) / x
        for k in range(1, <int>n + 1):
            f = (growth - k * f) / x
    else:
        for k in range(2 * <int>n + 40, <int>n, -1):
            f = (growth - x * f) / k
    return f


cdef double log_ndtr_slope(double x, double _) noexcept nogil:
    """The normal density over its distribution function."""
    if x < 0.0:
        return sqrt(2.0 / M_PI) / special.erfcx(-x * M_SQRT1_2)
    return exp(-0.5 * x * x) / (sqrt(2.0 * M_PI) * special.ndtr(x))


cdef double tail_ratio(double n, double z) noexcept nogil:
    """rₙ = Mₙ₊₁ / Mₙ for Mₙ = ∫₀^∞ tⁿ exp(-zt - t²/2) dt, from rₙ₋₁ = n / (z + rₙ). Zero before the tail starts."""
    cdef double ratio = 0.0
    cdef int k
    if not 0.0 <= n <= HIGHEST_ORDER:
        return NAN
    if z < tail_start:
        return 0.0
    for k in range(2 * <int>n + 40, <int>n, -1):
        ratio = k / (z + ratio)
    return ratio


# The spherical Bessel functions. SciPy's kernels take no negative argument, so that is reflected (DLMF 10.47(v)).
# Their rules give a negative order the weight zero, so its value is zero rather than NaN.

cdef inline double parity(double n, double x) noexcept nogil:
    return -1.0 if x < 0.0 and fmod(n, 2.0) else 1.0


cdef inline double beyond_orders(double n) noexcept nogil:
    return 0.0 if n < 0.0 else NAN


cdef double spherical_jn(double n, double x) noexcept nogil:
    return parity(n, x) * special.spherical_jn(<int>n, fabs(x)) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_yn(double n, double x) noexcept nogil:
    return parity(n + 1.0, x) * special.spherical_yn(<int>n, fabs(x)) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_in(double n, double x) noexcept nogil:
    return parity(n, x) * special.spherical_in(<int>n, fabs(x)) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_kn(double n, double x) noexcept nogil:
    if not 0.0 <= n <= INT_MAX:
        return beyond_orders(n)
    if x < 0.0:
        return -M_PI * spherical_in(n, -x) - parity(n, x) * spherical_kn(n, -x)
    return special.spherical_kn(<int>n, x)


cdef int incomplete_beta(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """Has too many operands for the table. spec: the number of elements, and whether the upper tail is wanted."""
    cdef double a, b, x
    cdef i64 i
    for i in range(spec[0]):
        a, b, x = operands[1][i], operands[2][i], operands[3][i]
        operands[0][i] = special.betaincc(a, b, x) if spec[1] else special.betainc(a, b, x)
    return 0


INCOMPLETE_BETA = export(incomplete_beta)

# SciPy's functions, in the signature of the table.
cdef double gammaln(double x, double _) noexcept nogil: return special.gammaln(x)
cdef double loggamma(double x, double _) noexcept nogil: return special.loggamma(x)
cdef double gamma(double x, double _) noexcept nogil: return special.gamma(x)
cdef double rgamma(double x, double _) noexcept nogil: return special.rgamma(x)
cdef double gammasgn(double x, double _) noexcept nogil: return special.gammasgn(x)
cdef double digamma(double x, double _) noexcept nogil: return special.psi(x)
cdef double erf(double x, double _) noexcept nogil: return special.erf(x)
cdef double erfc(double x, double _) noexcept nogil: return special.erfc(x)
cdef double erfcx(double x, double _) noexcept nogil: return special.erfcx(x)
cdef double erfi(double x, double _) noexcept nogil: return special.erfi(x)
cdef double dawsn(double x, double _) noexcept nogil: return special.dawsn(x)
cdef double erfinv(double x, double _) noexcept nogil: return special.erfinv(x)
cdef double erfcinv(double x, double _) noexcept nogil: return special.erfcinv(x)
cdef double ndtr(double x, double _) noexcept nogil: return special.ndtr(x)
cdef double log_ndtr(double x, double _) noexcept nogil: return special.log_ndtr(x)
cdef double ndtri(double x, double _) noexcept nogil: return special.ndtri(x)
cdef double ndtri_exp(double x, double _) noexcept nogil: return special.ndtri_exp(x)
cdef double logit(double x, double _) noexcept nogil: return special.logit(x)
cdef double exp1(double x, double _) noexcept nogil: return special.exp1(x)
cdef double expi(double x, double _) noexcept nogil: return special.expi(x)
cdef double wrightomega(double x, double _) noexcept nogil: return special.wrightomega(x)
cdef double j0(double x, double _) noexcept nogil: return special.j0(x)
cdef double j1(double x, double _) noexcept nogil: return special.j1(x)
cdef double y0(double x, double _) noexcept nogil: return special.y0(x)
cdef double y1(double x, double _) noexcept nogil: return special.y1(x)
cdef double i0(double x, double _) noexcept nogil: return special.i0(x)
cdef double i1(double x, double _) noexcept nogil: return special.i1(x)
cdef double i0e(double x, double _) noexcept nogil: return special.i0e(x)
cdef double i1e(double x, double _) noexcept nogil: return special.i1e(x)
cdef double k0(double x, double _) noexcept nogil: return special.k0(x)
cdef double k1(double x, double _) noexcept nogil: return special.k1(x)
cdef double k0e(double x, double _) noexcept nogil: return special.k0e(x)
cdef double k1e(double x, double _) noexcept nogil: return special.k1e(x)
cdef double beta(double a, double b) noexcept nogil: return special.beta(a, b)
cdef double betaln(double a, double b) noexcept nogil: return special.betaln(a, b)
cdef double binom(double a, double b) noexcept nogil: return special.binom(a, b)
cdef double poch(double a, double b) noexcept nogil: return special.poch(a, b)
cdef double gammainc(double a, double b) noexcept nogil: return special.gammainc(a, b)
cdef double gammaincc(double a, double b) noexcept nogil: return special.gammaincc(a, b)
cdef double gammaincinv(double a, double b) noexcept nogil: return special.gammaincinv(a, b)
cdef double gammainccinv(double a, double b) noexcept nogil: return special.gammainccinv(a, b)
cdef double stdtr(double a, double b) noexcept nogil: return special.stdtr(a, b)
cdef double owens_t(double a, double b) noexcept nogil: return special.owens_t(a, b)
cdef double rel_entr(double a, double b) noexcept nogil: return special.rel_entr(a, b)
cdef double jv(double a, double b) noexcept nogil: return special.jv(a, b)
cdef double yv(double a, double b) noexcept nogil: return special.yv(a, b)
cdef double iv(double a, double b) noexcept nogil: return special.iv(a, b)
cdef double kv(double a, double b) noexcept nogil: return special.kv(a, b)
cdef double ive(double a, double b) noexcept nogil: return special.ive(a, b)
cdef double kve(double a, double b) noexcept nogil: return special.kve(a, b)

register("gammaln", 1, 40, gammaln, NULL)
register("loggamma", 1, 40, loggamma, NULL)
register("gamma", 1, 40, gamma, NULL)
register("rgamma", 1, 40, rgamma, NULL)
register("gammasgn", 1, 15, gammasgn, NULL)
register("digamma", 1, 40, digamma, NULL)
register("erf", 1, 40, erf, NULL)
register("erfc", 1, 40, erfc, NULL)
register("erfcx", 1, 40, erfcx, NULL)
register("erfi", 1, 40, erfi, NULL)
register("dawsn", 1, 40, dawsn, NULL)
register("erfinv", 1, 40, erfinv, NULL)
register("erfcinv", 1, 40, erfcinv, NULL)
register("ndtr", 1, 40, ndtr, NULL)
register("log_ndtr", 1, 40, log_ndtr, NULL)
register("ndtri", 1, 40, ndtri, NULL)
register("ndtri_exp", 1, 150, ndtri_exp, NULL)
register("logit", 1, 15, logit, NULL)
register("exp1", 1, 150, exp1, NULL)
register("expi", 1, 150, expi, NULL)
register("wrightomega", 1, 150, wrightomega, NULL)
register("j0", 1, 40, j0, NULL)
register("j1", 1, 40, j1, NULL)
register("y0", 1, 40, y0, NULL)
register("y1", 1, 40, y1, NULL)
register("i0", 1, 40, i0, NULL)
register("i1", 1, 40, i1, NULL)
register("i0e", 1, 40, i0e, NULL)
register("i1e", 1, 40, i1e, NULL)
register("k0", 1, 40, k0, NULL)
register("k1", 1, 40, k1, NULL)
register("k0e", 1, 40, k0e, NULL)
register("k1e", 1, 40, k1e, NULL)
register("log_ndtr_slope", 1, 40, log_ndtr_slope, NULL)
register("beta", 2, 150, beta, NULL)
register("betaln", 2, 150, betaln, NULL)
register("binom", 2, 150, binom, NULL)
register("poch", 2, 150, poch, NULL)
register("gammainc", 2, 150, gammainc, NULL)
register("gammaincc", 2, 150, gammaincc, NULL)
register("gammaincinv", 2, 500, gammaincinv, NULL)
register("gammainccinv", 2, 500, gammainccinv, NULL)
register("stdtr", 2, 500, stdtr, NULL)
register("owens_t", 2, 500, owens_t, NULL)
register("rel_entr", 2, 15, rel_entr, NULL)
register("jv", 2, 500, jv, NULL)
register("yv", 2, 500, yv, NULL)
register("iv", 2, 500, iv, NULL)
register("kv", 2, 500, kv, NULL)
register("ive", 2, 500, ive, NULL)
register("kve", 2, 500, kve, NULL)
register("spherical_jn", 2, 200, spherical_jn, NULL)
register("spherical_yn", 2, 200, spherical_yn, NULL)
register("spherical_in", 2, 200, spherical_in, NULL)
register("spherical_kn", 2, 200, spherical_kn, NULL)
register("zeta", 2, 150, zeta, NULL)
register("exprel_derivative", 2, 150, exprel_derivative, NULL)
register("tail_ratio", 2, 150, tail_ratio, NULL)
