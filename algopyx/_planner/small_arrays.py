"""Spells out the work on arrays of a few entries as work on single numbers.

A loop costs as much to enter as a dozen scalar instructions. The body of a solver is often nothing but such loops.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import prod

import numpy as np

from algopyx._ops.linalg.matmul import MatMul
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, function

_MOST_ENTRIES = 4000
_MOST_ENTRIES_OF_A_LOOP = 24  # on average
_PRODUCT = MatMul()  # of whole matrices
_LOOPS = (Kind.FUNCTION, Kind.PLACE, Kind.TOTAL)


def has_small_arrays(graph: Graph, roots: Sequence[int]) -> bool:
    if graph.length > _MOST_ENTRIES:
        return False
    values = [Value(graph, node) for node in np.flatnonzero(np.frombuffer(graph.needed(roots), np.uint8)).tolist()]
    loops = [work for y in values if y.shape and (work := _work(y))]
    is_small = max((y.size for y in values if y.kind != Kind.ARRAY), default=0) <= _MOST_ENTRIES
    return is_small and 0 < sum(loops) <= min(_MOST_ENTRIES, _MOST_ENTRIES_OF_A_LOOP * len(loops))


def _work(y: Value) -> int:
    if y.primitive == _PRODUCT:
        return y.size * y.args[0].shape[-1]
    return prod(y.layout.shape) if y.kind == Kind.PLACE else y.size if y.kind in _LOOPS else 0


def spelled_out(source: Graph, inputs: list[int], roots: list[int]) -> tuple[Graph, list[int], list[int]]:
    """A graph without aliases, in which only kernels, inputs and results are arrays."""
    speller = _Speller(source, inputs)
    needed = source.needed(roots)
    for node in range(source.length):
        if needed[node] and node not in speller.wholes:
            speller.copy(Value(source, node))
    return speller.graph, [speller.wholes[node].node for node in inputs], [speller.whole(node).node for node in roots]


class _Speller:
    """Each node has become a whole array, or its entries, or both. None is an entry that is zero by structure."""

    def __init__(self, source: Graph, inputs: list[int]) -> None:
        self.source, self.graph = source, Graph()
        self.wholes = {node: Value(self.graph, self.graph.input(source.shape(node))) for node in inputs}
        self._entries: dict[int, np.ndarray] = {}
        self._zero = Value(self.graph, self.graph.scalar(0.0))

    def whole(self, node: int) -> Value:
        if node not in self.wholes:
            numbers = [self._number(entry) for entry in self._entries[node].flat]
            shape = self.source.shape(node)
            placed = [number.place(shape, Layout((), (), k)).node for k, number in enumerate(numbers)]
            self.wholes[node] = Value(self.graph, self.graph.total(placed)) if shape else numbers[0]
        return self.wholes[node]

    def entries(self, y: Value) -> np.ndarray:
        if y.node not in self._entries:
            whole = self.wholes[y.node]
            self._keep(y, (whole.view(Layout((), (), k)) for k in range(y.size)))
        return self._entries[y.node]

    def copy(self, y: Value) -> None:
        self.graph.site, args = self.source.site_of(y.node), y.args
        is_product = y.primitive == _PRODUCT
        is_spelled = y.kind in _LOOPS or is_product or (y.kind == Kind.VIEW and args[0].node not in self.wholes)
        if not y.size or not is_spelled:
            copies = [self.whole(arg.node).node for arg in args]
            self.wholes[y.node] = Value(self.graph, self.graph.rebuild(self.source, y.node, copies))
        elif y.kind == Kind.VIEW:
            self._keep(y, self.entries(args[0]).flat[_offsets(y.layout)])
        elif y.kind == Kind.PLACE:
            terms: list[list[Value | None]] = [[] for _ in range(y.size)]
            for offset, entry in zip(_offsets(y.layout), self.entries(args[0]).flat):
                terms[offset].append(entry)
            self._keep(y, map(_sum, terms))
        elif is_product:
            rows, columns = self.entries(args[0])[..., None, :], self.entries(args[1]).swapaxes(-1, -2)[..., None, :, :]
            pairs = zip(*(a.reshape(y.size, -1) for a in np.broadcast_arrays(rows, columns)))
            self._keep(y, (_sum(self._number(a) * self._number(b) for a, b in zip(*pair)) for pair in pairs))
        else:
            operands = zip(*(np.broadcast_to(self.entries(arg), y.shape).flat for arg in args))
            if y.kind == Kind.TOTAL:
                self._keep(y, map(_sum, operands))
            else:
                self._keep(y, (function(y.primitive.function, *map(self._number, row)) for row in operands))

    def _keep(self, y: Value, entries: Iterable[Value | None]) -> None:
        self._entries[y.node] = np.fromiter(entries, object, y.size).reshape(y.shape)

    def _number(self, entry: Value | None) -> Value:
        return self._zero if entry is None else entry


def _offsets(layout: Layout) -> np.ndarray:
    steps = [np.arange(length) * stride for length, stride in zip(layout.shape, layout.strides)]
    return np.ravel(reduce(np.add.outer, steps, np.array(layout.offset)))


def _sum(terms: Iterable[Value | None]) -> Value | None:
    present = [term for term in terms if term is not None]
    return reduce(Value.__add__, present) if present else None
