"""Which variables each entry of an operation's result can depend on, given those of its arguments.

Each array on the tape has an array of set numbers beside it. A rule may name too many variables, never too few.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from algopyx._drivers.sparsity.sets import CONSTANT, VANISHES, Sets
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Primitive
from algopyx._tape.value import Value

Rule = Callable[[Sets, Value, Sequence[np.ndarray]], np.ndarray]

# Zero where all their operands are, and where one of these operands is.
SUMS = frozenset(["add", "subtract", "negative", "copy", "where"])
FACTORS = {"multiply": (0, 1), "divide": (0,)}
_MOST_PRODUCT_TERMS = 1 << 26


def across(sets: Sets, numbers: np.ndarray, axis: int = -1) -> np.ndarray:
    """The unions along an axis, which stays with length one."""
    rows = np.moveaxis(numbers, axis, -1)
    united = sets.unions(rows, np.arange(prod(rows.shape[:-1]) + 1) * rows.shape[-1])
    return np.expand_dims(united.reshape(rows.shape[:-1]), axis)


def joint(sets: Sets, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = np.broadcast_arrays(a, b)
    result = np.array(np.maximum(a, b))
    both = (a != b) & (np.minimum(a, b) > CONSTANT)
    if both.any():
        result[both] = across(sets, np.stack([a[both], b[both]], axis=-1))[:, 0]
    return result


def added_at(sets: Sets, numbers: np.ndarray, targets: np.ndarray, shape: Shape) -> np.ndarray:
    """Zeros of `shape`, to which each entry is added at its flat position in `targets`."""
    present = numbers != VANISHES
    numbers, targets = numbers[present], targets[present]
    starts = np.concatenate([[0], np.bincount(targets, minlength=prod(shape)).cumsum()])
    return sets.unions(numbers[np.argsort(targets, kind="stable")], starts).reshape(shape)


def elementwise(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    name = y.primitive.function
    if name == "where":
        known = y.args[0].known
        if known is not None:
            return np.where(known != 0, args[1], args[2])
        return joint(sets, np.where(args[0] == VANISHES, VANISHES, args[1]), args[2])
    active = [arg for arg, rule in zip(args, y.primitive.rules) if callable(rule)] or [np.array(CONSTANT, np.intc)]
    result = reduce(lambda a, b: joint(sets, a, b), active)
    for k in FACTORS.get(name, ()):
        result = np.where(args[k] == VANISHES, VANISHES, result)
    return result if name in SUMS or name in FACTORS else np.maximum(result, CONSTANT)


def _by_problem(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Every entry of a problem's result depends on all of its arguments. Without `core_ranks` there is one problem."""
    result = np.array(CONSTANT, np.intc)
    if y.primitive.differentiable:
        for arg, rank in zip(args, y.primitive.core_ranks or [arg.ndim for arg in args], strict=True):
            stack = arg.shape[: arg.ndim - rank]
            result = joint(sets, result, across(sets, arg.reshape(*stack, prod(arg.shape[len(stack) :])))[..., 0])
    return result.reshape(result.shape + (1,) * (y.ndim - result.ndim))


