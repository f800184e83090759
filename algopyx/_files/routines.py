"""Routines as entries of a file's header, with their nodes and constants in its body."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from algopyx._files.fields import from_json, to_json
from algopyx._files.node_tables import RECORD, graph_from, records_of
from algopyx._files.validation import check_shape, offsets_allowed
from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.constants import frozen
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Shape
from algopyx._tape.nodes import ELEMENTWISE, Kind
from algopyx._tape.routine import Routine
from algopyx._tape.sites import site_at, site_number
from algopyx._tape.value import PRIMITIVES

DEEPEST_NESTING = 32
_MOST_NESTED_ENDS = 1 << 22  # inputs and outputs, over all uses of nested routines: a shape rule reads them all
STORED_RECORD, STORED_LINK, STORED_FLOAT = RECORD.newbyteorder("<"), np.dtype("<u4"), np.dtype("<f8")
_KINDS = {
    "input": Kind.INPUT,
    "scalar": Kind.SCALAR,
    "array": Kind.ARRAY,
    "view": Kind.VIEW,
    "place": Kind.PLACE,
    "total": Kind.TOTAL,
    "function": Kind.FUNCTION,
    "primitive": Kind.KERNEL,
    "fresh": Kind.FRESH,
}
_KIND_NAMES = {kind: name for name, kind in _KINDS.items()}

SavedSite = tuple[str, str, int, str]  # the operation, the file, the line and its text


@dataclass(frozen=True)
class Operation:
    kind: str
    name: str = ""
    strides: Shape = ()
    fields: dict = field(default_factory=dict)


@dataclass(frozen=True)
class SavedRoutine:
    operations: tuple[Operation, ...]
    shapes: tuple[Shape, ...]
    nodes: int
    links: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    effects: tuple[int, ...]
    careful: bool


class Writer:
    """Collects routines, each after those that its primitives hold."""

    def __init__(self) -> None:
        self.routines: list[SavedRoutine] = []
        self.body: list[bytes] = []
        self._numbers: dict[Routine, int] = {}
        self._sites: dict[int, int] = {}

    def sites(self) -> tuple[SavedSite, ...]:
        return tuple((site.operation, site.file, site.line, site.text()) for site in map(site_at, self._sites))

    def number_of(self, routine: Routine) -> int:
        if routine not in self._numbers:
            self._add(routine)
            self._numbers[routine] = len(self.routines) - 1
        return self._numbers[routine]

    def _add(self, routine: Routine) -> None:
        graph, ends = routine.graph, (routine.inputs, routine.outputs, routine.graph.effects)
        kept = graph.needed([node for nodes in ends for node in nodes])
        records, links, examples, shapes = records_of(graph, kept, self._sites)
        operations = tuple(self._operation(graph, node) for node in examples)
        old_numbers = np.flatnonzero(np.frombuffer(kept, np.uint8))
        inputs, outputs, effects = (tuple(np.searchsorted(old_numbers, nodes).tolist()) for nodes in ends)
        self.routines.append(
            SavedRoutine(operations, shapes, len(records), len(links), inputs, outputs, effects, graph.careful)
        )
        self.body += [records.astype(STORED_RECORD).tobytes(), links.astype(STORED_LINK).tobytes()]
        for node in old_numbers[_of_kind("array", operations, records)]:
            self.body.append(np.asarray(graph.known(node), STORED_FLOAT).tobytes())

    def _operation(self, graph: Graph, node: int) -> Operation:
        kind, primitive = _KIND_NAMES[Kind(graph.kind(node))], graph.primitive(node)
        if kind == "function":
            return Operation(kind, primitive.function)
        if kind != "primitive":
            return Operation(kind, strides=graph.layout(node).strides if kind in ("view", "place") else ())
        if getattr(primitive, "holds_callback", False):
            site = site_at(graph.site_of(node))
            raise TypeError(
                "this tape cannot be saved or pickled: it holds a Python callback, and a file holds only data. "
                "Write that operation with NumPy's functions, or trace the function where the tape is needed"
                + (f"\n  in {site}" if site.line else "")
            )
        return Operation(kind, primitive.name, fields=to_json(primitive, self.number_of))


def _of_kind(kind: str, operations: tuple[Operation, ...], records: np.ndarray) -> np.ndarray:
    return np.array([operation.kind == kind for operation in operations], bool)[records["operation"]]


class Reader:
    """Builds the routines of a file. Raises ValueError unless the interpreter can trust every one."""

    def __init__(self, saved: tuple[SavedRoutine, ...], sites: tuple[SavedSite, ...], body: memoryview) -> None:
        self._body = body
        self._sites = [site_number(*site) if site[2] else 0 for site in sites]
        self._routines: list[Routine] = []
        self._depths: list[int] = []
        self._nested_ends = 0
        for entry in saved:
            self._depths.append(1)
            self._routines.append(self._routine(entry))
        if len(self._body):
            raise ValueError("its body is longer than its routines")

    def routine_at(self, number: int) -> Routine:
        if not 0 <= number < len(self._routines):
            raise ValueError(f"routine {number} is used before it is defined")
        return self._routines[number]

    def _nested(self, number: int) -> Routine:
        """A routine that a primitive of the one being read holds."""
        routine = self.routine_at(number)
        self._depths[-1] = max(self._depths[-1], self._depths[number] + 1)
        if self._depths[-1] > DEEPEST_NESTING:
            raise ValueError(f"its routines are nested more than {DEEPEST_NESTING} deep")
        self._nested_ends += len(routine.inputs) + len(routine.outputs)
        if self._nested_ends > _MOST_NESTED_ENDS:
            raise ValueError("its nested routines have too many inputs and outputs")
        return routine

    def _take(self, dtype: np.dtype, count: int) -> np.ndarray:
        if not 0 <= count * dtype.itemsize <= len(self._body):
            raise ValueError("its body is shorter than its routines")
        taken, self._body = self._body[: count * dtype.itemsize], self._body[count * dtype.itemsize :]
        return np.frombuffer(taken, dtype)

    def _constant(self, shape: Shape) -> np.ndarray:
        return frozen(self._take(STORED_FLOAT, prod(shape)).reshape(shape))

    def _routine(self, saved: SavedRoutine) -> Routine:
        for shape in saved.shapes:
            check_shape(shape)
        operations = [self._operation(operation) for operation in saved.operations]
        records, links = self._take(STORED_RECORD, saved.nodes), self._take(STORED_LINK, saved.links)
        graph = graph_from(
            records, links, operations, saved.shapes, self._sites, offsets_allowed, self._constant, saved.careful
        )
        if sorted(saved.inputs) != np.flatnonzero(_of_kind("input", saved.operations, records)).tolist():
            raise ValueError("a routine's inputs are not its input nodes")
        if not all(0 <= node < graph.length for node in saved.outputs + saved.effects):
            raise ValueError("a routine's output or effect is not one of its nodes")
        graph.effects = list(saved.effects)
        return Routine(graph, saved.inputs, saved.outputs)

    def _operation(self, saved: Operation) -> tuple[int, Any]:
        kind = _KINDS.get(saved.kind)
        if kind == Kind.FUNCTION and CODES.get(saved.name) in ELEMENTWISE:
            return kind, CODES[saved.name]
        if kind == Kind.KERNEL and saved.name in PRIMITIVES:
            if getattr(PRIMITIVES[saved.name], "holds_callback", False):
                raise ValueError("it names a Python callback, which no file can hold")
            return kind, from_json(PRIMITIVES[saved.name], saved.fields, self._nested)
        if kind in (None, Kind.FUNCTION, Kind.KERNEL):
            raise ValueError(f"the operation {saved.name or saved.kind!r:.60} is unknown; a newer algopyx may have it")
        return kind, saved.strides if kind in (Kind.VIEW, Kind.PLACE) else 0
