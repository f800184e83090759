"""Carlson's symmetric integrals by his duplication theorem (DLMF 19.26.18 to 19.26.23), and Legendre's from them."""

from libc.math cimport INFINITY, M_PI, cos, fmod, rint, sin

from algopyx._kernels.elementwise.special cimport exported
from algopyx._kernels.special.building_blocks cimport register, register_scipy, undefined
from algopyx._kernels.special.jets cimport (
    Jet, Scaled, Space, add, affine, again, constant, div, mixed, mul, oscillation, over, own, scaled, sqrt_jet, store,
    sub, times,
)

ctypedef void (*Jacobi)(double, double, double*, double*, double*, double*) noexcept nogil

cdef Jacobi scipy_ellipj = <Jacobi>exported("ellipj", r"double, double(, double \*){4}")

cdef enum Kind:
    RF
    RD
    RJ

# Each step brings the arguments four times closer, and their mean leaves an error of the square of their distance.
cdef int FINAL_STEPS = 14


cdef Jet carlson(Kind kind, Jet root_x, Jet root_y, Jet root_z, Jet p) noexcept nogil:
    """It takes the roots of x, y and z, which can be smooth where one of those touches zero. Only RJ reads p."""
    cdef Space* space = p.space
    cdef Jet a = own(root_x), b = own(root_y), c = own(root_z), total = constant(p, 0.0), shift, root, d, e
    cdef Jet x = a, y = b, z = c
    cdef double weight = 1.0, low, high
    cdef int steps = 0
    if (a.value == 0.0) + (b.value == 0.0) + (c.value == 0.0) > 1 or (kind == RJ and not p.value > 0.0):
        return undefined(p).jet
    p = own(p)
    cdef int mark = space.top
    while again(space, mark):
        x, y, z = mul(a, a), mul(b, b), mul(c, c)
        low, high = min(x.value, y.value, z.value), max(x.value, y.value, z.value)
        if kind == RJ:
            low, high = min(low, p.value), max(high, p.value)
        steps += not high > 2.0 * low
        if steps > FINAL_STEPS:
            break
        shift = add(mul(a, add(b, c)), mul(b, c))
        if kind == RD:
            store(&total, add(total, over(3.0 * weight, mul(c, add(z, shift)))))
        elif kind == RJ:
            root = sqrt_jet(p)
            d = mul(mul(add(root, a), add(root, b)), add(root, c))
            e = sqrt_jet(times(div(mul(root, add(p, shift)), d), 2.0))
            store(&total, mixed(1.0, total, 6.0 * weight, div(carlson(RF, constant(p, 1.0), e, e, p), d)))
            store(&p, mixed(0.25, p, 0.25, shift))
        store(&a, sqrt_jet(mixed(0.25, x, 0.25, shift)))
        store(&b, sqrt_jet(mixed(0.25, y, 0.25, shift)))
        store(&c, sqrt_jet(mixed(0.25, z, 0.25, shift)))
        weight *= 0.25
    if space.budget < 0:
        return total
    if kind == RF:
        return over(1.0, sqrt_jet(times(add(add(x, y), z), 1.0 / 3.0)))
    x = mixed(0.2, add(add(x, y), z), 0.4, p if kind == RJ else z)
    return add(total, over(weight, mul(x, sqrt_jet(x))))


cdef Jet symmetric(Kind kind, Jet x, Jet y, Jet z, Jet p) noexcept nogil:
    if not (x.value >= 0.0 and y.value >= 0.0 and z.value >= 0.0):
        return undefined(x).jet
    if x.value + y.value + z.value + p.value == INFINITY:
        return constant(x, 0.0)
    return carlson(kind, sqrt_jet(x), sqrt_jet(y), sqrt_jet(z), p)


cdef Scaled rf(const Jet* args, int _) noexcept nogil:
    return scaled(symmetric(RF, args[0], args[1], args[2], args[2]), 0.0)


cdef Scaled rd(const Jet* args, int _) noexcept nogil:
    return scaled(symmetric(RD, args[0], args[1], args[2], args[2]), 0.0)


cdef Scaled rj(const Jet* args, int _) noexcept nogil:
    return scaled(symmetric(RJ, args[0], args[1], args[2], args[3]), 0.0)


