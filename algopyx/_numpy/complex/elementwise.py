"""NumPy's ufuncs of complex operands."""

import operator
from collections.abc import Callable
from functools import partial
from math import log as ln

import numpy as np

from algopyx._ops.complex import arithmetic, elementary
from algopyx._ops.complex.pair import Pair, select
from algopyx._ops.complex.powers import power
from algopyx._ops.complex.zeros import with_signed_zeros
from algopyx._ops.elementwise.elementary import isfinite, isinf, isnan, rint
from algopyx._tape.value import Value, where
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS
from algopyx._tracing.convert import BOOL, FLOAT, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike


def _either(a: Value, b: Value) -> Value:
    return where(a, 1.0, b)


def _differ(z: Pair, w: Pair) -> Value:
    return _either(z.real.not_equal(w.real), z.imag.not_equal(w.imag))


def _truth(z: Pair) -> Value:
    return _differ(z, z.lift(0.0))


def _is_nan(z: Pair) -> Value:
    return _either(isnan(z.real), isnan(z.imag))


def _is_before(compare: Callable[[Value, Value], Value], z: Pair, w: Pair) -> Value:
    """NumPy orders by the real parts, and then by the imaginary ones."""
    is_ordered = z.imag.equal(z.imag) * w.imag.equal(w.imag)
    return where(z.real.equal(w.real), compare(z.imag, w.imag), (z.real < w.real) * is_ordered)


_less, _less_equal = partial(_is_before, operator.lt), partial(_is_before, operator.le)
_OF_NAME = "sqrt exp exp2 expm1 log log1p sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh sign"
_COMPLEX: dict[np.ufunc, Callable[..., Pair]] = {
    **{getattr(np, name): getattr(arithmetic, name) for name in ("add", "subtract", "multiply", "divide")},
    **{getattr(np, name): getattr(elementary, name) for name in _OF_NAME.split()},
    np.negative: operator.neg,
    np.positive: lambda z: z,
    np.conjugate: Pair.conj,
    np.reciprocal: Pair.reciprocal,
    np.square: lambda z: arithmetic.multiply(z, z),
    np.power: power,
    np.float_power: power,
    np.log2: lambda z: elementary.log(z) * (1 / ln(2)),
    np.log10: lambda z: elementary.log(z) * (1 / ln(10)),
    np.rint: lambda z: z.map(rint),
    np.maximum: lambda z, w: select(_either(_is_nan(z), _less_equal(w, z)), z, w),
    np.minimum: lambda z, w: select(_either(_is_nan(z), _less_equal(z, w)), z, w),
    np.fmax: lambda z, w: select(_either(_is_nan(w), _less_equal(w, z)), z, w),
    np.fmin: lambda z, w: select(_either(_is_nan(w), _less_equal(z, w)), z, w),
}
_BOOLEAN: dict[np.ufunc, Callable[..., Value]] = {
    np.equal: lambda z, w: z.real.equal(w.real) * z.imag.equal(w.imag),
    np.not_equal: _differ,
    np.less: _less,
    np.less_equal: _less_equal,
    np.greater: lambda z, w: _less(w, z),
    np.greater_equal: lambda z, w: _less_equal(w, z),
    np.logical_not: lambda z: 1.0 - _truth(z),
    np.logical_and: lambda z, w: _truth(z) * _truth(w),
    np.logical_or: lambda z, w: _either(_truth(z), _truth(w)),
    np.logical_xor: lambda z, w: _truth(z).not_equal(_truth(w)),
    np.isnan: _is_nan,
    np.isinf: lambda z: _either(isinf(z.real), isinf(z.imag)),
    np.isfinite: lambda z: isfinite(z.real) * isfinite(z.imag),
}


def _beside_cut(rule: Callable[..., Pair], z: Pair) -> Pair:
    return rule(z.map(with_signed_zeros))


for _name in ["sqrt", "log", "log2", "log10", "log1p", "arcsin", "arccos", "arccosh", "arctanh", "arcsinh", "arctan"]:
    _ufunc = getattr(np, _name)
    _COMPLEX[_ufunc] = partial(_beside_cut, _COMPLEX[_ufunc])


def _complex(rule: Callable[..., Pair], *operands: ArrayLike) -> Traced:
    return wrap_pair(rule(*map(as_pair, operands)))


def _real(rule: Callable[..., Value], dtype: np.dtype, *operands: ArrayLike) -> Traced:
    return wrap(rule(*map(as_pair, operands)), dtype)


COMPLEX_HANDLERS.update({ufunc: partial(_complex, rule) for ufunc, rule in _COMPLEX.items()})
COMPLEX_HANDLERS.update({ufunc: partial(_real, rule, BOOL) for ufunc, rule in _BOOLEAN.items()})
COMPLEX_HANDLERS[np.absolute] = partial(_real, elementary.absolute, FLOAT)
