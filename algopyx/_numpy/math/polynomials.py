"""Polynomials, with the highest power first.

NumPy drops leading coefficients that are zero. A traced one is kept, because its derivative need not be zero.
"""

import warnings
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, Literal

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.eig import characteristic_polynomial
from algopyx._numpy.operands import arraylike, available, joint_dtype
from algopyx._tape.value import stack
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import INTEGER, Array, as_array, as_traced, as_value, carries_derivative, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, implements, intercepts
from algopyx._tracing.types import ArrayLike


def _coefficients(p: ArrayLike) -> Array:
    return np.atleast_1d(arraylike(p.coeffs if isinstance(p, np.poly1d) else p))


def _trimmed(p: ArrayLike) -> Array:
    """Without the leading zeros that are constants."""
    p = _coefficients(p)
    while len(p) > 1 and not carries_derivative(p[0]) and p[0] == 0:
        p = p[1:]
    return p if len(p) else np.zeros(1)


def _keeping_poly1d(handler: Callable[..., Any]) -> Callable[..., Any]:
    """The results are `np.poly1d` if an operand is."""

    @wraps(handler)
    def wrapped(*args: Any, **options: Any) -> Any:
        result = handler(*args, **options)
        if not any(isinstance(operand, np.poly1d) for operand in args):
            return result
        return tuple(map(np.poly1d, result)) if isinstance(result, tuple) else np.poly1d(result)

    return wrapped


@intercepts("numpy", "poly1d.__init__")
@intercepts_complex("numpy", "poly1d.__init__")
def _make_poly1d(self: Any, c_or_r: ArrayLike, r: bool = False, variable: str | None = None) -> None:
    coefficients = _trimmed(poly(c_or_r) if r else c_or_r)
    self.__init__(np.ones(coefficients.shape), variable=variable)
    self._coeffs = coefficients


@implements(np.polyval)
def polyval(p: ArrayLike, x: ArrayLike) -> Array | np.poly1d:
    p, x = _coefficients(p), x if isinstance(x, np.poly1d) else as_traced(x)
    result = x * 0 + (p[0] if len(p) else 0)  # as in NumPy, which gives NaN at infinity
    for coefficient in p[1:]:
        result = result * x + coefficient
    return result


def _termwise(ufunc: np.ufunc, a1: ArrayLike, a2: ArrayLike) -> Traced:
    pair = _coefficients(a1), _coefficients(a2)
    return ufunc(*(np.pad(as_array(p), (max(map(len, pair)) - len(p), 0)) for p in pair))


HANDLERS[np.polyadd] = _keeping_poly1d(partial(_termwise, np.add))
HANDLERS[np.polysub] = _keeping_poly1d(partial(_termwise, np.subtract))


@implements(np.polymul)
@_keeping_poly1d
def polymul(a1: ArrayLike, a2: ArrayLike) -> Array:
    return np.convolve(_trimmed(a1), _trimmed(a2))


@implements(np.polydiv)
@_keeping_poly1d
def polydiv(u: ArrayLike, v: ArrayLike) -> tuple[Traced, Array]:
    divisor = _coefficients(v)
    rest = as_array(_coefficients(u)).astype(complex if is_complex([_coefficients(u), divisor]) else float)
    steps = len(rest) - len(divisor) + 1
    quotient = as_array(np.zeros(max(steps, 1), rest.dtype))
    for k in range(steps):
        quotient[k] = rest[k] / divisor[0]
        rest[k + 1 : k + len(divisor)] -= quotient[k] * divisor[1:]
        rest[k] = 0.0
    return quotient, _trimmed(rest)


def _checked_order(m: int) -> int:
    if m < 0:
        raise ValueError("Order of derivative or integral must be positive")
    return int(m)


@implements(np.polyder)
@_keeping_poly1d
def polyder(p: ArrayLike, m: int = 1) -> Array:
    p = _coefficients(p)
    for _ in range(_checked_order(m)):
        p = p[:-1] * np.arange(len(p) - 1, 0, -1)
    return p


@implements(np.polyint)
@_keeping_poly1d
def polyint(p: ArrayLike, m: int = 1, k: ArrayLike | None = None) -> Array:
    p, m, constants = _coefficients(p), _checked_order(m), _coefficients(0.0 if k is None else k)
    if 1 < len(constants) < m:
        raise ValueError("k must be a scalar or a rank-1 array of length 1 or >m.")
    for step in range(m):
        p = np.append(p / np.arange(len(p), 0, -1), constants[step % len(constants)])
    return p


