"""Runs each region of a tape (see `regions`) as a program of its own, on one block of rows after another.

What the region computes on the way then stays in the cache, whether loops or kernels make it, and the threads meet
only at its end. Its results lie side by side in one array, after the sums over its rows.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

from algopyx._interpreter.blocks import BLOCKS
from algopyx._planner.passes import late_nodes
from algopyx._planner.rows.body import Body
from algopyx._planner.rows.flow import Flow
from algopyx._planner.rows.large import large_work, one_of_each_kind
from algopyx._planner.rows.plain_forms import Rewritten
from algopyx._planner.rows.regions import Region, Stages
from algopyx._planner.rows.splits import placed_sum, shape_of_sum, splits_of
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, Shape, dense, padded, repeats
from algopyx._tape.nodes import Kind
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Value

_FEWEST_ELEMENTS = 8192
_MOST_NODES = 6000  # the search is in Python
_MOST_SEARCHES = 4
_MOST_SHARES = 16
_POLL_INTERVAL = 2e7  # nanoseconds


def in_blocks(graph: Graph, inputs: list[int], roots: list[int], late_inputs: int) -> Rewritten:
    flow, tried = None, set[Shape]()
    for _ in range(_MOST_SEARCHES):
        work = large_work(graph, roots, _FEWEST_ELEMENTS)
        samples = (Value(graph, node) for node in one_of_each_kind(graph, work))
        if not any(map(_ends_a_loop, samples)) or graph.needed(roots).count(1) > _MOST_NODES:
            break
        if flow is None:
            late = late_nodes(graph, inputs[-late_inputs:], roots) if late_inputs else bytearray(b"\1") * graph.length
            flow = Flow(graph, roots, late)
        shapes = {node: _looped_shape(flow, node) for node in work if flow.splits(node)}
        seeds = [node for node, shape in shapes.items() if shape not in tried and prod(shape) >= _FEWEST_ELEMENTS]
        if not seeds:
            break
        seed = max(seeds, key=lambda node: prod(shapes[node]))
        alike = [node for node in seeds if shapes[node] == shapes[seed]]
        best = max((Stages(flow, seed, split, alike) for split in flow.splits(seed)), key=lambda stages: stages.gain)
        tried |= {shapes[node] for node in seeds if node in best.splits}
        if best.regions:
            graph, inputs, roots = _with_regions(flow, inputs, best.regions)
            flow = None
    return graph, inputs, roots


def _ends_a_loop(y: Value) -> bool:
    """Whether it can be split, and yet stands between fused loops. Without any such, there is little to gain."""
    if y.kind == Kind.PLACE:
        return any(y.layout.strides) and repeats(*y.layout[:2])
    return y.kind == Kind.KERNEL and bool(splits_of(y))


def _looped_shape(flow: Flow, node: int) -> Shape:
    """That of the largest array whose rows the node can work through."""
    split = flow.splits(node)[0]
    arrays = [array for array, axis in zip([node, *flow.args[node]], [split.axis, *split.arg_axes]) if axis is not None]
    return flow.graph.shape(max(arrays, key=flow.sizes.__getitem__))


def _with_regions(flow: Flow, inputs: list[int], regions: list[Region]) -> Rewritten:
    source, graph = flow.graph, Graph()
    copies = {node: graph.input(source.shape(node)) for node in inputs}
    region_of = {node: region for region in regions for node in region.results}
    pending = sorted(_needed_outside(flow, region_of), reverse=True)
    while pending:
        region = region_of.get(node := pending[-1])
        args = region.sources if region else flow.args[node]
        if node in copies:
            pending.pop()
        elif missing := [arg for arg in args if arg not in copies]:
            pending += missing
        elif region:
            copies |= _Plan(flow, region).results([Value(graph, copies[arg]) for arg in args])
        else:
            graph.site = source.site_of(node)
            copies[node] = graph.rebuild(source, node, [copies[arg] for arg in args])
    return graph, [copies[node] for node in inputs], [copies[node] for node in flow.roots]


def _needed_outside(flow: Flow, region_of: dict[int, Region]) -> set[int]:
    needed, pending = set(), list(flow.roots)
    while pending:
        if (node := pending.pop()) not in needed:
            needed.add(node)
            pending += region_of[node].sources if node in region_of else flow.args[node]
    return needed


class _Plan:
    """The places of a region's results, and the call that computes them: see `_interpreter.blocks`."""

    def __init__(self, flow: Flow, region: Region) -> None:
        self.flow, self.region = flow, region
        self.sums: dict[int, int] = {}
        self.arrays: dict[int, int] = {}
        self._shared: set[int] = set()
        self.size, offsets = 0, dict[int, int]()
        for node in region.results:
            if region.members[node].axis is None:
                if (key := self._accumulator(node)) in offsets:
                    self._shared.add(node)
                else:
                    offsets[key] = self.size
                    self.size += prod(shape_of_sum(Value(flow.graph, node)))
                self.sums[node] = offsets[key]
        self.sums_size = self.size
        for node in region.results:
            if node not in self.sums:  # a single result fills the array, which can then be a program's output
                self.arrays[node] = self.size and padded(self.size) + 8
                self.size = self.arrays[node] + flow.sizes[node]

    def _accumulator(self, node: int) -> int:
        """Kernels that only one total reads can add to one array."""
        flow, readers = self.flow, self.flow.readers[node]
        is_term = len(readers) == 1 and flow.kinds[readers[0][0]] == Kind.TOTAL and node not in flow.roots
        return readers[0][0] if is_term and flow.kinds[node] == Kind.KERNEL else node

    def results(self, sources: list[Value]) -> dict[int, int]:
        packed, found = Blocks(self.size, self._lowered())(*sources), {}
        for node, offset in (self.sums | self.arrays).items():
            old = Value(self.flow.graph, node)
            part = packed.view(dense(shape_of_sum(old) if node in self.sums else old.shape)._replace(offset=offset))
            if node in self.sums:
                part = part.full(old.shape, 0.0) if node in self._shared else placed_sum(old, part)
            found[node] = part.node
        return found

    def _lowered(self) -> Call:
        rows, length = self.region.rows, self.region.block_length
        bodies = [Body(self.flow, self.region, n) for n in (length, rows % length) if n]
        programs = [body.program(self.arrays, self.sums, self.sums_size) for body in bodies]
        blocks = ceil(rows / length)
        cost = programs[0].cost * rows / length
        # Each share of the blocks has sums of its own, which must be cleared and added up.
        affordable = cost / (self.sums_size + 1)
        shares = int(min(blocks, _MOST_SHARES, 2 + 0.05 * affordable)) & ~1 if affordable > 1 else 1
        outputs, buffers = list[int](), 0
        for node, offset in self.arrays.items():
            outer = prod(self.flow.graph.shape(node)[: self.region.members[node].axis])
            step = self.flow.sizes[node] // outer // rows
            outputs += [offset, step, outer, buffers]
            buffers += padded(outer * step * length) if outer > 1 else 0
        windows = bodies[0].windows
        workspace = max(program.workspace_size for program in programs)
        worker_scratch = workspace + buffers + padded(len(windows) + len(self.arrays) + 2)
        workers = min(shares, os.cpu_count() or 1)
        spec = [programs[0].address, programs[-1].address, rows, length, shares, ceil(cost / shares / _POLL_INTERVAL)]
        spec += [workers, worker_scratch, workspace, buffers, self.sums_size, len(windows), len(self.arrays)]
        spec += [word for window in windows for word in window] + outputs
        scratch = workers * worker_scratch + (shares - 1) * padded(self.sums_size)
        return Call(BLOCKS, tuple(spec), scratch, cost, tuple(programs))


@dataclass(frozen=True)
class Blocks(Primitive):
    size: int
    call: Call

    def shape(self, *shapes: Shape) -> Shape:
        return (self.size,)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return self.call
