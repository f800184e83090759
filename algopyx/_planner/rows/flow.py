"""A tape as the search for regions sees it."""

from collections import defaultdict
from math import prod

from algopyx._planner.rows.splits import Split, splits_of
from algopyx._tape.graph import Graph
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value


class Flow:
    """The needed nodes of a graph, and who reads them."""

    def __init__(self, graph: Graph, roots: list[int], late: bytearray) -> None:
        self.graph, self.roots, self.late = graph, roots, late
        self.args = {node: graph.args(node) for node, needed in enumerate(graph.needed(roots)) if needed}
        self.kinds = {node: graph.kind(node) for node in self.args}
        self.sizes = {node: prod(graph.shape(node)) for node in self.args}
        self.readers: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for node, args in self.args.items():
            for k, arg in enumerate(args):
                self.readers[arg].append((node, k))
        self.outputs = {self.source_of(node) for node in roots}
        self._splits: dict[int, list[Split]] = {}

    def splits(self, node: int) -> list[Split]:
        if node not in self._splits:
            self._splits[node] = splits_of(Value(self.graph, node))
        return self._splits[node]

    def source_of(self, node: int) -> int:
        return self.args[node][0] if self.kinds[node] == Kind.VIEW else node

    def is_part(self, node: int) -> bool:
        """Whether it could add itself straight to a sum that reads it."""
        kind = self.kinds[node]
        if kind not in (Kind.PLACE, Kind.TOTAL) and not (
            kind == Kind.KERNEL and self.graph.primitive(node).accumulates
        ):
            return False
        pending = [node]
        while pending:
            for reader, _ in self.readers[pending.pop()]:
                kind = self.kinds[reader]
                if self.sizes[reader] != self.sizes[node]:
                    continue
                if kind == Kind.TOTAL or (kind == Kind.FUNCTION and self.graph.primitive(reader).function == "add"):
                    return True
                if kind == Kind.VIEW:
                    pending.append(reader)
        return False

    def would_fuse(self, node: int, reader: int) -> bool:
        """Whether the reader needs no pass of its own over memory, roughly."""
        kind = self.kinds[reader]
        if kind == Kind.TOTAL or self.kinds[node] == Kind.VIEW:
            return True
        is_alike = kind == Kind.PLACE or (kind == Kind.FUNCTION and self.sizes[reader] == self.sizes[node])
        return is_alike and self.kinds[node] == Kind.FUNCTION
