"""Tensors of higher derivatives, and single entries of them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice, pairwise
from math import comb, prod
from operator import index
from typing import Any

import numpy as np

from algopyx._drivers.dense import DenseMatrix, as_blocks
from algopyx._drivers.directions import planned
from algopyx._drivers.higher_order.interpolation import Counts, Interpolation, direction_count
from algopyx._drivers.size_limits import require_room
from algopyx._drivers.smoothness import is_piecewise, may_depend_on_direction, require_no_kink, require_polynomial
from algopyx._errors import DerivativeError
from algopyx._recordings.recording import Point, Recording
from algopyx._recordings.structure import AnyTree, Structure, Tree, real_array

_HIGHEST_ORDER = 170  # whose factorial is a float
_MOST_AXES = 64
_CHUNK = 1 << 17  # entries


def checked_order(order: int) -> int:
    if not 0 <= index(order) <= _HIGHEST_ORDER:
        raise ValueError(f"the order must be from 0 to {_HIGHEST_ORDER}, and is {order}")
    return index(order)


def checked_multi_index(structure: Structure, given: Tree) -> np.ndarray:
    """How often to differentiate by each entry of the flat x. It is given like x, or flat."""
    size, multi_index = prod(structure.flat_shape), None
    with suppress(TypeError, ValueError):
        multi_index = real_array(given, "the multi-index")
    if multi_index is None or multi_index.shape != (size,):
        try:
            multi_index = structure.flat(given, "the multi-index").ravel()
        except ValueError:
            raise ValueError(
                f"the multi-index needs one count for each of the {size} entries of x, flat or shaped like x: "
                "(2, 0, 1) differentiates twice by x[0] and once by x[2]"
            ) from None
    if not (np.isfinite(multi_index) & (multi_index >= 0) & (multi_index == np.round(multi_index))).all():
        raise ValueError("the multi-index must hold whole numbers that are not negative")
    checked_order(int(multi_index.sum()))
    return multi_index.astype(int)


def mixed_partial(multi_index: np.ndarray, recording: Recording, point: Point) -> AnyTree:
    variables = np.flatnonzero(multi_index)
    counts = tuple(multi_index[variables].tolist())
    if not counts:
        return recording.result.build(recording.values(point))
    count = direction_count(counts)
    require_room(4 * count * len(counts), "the stencil of this partial", "differentiate by fewer variables at once")
    interpolation = Interpolation(recording, point, variables, sum(counts), count)
    values = interpolation.partials(counts, np.arange(len(variables))[None])
    _require_smooth(values, interpolation, "partial derivative")
    return as_blocks(values.reshape(recording.result.flat_shape), [recording.result])


def derivative_tensor(structure: Structure, order: int, recording: Recording, point: Point) -> AnyTree:
    if order == 0:
        return recording.result.build(recording.values(point))
    outputs, n = prod(recording.result.flat_shape), prod(structure.flat_shape)
    shape = recording.result.flat_shape + structure.flat_shape * order
    require_room(
        outputs * n**order,
        f"a derivative tensor of order {order} in {n} variables",
        "take single entries with partial, or the derivatives in one direction with taylor",
    )
    if len(shape) > _MOST_AXES:
        raise ValueError(f"this tensor would have {len(shape)} axes, more than a NumPy array can; use partial")
    if order == 1 or outputs * n == 0:
        tensor = planned(recording, DenseMatrix, structure, False).at(recording, point)
    else:
        tensor = _tensor(recording, point, order, outputs)
    return as_blocks(tensor.reshape(shape), [recording.result, *[structure] * order])


def _tensor(recording: Recording, point: Point, order: int, outputs: int) -> np.ndarray:
    if outputs == 1 and point[0].size >= order:
        # One order of a scalar function comes from its gradient, which saves a factor of n in directions.
        with suppress(DerivativeError):  # forward series exist at more points
            return _interpolated(recording, point, order - 1, of_gradient=True)
    return _interpolated(recording, point, order, of_gradient=False)


def _interpolated(recording: Recording, point: Point, order: int, of_gradient: bool) -> np.ndarray:
    n = point[0].size
    count = comb(2 * n + order - 1, order) // 2
    interpolation = Interpolation(recording, point, np.arange(n), order, count, of_gradient)
    tensor = np.zeros((interpolation.outputs, n**order))
    strides = n ** np.arange(order - 1, -1, -1)
    for counts, chosen in _multi_indices(n, order, max(_CHUNK // (interpolation.outputs + order), 1)):
        tensor[:, np.repeat(chosen, counts, axis=1) @ strides] = interpolation.partials(counts, chosen).T
    if n > 1:
        axes = order + of_gradient
        _fill_symmetric(tensor.reshape(-1, *[n] * axes))
    _require_smooth(tensor, interpolation, "derivative tensor")
    return tensor


def _multi_indices(n: int, order: int, most: int) -> Iterator[tuple[Counts, np.ndarray]]:
    """Every multi-index of this order: its counts, and at most `most` rows of the variables that they belong to."""
    for size in range(1, min(n, order) + 1):
        subsets = combinations(range(n), size)
        while len(chosen := np.array(list(islice(subsets, most)))):
            for cuts in combinations(range(1, order), size - 1):
                yield tuple(stop - start for start, stop in pairwise((0, *cuts, order))), chosen


def _fill_symmetric(tensors: np.ndarray) -> None:
    """Completes a stack of symmetric tensors from the entries whose indices ascend."""
    order = tensors.ndim - 1
    for least in range(tensors.shape[1] if order > 1 else 0):
        rest: list[Any] = [slice(least, None)] * (order - 1)
        part = tensors[:, least][:, *rest]
        _fill_symmetric(part)
        for axis in range(1, order):
            tensors[:, *rest[:axis], least, *rest[axis:]] = part


def _require_smooth(result: np.ndarray, interpolation: Interpolation, name: str) -> None:
    """Interpolation is exact only for a function that is smooth at the point."""
    recording, point, variables = interpolation.recording, interpolation.point, interpolation.variables
    order = interpolation.order + interpolation.of_gradient
    if result.size == 0:
        return
    if np.isnan(result.min()) and all(np.isfinite(array).all() for array in (point[0], *recording.values(point))):
        raise DerivativeError(
            f"the {name} cannot be found at this point, although the value is finite: derivatives of order {order} "
            "are infinite in some direction. Move off the point, or take single entries with partial."
        )
    was_careful = recording.programs(*interpolation.groups(interpolation.order).program_key)[1] is not None
    if was_careful and may_depend_on_direction(recording.routine.graph):
        require_polynomial(recording, point, order, variables, name)
    if order > 1 and is_piecewise(recording):
        require_no_kink(recording, point, order, variables, name)
