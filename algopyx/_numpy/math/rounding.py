"""Functions of each entry that are not ufuncs: rounding, tests, and the real case of those for complex numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.operands import arraylike, available
from algopyx._tape.value import where
from algopyx._tracing.convert import as_array, as_traced, as_value, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, deliver, implements

_LARGEST = np.finfo(float).max


@implements(np.round, np.around)
def round_(a: Any, decimals: Any = 0, out: Any = None) -> Traced:
    a, decimals = as_traced(a), concrete(decimals)
    scale = 10.0 ** abs(decimals)
    if decimals < 0:
        return deliver((np.rint(a / scale) * scale).astype(a.dtype), out)
    return deliver(np.rint(a * scale) / scale if a.dtype.kind == "f" else a.copy(), out)


@implements(*available(np, "fix"))
def fix(x: Any, out: Any = None) -> Any:
    return np.trunc(as_traced(x), out=out)


@implements(np.nan_to_num)
def nan_to_num(x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Traced:
    value = as_value(x)
    result = where(value.equal(value), value, as_value(nan))
    result = where(value.equal(np.inf), as_value(_LARGEST if posinf is None else posinf), result)
    result = where(value.equal(-np.inf), as_value(-_LARGEST if neginf is None else neginf), result)
    return deliver(wrap(result, dtype_of(x)), x if not copy and isinstance(x, np.ndarray) else None)


@implements(np.isposinf)
def isposinf(x: Any, out: Any = None) -> Traced:
    return np.equal(as_traced(x), np.inf, out=out)


@implements(np.isneginf)
def isneginf(x: Any, out: Any = None) -> Traced:
    return np.equal(as_traced(x), -np.inf, out=out)


@implements(np.isclose)
def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    a, b = as_traced(a) * 1.0, as_traced(b) * 1.0
    close = (abs(a - b) <= abs(b) * rtol + atol) & np.isfinite(b) | (a == b)
    return close | np.isnan(a) & np.isnan(b) if equal_nan else close


@implements(np.allclose)
def allclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> bool:
    return bool(np.all(isclose(a, b, rtol, atol, equal_nan)))


@implements(np.array_equal)
def array_equal(a1: Any, a2: Any, equal_nan: bool = False) -> bool:
    if a1 is None or a2 is None:
        return False
    a1, a2 = arraylike(a1), arraylike(a2)
    return a1.shape == a2.shape and bool(np.all((a1 == a2) | (np.isnan(a1) & np.isnan(a2) if equal_nan else False)))


@implements(np.array_equiv)
def array_equiv(a1: Any, a2: Any) -> bool:
    a1, a2 = arraylike(a1), arraylike(a2)
    broadcastable = all(m == n or 1 in (m, n) for m, n in zip(a1.shape[::-1], a2.shape[::-1]))
    return broadcastable and bool(np.all(a1 == a2))


HANDLERS[np.real] = lambda val: as_traced(val).real
HANDLERS[np.imag] = lambda val: as_traced(val).imag
HANDLERS[np.real_if_close] = lambda a, tol=100: as_array(a)
HANDLERS[np.isreal] = lambda x: np.ones(as_traced(x).shape, bool)[()]
HANDLERS[np.iscomplex] = lambda x: np.zeros(as_traced(x).shape, bool)[()]
HANDLERS[np.isrealobj] = lambda x: True
HANDLERS[np.iscomplexobj] = lambda x: False
HANDLERS[np.angle] = lambda z, deg=False: np.arctan2(0.0, as_traced(z)) * (180 / np.pi if deg else 1.0)


def _where_real(function: Any, is_complex: Callable[[Any], Any], x: Any, *others: Any) -> Traced:
    """A function of `np.emath`, under a guard that its result is real."""
    x = as_traced(x)
    if np.any(is_complex(x)):
        raise TraceError(f"np.emath.{function.__name__} is complex here, and complex numbers cannot be traced")
    return function(x, *others)


for _name in ("sqrt", "log", "log2", "log10", "power"):
    HANDLERS[getattr(np.emath, _name)] = partial(_where_real, getattr(np, _name), lambda x: x < 0)
for _name in ("arccos", "arcsin", "arctanh"):
    HANDLERS[getattr(np.emath, _name)] = partial(_where_real, getattr(np, _name), lambda x: abs(x) > 1)
HANDLERS[np.emath.logn] = lambda n, x: np.emath.log(as_traced(x)) / np.emath.log(as_traced(n))
