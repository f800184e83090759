"""The entries of a sparse matrix, traced or plain, and the ways in which they move."""

import copy
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._ops.arrays.indexing import scatter_add
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import is_real
from algopyx._scipy.sparse.dense_matrix import TracedMatrix
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair_array
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import FLOAT, Array, as_value, carries_derivative, is_traced, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.pieces import taken


def is_sparse(operand: object) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and module.issparse(operand)


def unwrapped_operator(A: Any) -> Any:
    """The matrix that `aslinearoperator` was given, if it was."""
    return A.A if type(A).__name__ == "MatrixLinearOperator" else A


def _held(operand: Any) -> Any:
    """What holds the numbers."""
    if type(operand) is TracedMatrix:
        return operand.A
    operand = unwrapped_operator(operand)
    if not is_sparse(operand):
        return operand
    return list(operand.values()) if operand.format == "dok" else operand.data


def holds_traced(operand: object) -> bool:
    return is_traced(_held(operand))


def has_derivative(operand: object) -> bool:
    return carries_derivative(_held(operand))


def with_data(matrix: Any, data: Array) -> Any:
    """A matrix that shares its pattern, for a format whose entries are one array."""
    twin = copy.copy(matrix)
    twin.data = data
    return twin


def row_of_each(starts: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def numbered(data: Array) -> np.ndarray:
    """Stand-ins for the entries, from 1 up. Code that only moves them leaves 0 where it puts none."""
    return np.arange(1.0, data.size + 1).reshape(data.shape)


def linear_map(function: Callable[[Value], Value], data: Array, dtype: np.dtype = FLOAT) -> Traced:
    """For a function that moves and adds real or complex entries. `dtype` is that of a real result."""
    if is_complex(data):
        return wrap_pair_array(as_pair(data).map(function))
    return wrap_array(function(as_value(data)), dtype)


def bilinear_map(product: Callable[[Value, Value], Value], a: Array, b: Array) -> Traced:
    if not is_complex(a) and not is_complex(b):
        return wrap_array(product(as_value(a), as_value(b)))
    return wrap_pair_array(pair_product(product, as_pair(a), as_pair(b)))


def pair_product(product: Callable[[Value, Value], Value], a: Pair, b: Pair) -> Pair:
    if is_real(b):
        return a.map(lambda part: product(part, b.real))
    by_real = b.map(lambda part: product(a.real, part))
    return by_real if is_real(a) else by_real + b.map(lambda part: product(a.imag, part)).times_i()


def moved(data: Array, numbers: np.ndarray) -> Traced:
    """The entries that these stand-ins stand for."""
    flat = numbers.reshape(-1).astype(np.intp)
    targets = np.flatnonzero(flat)

    def placed(value: Value) -> Value:
        return (scatter_add(value, targets, flat.size) if targets.size < flat.size else value).reshape(numbers.shape)

    # It reads no other entries, which matters in a loop.
    return linear_map(placed, data.reshape(-1)[flat[targets] - 1], data.dtype)


def positions_in(keys: np.ndarray, sought: np.ndarray) -> np.ndarray:
    """Where each of `sought` is among the distinct `keys`, or -1."""
    if not keys.size:
        return np.full(sought.shape, -1)
    order = np.argsort(keys, kind="stable")
    found = order[np.minimum(np.searchsorted(keys[order], sought), keys.size - 1)]
    return np.where(keys[found] == sought, found, -1)


def summed(data: Array | Value, targets: np.ndarray, size: int) -> Value:
    """A vector to which each entry is added at its target, unless that is negative."""
    kept = np.flatnonzero(targets >= 0)
    terms, targets = taken(as_value(data), kept), targets[kept]
    if (known := terms.known) is not None:
        return terms.lift(np.bincount(targets, known, size))
    if targets.size == size and np.array_equal(targets, np.arange(size)):
        return terms
    return scatter_add(terms, targets, size)


def summed_array(data: Array, targets: np.ndarray, size: int) -> Traced:
    return linear_map(lambda part: summed(part, targets, size), data)


def with_plain_entries(operand: Any, plain: Callable[[Any], np.ndarray]) -> Any:
    """The matrix or array, with what `plain` makes of its traced entries."""
    if not holds_traced(operand):
        return operand
    operand = unwrapped_operator(operand)
    if not is_sparse(operand):
        return plain(np.asarray(operand))
    matrix = operand.tocsr() if operand.format in ("lil", "dok") else operand.copy()
    return with_data(matrix, plain(matrix.data))
