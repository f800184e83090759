"""The entries of a sparse matrix without colouring, for a sum of elementwise functions of slices of x.

Such a function, as in finite differences and chains, has a diagonal derivative by each slice. So one sweep with
ones for each slice gives entries that go straight to their places: no seeds are read, and nothing is gathered.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from algopyx._ops.arrays.indexing import scatter_add
from algopyx._recordings.jobs import Job, TapedFunction
from algopyx._recordings.nan_origin import positions
from algopyx._tape.layout import dense
from algopyx._tape.nodes import Kind
from algopyx._tape.sweeps.taylor import tangents
from algopyx._tape.value import Derivative, Value, total, where
from algopyx._tape.zero import ZERO

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_SLICES = 16
_MOST_TERMS_TO_AN_ENTRY = 4


class NoStencil(Exception):
    """The function has another form, or colouring is cheaper."""


class _Term(NamedTuple):
    """Each entry of `slopes` is added to the matrix at its row and column."""

    slopes: Value
    rows: np.ndarray
    columns: np.ndarray


def stencil_job(pattern: csr_array, hessian: bool) -> Job:
    """Gives the data for this CSR pattern. Recording it may raise `NoStencil`."""

    def record(taped: TapedFunction) -> list[Value]:
        terms = _terms(taped.x, [taped.gradient()] if hessian else taped.ys, _MOST_TERMS_TO_AN_ENTRY * pattern.nnz)
        n = taped.x.size
        stored = np.repeat(np.arange(pattern.shape[0]) * n, np.diff(pattern.indptr)) + pattern.indices
        placed = []
        for slopes, rows, columns in _mirrored(terms) if hessian else terms:
            keys = rows * n + columns
            places = stored.searchsorted(keys)
            if (stored.take(places, mode="clip") != keys).any():  # the pattern knows of zeros among these
                raise NoStencil
            placed.append(scatter_add(slopes, places, pattern.nnz))
        entries = total(placed)
        return [taped.x.full((pattern.nnz,), 0.0) if entries is ZERO else entries]

    return Job("Hessian" if hessian else "Jacobian", record, order=1 + hessian)


def _terms(x: Value, ys: Sequence[Value], most_entries: int) -> Iterator[_Term]:
    starts = np.cumsum([0, *(y.size for y in ys)])
    parts = [part for y, start in zip(ys, starts) for part in _parts(y, start + np.arange(y.size), most_entries)]
    slices = _slices(x, [part for part, _ in parts])
    for own in slices:
        seeds: dict[Value, Derivative] = {other: own.full(own.shape, 1.0) if other == own else ZERO for other in slices}
        columns = positions(dense(x.shape) if own == x else own.layout).reshape(own.shape)
        for slopes, (part, rows) in zip(tangents([part for part, _ in parts], seeds), parts):
            if slopes is not ZERO:
                if (most_entries := most_entries - part.size) < 0:
                    raise NoStencil
                yield _Term(slopes.reshape((part.size,)), rows, np.broadcast_to(columns, part.shape).ravel())


def _parts(y: Value, rows: np.ndarray, largest: int) -> Iterator[tuple[Value, np.ndarray]]:
    """The arrays whose sum y is, each with the row that each of its entries is added to."""
    if y.kind == Kind.TOTAL:
        for term in y.args:
            yield from _parts(term, rows, largest)
    elif y.kind == Kind.PLACE:
        if y.args[0].size > largest:
            raise NoStencil
        yield from _parts(y.args[0], rows[positions(y.layout)], largest)
    elif y.kind == Kind.VIEW and y.size == y.args[0].size and y.layout == dense(y.shape):
        yield from _parts(y.args[0], rows, largest)
    else:
        yield y, rows


def _slices(x: Value, parts: Sequence[Value]) -> list[Value]:
    """The views of x, or x itself, through which the parts depend on it, by elementwise functions alone."""
    graph, varying, slices = x.graph, {x.node}, [x]
    for node in np.flatnonzero(graph.needed([part.node for part in parts])).tolist():
        if not varying.isdisjoint(args := graph.args(node)):
            varying.add(node)
            if graph.kind(node) == Kind.VIEW and args == [x.node] and len(slices) <= _MOST_SLICES:
                slices.append(Value(graph, node))
            elif graph.kind(node) != Kind.FUNCTION:
                raise NoStencil
    return slices


def _mirrored(terms: Iterator[_Term]) -> Iterator[_Term]:
    """Takes the upper triangle from the lower one, so that the matrix is symmetric."""
    for slopes, rows, columns in terms:
        if (rows >= columns).any():
            yield _Term(where(rows >= columns, slopes, 0.0), rows, columns)
        if (rows > columns).any():
            yield _Term(where(rows > columns, slopes, 0.0), columns, rows)
