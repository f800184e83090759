"""Tests of entries, and comparisons of whole arrays."""

import numpy as np

from algopyx._numpy.operands import arraylike
from algopyx._tracing.convert import Array, as_traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.types import ArrayLike, Out


@implements(np.isposinf)
def isposinf(x: ArrayLike, out: Out = None) -> Array:
    return np.equal(as_traced(x), np.inf, out=out)


@implements(np.isneginf)
def isneginf(x: ArrayLike, out: Out = None) -> Array:
    return np.equal(as_traced(x), -np.inf, out=out)


@implements(np.isclose)
def isclose(
    a: ArrayLike, b: ArrayLike, rtol: ArrayLike = 1e-5, atol: ArrayLike = 1e-8, equal_nan: bool = False
) -> Array:
    a, b = as_traced(a) + 0.0, as_traced(b) + 0.0
    close = (abs(a - b) <= abs(b) * rtol + atol) & np.isfinite(b) | (a == b)
    return close | np.isnan(a) & np.isnan(b) if equal_nan else close


@implements(np.allclose)
def allclose(
    a: ArrayLike, b: ArrayLike, rtol: ArrayLike = 1e-5, atol: ArrayLike = 1e-8, equal_nan: bool = False
) -> bool:
    return bool(np.all(isclose(a, b, rtol, atol, equal_nan)))


@implements(np.array_equal)
def array_equal(a1: ArrayLike | None, a2: ArrayLike | None, equal_nan: bool = False) -> bool:
    if a1 is None or a2 is None:
        return False
    a1, a2 = arraylike(a1), arraylike(a2)
    return a1.shape == a2.shape and bool(np.all((a1 == a2) | (np.isnan(a1) & np.isnan(a2) if equal_nan else False)))


@implements(np.array_equiv)
def array_equiv(a1: ArrayLike, a2: ArrayLike) -> bool:
    a1, a2 = arraylike(a1), arraylike(a2)
    broadcastable = all(m == n or 1 in (m, n) for m, n in zip(a1.shape[::-1], a2.shape[::-1]))
    return broadcastable and bool(np.all(a1 == a2))
