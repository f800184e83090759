"""The parts and the angle of real and complex numbers, and the functions whose dtype depends on the values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from algopyx._tracing.complex.convert import is_complex
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS
from algopyx._tracing.convert import Array, as_array, as_traced
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function
from algopyx._tracing.types import ArrayLike


def _angle(z: ArrayLike, deg: bool = False) -> Array:
    angle = np.log(as_traced(z)).imag if is_complex(z) else np.arctan2(0.0, as_traced(z))
    return angle * (180 / np.pi if deg else 1.0)


def _real_if_close(a: ArrayLike, tol: float = 100) -> Traced:
    a = as_array(a)
    return a.real if is_complex(a) and np.all(np.abs(a.imag) < (tol * np.finfo(float).eps if tol > 1 else tol)) else a


def _widened(leaves_reals: Callable[[Any], Traced], x: ArrayLike) -> Any:
    """The operand of a function of `np.emath`, under a guard: complex if the result at any entry is."""
    x = as_traced(x)
    return x.astype(complex) if not is_complex(x) and np.any(leaves_reals(x)) else x


def _emath(function: Function, widened: Function, x: ArrayLike) -> Traced:
    return function(widened(x))


_below_zero, _beyond_one = partial(_widened, lambda x: x < 0), partial(_widened, lambda x: abs(x) > 1)
_FRONTS: dict[Any, Function] = {
    np.real: lambda val: as_traced(val).real,
    np.imag: lambda val: as_traced(val).imag,
    np.angle: _angle,
    np.real_if_close: _real_if_close,
    np.isreal: lambda x: as_traced(x).imag == 0,
    np.iscomplex: lambda x: as_traced(x).imag != 0,
    np.isrealobj: lambda x: not is_complex(x),
    np.iscomplexobj: lambda x: is_complex(x),
    np.emath.power: lambda x, p: np.power(_below_zero(x), p),
    np.emath.logn: lambda n, x: np.log(_below_zero(x)) / np.log(_below_zero(n)),
}
for _names, _widen in (("sqrt log log2 log10", _below_zero), ("arccos arcsin arctanh", _beyond_one)):
    _FRONTS.update({getattr(np.emath, name): partial(_emath, getattr(np, name), _widen) for name in _names.split()})
HANDLERS.update(_FRONTS)
COMPLEX_HANDLERS.update(_FRONTS)
