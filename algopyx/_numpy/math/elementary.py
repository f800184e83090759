"""NumPy's elementary functions that are compositions. The others are found by name in the table of functions."""

from collections.abc import Callable
from functools import partial
from math import inf, log, nan, pi

import numpy as np

from algopyx._ops.arrays.softmax import logsumexp
from algopyx._ops.arrays.sorting import amax, amin
from algopyx._ops.elementwise import elementary as ops
from algopyx._ops.elementwise.arithmetic import maximum, minimum
from algopyx._ops.elementwise.bessel import i0
from algopyx._tape.layout import Axes
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import REDUCTIONS, UFUNCS, implements, implements_ufunc
from algopyx._tracing.types import ArrayLike


def _skipping_nan(extreme: Callable[[Value, Value], Value], a: Value, b: Value) -> Value:
    return extreme(where(ops.isnan(a), b, a), where(ops.isnan(b), a, b))


def _reduced_skipping_nan(extreme: Callable[[Value, Axes], Value], neutral: float, x: Value, axes: Axes) -> Value:
    present = x.equal(x)
    return where(present.sum(axes), extreme(where(present, x, neutral), axes), nan)


def _logsumexp(x: Value, axes: Axes) -> Value:
    return logsumexp(x, axes).reshape(tuple(length for axis, length in enumerate(x.shape) if axis not in axes))


UFUNCS.update(
    {
        np.reciprocal: lambda x: 1.0 / x,
        np.float_power: ops.power,
        np.deg2rad: lambda x: x * (pi / 180),
        np.radians: lambda x: x * (pi / 180),
        np.rad2deg: lambda x: x * (180 / pi),
        np.degrees: lambda x: x * (180 / pi),
        np.fmax: partial(_skipping_nan, maximum),
        np.fmin: partial(_skipping_nan, minimum),
        np.heaviside: lambda x, at_zero: where(x.equal(0.0), at_zero, 0.5 * (ops.sign(x) + 1.0)),
        np.divmod: lambda a, b: (ops.floor_divide(a, b), ops.remainder(a, b)),
        np.frexp: lambda x: (ops.ldexp(x, -ops.binary_exponent(x)), ops.binary_exponent(x)),
    }
)
REDUCTIONS[np.fmax] = partial(_reduced_skipping_nan, amax, -inf)
REDUCTIONS[np.fmin] = partial(_reduced_skipping_nan, amin, inf)
REDUCTIONS[np.logaddexp] = _logsumexp
REDUCTIONS[np.logaddexp2] = lambda x, axes: _logsumexp(x * log(2), axes) / log(2)


@implements_ufunc(np.logaddexp2)
def logaddexp2(a: Value, b: Value) -> Value:
    """The larger operand is chosen by a selection, which is smooth because either choice gives the same function."""
    larger, gap = where(a < b, b, a), where(a < b, ops.gap(a, b), -ops.gap(a, b))
    return larger + ops.log1p(ops.exp2(gap)) / log(2)


@implements_ufunc(np.modf)
def modf(x: Value) -> tuple[Value, Value]:
    return where(ops.isinf(x), ops.copysign(0.0, x), ops.fmod(x, 1.0)), ops.trunc(x)


@implements_ufunc(np.spacing)
def spacing(x: Value) -> Value:
    return ops.nextafter(x, where(x < 0.0, -inf, inf)) - x


@implements(np.sinc)
def sinc(x: ArrayLike) -> Traced:
    return wrap(ops.sinc(as_value(x)))


@implements(np.i0)
def bessel_i0(x: ArrayLike) -> Traced:
    return wrap(i0(as_value(x)))