def _first(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    return args[0]


def _by_column(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    return across(sets, args[0], -2)


def _rows_named(y: Value, stack: Shape, length: int) -> np.ndarray | None:
    """For constant indices, the rows that they name among all the rows of a stack of matrices."""
    known = y.args[1].known
    if known is None or length == 0:
        return None
    return np.arange(prod(stack)).reshape(*stack, 1) * length + known.astype(np.int64) % length


def _gather(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    x = args[0]
    rows = _rows_named(y, x.shape[:-2], x.shape[-2])
    return across(sets, x, -2) if rows is None else x.reshape(-1, x.shape[-1])[rows]


def _scatter_add(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    rows, width = _rows_named(y, y.shape[:-2], y.shape[-2]), y.shape[-1]
    if rows is None:
        return across(sets, args[0], -2)
    numbers, targets = np.broadcast_arrays(args[0], rows[..., None] * width + np.arange(width))
    return added_at(sets, numbers, targets, y.shape)


def _reaching_product(sets: Sets, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """What a @ b has from `b`: the entries of each column that meet a non-zero of the row of `a`."""
    stack, (rows, inner), columns = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-2:], b.shape[-1]
    present = np.broadcast_to(a != VANISHES, (*stack, rows, inner))
    if a.all() or np.count_nonzero(present) * columns > _MOST_PRODUCT_TERMS:
        return across(sets, b, -2)
    row, k = np.nonzero(present.reshape(-1, inner))
    numbers = np.broadcast_to(b, (*stack, inner, columns)).reshape(-1, inner, columns)[row // rows, k]
    return added_at(sets, numbers, row[:, None] * columns + np.arange(columns), (*stack, rows, columns))


def _matmul(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    a, b = args
    if a.max() <= CONSTANT:  # either half alone tells where the product is zero
        return _reaching_product(sets, a, b)
    from_a = _reaching_product(sets, b.mT, a.mT).mT
    return from_a if b.max() <= CONSTANT else joint(sets, from_a, _reaching_product(sets, a, b))


def _sparse_product(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Each stored entry carries one row of the dense operand to one row of the result."""
    indices, starts = y.args[1].known, y.args[2].known
    if indices is None or starts is None or max(indices.ndim, starts.ndim) > 1:
        return _by_problem(sets, y, args)
    rows, columns = np.repeat(np.arange(starts.size - 1), np.diff(starts).astype(np.int64)), indices.astype(np.int64)
    sources, targets = (rows, columns) if y.primitive.transpose else (columns, rows)
    entries, read = args[0][..., None], args[3][..., sources, :]
    terms = np.where((entries == VANISHES) | (read == VANISHES), VANISHES, joint(sets, entries, read))
    return added_at(sets, terms, np.arange(y.size).reshape(y.shape)[..., targets, :], y.shape)


def _correlation(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Each entry depends on the taps, and on the samples of its window that meet a non-zero."""
    signal, taps = args[0], args[1][..., None, :]
    if y.size * taps.shape[-1] > _MOST_PRODUCT_TERMS:
        return _by_problem(sets, y, args)
    windows = np.where(taps == VANISHES, VANISHES, sliding_window_view(signal, taps.shape[-1], -1))
    return joint(sets, across(sets, windows), across(sets, taps))[..., 0]


def _window_sums(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """As a correlation, with the axes of the window joined."""
    rank = y.primitive.rank
    stack, window = args[1].shape[:-rank], args[1].shape[-rank:]
    if y.size * prod(window) > _MOST_PRODUCT_TERMS:
        return _by_problem(sets, y, args)
    taps = args[1].reshape(*stack, *(1,) * rank, -1)
    windows = sliding_window_view(args[0], window, tuple(range(-rank, 0)))
    windows = np.where(taps == VANISHES, VANISHES, windows.reshape(*windows.shape[:-rank], prod(window)))
    return joint(sets, across(sets, windows), across(sets, taps))[..., 0]


def _solved(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Each right-hand side is a problem of its own."""
    return joint(sets, across(sets, across(sets, args[0]), -2), across(sets, args[1], -2))


def _running(sets: Sets, terms: np.ndarray) -> np.ndarray:
    """The union of each row with the rows before it."""
    lines = terms.mT.reshape(-1, terms.shape[-2]).tolist()
    return np.array([list(accumulate(line, sets.union)) for line in lines], np.intc).reshape(terms.mT.shape).mT


def _substituted(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Each row depends on the rows before it, and on their columns of the bands."""
    order = np.s_[..., :: -1 if y.primitive.transpose else 1, :]
    return _running(sets, joint(sets, across(sets, args[0], -2).mT, args[1])[order])[order]


def _recurrence(sets: Sets, y: Value, args: Sequence[np.ndarray]) -> np.ndarray:
    """Each row depends on the rows before it."""
    order = np.s_[..., :: -1 if y.primitive.backwards else 1, :]
    terms = np.array(np.broadcast_to(args[1][order], y.shape))
    terms[..., 1:, :] = joint(sets, terms[..., 1:, :], args[0][order])
    return _running(sets, terms)[order]


_RULES: dict[str, Rule] = {
    "either": _first,
    "seed": _first,
    "variable": _first,
    "extreme": _by_column,
    "gather": _gather,
    "scatter_add": _scatter_add,
    "matmul": _matmul,
    "sparse_product": _sparse_product,
    "correlation": _correlation,
    "window_sums": _window_sums,
    "solve": _solved,
    "solve_banded": _solved,
    "solve_positive_banded": _solved,
    "solve_toeplitz": _solved,
    "solve_triangular": _solved,
    "solve_triangular_banded": _substituted,
    "recurrence": _recurrence,
}


def rule_for(kernel: Primitive) -> Rule:
    return _RULES.get(kernel.name, _by_problem)
