"""Adds the special functions to the table of functions: SciPy's, and those that their derivatives lead to."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, NAN, ceil, exp, expm1, fabs, floor, fmod, pow, sqrt

from algopyx._kernels.elementwise.functions cimport ScalarFunction, register
from algopyx._kernels.kernel cimport export, i64

import re

from scipy.special import cython_special

cdef enum:
    HIGHEST_ORDER = 10000  # bounds the loops below

# SciPy's C functions end in a flag that they ignore, and those with optional arguments in a pointer to them.
ctypedef double (*OfOne)(double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil
ctypedef double (*OfOrder)(long, double, int, void*) noexcept nogil
ctypedef void (*FourOfOne)(double, double*, double*, double*, double*) noexcept nogil

EXPORTS = {}
for key, capsule in cython_special.__pyx_capi__.items():
    EXPORTS.setdefault(re.sub(r"^__pyx_fuse(_\d+)+", "", key), []).append(capsule)


cdef void* exported(str name, str parameters) except NULL:
    """Finds a function by its signature. `cimport` would fix its exported name, which changes between releases."""
    for capsule in EXPORTS.get(name, ()):
        signature = PyCapsule_GetName(capsule).decode()
        if re.match(rf"double \({parameters}, int __pyx_skip_dispatch|void \({parameters}\)", signature):
            return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
    raise ImportError(f"this release of SciPy does not export {name}({parameters}) to C")


cdef OfOne scipy_erfcx = <OfOne>exported("erfcx", "double")
cdef OfOne scipy_ndtr = <OfOne>exported("ndtr", "double")
cdef OfThree scipy_betainc = <OfThree>exported("betainc", "double, double, double")
cdef OfThree scipy_betaincc = <OfThree>exported("betaincc", "double, double, double")
cdef OfOrder scipy_jn = <OfOrder>exported("spherical_jn", "(long|Py_ssize_t), double")
cdef OfOrder scipy_yn = <OfOrder>exported("spherical_yn", "(long|Py_ssize_t), double")
cdef OfOrder scipy_in = <OfOrder>exported("spherical_in", "(long|Py_ssize_t), double")
cdef OfOrder scipy_kn = <OfOrder>exported("spherical_kn", "(long|Py_ssize_t), double")
cdef FourOfOne scipy_airy = <FourOfOne>exported("airy", r"double(, double \*){4}")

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
        return sqrt(2.0 / M_PI) / scipy_erfcx(-x * M_SQRT1_2, 0)
    return exp(-0.5 * x * x) / (sqrt(2.0 * M_PI) * scipy_ndtr(x, 0))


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
    return parity(n, x) * scipy_jn(<int>n, fabs(x), 0, NULL) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_yn(double n, double x) noexcept nogil:
    return parity(n + 1.0, x) * scipy_yn(<int>n, fabs(x), 0, NULL) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_in(double n, double x) noexcept nogil:
    return parity(n, x) * scipy_in(<int>n, fabs(x), 0, NULL) if 0.0 <= n <= INT_MAX else beyond_orders(n)


cdef double spherical_kn(double n, double x) noexcept nogil:
    if not 0.0 <= n <= INT_MAX:
        return beyond_orders(n)
    if x < 0.0:
        return -M_PI * spherical_in(n, -x) - parity(n, x) * spherical_kn(n, -x)
    return scipy_kn(<int>n, x, 0, NULL)


# The Airy functions. The table has a row for each of the four results.

cdef inline double airy(int which, double x) noexcept nogil:
    cdef double y[4]
    scipy_airy(x, y, y + 1, y + 2, y + 3)
    return y[which]


cdef double airy_ai(double x, double _) noexcept nogil:
    return airy(0, x)


cdef double airy_aip(double x, double _) noexcept nogil:
    return airy(1, x)


cdef double airy_bi(double x, double _) noexcept nogil:
    return airy(2, x)


cdef double airy_bip(double x, double _) noexcept nogil:
    return airy(3, x)


cdef int incomplete_beta(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """Has too many operands for the table. spec: the number of elements, and whether the upper tail is wanted."""
    cdef double a, b, x
    cdef i64 i
    for i in range(spec[0]):
        a, b, x = operands[1][i], operands[2][i], operands[3][i]
        operands[0][i] = scipy_betaincc(a, b, x, 0) if spec[1] else scipy_betainc(a, b, x, 0)
    return 0


INCOMPLETE_BETA = export(incomplete_beta)


cdef int register_from_scipy(int arity, double cost, str names) except -1:
    """The table calls with two doubles. On x86-64 and arm64, that suits a function that reads fewer arguments."""
    for name in names.split():
        function = exported("psi" if name == "digamma" else name, ", ".join(["double"] * arity))
        register(name, arity, cost, <ScalarFunction>function, NULL)
    return 0


register_from_scipy(1, 15, "gammasgn logit")
register_from_scipy(1, 40, "gammaln loggamma gamma rgamma digamma erf erfc erfcx erfi dawsn erfinv erfcinv")
register_from_scipy(1, 40, "ndtr log_ndtr ndtri j0 j1 y0 y1 i0 i1 i0e i1e k0 k1 k0e k1e")
register_from_scipy(1, 150, "ndtri_exp exp1 expi wrightomega")
register_from_scipy(2, 15, "rel_entr")
register_from_scipy(2, 150, "beta betaln binom poch gammainc gammaincc")
register_from_scipy(2, 500, "gammaincinv gammainccinv stdtr owens_t jv yv iv kv ive kve")
register("log_ndtr_slope", 1, 40, log_ndtr_slope, NULL)
register("spherical_jn", 2, 200, spherical_jn, NULL)
register("spherical_yn", 2, 200, spherical_yn, NULL)
register("spherical_in", 2, 200, spherical_in, NULL)
register("spherical_kn", 2, 200, spherical_kn, NULL)
register("zeta", 2, 150, zeta, NULL)
register("exprel_derivative", 2, 150, exprel_derivative, NULL)
register("tail_ratio", 2, 150, tail_ratio, NULL)
register("airy_ai", 1, 300, airy_ai, NULL)
register("airy_aip", 1, 300, airy_aip, NULL)
register("airy_bi", 1, 300, airy_bi, NULL)
register("airy_bip", 1, 300, airy_bip, NULL)
