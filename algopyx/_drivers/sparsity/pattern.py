"""The entries of a Jacobian that are not zero at every point, read from the structure of the tape."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from algopyx._drivers.size_limits import capacity, require_room
from algopyx._drivers.sparsity import rules
from algopyx._drivers.sparsity.sets import CONSTANT, VANISHES, Sets
from algopyx._recordings.nan_origin import positions
from algopyx._tape.elementwise import Elementwise
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BYTES_TO_PLAN_AN_ENTRY = 64


class _Placed(NamedTuple):
    """A place that is not yet spread over its whole array, since a total may have a million of them."""

    numbers: np.ndarray | int
    targets: np.ndarray | int


class _Dependence:
    """The set numbers of each node: an int for a number, which keeps long scalar tapes quick, and else an array."""

    def __init__(self, graph: Graph, sets: Sets) -> None:
        self.graph, self.sets = graph, sets
        self.found: dict[int, Any] = {}

    def of(self, node: int) -> Any:
        if type(self.found[node]) is _Placed:
            self.found[node] = self._total([node], self.graph.shape(node))
        return self.found[node]

    def sweep(self, roots: list[int]) -> None:
        graph, found = self.graph, self.found
        nodes = np.flatnonzero(graph.needed(roots, found)).tolist()
        last_reader = {arg: node for node in nodes for arg in graph.args(node)} | dict.fromkeys(roots)
        for node in nodes:
            if node not in found:
                args, shape = graph.args(node), graph.shape(node)
                found[node] = self._array(node, args) if shape else self._number(node, args)
                for arg in args:
                    if last_reader[arg] == node:
                        found.pop(arg, None)

    def _number(self, node: int, args: list[int]) -> Any:
        function = self.graph.primitive(node)
        if type(function) is not Elementwise:
            if self.graph.kind(node) == Kind.VIEW and self.graph.shape(args[0]):
                return self.of(args[0]).item(self.graph.layout(node).offset)
            result = self._array(node, args)
            return result if type(result) is _Placed else int(result)
        factors = rules.FACTORS.get(function.function, ())
        result = VANISHES if function.function in rules.SUMS else CONSTANT
        for k, rule in enumerate(function.rules):
            if callable(rule):
                number = self.of(args[k])
                if number == VANISHES and k in factors:
                    return VANISHES
                result = self.sets.union(result, number)
        return result

    def _array(self, node: int, args: list[int]) -> Any:
        y = Value(self.graph, node)
        kind, shape = y.kind, y.shape
        if kind in (Kind.SCALAR, Kind.ARRAY):
            return np.where(y.known == 0.0, np.intc(VANISHES), np.intc(CONSTANT))
        if kind == Kind.INPUT:  # a parameter, whose zeros may change
            return np.broadcast_to(np.intc(CONSTANT), shape)
        if kind == Kind.TOTAL:
            return self._total(args, shape)
        if kind == Kind.PLACE:
            part, layout = self.of(args[0]), y.layout
            return _Placed(np.ravel(part), positions(layout)) if layout.shape else _Placed(part, layout.offset)
        if kind == Kind.FRESH:
            return self.of(args[0])
        if kind == Kind.VIEW:
            whole, layout = np.asarray(self.of(args[0]), np.intc, order="C"), y.layout
            if whole.ndim:
                self.found[args[0]] = whole  # for the next view
            strides = [stride * whole.itemsize for stride in layout.strides]
            return np.ndarray(shape, np.intc, whole, layout.offset * whole.itemsize, strides)
        rule = rules.elementwise if kind == Kind.FUNCTION else rules.rule_for(y.primitive)
        return np.broadcast_to(rule(self.sets, y, [np.asarray(self.of(arg), np.intc) for arg in args]), shape)

    def _total(self, terms: list[int], shape: Shape) -> Any:
        parts = [self.found[term] for term in terms]
        parts = [p if type(p) is _Placed else _Placed(np.ravel(p), np.arange(np.size(p))) for p in parts]
        arrays = [part for part in parts if type(part.targets) is not int]
        if single := [part for part in parts if type(part.targets) is int]:
            arrays.append(_Placed(*np.array(single).T))
        numbers, targets = (np.concatenate(column) for column in zip(*arrays))
        result = rules.added_at(self.sets, numbers, targets, shape)
        return result if shape else int(result)


def jacobian_pattern(x: Value, ys: Sequence[Value], name: str) -> csr_array:
    """A `csr_array` of booleans, with a row for each entry of the ys and a column for each entry of x."""
    from scipy.sparse import csr_array

    sets = Sets(x.size, capacity() // 4)
    dependence = _Dependence(x.graph, sets)
    variables = sets.of_variables(x.shape)
    dependence.found[x.node] = variables if x.ndim else int(variables)
    dependence.sweep([y.node for y in ys])
    rows = np.concatenate([np.empty(0, np.intc), *(np.ravel(dependence.of(y.node)) for y in ys)])
    for exact in (False, True):
        require_room(
            sets.total_size(rows, exact),
            f"even as a sparse matrix, this {name} of {len(rows)} by {x.size}",
            "multiply by it with hvp, jvp or vjp",
            _BYTES_TO_PLAN_AN_ENTRY,
        )
    indices, indptr = sets.rows(rows)
    if len(indices) <= np.iinfo(np.intc).max:
        indptr = indptr.astype(np.intc)
    return csr_array((np.ones(len(indices), bool), indices, indptr), shape=(len(rows), x.size))