@implements(np.poly)
def poly(seq_of_zeros: ArrayLike) -> Array | float:
    zeros, p = _coefficients(seq_of_zeros), np.ones(1)
    if zeros.ndim != 1:
        return characteristic_polynomial(zeros)
    for zero in zeros:
        p = np.append(p, 0.0) - np.append(0.0, zero * p)
    return p if len(zeros) else 1.0


@implements(np.vander)
def vander(x: ArrayLike, N: int | None = None, increasing: bool = False) -> Traced:
    points = as_value(x)
    if points.ndim != 1:
        raise ValueError("x must be a one-dimensional array or sequence.")
    count = points.size if N is None else int(N)
    powers = [points.full(points.shape, 1.0)]
    while len(powers) < count:
        powers.append(powers[-1] * points)
    matrix = stack(powers if increasing else powers[::-1])[:count].mT
    return wrap(matrix, joint_dtype(x, INTEGER.type()))


@implements(np.polyfit)
def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: bool = False,
    w: ArrayLike | None = None,
    cov: bool | Literal["unscaled"] = False,
) -> Array | tuple[ArrayLike, ...]:
    """Least squares on the Vandermonde matrix with its columns scaled to length one."""
    x, y, count = arraylike(x), as_array(y), int(deg) + 1
    weights = np.ones(x.shape) if w is None else arraylike(w)
    if count < 1:
        raise ValueError("expected deg >= 0")
    if x.ndim != 1 or not x.size or y.ndim not in (1, 2) or not x.shape == y.shape[:1] == weights.shape:
        raise TypeError("expected a non-empty vector x, and y and w of the same length")
    rcond = len(x) * np.finfo(float).eps if rcond is None else concrete(rcond)
    design = np.vander(x, count) * weights[:, None]
    scale = np.linalg.norm(design, axis=0)
    design = design / scale
    solution, residuals, rank, singular_values = np.linalg.lstsq(design, (y.T * weights).T, rcond)
    coefficients = (solution.T / scale).T
    if full:
        return coefficients, residuals, rank, singular_values, rcond
    if rank < count:
        warnings.warn("the fit's matrix has deficient rank", np.exceptions.RankWarning, stacklevel=2)
    if not cov:
        return coefficients
    if cov != "unscaled" and len(x) <= count:
        raise ValueError("the number of data points must exceed order to scale the covariance matrix")
    if len(x) < count:
        raise TraceError("a fit with more coefficients than points has no covariance; lower the degree")
    root = np.linalg.inv(np.linalg.qr(design, "r")) / scale[:, None]  # the Gram matrix would square the condition
    covariance = root @ root.T
    variance = 1.0 if cov == "unscaled" else residuals / (len(x) - count)
    return coefficients, (covariance if y.ndim == 1 else covariance[..., None]) * variance


@intercepts("numpy.polynomial.polyutils", "trimseq")
@intercepts_complex("numpy.polynomial.polyutils", "trimseq")
def _trimmed_series(seq: ArrayLike) -> Array:
    """All the arithmetic of `np.polynomial` drops its highest zero coefficients through this."""
    series = arraylike(seq)
    return series[: len(_trimmed(series[::-1]))]


def _in_rising_powers(c: Array, x: Array) -> Any:
    """The polynomials whose coefficients run along the first axis, lowest power first."""
    return polyval(np.atleast_1d(c)[::-1], x)


@implements(*available(np.polynomial.polynomial, "polyval2d"))
def polyval2d(x: ArrayLike, y: ArrayLike, c: ArrayLike) -> Array:
    x, y, c = as_traced(x), as_traced(y), arraylike(c)
    if x.shape != y.shape:
        raise ValueError("x, y are incompatible")
    return _in_rising_powers(_in_rising_powers(c.reshape(c.shape + (1,) * x.ndim), x), y)


@implements(*available(np.polynomial.polynomial, "polygrid2d"))
def polygrid2d(x: ArrayLike, y: ArrayLike, c: ArrayLike) -> Array:
    result = arraylike(c)
    for points in map(as_traced, (x, y)):
        result = _in_rising_powers(result.reshape(result.shape + (1,) * points.ndim), points)
    return result