cdef Scaled rc(const Jet* args, int _) noexcept nogil:
    """A negative y gives the principal value, DLMF 19.2.20."""
    cdef Jet x = args[0], y = args[1], gap
    if y.value > 0.0:
        return scaled(symmetric(RF, x, y, y, y), 0.0)
    gap, y = sub(x, y), times(y, -1.0)
    return scaled(mul(sqrt_jet(div(x, gap)), symmetric(RF, gap, y, y, y)), 0.0)


cdef Scaled rg(const Jet* args, int attempt) noexcept nogil:
    """DLMF 19.21.10. Which argument is best for z depends on the derivative, so each attempt takes another."""
    cdef Jet x = args[attempt], y = args[(attempt + 1) % 3], z = args[(attempt + 2) % 3]
    cdef Jet first = mul(z, symmetric(RF, x, y, z, z))
    cdef Jet second = mul(mul(sub(x, z), sub(y, z)), symmetric(RD, x, y, z, z))
    if not 0.0 < z.value <= x.value + y.value + z.value < INFINITY:
        return undefined(x)
    first = add(first, div(mul(sqrt_jet(x), sqrt_jet(y)), sqrt_jet(z)))
    return scaled(mixed(0.5, first, -1.0 / 6.0, second), 0.0)


cdef Scaled legendre_slope(Jet angle, Jet m, bint second_kind) noexcept nogil:
    """∂F/∂m = s³ RD(c², 1, 1 - m s²) / 6, or ∂E/∂m = -s³ RD(c², 1 - m s², 1) / 6, and the whole periods."""
    cdef double turns = rint(angle.value / M_PI), sign = -1.0 if fmod(turns, 2.0) else 1.0
    cdef double sine = sign * sin(angle.value), cosine = sign * cos(angle.value)
    cdef Jet s = oscillation(angle, sine, cosine, -1.0), c = oscillation(angle, cosine, -sine, -1.0)
    cdef Jet one = constant(m, 1.0), square = mul(s, s), root, slope, whole
    if m.value > 0.5:
        root = sqrt_jet(add(mul(c, c), mul(affine(m, -1.0, 1.0), square)))
    else:
        root = sqrt_jet(affine(mul(m, square), -1.0, 1.0))
    slope = mul(mul(s, square), carlson(RD, c, root, one, m) if second_kind else carlson(RD, c, one, root, m))
    if turns:
        c, root = constant(m, 0.0), sqrt_jet(affine(m, -1.0, 1.0))
        whole = carlson(RD, c, root, one, m) if second_kind else carlson(RD, c, one, root, m)
        slope = mixed(1.0, slope, 2.0 * turns, whole)
    return scaled(times(slope, (-1.0 if second_kind else 1.0) / 6.0), 0.0)


cdef Scaled first_kind_slope(const Jet* args, int _) noexcept nogil:
    return legendre_slope(args[0], args[1], False)


cdef Scaled second_kind_slope(const Jet* args, int _) noexcept nogil:
    return legendre_slope(args[0], args[1], True)


cdef inline double ellipj(int which, const double* args) noexcept nogil:
    cdef double y[4]
    scipy_ellipj(args[0], args[1], y, y + 1, y + 2, y + 3)
    return y[which]


cdef double sn(const double* args) noexcept nogil:
    return ellipj(0, args)


cdef double cn(const double* args) noexcept nogil:
    return ellipj(1, args)


cdef double dn(const double* args) noexcept nogil:
    return ellipj(2, args)


cdef double am(const double* args) noexcept nogil:
    return ellipj(3, args)


cdef bint low_degree(const double* args, int degree) noexcept nogil:
    return degree <= 1


register_scipy("elliprc", 2, rc, 1, NULL)
register_scipy("elliprf", 3, rf, 1, low_degree)
register_scipy("elliprd", 3, rd, 1, low_degree)
register_scipy("elliprg", 3, rg, 3, NULL)
register_scipy("elliprj", 4, rj, 1, NULL)
register("ellipkinc_slope", 2, first_kind_slope, 1, NULL, NULL)
register("ellipeinc_slope", 2, second_kind_slope, 1, NULL, NULL)
for name, arity in {"ellipk": 1, "ellipkm1": 1, "ellipe": 1, "ellipkinc": 2, "ellipeinc": 2}.items():
    register_scipy(name, arity, NULL, 0, NULL)
register("jacobi_sn", 2, NULL, 0, sn, NULL)
register("jacobi_cn", 2, NULL, 0, cn, NULL)
register("jacobi_dn", 2, NULL, 0, dn, NULL)
register("jacobi_am", 2, NULL, 0, am, NULL)
