"""Bessel functions of any real order, and Airy functions.

The rules for the argument use the neighbouring orders (DLMF 10.6.1 and 10.29.1) and never divide by the argument, so
they hold at zero too.
"""

from collections.abc import Callable
from math import inf

from algopyx._ops.elementwise.arithmetic import add
from algopyx._ops.elementwise.elementary import sign
from algopyx._ops.elementwise.partials import Function, Partial, fused_if_constant, special
from algopyx._ops.elementwise.special import Missing
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, where


def _shifted(order: Value, step: float) -> Value:
    """order + step, as one node by whichever steps it is reached. Otherwise d derivatives would meet 2ᵈ orders."""
    if order.primitive is add and order.args[1].kind == Kind.SCALAR:
        return order.args[0] + (order.args[1] + step)
    return order + step


def _mean(f: Function, order: Value, x: Value) -> Value:
    return 0.5 * (f(_shifted(order, -1.0), x) + f(_shifted(order, 1.0), x))


def _half_difference(f: Function, order: Value, x: Value) -> Value:
    return 0.5 * (f(_shifted(order, -1.0), x) - f(_shifted(order, 1.0), x))


def _of_any_order(name: str, slope: Callable[[Function, Value, Value, Value], Value], up_to: float = inf) -> Function:
    """slope(f, y, order, x) is the derivative in x. Beyond `up_to` it cancels, and that in the order has no formula."""

    def by_argument(t: Value, y: Value, v: Value, x: Value) -> Value:
        if up_to == inf:
            return t * slope(general, y, v, x)
        far = x > up_to
        from_kernel = Partial(name, (0, 1)).broadcasting(where(far, v, 0.0), where(far, x, 100.0))
        return t * where(far, from_kernel, slope(general, y, v, x))

    fused: Elementwise = define(name, Missing(name, "order"), lambda t, y, v, x: t * slope(fused, y, v, x))
    general: Function = special(name, None, by_argument)
    return fused_if_constant(fused, general)


jv = _of_any_order("jv", lambda f, y, v, x: _half_difference(f, v, x))
yv = _of_any_order("yv", lambda f, y, v, x: _half_difference(f, v, x))
iv = _of_any_order("iv", lambda f, y, v, x: _mean(f, v, x))
kv = _of_any_order("kv", lambda f, y, v, x: -_mean(f, v, x))
ive = _of_any_order("ive", lambda f, y, v, x: _mean(f, v, x) - sign(x) * y, up_to=40.0)
kve = _of_any_order("kve", lambda f, y, v, x: y - _mean(f, v, x), up_to=2.0)

# The orders 0 and 1 have much faster kernels of their own.
j0 = define("j0", lambda t, y, x: -(t * j1(x)))
j1: Elementwise = define("j1", lambda t, y, x: t * (0.5 * (j0(x) - jv(x.lift(2.0), x))))
y0 = define("y0", lambda t, y, x: -(t * y1(x)))
y1: Elementwise = define("y1", lambda t, y, x: t * (0.5 * (y0(x) - yv(x.lift(2.0), x))))
i0 = define("i0", lambda t, y, x: t * i1(x))
i1: Elementwise = define("i1", lambda t, y, x: t * (0.5 * (i0(x) + iv(x.lift(2.0), x))))
k0 = define("k0", lambda t, y, x: -(t * k1(x)))
k1: Elementwise = define("k1", lambda t, y, x: t * (-0.5 * (k0(x) + kv(x.lift(2.0), x))))
i0e = define("i0e", lambda t, y, x: t * (i1e(x) - sign(x) * y))
i1e: Elementwise = define("i1e", lambda t, y, x: t * (0.5 * (i0e(x) + ive(x.lift(2.0), x)) - sign(x) * y))
k0e = define("k0e", lambda t, y, x: t * (y - k1e(x)))
k1e: Elementwise = define("k1e", lambda t, y, x: t * (y - 0.5 * (k0e(x) + kve(x.lift(2.0), x))))


def _spherical(name: str, lower_sign: float, upper_sign: float) -> Elementwise:
    """fₙ' = (± n fₙ₋₁ ± (n + 1) fₙ₊₁) / (2n + 1), from DLMF 10.51."""

    def rule(t: Value, y: Value, n: Value, x: Value) -> Value:
        below, above = _shifted(n, -1.0), _shifted(n, 1.0)
        return t * ((lower_sign * n * f(below, x) + upper_sign * above * f(above, x)) / (2.0 * n + 1.0))

    f = define(name, Missing(name, "order"), rule)
    return f


spherical_jn = _spherical("spherical_jn", 1.0, -1.0)
spherical_yn = _spherical("spherical_yn", 1.0, -1.0)
spherical_in = _spherical("spherical_in", 1.0, 1.0)
spherical_kn = _spherical("spherical_kn", -1.0, -1.0)

# y'' = x y
airy_ai = define("airy_ai", lambda t, y, x: t * airy_aip(x))
airy_aip: Elementwise = define("airy_aip", lambda t, y, x: t * (x * airy_ai(x)))
airy_bi = define("airy_bi", lambda t, y, x: t * airy_bip(x))
airy_bip: Elementwise = define("airy_bip", lambda t, y, x: t * (x * airy_bi(x)))
