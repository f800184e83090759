"""The functions of `solve.py`, for complex matrices."""

from collections.abc import Sequence
from typing import SupportsIndex

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._numpy.linalg.solve import (
    SlogdetResult,
    chain_of,
    cheapest_product,
    positive_power,
    square_matrices,
    whole_exponent,
)
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex import det, systems
from algopyx._ops.linalg.complex.forms import column_form, of_column_form, real_form
from algopyx._ops.linalg.stacks import stack_shape
from algopyx._ops.linalg.triangles import identity_like
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def checked_pair(pair: Pair) -> Traced:
    """The result of an operation that can fail, which then raises where NumPy does."""
    current().check(pair.real)
    return wrap_pair(pair)


def square_pair(operand: ArrayLike | Pair, error: type[Exception] = LinAlgError) -> Pair:
    a = as_pair(operand)
    square_matrices(a.real, error)
    return a


def fitting(a: Pair, b: Pair) -> Pair:
    """The right-hand sides. They are checked here, where a message can still give the user's shapes."""
    stack_shape("solve", a.shape, b.shape)
    if a.shape[-1] != b.shape[-2]:
        raise ValueError(f"solve: matrices of shape {a.shape} do not fit right-hand sides of shape {b.shape}")
    return b


@implements_complex(np.linalg.cholesky)
def _cholesky(a: ArrayLike, /, *, upper: bool = False) -> Traced:
    return checked_pair(systems.cholesky(square_pair(a), lower=not upper))


@implements_complex(np.linalg.solve)
def _solve(a: ArrayLike, b: ArrayLike) -> Traced:
    matrix, right = square_pair(a), as_pair(b)
    x = systems.solve(matrix, fitting(matrix, right[:, None] if right.ndim == 1 else right))
    return checked_pair(x[..., 0] if right.ndim == 1 else x)


@implements_complex(np.linalg.inv)
def _inv(a: ArrayLike) -> Traced:
    return checked_pair(systems.inverse(square_pair(a)))


@implements_complex(np.linalg.det)
def _det(a: ArrayLike) -> Traced:
    return checked_pair(det.determinant(square_pair(a)))


@implements_complex(np.linalg.slogdet)
def _slogdet(a: ArrayLike) -> tuple[Traced, Traced]:
    sign, logarithm = det.log_determinant(square_pair(a))
    return SlogdetResult(checked_pair(sign), wrap(logarithm))


@implements_complex(np.linalg.matrix_power)
def _matrix_power(a: ArrayLike, n: SupportsIndex) -> ArrayLike:
    base = square_pair(a)
    n = whole_exponent(n)
    if n == 1:
        return a
    if n == 0:
        return wrap_pair(Pair.of_real(identity_like(base.real).broadcast_to(base.shape)))
    if n < 0:
        base = systems.inverse(base)
        current().check(base.real)
    return wrap_pair(positive_power(base, abs(n)))


@implements_complex(np.linalg.multi_dot)
def _multi_dot(arrays: Sequence[ArrayLike]) -> Traced:
    if len(arrays) == 2:
        return np.dot(arrays[0], arrays[1])
    factors, shape = chain_of([as_pair(array) for array in arrays])
    product = cheapest_product([*map(real_form, factors[:-1]), column_form(factors[-1])])
    return wrap_pair(of_column_form(product).reshape(shape))
