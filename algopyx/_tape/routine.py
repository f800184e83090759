"""A finished piece of tape, with its inputs and results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value


@dataclass(frozen=True, eq=False)
class Routine:
    """Nothing is ever added to its graph, so any number of threads can read it."""

    graph: Graph
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    @classmethod
    def extract(cls, inputs: Sequence[Value], outputs: Sequence[Value], effects: Sequence[int] = ()) -> Routine:
        """A copy of just what the outputs and the effects need."""
        source, graph = [*inputs, *outputs][0].graph, Graph()
        replaced = {value.node: graph.input(value.shape) for value in inputs}
        copies = graph.copy(source, replaced, [*(value.node for value in outputs), *effects])
        graph.effects = list(dict.fromkeys(copies[len(outputs) :]))
        return cls(graph, tuple(replaced.values()), tuple(copies[: len(outputs)]))

    @classmethod
    def build(cls, shapes: Sequence[Shape], body: Callable[..., Sequence[Value]], careful: bool = False) -> Routine:
        """Records `body(*inputs)`."""
        graph = Graph(careful)
        inputs = [graph.input(shape) for shape in shapes]
        outputs = body(*[Value(graph, node) for node in inputs])
        return cls(graph, tuple(inputs), tuple(value.node for value in outputs))

    def compacted(self) -> Routine:
        inputs, outputs = ([Value(self.graph, node) for node in nodes] for nodes in (self.inputs, self.outputs))
        return Routine.extract(inputs, outputs, self.graph.effects)

    @property
    def input_shapes(self) -> list[Shape]:
        return [self.graph.shape(node) for node in self.inputs]

    @property
    def output_shapes(self) -> list[Shape]:
        return [self.graph.shape(node) for node in self.outputs]

    def __call__(self, *args: Value) -> list[Value]:
        """Records the routine, and its effects, on the arguments' tape."""
        graph = args[0].graph
        replaced = dict(zip(self.inputs, [arg.node for arg in args], strict=True))
        copies = graph.copy(self.graph, replaced, [*self.outputs, *self.graph.effects])
        graph.effects += copies[len(self.outputs) :]
        return [Value(graph, node) for node in copies[: len(self.outputs)]]
