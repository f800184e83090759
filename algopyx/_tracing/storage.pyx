"""Mutable, aliased arrays on a single-assignment tape.

A write records nothing: it notes, for each element, which element of which node it now is. A read joins the
pieces that it meets. So each costs as much as the elements that it touches, in tracing and in replay.
"""

from typing import Any

import numpy as np

from algopyx._ops.arrays.indexing import gather, scatter_add
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.core import StorageBase, placed_entries

_MOST_SINGLE_ENTRIES = 3  # a piece this short is cheaper as scalars than as an array
_MOST_LOOSE_PIECES = 8  # a region of more pieces stays joined, so that reading it again does not repeat the work


class Storage(StorageBase):
    __slots__ = ()

    def itemize(self) -> None:
        """Starts to keep the origin of each element."""
        self.number()
        self.nodes = np.full(self.memory.size, self.base, np.intc)

    def number(self) -> None:
        if self.positions is None:
            self.positions = np.arange(self.memory.size, dtype=np.int64)

    def region(self, table: np.ndarray, shadow: np.ndarray) -> np.ndarray:
        """The view of an array with one item for each element that corresponds to the shadow."""
        shape, strides, offset = self.layout(shadow)
        if not shadow.size:
            return np.empty(shape, table.dtype)
        size = table.itemsize
        return np.ndarray(shape, table.dtype, table, offset * size, [stride * size for stride in strides])

    def read(self, shadow: np.ndarray) -> Value:
        graph, layout = self.graph, self.layout(shadow)
        node = self.recent.get(layout)
        if node is None:
            node = graph.view(self.base, *layout) if self.nodes is None else self._joined(shadow)
            self.recent[layout] = node
        return Value(graph, node)

    def _joined(self, shadow: np.ndarray) -> int:
        nodes, positions = self.region(self.nodes, shadow), self.region(self.positions, shadow)
        value = assemble(self.graph, nodes, positions)
        flat = nodes.reshape(-1)
        if flat.size > _MOST_LOOSE_PIECES and np.count_nonzero(flat[1:] != flat[:-1]) >= _MOST_LOOSE_PIECES:
            nodes[...], positions[...] = value.node, _positions(value)
        return value.node

    def read_at(self, shadow: np.ndarray, key: Any) -> tuple[Value, np.ndarray]:
        """What NumPy's advanced index selects, and an array in the memory order that NumPy gives it."""
        self.number()
        positions = np.asarray(self.region(self.positions, shadow)[key])
        if self.nodes is None:
            return taken(Value(self.graph, self.base), positions), positions
        return assemble(self.graph, np.asarray(self.region(self.nodes, shadow)[key]), positions), positions

    def write(self, shadow: np.ndarray, value: Value) -> None:
        """Replaces all that the shadow covers."""
        if value.shape == shadow.shape and shadow.size == self.memory.size and shadow.flags.carray:
            self.base, self.nodes, self.positions = value.node, None, None
            self.recent.clear()
        else:
            self.write_at(shadow, ..., value)
        if value.shape == shadow.shape and 0 not in shadow.strides:
            self.recent[self.layout(shadow)] = value.node

    def write_at(self, shadow: np.ndarray, key: Any, value: Value) -> None:
        """Writes at any constant index. NumPy checks it, broadcasts the value, and lets the last write win."""
        if not shadow.flags.writeable:
            raise ValueError("assignment destination is read-only")
        if self.nodes is None:
            self.itemize()
        self.region(self.positions, shadow)[key] = _positions(value)
        self.region(self.nodes, shadow)[key] = value.node
        self.recent.clear()


def _positions(value: Value) -> np.ndarray:
    return np.arange(value.size).reshape(value.shape)


def _is_run(numbers: np.ndarray) -> bool:
    return bool(numbers[-1] - numbers[0] == numbers.size - 1 and (numbers[1:] > numbers[:-1]).all())


def taken(value: Value, positions: np.ndarray) -> Value:
    """The elements of `value` with these numbers in C order."""
    flat = positions.reshape(-1)
    if not flat.size:
        return value.full(positions.shape, 0.0)
    if (known := value.known) is not None:
        return value.lift(known.flat[flat].reshape(positions.shape))
    if _is_run(flat):
        return Value(value.graph, value.graph.view(value.node, flat.shape, (1,), flat[0])).reshape(positions.shape)
    return gather(value.reshape((value.size,)), flat).reshape(positions.shape)


def assemble(graph: Graph, nodes: np.ndarray, positions: np.ndarray) -> Value:
    """The array whose element i is element `positions[i]` of node `nodes[i]`: one total of placed pieces."""
    shape, size = nodes.shape, nodes.size
    if not size:
        return Value(graph, graph.full(shape, 0.0))
    nodes, positions = nodes.reshape(-1), positions.reshape(-1)
    if nodes[0] == nodes[-1] and (nodes == nodes[0]).all():
        return taken(Value(graph, int(nodes[0])), positions.reshape(shape))
    if size <= _MOST_LOOSE_PIECES:
        terms = placed_entries(graph, nodes.tolist(), positions.tolist(), list(range(size)), size)
    else:
        terms = _placed_pieces(graph, nodes, positions)
    return Value(graph, graph.total(terms) if terms else graph.full((size,), 0.0)).reshape(shape)


def _placed_pieces(graph: Graph, nodes: np.ndarray, positions: np.ndarray) -> list[int]:
    size = nodes.size
    order = np.argsort(nodes, kind="stable")
    nodes, positions = nodes[order], positions[order]
    bounds = np.flatnonzero(np.concatenate([[True], nodes[1:] != nodes[:-1], [True]]))
    counts = bounds[1:] - bounds[:-1]
    short = counts <= _MOST_SINGLE_ENTRIES
    single = np.repeat(short, counts)
    terms = placed_entries(graph, nodes[single].tolist(), positions[single].tolist(), order[single].tolist(), size)
    scattered, all_targets = [], []
    for start, stop in zip(bounds[:-1][~short].tolist(), bounds[1:][~short].tolist()):
        source, targets = Value(graph, int(nodes[start])), order[start:stop]
        if (placed := _placed(source, positions[start:stop], targets, size)) is not None:
            terms.append(placed.node)
        else:
            scattered.append(taken(source, positions[start:stop]))
            all_targets.append(targets)
    if scattered:  # together, since each scatter fills a whole array
        terms.append(scatter_add(concatenate(scattered), np.concatenate(all_targets), size).node)
    return terms


def _placed(source: Value, positions: np.ndarray, targets: np.ndarray, size: int) -> Value | None:
    """A vector of zeros, with the source's elements at the targets, which increase. None if that takes a scatter."""
    if targets[-1] - targets[0] == targets.size - 1:
        return Value(source.graph, source.graph.place(taken(source, positions).node, (size,), (1,), targets[0]))
    if 4 * targets.size > size:
        if (known := source.known) is not None:
            constant = np.zeros(size)
            constant[targets] = known.flat[positions]
            return source.lift(constant)
        if source.size == size and np.array_equal(positions, targets):
            return where(np.bincount(targets, minlength=size), source.reshape((size,)), 0.0)
    return None
