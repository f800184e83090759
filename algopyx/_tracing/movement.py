"""Data movement by NumPy itself: a function is applied to element numbers, and the tape follows what it did."""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._tracing.assembly import assemble
from algopyx._tracing.convert import as_array, as_value, dtype_of, layout_of, wrap, wrap_array
from algopyx._tracing.core import CLASSES, Scalar, Traced
from algopyx._tracing.types import ArrayLike


def move(function: Callable[..., Any], *operands: ArrayLike) -> Any:
    """`function(*operands)`, for a function that only copies elements and fills in zeros, whatever the dtype.

    It may return an array, a number, or a list or tuple of them. A result is a view of its operand exactly where
    NumPy's is. For example, `move(lambda a: np.roll(a, 2), x)` or `move(lambda *a: np.hstack(a), x, [0.0], y)`.
    """
    if len(operands) == 1:
        operand = operands[0]
        array = as_array(operand)
        result = function(array._shadow)
        if isinstance(result, (list, tuple)):
            if all(_is_view(part, array) for part in result):
                return type(result)(view_of(array, part) for part in result)
        elif _is_view(result, array):
            return operand if isinstance(operand, Scalar) and not result.ndim else view_of(array, result)
        operands = (array,)
    return _copied(function, operands)


def view_of(array: Traced, shadow: np.ndarray) -> Traced:
    """Another traced array on the same memory."""
    return array if shadow is array._shadow else CLASSES["array"](array._storage, shadow)


def _is_view(result: object, array: Traced) -> bool:
    memory = array._storage.memory
    while result is not memory and result is not None:
        result = getattr(result, "base", None)
    return result is memory


def _copied(function: Callable[..., Any], operands: tuple[ArrayLike, ...]) -> Any:
    values = [as_value(operand) for operand in operands]
    graph, dtype = values[0].graph, np.result_type(*{dtype_of(operand) for operand in operands})
    nodes = np.array([graph.scalar(0.0), *(value.node for value in values)])
    starts = np.cumsum([0, 1, *(value.size for value in values)])
    numbered = []
    for operand, value, start in zip(operands, values, starts[1:]):
        numbers = np.arange(start, start + value.size).reshape(value.shape)
        layout = layout_of(operand)
        if layout is not None and not layout.flags.c_contiguous:
            numbers, in_c_order = np.empty_like(layout, np.int64), numbers
            numbers[...] = in_c_order
        numbered.append(numbers)

    def follow(result: ArrayLike) -> Traced:
        numbers = np.asarray(result, np.int64)
        sources = np.searchsorted(starts, numbers, side="right") - 1
        value = assemble(graph, np.asarray(nodes[sources]), np.asarray(numbers - starts[sources]))
        return (wrap_array if isinstance(result, np.ndarray) else wrap)(value, dtype, numbers)

    result = function(*numbered)
    return type(result)(map(follow, result)) if isinstance(result, (list, tuple)) else follow(result)
