"""Reading tables at traced points. No guard is recorded: the interval of a point is an operation's result."""

from collections.abc import Sequence
from math import prod

import numpy as np

from algopyx._ops.arrays.indexing import gather
from algopyx._ops.arrays.sorting import searchsorted
from algopyx._ops.elementwise.elementary import remainder
from algopyx._scipy.rehearsal import folded, require, require_finite
from algopyx._tape.value import Value, stack, where
from algopyx._tracing.convert import wrap_array
from algopyx._tracing.core import Traced

_MOST_SINGLE_TERMS = 16  # beyond these, one node for each term costs more than fusing them saves


def interval_of(inner_knots: Value, x: Value, right: bool = True) -> Value:
    """How many of the knots each point has passed. With `right`, a knot belongs to the interval that it starts."""
    return folded(searchsorted(inner_knots, x, right), inner_knots, x) if inner_knots.size else x.full(x.shape, 0.0)


def pick(table: Value, index: Value, axis: int = 0) -> Value:
    """`np.take`."""
    shape = (*table.shape[:axis], *index.shape, *table.shape[axis + 1 :])
    return gather(table, index.reshape((index.size,)), axis).reshape(shape)


def spread(x: Value, like: Value) -> Value:
    """An array over the points, with axes of length one for those that each point's result has."""
    return x.reshape(x.shape + (1,) * (like.ndim - x.ndim)) if x.ndim else x


def wrapped(x: Value, start: Value, end: Value) -> Value:
    return folded(start + remainder(x - start, end - start), x, start, end)


def is_outside(x: Value, start: Value, end: Value) -> Value:
    """NaN is not."""
    return (x < start) + (x > end)


def filled(outside: Value, fill: Value | float, y: Value) -> Value:
    return where(spread(outside, y), fill, y)


def along_axis(y: Value, rank: int, axis: int) -> Traced:
    """The result for the user: the `rank` axes of the points, which come first, go where the data had `axis`."""
    order = [*range(rank, rank + axis), *range(rank), *range(rank + axis, y.ndim)]
    return wrap_array(y.transpose(order) if axis else y)


def require_increasing(x: Value, name: str, strictly: bool = True) -> None:
    """Of traced knots. A rehearsal has checked constant ones."""
    if x.known is None:
        require_finite(x, f"`{name}` must contain only finite values")
        steps = x[:-1] < x[1:] if strictly else x[:-1] <= x[1:]
        require(steps, f"`{name}` must be {'strictly increasing' if strictly else 'in non-decreasing order'}")


def runs(first: Value, count: int) -> Value:
    """The indices first, first + 1, ..., along a new first axis."""
    return folded(first + np.arange(float(count)).reshape((count,) + (1,) * first.ndim), first)


def weighted_sum(table: Value, indices: Sequence[Value], weights: Sequence[Sequence[Value]]) -> Value:
    """Σ_{a, b, ...} weights[0][a] weights[1][b] ... table[indices[0][a], indices[1][b], ...] at each point."""
    rank = len(indices)
    numbers = table.lift(0.0)
    for axis, index in enumerate(indices):
        numbers = numbers * float(table.shape[axis]) + index[(slice(None), *[None] * (rank - 1 - axis))]
    terms = pick(table.reshape((prod(table.shape[:rank]), *table.shape[rank:])), folded(numbers, *indices))
    return _contracted(terms, weights)


def _contracted(terms: Value, weights: Sequence[Sequence[Value]]) -> Value:
    if not weights:
        return terms
    if prod(map(len, weights)) > _MOST_SINGLE_TERMS:
        factors = stack(weights[0])[(slice(None), *[None] * (len(weights) - 1))]
        return _contracted((spread(factors, terms) * terms).sum(0), weights[1:])
    parts = [_contracted(terms[k], weights[1:]) for k in range(len(weights[0]))]
    products = [spread(weight, part) * part for weight, part in zip(weights[0], parts)]
    return sum(products[1:], products[0])
