"""Norms of complex vectors and matrices. Those that are smooth at a zero entry never take its modulus."""

import numpy as np

from algopyx._numpy.linalg import norms as real
from algopyx._numpy.operands import axes_of, reduced_shape
from algopyx._ops.arrays.norm import length
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.spectra import singular_values
from algopyx._tape.layout import Axes
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import as_value, carries_derivative, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike, AxisLike, NormOrder


def _moduli(z: Pair) -> Value:
    return as_value(np.abs(wrap_pair(z)))


def _vector_norm(z: Pair, order: NormOrder, axes: Axes) -> Value:
    known = np.nan if carries_derivative(order) else concrete(order)
    squares = z.real * z.real + z.imag * z.imag
    if known is None or known == 2:
        return length(squares.sum(axes))
    if not isinstance(known, str) and 0 < known < np.inf and known % 2 == 0:
        return (squares ** (float(known) / 2)).sum(axes) ** (1 / float(known))
    return real.norm_of_vectors(_moduli(z), order, axes)


def _matrix_norm(z: Pair, order: NormOrder, axes: Axes) -> Value:
    if order in (None, "fro", "f"):
        return _vector_norm(z, 2, axes)
    if order not in (2, -2, "nuc"):
        return real.norm_of_matrices(_moduli(z), order, axes)
    last = [*(axis for axis in range(z.ndim) if axis not in axes), *axes]
    s = current().check(singular_values(z.map(lambda part: part.transpose(last))))
    return s.sum(-1) if order == "nuc" or not s.shape[-1] else s[..., 0 if order == 2 else -1]


@implements_complex(np.linalg.norm)
def _norm(x: ArrayLike, ord: NormOrder | None = None, axis: AxisLike = None, keepdims: bool = False) -> Traced:
    return real.chosen_norm(_vector_norm, _matrix_norm, as_pair(x), ord, axis, keepdims)


@implements_complex(np.linalg.vector_norm)
def _norm_along(x: ArrayLike, /, *, axis: AxisLike = None, keepdims: bool = False, ord: NormOrder = 2) -> Traced:
    z = as_pair(x)
    axes = axes_of(axis, z.ndim)
    return wrap(_vector_norm(z, ord, axes).reshape(reduced_shape(z.shape, axes, keepdims)))


@implements_complex(np.linalg.matrix_norm)
def _norm_of_stack(x: ArrayLike, /, *, keepdims: bool = False, ord: NormOrder = "fro") -> Traced:
    return _norm(x, ord, (-2, -1), keepdims)
