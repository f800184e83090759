"""Copies of a routine in which some nodes follow marks, one for each entry, that are given with the point."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from algopyx._direct.switches import sizes
from algopyx._recordings.jobs import Job
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

# rule(node of the source, its copy, the copy's arguments, its marks) is what takes the node's place.
Rule = Callable[[int, Value, list[Value], Value], Value]


class Runner(Protocol):
    """What is needed here of a `Recording`."""

    def run(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray]: ...
    def run_directly(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray] | None: ...
    def attempt(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray]: ...


class Detour(NamedTuple):
    """Another recording and point, with the same values, whose derivatives are the ones to give."""

    recording: Runner
    point: list[np.ndarray]


def spans(graph: Graph, nodes: list[int]) -> dict[int, slice]:
    """Where each node's entries lie, if all are put end to end."""
    ends = np.cumsum(sizes(graph, nodes)).tolist()
    return {node: slice(start, end) for node, start, end in zip(nodes, [0, *ends], ends)}


def nodes_with(graph: Graph, nodes: list[int], flags: np.ndarray) -> list[int]:
    """Those of the nodes that have a flag among their entries."""
    owners = np.cumsum(sizes(graph, nodes)).searchsorted(np.flatnonzero(flags), side="right")
    return [nodes[k] for k in np.unique(owners)]


def variant(routine: Routine, nodes: list[int], rule: Rule) -> Routine:
    """Its last input is the marks of the nodes, end to end. It has no guards, so the routine must be known to hold."""
    source, graph, places = routine.graph, Graph(), spans(routine.graph, nodes)
    copies = {node: graph.input(source.shape(node)) for node in routine.inputs}
    marks = Value(graph, graph.input((places[nodes[-1]].stop,)))
    inputs = (*copies.values(), marks.node)
    for node in np.flatnonzero(np.frombuffer(source.needed(routine.outputs), np.uint8)).tolist():
        if node in copies:
            continue
        graph.site, args = source.site_of(node), [copies[arg] for arg in source.args(node)]
        copies[node] = graph.rebuild(source, node, args)
        if node in places:
            y, own = Value(graph, copies[node]), marks[places[node]].reshape(source.shape(node))
            copies[node] = rule(node, y, [Value(graph, arg) for arg in args], own).broadcast_to(y.shape).node
    return Routine(graph, inputs, tuple(copies[node] for node in routine.outputs))


def end_to_end(arrays: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Stacks of `rows` arrays each, as one matrix."""
    return np.concatenate([array.reshape(rows, -1) for array in arrays], axis=1)
