"""Associated Legendre functions and spherical harmonics, of whole degrees and orders (DLMF 14.10.3 and 14.30.1)."""

from math import lgamma, pi, prod, sqrt
from typing import Any

import numpy as np
from scipy import special

from algopyx._errors import TraceError
from algopyx._ops.complex.pair import Pair
from algopyx._ops.elementwise.elementary import cos, sin
from algopyx._scipy.special.orthogonal_polynomials import whole_numbers
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import wrap_pair
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, implements_ufunc, wraps
from algopyx._tracing.types import ArrayLike

_HIGHEST_DEGREE = 500  # beyond it, the power of the sine underflows where the function does not


def _normalized(n: int, m: int, x: Value, sine: Value, square: Value) -> Value:
    """√((n - m)! / (n + m)!) Pₙᵐ(x). An even order reads only the square of the sine, and so is smooth at the poles."""
    order = abs(m)
    p = square ** float(order // 2) * (sine if order % 2 else 1.0) if order else x.lift(1.0)
    p, before = p * prod(-sqrt(1 - 0.5 / k) for k in range(1, order + 1)), x.lift(0.0)
    for k in range(order, n):
        p, before = ((2 * k + 1) * x * p - sqrt(k * k - m * m) * before) / sqrt((k + 1) ** 2 - m * m), p
    return -p if m < 0 and m % 2 else p


def _each_pair(name: str, n: Value, m: Value, like: Value, function: Function) -> Value:
    """Zero where the order is beyond the degree."""
    degrees, orders = np.broadcast_arrays(
        whole_numbers(name, n, 0, _HIGHEST_DEGREE), whole_numbers(name, m, -_HIGHEST_DEGREE, _HIGHEST_DEGREE)
    )
    result = like.full(np.broadcast_shapes(degrees.shape, like.shape), 0.0)
    for degree, order in sorted({(int(a), int(b)) for a, b in zip(degrees.flat, orders.flat) if abs(b) <= a}):
        result = where((degrees == degree) & (orders == order), function(degree, order), result)
    return result


@implements_ufunc(special.lpmv)
def lpmv(m: Value, v: Value, x: Value) -> Value:
    square = (1.0 - x) * (1.0 + x)

    def scaled(n: int, order: int) -> Value:
        factor = np.exp(0.5 * (lgamma(n + order + 1) - lgamma(n - order + 1)))
        return _normalized(n, order, x, square**0.5, square) * factor

    is_undefined = (m < -v) + m.not_equal(0.0) * (square < 0.0) + x.not_equal(x)
    return where(is_undefined, np.nan, _each_pair("lpmv", v, m, x, scaled))


def _harmonic(n: ArrayLike, m: ArrayLike, polar: ArrayLike, azimuth: ArrayLike) -> Traced:
    theta, angle = as_value(polar), as_value(m) * as_value(azimuth)
    x, sine = cos(theta), sin(theta)

    def scaled(degree: int, order: int) -> Value:
        return _normalized(degree, order, x, abs(sine), sine * sine) * sqrt((2 * degree + 1) / (4 * pi))

    return wrap_pair(Pair(cos(angle), sin(angle)) * _each_pair("sph_harm_y", as_value(n), as_value(m), x, scaled))


@wraps("scipy.special._multiufuncs", "MultiUFunc.__call__")  # from SciPy 1.15
def _call(original: Function, function: Any, *args: Any, **kwargs: Any) -> Any:
    if function is not special.sph_harm_y or len(args) != 4:
        return original(function, *args, **kwargs)
    if any(kwargs.values()):
        raise TraceError("sph_harm_y cannot be traced with diff_n=; use algopyx.grad")
    return _harmonic(*args)
