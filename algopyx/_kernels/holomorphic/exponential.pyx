"""Lambert's W, Wright's ω and the exponential integrals.

The derivatives of the first two are computed from the value alone, and so are on its branch and its side of a cut.
"""

from libc.math cimport NAN, fabs

from algopyx._kernels.holomorphic.families cimport (
    HIGHEST_ORDER, OfOne, add_family, cexp, complex_export, from_parts, number, size, times_factorial, times_i,
)

from scipy.special._ufuncs import _lambertw

cdef extern from "numpy/ndarraytypes.h":
    pass

cdef extern from "numpy/ufuncobject.h":
    ctypedef struct PyUFuncObject:
        void** functions
        void** data

ctypedef void (*Loop)(char**, const Py_ssize_t*, const Py_ssize_t*, void*) noexcept nogil

# `cython_special` lacks this function, so the inner loop of its ufunc is called.
cdef int loop_number = _lambertw.types.index("Dld->D")
cdef Loop lambertw_loop = <Loop>(<PyUFuncObject*><void*>_lambertw).functions[loop_number]
cdef void* lambertw_data = (<PyUFuncObject*><void*>_lambertw).data[loop_number]


cdef number scipy_lambertw(number z, long branch) noexcept nogil:
    cdef double tolerance = 1e-8  # SciPy's default, of the last step of an iteration that triples the digits
    cdef number result
    cdef char* operands[4]
    cdef Py_ssize_t[4] steps = [0, 0, 0, 0]
    cdef Py_ssize_t count = 1
    operands[0], operands[1], operands[2], operands[3] = <char*>&z, <char*>&branch, <char*>&tolerance, <char*>&result
    lambertw_loop(operands, &count, steps, lambertw_data)
    return result


cdef number lambertw(const void* unused, int n, double branch, number z) noexcept nogil:
    """(1 + W) W' = E and E' = -E W' for E = exp(-W), which is W / z but has no trouble at zero.

    The series are in E(z) t, so that they neither overflow nor underflow.
    """
    cdef number[HIGHEST_ORDER + 1] w, e, slope
    cdef int j, k
    if not fabs(branch) < 9e18:
        return from_parts(NAN, NAN)
    w[0], e[0] = scipy_lambertw(z, <long>branch), 1
    if n == 0:
        return w[0]
    for k in range(n):
        slope[k] = e[k]
        for j in range(k):
            slope[k] -= slope[j] * w[k - j]
        slope[k] /= 1.0 + w[0]
        w[k + 1], e[k + 1] = slope[k] / (k + 1), 0
        for j in range(k + 1):
            e[k + 1] -= slope[j] * e[k - j]
        e[k + 1] /= k + 1
    return times_factorial(w[n], n, w[0] / z if size(w[0]) > 1.0 else cexp(-w[0]))


cdef number wrightomega(const void* scipy, int n, double _, number z) noexcept nogil:
    """ω' = ω u = 1 - u for u = 1 / (1 + ω). The first form keeps the digits of a small ω, the second of a large."""
    cdef number[HIGHEST_ORDER + 1] w, u
    cdef int j, k
    w[0] = (<OfOne>scipy)(z, 0)
    if n == 0:
        return w[0]
    u[0] = 1.0 / (1.0 + w[0])
    w[1] = w[0] * u[0]
    for k in range(1, n):
        u[k] = 0
        for j in range(k):
            u[k] -= u[j] * w[k - j]
        u[k] *= u[0]
        w[k + 1] = -u[k] / (k + 1)
    return times_factorial(w[n], n, 1)


cdef number exp_over_argument(int n, number z) noexcept nogil:
    """The n-th derivative of f = exp(z) / z, from z f⁽ᵏ⁾ + k f⁽ᵏ⁻¹⁾ = exp(z)."""
    cdef number growth = cexp(z), f = growth / z
    cdef int k
    for k in range(1, n + 1):
        f = (growth - k * f) / z
    return f


cdef number expi(const void* scipy, int n, double _, number z) noexcept nogil:
    return exp_over_argument(n - 1, z) if n else (<OfOne>scipy)(z, 0)


cdef number exp1(const void* scipy, int n, double _, number z) noexcept nogil:
    return times_i(exp_over_argument(n - 1, -z), 2 * (n - 1)) if n else (<OfOne>scipy)(z, 0)


add_family("lambertw", lambertw, NULL)
add_family("wrightomega", wrightomega, complex_export("wrightomega"))
add_family("expi", expi, complex_export("expi"))
add_family("exp1", exp1, complex_export("exp1"))
