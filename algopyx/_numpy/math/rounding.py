"""Rounding, and the replacement of what is not finite."""

from typing import Any

import numpy as np

from algopyx._numpy.operands import available
from algopyx._tape.value import where
from algopyx._tracing.convert import Array, as_traced, as_value, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver, implements
from algopyx._tracing.types import ArrayLike, Out

_LARGEST = np.finfo(float).max


@implements(np.round, np.around)
def round_(a: ArrayLike, decimals: int = 0, out: Out = None) -> Traced:
    number: Any = as_traced(a)
    decimals = concrete(decimals)
    scale = 10.0 ** abs(decimals) if abs(decimals) <= 308 else np.inf
    if decimals < 0:
        return deliver((np.rint(number / scale) * scale).astype(number.dtype), out)
    return deliver(np.rint(number * scale) / scale if number.dtype.kind == "f" else number.copy(), out)


@implements(*available(np, "fix"))
def fix(x: ArrayLike, out: Out = None) -> Array:
    return np.trunc(as_traced(x), out=out)


@implements(np.nan_to_num)
def nan_to_num(
    x: ArrayLike,
    copy: bool = True,
    nan: ArrayLike = 0.0,
    posinf: ArrayLike | None = None,
    neginf: ArrayLike | None = None,
) -> Traced:
    value = as_value(x)
    result = where(value.equal(value), value, as_value(nan))
    result = where(value.equal(np.inf), as_value(_LARGEST if posinf is None else posinf), result)
    result = where(value.equal(-np.inf), as_value(-_LARGEST if neginf is None else neginf), result)
    return deliver(wrap(result, dtype_of(x)), x if not copy and isinstance(x, np.ndarray) else None)
