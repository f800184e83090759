"""Legendre's elliptic integrals and Jacobi's functions, of the parameter m = k².

Their slopes in m are Carlson's RD (DLMF 19.25.1), which unlike the textbook differences does not cancel at m = 0.
"""

from algopyx._ops.elementwise.elementary import cos, sin
from algopyx._ops.elementwise.partials import Function, special
from algopyx._tape.value import Value, where

_rd = special("elliprd")
_first_kind_slope, _second_kind_slope = special("ellipkinc_slope"), special("ellipeinc_slope")


def _delta(angle: Value, m: Value) -> Value:
    """√(1 - m sin²), in the form that does not cancel."""
    square = sin(angle) * sin(angle)
    return where(m > 0.5, cos(angle) * cos(angle) + (1.0 - m) * square, 1.0 - m * square) ** 0.5


ellipk = special("ellipk", lambda t, y, m: t * (_rd(0.0, 1.0, 1.0 - m) / 6.0))
ellipkm1 = special("ellipkm1", lambda t, y, p: t * (_rd(0.0, 1.0, p) / -6.0))
ellipe = special("ellipe", lambda t, y, m: t * (_rd(0.0, 1.0 - m, 1.0) / -6.0))
ellipkinc = special(
    "ellipkinc", lambda t, y, angle, m: t / _delta(angle, m), lambda t, y, angle, m: t * _first_kind_slope(angle, m)
)
ellipeinc = special(
    "ellipeinc", lambda t, y, angle, m: t * _delta(angle, m), lambda t, y, angle, m: t * _second_kind_slope(angle, m)
)


def _lag(u: Value, m: Value) -> Value:
    """The amplitude solves F(am, m) = u, so a change of m acts on it like this change of u, with the other sign."""
    return _first_kind_slope(am(u, m), m)


am: Function = special("jacobi_am", lambda t, y, u, m: t * dn(u, m), lambda t, y, u, m: -(t * (dn(u, m) * _lag(u, m))))
sn: Function = special(
    "jacobi_sn",
    lambda t, y, u, m: t * (cn(u, m) * dn(u, m)),
    lambda t, y, u, m: -(t * (cn(u, m) * dn(u, m) * _lag(u, m))),
)
cn: Function = special(
    "jacobi_cn",
    lambda t, y, u, m: -(t * (sn(u, m) * dn(u, m))),
    lambda t, y, u, m: t * (sn(u, m) * dn(u, m) * _lag(u, m)),
)
dn: Function = special(
    "jacobi_dn",
    lambda t, y, u, m: -(t * (m * sn(u, m) * cn(u, m))),
    lambda t, y, u, m: t * (sn(u, m) * (m * cn(u, m) * _lag(u, m) - 0.5 * sn(u, m) / y)),
)
