"""Copies of a routine in which some nodes follow marks, one for each entry, that are given with the point."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from algopyx._direct.switches import sizes
from algopyx._recordings.jobs import Job
from algopyx._tape.graph import Graph
from algopyx._tape.primitive import Primitive
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

# rule(a node's primitive, its copy, the copy's arguments, its marks in any shape) is what takes the node's place.
Rule = Callable[[Primitive, Value, list[Value], Value], Value]


class Runner(Protocol):
    """What is needed here of a `Recording`."""

    def run(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray]: ...
    def run_directly(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray] | None: ...
    def attempt(self, job: Job, point: list[np.ndarray], *seeds: np.ndarray) -> list[np.ndarray]: ...


class Detour(NamedTuple):
    """Another recording and point, with the same values, whose derivatives are the ones to give."""

    recording: Runner
    point: list[np.ndarray]


def spans(nodes: list[int], counts: np.ndarray) -> dict[int, slice]:
    """Where each node's entries lie, if all are put end to end."""
    ends = np.cumsum(counts).tolist()
    return {node: slice(start, end) for node, start, end in zip(nodes, [0, *ends], ends)}


def nodes_with(graph: Graph, nodes: list[int], flags: np.ndarray) -> list[int]:
    """Those of the nodes that have a flag among their entries."""
    owners = np.cumsum(sizes(graph, nodes)).searchsorted(np.flatnonzero(flags), side="right")
    return [nodes[k] for k in np.unique(owners)]


def rewritten(routine: Routine, inputs: Sequence[Value], marks: Mapping[int, Value], rule: Rule) -> list[Value]:
    """The routine's results on the inputs' tape, with the rule at each node that has marks, and without guards."""
    source, graph = routine.graph, inputs[0].graph
    copies, site = dict(zip(routine.inputs, [value.node for value in inputs], strict=True)), graph.site
    for node in np.flatnonzero(np.frombuffer(source.needed(routine.outputs), np.uint8)).tolist():
        if node in copies:
            continue
        graph.site, args = source.site_of(node), [copies[arg] for arg in source.args(node)]
        copies[node] = graph.rebuild(source, node, args)
        if node in marks:
            y, operands = Value(graph, copies[node]), [Value(graph, arg) for arg in args]
            copies[node] = rule(source.primitive(node), y, operands, marks[node]).broadcast_to(y.shape).node
    graph.site = site
    return [Value(graph, copies[node]) for node in routine.outputs]


def variant(routine: Routine, nodes: list[int], counts: np.ndarray, rule: Rule) -> Routine:
    """Its last input is the marks of the nodes, end to end. The routine must be known to hold where it is run."""

    def body(*inputs: Value) -> list[Value]:
        marks = {node: inputs[-1][span] for node, span in spans(nodes, counts).items()}
        return rewritten(routine, inputs[:-1], marks, rule)

    return Routine.build([*routine.input_shapes, (int(counts.sum()),)], body)


def end_to_end(arrays: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """Stacks of `rows` arrays each, as one matrix."""
    return np.concatenate([array.reshape(rows, -1) for array in arrays], axis=1)
