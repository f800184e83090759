"""The last steps to a program of fused loops, for a whole tape or for one block of a region."""

from algopyx._planner.emit import Emitter
from algopyx._planner.passes import Normalizer, late_nodes
from algopyx._planner.recompute import Recomputer
from algopyx._planner.rows.shifts import with_shifted_sums
from algopyx._planner.schedule import Schedule
from algopyx._planner.sums import with_flat_sums
from algopyx._planner.tape_order import prefer_less_memory
from algopyx._tape.graph import Graph

# The elements from which an array is computed again, and not stored. A block's arrays stay in the cache.
_WORTH_RECOMPUTING, _WORTH_RECOMPUTING_IN_BLOCK = 1 << 11, 1 << 14


def emitted(
    graph: Graph,
    inputs: list[int],
    roots: list[int],
    count: int,
    late_inputs: int = 0,
    *,
    fuse: bool = True,
    in_block: bool = False,
) -> Emitter:
    """The first `count` roots are the outputs."""
    if fuse:
        flat = with_flat_sums(graph, inputs, roots, inputs[len(inputs) - late_inputs :])
        graph, inputs, roots = with_shifted_sums(*flat)
    late = late_nodes(graph, inputs[-late_inputs:], roots) if late_inputs else bytearray(b"\1") * graph.length
    normal = Normalizer(graph, roots, late, fuse)
    outputs = normal.outputs(roots[:count])
    effects = normal.effects(roots[count:])
    inputs = [normal.copy_of(node) for node in inputs]
    schedule = Schedule(normal.graph, _roots(outputs, effects), normal.late, fuse)
    fewest_elements = _WORTH_RECOMPUTING_IN_BLOCK if in_block else _WORTH_RECOMPUTING
    if fuse and (again := Recomputer(schedule, fewest_elements)).graph is not None:
        inputs, effects = ([again.copy_of(node) for node in nodes] for nodes in (inputs, effects))
        outputs = [[(again.copy_of(node), offset) for node, offset in parts] for parts in outputs]
        schedule = Schedule(again.graph, _roots(outputs, effects), again.late, fuse)
    if fuse:
        prefer_less_memory(schedule)
    shapes = [graph.shape(node) for node in roots[:count]]
    return Emitter(schedule, inputs, outputs, shapes, len(inputs) - late_inputs, in_block=in_block)


def _roots(outputs: list[list[tuple[int, int]]], effects: list[int]) -> list[int]:
    return [node for parts in outputs for node, _ in parts] + effects
