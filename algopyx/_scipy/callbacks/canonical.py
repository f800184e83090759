"""One name for the equal nodes that different runs of a callback have made.

The tape merges most by itself. It cannot where a run had variables of its own, or called a solver or a derivative.
"""

from collections.abc import Hashable, Sequence
from dataclasses import fields

from algopyx._control_flow.bodies import is_local
from algopyx._control_flow.ode.problem import Problem
from algopyx._tape.graph import Graph
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

_COMMUTING = ("add", "multiply", "equal", "not_equal")


class Canonical:
    """Calling it gives a node in terms of the first variables. `varying` has those results that depend on them."""

    def __init__(self, variables: Sequence[Value]) -> None:
        self.graph, self.variables = variables[0].graph, [variable.node for variable in variables]
        self.varying = set(self.variables)
        self.origins: dict[int, int] = {}  # for each kernel, the latest node that a run has made for it
        self._first = min(self.variables)
        self._names = {node: node for node in self.variables}
        self._primitives: dict[Hashable, Primitive] = {}

    def identify(self, variables: Sequence[Value]) -> None:
        self._names.update(zip([variable.node for variable in variables], self.variables))

    def varies(self, node: int) -> bool:
        return self(node) in self.varying

    def __call__(self, root: int) -> int:
        graph, names, pending, site = self.graph, self._names, [root], self.graph.site
        while pending:
            node = pending[-1]
            if node < self._first:
                names[node] = node
            if node not in names:
                args = graph.args(node)
                if missing := [arg for arg in args if arg not in names]:
                    pending += missing
                    continue
                renamed = [names[arg] for arg in args]
                names[node] = name = self._renamed(node, args, renamed)
                if not self.varying.isdisjoint(renamed):
                    self.varying.add(name)
            pending.pop()
        graph.site = site
        return names[root]

    def _renamed(self, node: int, args: list[int], renamed: list[int]) -> int:
        graph = self.graph
        kind, graph.site = graph.kind(node), graph.site_of(node)
        if kind == Kind.TOTAL:  # the order of its terms follows the order in which they were first made
            renamed = sorted(renamed)
        if kind != Kind.KERNEL:
            return node if renamed == args and kind != Kind.FRESH else graph.rebuild(graph, node, renamed)
        if is_local(Value(graph, node)):  # of a body that is still open, or one that has leaked
            return node
        primitive = graph.primitive(node)
        if primitive.holds_code:
            primitive = self._primitives.setdefault(spelled_out(primitive), primitive)
        name = graph.apply(primitive, renamed)
        self.origins[name] = node
        return name


def spelled_out(thing: object) -> Hashable:
    """Routines are equal by identity alone, so they are spelled out."""
    if isinstance(thing, Routine):
        return _spelled_routine(thing)
    if isinstance(thing, Problem) or (isinstance(thing, Primitive) and thing.holds_code):
        return type(thing).__name__, *[
            spelled_out(getattr(thing, field.name)) for field in fields(thing) if field.compare
        ]
    return tuple(map(spelled_out, thing)) if isinstance(thing, tuple) else thing


def _spelled_routine(routine: Routine) -> Hashable:
    """In an order that follows from the formulas alone. A later run finds its constants made, and so earlier."""
    graph, roots = routine.graph, [*routine.outputs, *routine.graph.effects]
    numbers = {node: k for k, node in enumerate(routine.inputs)}
    rows, digests = list[tuple[Hashable, list[int]]](), list[int]()
    for node in range(graph.length):
        key, args = _node_key(graph, node), graph.args(node)
        if graph.kind(node) == Kind.TOTAL or getattr(graph.primitive(node), "function", None) in _COMMUTING:
            args.sort(key=digests.__getitem__)
        rows.append((key, args))
        digests.append(hash((key, numbers.get(node), *[digests[arg] for arg in args])))
    order = list(dict.fromkeys(root for root in roots if root not in numbers))
    numbers |= {node: len(routine.inputs) + k for k, node in enumerate(order)}
    for node in order:
        for arg in rows[node][1]:
            if arg not in numbers:
                numbers[arg] = len(numbers)
                order.append(arg)
    spelled = [(rows[node][0], *map(numbers.get, rows[node][1])) for node in order]
    return tuple(routine.input_shapes), len(routine.outputs), tuple(map(numbers.get, roots)), *spelled


def _node_key(graph: Graph, node: int) -> Hashable:
    kind = graph.kind(node)
    if kind in (Kind.VIEW, Kind.PLACE):
        detail: Hashable = graph.layout(node)
    elif (known := graph.known(node)) is not None:
        detail = known.tobytes()
    else:
        detail = spelled_out(graph.primitive(node))
    return kind, graph.shape(node), detail
