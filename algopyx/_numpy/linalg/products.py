"""Products of vectors, matrices and tensors."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from algopyx._numpy.operands import available, flat, joint_dtype, moveaxis
from algopyx._ops.arrays.contraction import contract
from algopyx._ops.linalg.eigh import Eigenvectors
from algopyx._ops.linalg.matmul import skips_zeros
from algopyx._tape.value import Value, stack, where
from algopyx._tracing.convert import as_array, as_traced, as_value, wrap, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, deliver, implements
from algopyx._tracing.types import ArrayLike, Casting, DTypeLike, Order, Out
from algopyx._tracing.ufuncs import result_order


def sum_of_products(value: Value, dtype: np.dtype) -> Value:
    """Among booleans, a sum is `or`."""
    return value.not_equal(0.0) if dtype.kind == "b" else value


def matrix_product(a: Value, b: Value) -> Value:
    """a @ b, in which zero times NaN or infinity is NaN, also where a diagonal factor is applied entry by entry."""
    product = a @ b
    for factor, other, axis in ((a, b, -2), (b, a, -1)):
        if skips_zeros(factor) and other.primitive != Eigenvectors():  # those are finite, or NaN throughout
            spoiling = 1.0 - (abs(other) < np.inf)
            product = where(spoiling.sum(axis, keepdims=True) > spoiling, np.nan, product)
    return product


def has_diagonal_factor(operands: list[Any]) -> bool:
    """Whether `matrix_product` may do more than multiply, which a stamp of it would miss."""
    for operand in operands:
        if type(operand) is np.ndarray:
            if operand.ndim > 1 and operand.item(0) == 1 and skips_zeros(as_value(operand)):
                return True
        elif type(operand) is not float and skips_zeros(as_value(operand)):
            return True
    return False


def in_dtype(operands: Sequence[ArrayLike], dtype: DTypeLike | None, casting: Casting) -> Sequence[ArrayLike]:
    """The operands of a product that is to be computed in this dtype."""
    return operands if dtype is None else [as_array(x).astype(dtype, casting=casting, copy=False) for x in operands]


def _multiplied(a: Value, a_rank: int, b: Value, b_rank: int) -> Value:
    """The product of stacks of vectors (rank 1) or matrices (rank 2)."""
    if a.shape[-1] != b.shape[-b_rank]:
        raise ValueError(
            f"shapes {a.shape} and {b.shape} not aligned: the operands have a mismatch in their core dimension "
            f"(size {b.shape[-b_rank]} is different from {a.shape[-1]})"
        )
    if a_rank == b_rank == 1:
        return (a * b).sum(-1)
    product = matrix_product(a if a_rank == 2 else a[..., None, :], b if b_rank == 2 else b[..., None])
    return product[..., 0, :] if a_rank == 1 else product[..., 0] if b_rank == 1 else product


def _moved_axes(value: Value, source: int | Sequence[int], destination: int | Sequence[int]) -> Value:
    return as_value(moveaxis(wrap_array(value), source, destination))


def _generalised(
    ranks: tuple[int, int] | None,
    x1: ArrayLike,
    x2: ArrayLike,
    /,
    *,
    axes: Sequence[int | Sequence[int]] | None = None,
    axis: int | None = None,
    keepdims: bool = False,
    dtype: DTypeLike | None = None,
    casting: Casting = "same_kind",
    order: Order = "K",
    subok: bool = True,
) -> Traced:
    """A generalised ufunc whose operands have cores of these ranks. Those of `matmul` depend on the operands."""
    x1, x2 = in_dtype((x1, x2), dtype, casting)
    dtype = joint_dtype(x1, x2)
    a, b = as_value(x1), as_value(x2)
    a_rank, b_rank = ranks or (min(a.ndim, 2), min(b.ndim, 2))
    if not 0 < a_rank <= a.ndim or not 0 < b_rank <= b.ndim:
        raise ValueError(f"an operand of shapes {a.shape} and {b.shape} does not have enough dimensions")
    if (axis is not None or keepdims) and ranks != (1, 1):
        raise TypeError("axis and keepdims can only be used with a single shared core dimension")
    axes = axes if axis is None else [axis] * (2 + keepdims)
    if axes is not None:
        a, b = _moved_axes(a, axes[0], range(-a_rank, 0)), _moved_axes(b, axes[1], range(-b_rank, 0))
    product = _multiplied(a, a_rank, b, b_rank)
    product = product[..., None] if keepdims else product
    if axes is not None and len(axes) > 2:
        product = _moved_axes(product, range(-np.size(axes[2]), 0), axes[2])
    like = np.empty(product.shape, np.int8, "F") if order == "F" else None
    return wrap(sum_of_products(product, dtype), dtype, like)


implements(np.matmul, np.linalg.matmul)(partial(_generalised, None))
implements(np.vecdot, np.linalg.vecdot)(partial(_generalised, (1, 1)))
implements(*available(np, "matvec"))(partial(_generalised, (2, 1)))
implements(*available(np, "vecmat"))(partial(_generalised, (1, 2)))


def _contracted(
    a: ArrayLike, b: ArrayLike, a_axes: int | Sequence[int], b_axes: int | Sequence[int]
) -> tuple[Value, np.dtype]:
    dtype, left, right = joint_dtype(a, b), as_value(a), as_value(b)
    a_axes, b_axes = normalize_axis_tuple(a_axes, left.ndim), normalize_axis_tuple(b_axes, right.ndim)
    if [left.shape[k] for k in a_axes] != [right.shape[k] for k in b_axes]:
        raise ValueError(f"shape-mismatch for sum: shapes {left.shape} and {right.shape} not aligned")
    b_labels = [a_axes[b_axes.index(k)] if k in b_axes else left.ndim + k for k in range(right.ndim)]
    output = [label for label in [*range(left.ndim), *b_labels] if label not in a_axes]
    return sum_of_products(contract([left, right], [range(left.ndim), b_labels], output, matrix_product), dtype), dtype


@implements(np.tensordot, np.linalg.tensordot)
def tensordot(a: ArrayLike, b: ArrayLike, axes: Any = 2) -> Traced:
    pair = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    return wrap_array(*_contracted(a, b, *pair))


@implements(np.dot)
def dot(a: ArrayLike, b: ArrayLike, out: Out = None) -> Traced:
    a_rank, b_rank = as_value(a).ndim, as_value(b).ndim
    if a_rank and b_rank in (1, 2):
        return deliver(_generalised(None, a, b), out)
    summed = (-1, -2) if a_rank and b_rank else ((), ())
    product, dtype = _contracted(a, b, *summed)
    is_scaling = not (a_rank and b_rank) and product.ndim > 2  # which NumPy leaves to `multiply`
    return deliver(wrap(product, dtype, result_order((a, b), product) if is_scaling else None), out)


@implements(np.inner)
def inner(a: ArrayLike, b: ArrayLike, /) -> Traced:
    summed = (-1, -1) if as_value(a).ndim and as_value(b).ndim else ((), ())
    return wrap(*_contracted(a, b, *summed))


@implements(np.vdot)
def vdot(a: ArrayLike, b: ArrayLike, /) -> Traced:
    return dot(as_array(a).ravel(), as_array(b).ravel())


@implements(np.outer)
def outer(a: ArrayLike, b: ArrayLike, out: Out = None) -> Traced:
    return deliver(wrap(flat(as_value(a))[:, None] * flat(as_value(b)), joint_dtype(a, b)), out)


@implements(np.linalg.outer)
def vector_outer(x1: ArrayLike, x2: ArrayLike, /) -> Traced:
    if as_value(x1).ndim != 1 or as_value(x2).ndim != 1:
        raise ValueError("Input arrays must be one-dimensional")
    return outer(x1, x2)


@implements(np.kron)
def kron(a: ArrayLike, b: ArrayLike) -> Traced:
    left, right = as_value(a), as_value(b)
    rank = max(left.ndim, right.ndim)
    blocks, entries = ((1,) * (rank - x.ndim) + x.shape for x in (left, right))
    left = left.reshape(tuple(length for n in blocks for length in (n, 1)))
    right = right.reshape(tuple(length for n in entries for length in (1, n)))
    return wrap((left * right).reshape(tuple(m * n for m, n in zip(blocks, entries))), joint_dtype(a, b))


def _components(operand: ArrayLike, axis: int) -> list[Value]:
    value = as_value(operand)
    vectors = value.moveaxis(normalize_axis_index(axis, value.ndim), 0)
    if vectors.shape[0] not in (2, 3):
        raise ValueError("incompatible dimensions for cross product (dimension must be 2 or 3)")
    return [vectors[k] for k in range(vectors.shape[0])]


@implements(np.cross)
def cross(
    a: ArrayLike, b: ArrayLike, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Traced:
    if axis is not None:
        axisa = axisb = axisc = axis
    u, v = _components(a, axisa), _components(b, axisb)
    if len(u) == len(v) == 2:
        return wrap_array(u[0] * v[1] - u[1] * v[0], joint_dtype(a, b))
    u, v = ([*x, x[0].full(x[0].shape, 0.0)] for x in (u, v))
    components = stack([u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))])
    return wrap(components.moveaxis(0, normalize_axis_index(axisc, components.ndim)), joint_dtype(a, b))


@implements(np.linalg.cross)
def spatial_cross(x1: ArrayLike, x2: ArrayLike, /, *, axis: int = -1) -> Traced:
    if len(_components(x1, axis)) != 3 or len(_components(x2, axis)) != 3:
        raise ValueError("Both input arrays must be (arrays of) 3-dimensional vectors")
    return cross(x1, x2, axis=axis)


@implements(np.trace)
def trace(
    a: ArrayLike, offset: int = 0, axis1: int = 0, axis2: int = 1, dtype: DTypeLike | None = None, out: Out = None
) -> Traced:
    return as_traced(a).diagonal(offset, axis1, axis2).sum(-1, dtype, out)


HANDLERS[np.linalg.trace] = partial(trace, axis1=-2, axis2=-1)
