"""Bessel functions of any real order, differentiated in their argument (DLMF 10.6.1 and 10.29.1).

The rules use the neighbouring orders and never divide by the argument, so they hold at zero too.
"""

from algopyx._ops.elementwise.arithmetic import add
from algopyx._ops.elementwise.elementary import sign
from algopyx._ops.elementwise.special import Missing
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value


def _shifted(order: Value, step: float) -> Value:
    """order + step, as one node by whichever steps it is reached. Otherwise d derivatives would meet 2ᵈ orders."""
    if order.primitive is add and order.args[1].kind == Kind.SCALAR:
        return order.args[0] + (order.args[1] + step)
    return order + step


def _mean(f: Elementwise, order: Value, x: Value) -> Value:
    return 0.5 * (f(_shifted(order, -1.0), x) + f(_shifted(order, 1.0), x))


def _half_difference(f: Elementwise, order: Value, x: Value) -> Value:
    return 0.5 * (f(_shifted(order, -1.0), x) - f(_shifted(order, 1.0), x))


jv: Elementwise = define("jv", Missing("jv", "order"), lambda t, y, v, x: t * _half_difference(jv, v, x))
yv: Elementwise = define("yv", Missing("yv", "order"), lambda t, y, v, x: t * _half_difference(yv, v, x))
iv: Elementwise = define("iv", Missing("iv", "order"), lambda t, y, v, x: t * _mean(iv, v, x))
kv: Elementwise = define("kv", Missing("kv", "order"), lambda t, y, v, x: -(t * _mean(kv, v, x)))
ive: Elementwise = define("ive", Missing("ive", "order"), lambda t, y, v, x: t * (_mean(ive, v, x) - sign(x) * y))
kve: Elementwise = define("kve", Missing("kve", "order"), lambda t, y, v, x: t * (y - _mean(kve, v, x)))

# The orders 0 and 1 have much faster kernels of their own.
j0 = define("j0", lambda t, y, x: -(t * j1(x)))
j1: Elementwise = define("j1", lambda t, y, x: t * (0.5 * (j0(x) - jv(2.0, x))))
y0 = define("y0", lambda t, y, x: -(t * y1(x)))
y1: Elementwise = define("y1", lambda t, y, x: t * (0.5 * (y0(x) - yv(2.0, x))))
i0 = define("i0", lambda t, y, x: t * i1(x))
i1: Elementwise = define("i1", lambda t, y, x: t * (0.5 * (i0(x) + iv(2.0, x))))
k0 = define("k0", lambda t, y, x: -(t * k1(x)))
k1: Elementwise = define("k1", lambda t, y, x: t * (-0.5 * (k0(x) + kv(2.0, x))))
i0e = define("i0e", lambda t, y, x: t * (i1e(x) - sign(x) * y))
i1e: Elementwise = define("i1e", lambda t, y, x: t * (0.5 * (i0e(x) + ive(2.0, x)) - sign(x) * y))
k0e = define("k0e", lambda t, y, x: t * (y - k1e(x)))
k1e: Elementwise = define("k1e", lambda t, y, x: t * (y - 0.5 * (k0e(x) + kve(2.0, x))))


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
