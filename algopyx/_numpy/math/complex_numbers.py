"""The real case of the functions for complex numbers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.convert import as_array, as_traced
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function
from algopyx._tracing.types import ArrayLike

HANDLERS[np.real] = lambda val: as_traced(val).real
HANDLERS[np.imag] = lambda val: as_traced(val).imag
HANDLERS[np.real_if_close] = lambda a, tol=100: as_array(a)
HANDLERS[np.isreal] = lambda x: np.ones(as_traced(x).shape, bool)[()]
HANDLERS[np.iscomplex] = lambda x: np.zeros(as_traced(x).shape, bool)[()]
HANDLERS[np.isrealobj] = lambda x: True
HANDLERS[np.iscomplexobj] = lambda x: False
HANDLERS[np.angle] = lambda z, deg=False: np.arctan2(0.0, as_traced(z)) * (180 / np.pi if deg else 1.0)


def _where_real(function: Function, is_complex: Callable[[Traced], Traced], x: ArrayLike, *others: ArrayLike) -> Traced:
    """A function of `np.emath`, under a guard that its result is real."""
    x = as_traced(x)
    if np.any(is_complex(x)):
        raise TraceError(f"np.emath.{function.__name__} is complex here, and complex numbers cannot be traced")
    return function(x, *others)


HANDLERS[np.emath.power] = lambda x, p: _where_real(np.power, lambda x: x < 0, x, p)
for _name in ("sqrt", "log", "log2", "log10"):
    HANDLERS[getattr(np.emath, _name)] = partial(_where_real, getattr(np, _name), lambda x: x < 0)
for _name in ("arccos", "arcsin", "arctanh"):
    HANDLERS[getattr(np.emath, _name)] = partial(_where_real, getattr(np, _name), lambda x: abs(x) > 1)
HANDLERS[np.emath.logn] = lambda n, x: np.emath.log(as_traced(x)) / np.emath.log(as_traced(n))
