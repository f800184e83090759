"""Functions that are written in terms of others, which take complex operands."""

from functools import partial
from math import factorial
from typing import Any

import numpy as np

from algopyx._numpy.operands import available
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, Function, implements_complex
from algopyx._tracing.convert import as_array, as_traced
from algopyx._tracing.dispatch import HANDLERS
from algopyx._tracing.types import ArrayLike, DTypeLike

# The fronts of these never ask for a real value, and mean the same for complex operands.
_AS_FOR_REAL = """
    shape ndim size copy array asarray asanyarray ascontiguousarray asfortranarray astype require
    full full_like zeros_like ones_like empty_like zeros ones empty eye identity tri broadcast_arrays meshgrid
    result_type can_cast common_type diag_indices_from tril_indices_from triu_indices_from einsum_path
    array2string array_repr array_str apply_along_axis apply_over_axes piecewise
    copyto put putmask fill_diagonal argwhere flatnonzero count_nonzero trim_zeros
    diff ediff1d trapezoid average cov isclose allclose array_equal array_equiv
    polyval polyadd polysub polymul polydiv polyder polyint
"""
_OF_POLYNOMIALS = available(np.polynomial.polynomial, "polyval2d", "polygrid2d")
_SINC_SERIES = [(-1) ** k / factorial(2 * k + 1) for k in range(15, -1, -1)]


def _as_for_real(function: Function, /, *args: Any, **options: Any) -> Any:
    return HANDLERS[function](*args, **options)


for _function in (*available(np, *_AS_FOR_REAL.split()), *_OF_POLYNOMIALS):
    COMPLEX_HANDLERS[_function] = partial(_as_for_real, _function)


@implements_complex(np.may_share_memory, np.shares_memory)
def shares_memory(a: Any, b: Any, /, max_work: int | None = None) -> bool:
    parts = [[x.real, x.imag] for x in map(as_array, (a, b))]
    return any(np.shares_memory(first, second) for first in parts[0] for second in parts[1])


@implements_complex(np.vander)
def vander(x: ArrayLike, N: int | None = None, increasing: bool = False) -> Any:
    points = as_array(x)
    if points.ndim != 1:
        raise ValueError("x must be a one-dimensional array or sequence.")
    exponents = np.arange(points.size if N is None else int(N))
    return points[:, None] ** (exponents if increasing else exponents[::-1])


@implements_complex(np.sinc)
def sinc(x: ArrayLike) -> Any:
    """Near zero, the derivatives of the quotient would cancel."""
    angle: Any = as_traced(x) * np.pi
    is_small = abs(angle) < 2.0
    small, large = np.where(is_small, angle, 0.0), np.where(is_small, 1.0, angle)
    return np.where(is_small, np.polyval(_SINC_SERIES, small * small), np.sin(large) / large)[()]


def _finished(samples: Any, dtype: DTypeLike | None, axis: int) -> Any:
    return np.moveaxis(samples, 0, axis).astype(complex if dtype is None else dtype, copy=False)


@implements_complex(np.logspace)
def logspace(
    start: Any, stop: Any, num: int = 50, endpoint: bool = True, base: Any = 10.0, dtype: Any = None, axis: int = 0
) -> Any:
    start, stop, base = np.broadcast_arrays(as_traced(start), stop, base)
    return _finished(base ** np.linspace(start, stop, num, endpoint), dtype, axis)


@implements_complex(np.geomspace)
def geomspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, dtype: Any = None, axis: int = 0) -> Any:
    """As in NumPy, the spiral is turned so that it starts on the positive axis."""
    start, stop = as_traced(start).astype(complex), as_traced(stop).astype(complex)
    if np.any((start == 0) | (stop == 0)):
        raise ValueError("Geometric sequence cannot include zero")
    turn = np.sign(start)
    return _finished(turn * np.exp(np.linspace(np.log(abs(start)), np.log(stop / turn), num, endpoint)), dtype, axis)
