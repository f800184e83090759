"""`np.einsum`: from either form of its subscripts to a label for every axis."""

from collections import Counter
from collections.abc import Sequence
from types import EllipsisType
from typing import Any

import numpy as np

from algopyx._numpy.linalg.products import in_dtype, matrix_product, sum_of_products
from algopyx._numpy.operands import joint_dtype, shadow_of
from algopyx._ops.arrays.contraction import contract
from algopyx._tape.layout import Shape
from algopyx._tracing.convert import as_value, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import implements
from algopyx._tracing.movement import move
from algopyx._tracing.types import ArrayLike, DTypeLike

_Labels = list[int | EllipsisType]


def operand_slots(arguments: tuple[Any, ...]) -> slice:
    return slice(1, None) if isinstance(arguments[0], str) else slice(0, len(arguments) - len(arguments) % 2, 2)


def with_operands(arguments: tuple[Any, ...], operands: Sequence[ArrayLike]) -> list[Any]:
    replaced = list(arguments)
    replaced[operand_slots(arguments)] = operands
    return replaced


def _sublists(arguments: tuple[Any, ...]) -> tuple[list[_Labels], _Labels | None]:
    """The labels of the operands, and those of the result if they are given. An ellipsis stays one."""
    if not isinstance(arguments[0], str):
        given = [list(concrete(labels)) for labels in arguments[1::2]]
        return given, list(concrete(arguments[-1])) if len(arguments) % 2 else None
    inputs, arrow, output = arguments[0].replace(" ", "").replace("...", ".").partition("->")
    *given, result = (
        [... if letter == "." else ord(letter) for letter in term] for term in [*inputs.split(","), output]
    )
    return given, result if arrow else None


def _expanded(labels: _Labels, count: int) -> list[int]:
    """The axes of an ellipsis get negative labels, counted from the last, so that they align as in broadcasting."""
    return [k for label in labels for k in (range(-count, 0) if label is ... else [int(label)])]


def _check_lengths(shapes: list[Shape], labels: list[list[int]]) -> None:
    lengths: dict[int, int] = {}
    for shape, own in zip(shapes, labels):
        if len(set(zip(own, shape))) != len(set(own)):
            raise ValueError(f"dimensions for a repeated subscript don't match in an operand of shape {shape}")
        if any(n != 1 and lengths.setdefault(label, n) != n for label, n in zip(own, shape)):
            raise ValueError(f"operands could not be broadcast together with shapes {shapes} under these subscripts")


def labels_of(
    arguments: tuple[Any, ...], shapes: list[Shape], options: dict[str, Any]
) -> tuple[list[list[int]], list[int]]:
    """Those of each operand's axes, and of the result's, after all checks."""
    np.einsum(*with_operands(arguments, [np.ones((1,) * len(shape)) for shape in shapes]), **options)  # the syntax
    given, result = _sublists(arguments)
    labels = [_expanded(own, len(shape) - len(own) + 1) for own, shape in zip(given, shapes)]
    _check_lengths(shapes, labels)
    uses = Counter(label for own in labels for label in own)
    if result is None:
        result = [..., *sorted(label for label, count in uses.items() if label >= 0 and count == 1)]
    return labels, _expanded(result, sum(label < 0 for label in uses))


@implements(np.einsum)
def einsum(*arguments: Any, optimize: object = False, dtype: DTypeLike | None = None, **options: Any) -> Traced:
    """The order of contraction is always chosen, whatever `optimize` says."""
    operands = in_dtype(arguments[operand_slots(arguments)], dtype, options.get("casting", "safe"))
    values = [as_value(operand) for operand in operands]
    labels, output = labels_of(arguments, [value.shape for value in values], options)
    if len(operands) == 1 and output and len(output) == len(set(labels[0])) and dtype is None:
        return move(lambda numbers: np.einsum(*with_operands(arguments, [numbers])), operands[0])
    dtype = joint_dtype(*operands)
    return wrap(sum_of_products(contract(values, labels, output, matrix_product), dtype), dtype)


@implements(np.einsum_path)
def einsum_path(*arguments: Any, **options: Any) -> tuple[list[Any], str]:
    shadows = [shadow_of(operand) for operand in arguments[operand_slots(arguments)]]
    return np.einsum_path(*with_operands(arguments, shadows), **options)
