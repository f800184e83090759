"""NumPy's linear systems, inverses, determinants, Cholesky factors and chains of products."""

import operator
from collections.abc import Sequence
from functools import cache
from math import prod
from typing import SupportsIndex, TypeVar

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._numpy.linalg.products import matrix_product
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import cholesky, lu
from algopyx._ops.linalg import det as det_op
from algopyx._ops.linalg.triangles import identity_like, triangle_of
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import Array, as_array, as_value, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike

Matrix = TypeVar("Matrix", Value, Pair)

SlogdetResult = type(np.linalg.slogdet([[1.0]]))


def checked(value: Value) -> Traced:
    """The result of an operation that can fail, which then raises where NumPy does."""
    return wrap(current().check(value))


def square_matrices(operand: ArrayLike | Value, error: type[Exception] = LinAlgError) -> Value:
    a = as_value(operand)
    if a.ndim < 2:
        raise error(f"{a.ndim}-dimensional array given. Array must be at least two-dimensional")
    if a.shape[-1] != a.shape[-2]:
        raise error("Last 2 dimensions of the array must be square")
    return a


def starts_with_triangle(operands: list[object]) -> bool:
    """Whether `solve` and `inv` skip the elimination, which a stamp of them would miss."""
    if not operands:
        return False
    entries = current().peek(a := as_value(operands[0]))  # two corners rule most matrices out sooner than a search
    if entries.ndim == 2 and entries.size and entries.item(0, -1) and entries.item(-1, 0):
        return False
    return bool(triangle_of(a))


@implements(np.linalg.cholesky)
def _cholesky(a: ArrayLike, /, *, upper: bool = False) -> Traced:
    return checked(cholesky.cholesky(square_matrices(a), lower=not upper))


@implements(np.linalg.solve)
def _solve(a: ArrayLike, b: ArrayLike) -> Traced:
    matrix, right = square_matrices(a), as_value(b)
    return checked(lu.solve(matrix, right[:, None])[..., 0] if right.ndim == 1 else lu.solve(matrix, right))


@implements(np.linalg.inv)
def _inv(a: ArrayLike) -> Traced:
    return checked(lu.inverse(square_matrices(a)))


@implements(np.linalg.det)
def _det(a: ArrayLike) -> Traced:
    return checked(det_op.determinant(square_matrices(a)))


@implements(np.linalg.slogdet)
def _slogdet(a: ArrayLike) -> tuple[Traced, Traced]:
    sign, logarithm = det_op.log_determinant(square_matrices(a))
    return SlogdetResult(checked(sign), wrap(logarithm))


@implements(np.linalg.tensorinv)
@implements_complex(np.linalg.tensorinv)
def _tensorinv(a: ArrayLike, ind: int = 2) -> Array:
    if ind <= 0:
        raise ValueError("Invalid ind argument.")
    shape = np.shape(a)
    return np.linalg.inv(as_array(a).reshape(prod(shape[ind:]), prod(shape[:ind]))).reshape(shape[ind:] + shape[:ind])


@implements(np.linalg.tensorsolve)
@implements_complex(np.linalg.tensorsolve)
def _tensorsolve(a: ArrayLike, b: ArrayLike, axes: Sequence[int] | None = None) -> Array:
    tensor, right = as_array(a), as_array(b)
    if axes is not None:
        tensor = tensor.transpose([*(axis for axis in range(tensor.ndim) if axis not in axes), *axes])
    shape = tensor.shape[right.ndim - tensor.ndim :]
    if tensor.size != prod(shape) ** 2:
        raise LinAlgError("Input arrays must satisfy the requirement prod(a.shape[b.ndim:]) == prod(a.shape[:b.ndim])")
    return np.linalg.solve(tensor.reshape(prod(shape), prod(shape)), right.ravel()).reshape(shape)


@implements(np.linalg.matrix_power)
def _matrix_power(a: ArrayLike, n: SupportsIndex) -> ArrayLike:
    base, n = square_matrices(a), whole_exponent(n)
    if n == 1:
        return a
    if n < 0:
        return wrap(positive_power(current().check(lu.inverse(base)), -n))
    return _typed(positive_power(base, n) if n else identity_like(base).broadcast_to(base.shape), dtype_of(a))


def whole_exponent(n: SupportsIndex) -> int:
    try:
        return operator.index(n)
    except TypeError as error:
        raise TypeError("exponent must be an integer") from error


def positive_power(base: Matrix, n: int) -> Matrix:
    power = base
    for bit in f"{n:b}"[1:]:
        power = power @ power @ base if bit == "1" else power @ power
    return power


def _typed(product: Value, dtype: np.dtype) -> Traced:
    return wrap(product.not_equal(0.0) if dtype.kind == "b" else product, dtype)


@implements(np.linalg.multi_dot)
def _multi_dot(arrays: Sequence[ArrayLike]) -> Traced:
    if len(arrays) == 2:
        return np.dot(arrays[0], arrays[1])
    factors, shape = chain_of([as_value(array) for array in arrays])
    return _typed(cheapest_product(factors).reshape(shape), np.result_type(*map(dtype_of, arrays)))


def chain_of(arrays: list[Matrix]) -> tuple[list[Matrix], Shape]:
    """The operands of `multi_dot` as matrices, and the shape of its result."""
    if len(arrays) < 2:
        raise ValueError("Expecting at least two arrays.")
    first, *middle, last = arrays
    factors = [first[None] if first.ndim == 1 else first, *middle, last[:, None] if last.ndim == 1 else last]
    for factor in factors:
        if factor.ndim != 2:
            raise LinAlgError(f"{factor.ndim}-dimensional array given. Array must be two-dimensional")
    return factors, first.shape[:-1] + last.shape[1:]


def cheapest_product(factors: list[Value]) -> Value:
    sizes = [factors[0].shape[0], *(factor.shape[1] for factor in factors)]

    @cache
    def best(start: int, stop: int) -> tuple[int, int]:
        """The fewest multiplications for these factors, and where their last product splits them."""
        splits = range(start + 1, stop)
        costs = ((best(start, k)[0] + best(k, stop)[0] + sizes[start] * sizes[k] * sizes[stop], k) for k in splits)
        return min(costs, default=(0, start))

    def product(start: int, stop: int) -> Value:
        split = best(start, stop)[1]
        return factors[start] if split == start else matrix_product(product(start, split), product(split, stop))

    for start in reversed(range(len(factors))):  # short chains first, so that the recursion stays shallow
        best(start, len(factors))
    return product(0, len(factors))
