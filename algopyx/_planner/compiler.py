"""From values on a tape to a program that computes them."""

import os
from collections.abc import Sequence
from math import prod

from numpy.linalg import LinAlgError

from algopyx._errors import BranchError, RequirementError
from algopyx._interpreter.program import Program
from algopyx._planner.axes import with_long_axes_last
from algopyx._planner.emit import Emitter
from algopyx._planner.fused_loops import emitted
from algopyx._planner.passes import foldable, has_aliases, without_aliases
from algopyx._planner.rows.blocks import in_blocks
from algopyx._planner.rows.columns import with_separate_columns
from algopyx._planner.rows.plain_forms import with_checked_indices, with_plain_loops
from algopyx._planner.rows.shifts import with_shifted_sums
from algopyx._planner.short_code.assembly import short_program
from algopyx._planner.short_code.batches import with_batches
from algopyx._planner.short_code.choice import suits_short_code
from algopyx._planner.small_arrays import has_small_arrays, spelled_out
from algopyx._planner.square_roots import with_square_roots
from algopyx._planner.stacked_products import with_stacked_products
from algopyx._planner.sums import with_flat_sums
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value

# What a kernel raises at a point where its operation, or the recorded branch, does not hold.
REPLAY_ERRORS = (BranchError, LinAlgError, IndexError, RequirementError)
_FEWEST_SHORT_OPERATIONS = 64
_SNAPSHOT_COST = 0.5  # nanoseconds to compare or copy one element of an input


def compile_program(
    inputs: Sequence[Value], outputs: Sequence[Value], effects: Sequence[int] = (), late_inputs: int = 0
) -> Program:
    """`effects` are nodes that run although no output needs them.

    The last `late_inputs` inputs are expected to change more often than the others: work that does not depend
    on them is kept from call to call, if that pays.
    """
    optimize = os.environ.get("ALGOPYX_OPTIMIZE") != "0"
    graph, given, roots = _nodes_of(inputs, outputs, effects)
    if optimize:
        graph, given, roots = with_stacked_products(graph, given, roots, late_inputs)
        if suits_short_code(graph, roots, _FEWEST_SHORT_OPERATIONS):
            return _short_program(graph, given, roots, len(outputs), late_inputs)
    if graph is [*inputs, *outputs][0].graph:  # the passes for fused loops expect only nodes that are needed
        graph, given, roots = without_aliases(graph, given, roots)
    if not optimize:
        return emitted(graph, given, roots, len(outputs), fuse=False).program
    graph, given, roots = _with_best_layouts(*_folded(*with_square_roots(graph, given, roots)))
    if late_inputs:
        emitter = _emit(graph, given, roots, len(outputs), late_inputs)
        if emitter.early_cost > 2 * _SNAPSHOT_COST * sum(prod(x.shape) for x in inputs[:-late_inputs]):
            return emitter.program
    return _emit(graph, given, roots, len(outputs), 0).program


def compile_body(inputs: Sequence[Value], outputs: Sequence[Value], effects: Sequence[int] = ()) -> Program:
    """For a program that a kernel runs many times, which repays a second attempt."""
    program = compile_program(inputs, outputs, effects)
    graph, given, roots = _nodes_of(inputs, outputs, effects)
    if os.environ.get("ALGOPYX_OPTIMIZE") == "0" or not has_small_arrays(graph, roots):
        return program
    attempts = [(graph, given, roots), spelled_out(graph, given, roots)]
    others = [_short_program(*nodes, len(outputs), 0) for nodes in attempts if suits_short_code(nodes[0], nodes[2], 1)]
    return min([program, *others], key=lambda each: each.cost)


def _nodes_of(
    inputs: Sequence[Value], outputs: Sequence[Value], effects: Sequence[int]
) -> tuple[Graph, list[int], list[int]]:
    """A graph without aliases, its inputs and its roots. To copy a long tape would be much of the cost of planning."""
    nodes = [*inputs, *outputs][0].graph, [x.node for x in inputs], [*(y.node for y in outputs), *effects]
    return without_aliases(*nodes) if has_aliases(*nodes) else nodes


def _short_program(graph: Graph, inputs: list[int], roots: list[int], count: int, late_inputs: int) -> Program:
    graph, inputs, roots = _folded(*with_square_roots(graph, inputs, roots))
    graph, inputs, roots = with_batches(graph, inputs, roots, late_inputs)
    graph, inputs, roots = with_flat_sums(graph, inputs, roots, inputs[len(inputs) - late_inputs :])
    return short_program(*with_shifted_sums(graph, inputs, roots), count, late_inputs)


def _with_best_layouts(graph: Graph, inputs: list[int], roots: list[int]) -> tuple[Graph, list[int], list[int]]:
    columns = with_separate_columns(*with_checked_indices(graph, inputs, roots))
    return with_plain_loops(*with_long_axes_last(*columns))


def _folded(graph: Graph, inputs: list[int], roots: list[int]) -> tuple[Graph, list[int], list[int]]:
    """Replaces what depends on no input by its value."""
    nodes = foldable(graph, inputs, roots)
    if not nodes:
        return graph, inputs, roots
    try:
        arrays = emitted(graph, [], nodes, len(nodes)).program()
    except REPLAY_ERRORS:
        return graph, inputs, roots  # the error belongs to the replay
    folded = Graph()
    replaced = {node: folded.input(graph.shape(node)) for node in inputs}
    replaced |= {node: folded.constant(array) for node, array in zip(nodes, arrays)}
    return folded, [replaced[node] for node in inputs], folded.copy(graph, replaced, roots)


def _emit(graph: Graph, inputs: list[int], roots: list[int], count: int, late_inputs: int) -> Emitter:
    return emitted(*in_blocks(graph, inputs, roots, late_inputs), count, late_inputs)
