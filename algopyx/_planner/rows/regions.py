"""Finds the parts of a tape that can run one block of rows after another, and that gain by it.

Rows are followed from an axis of the largest array through every operation that can be split. The work is then done in
stages, each node as late as it can be. A stage of split nodes ends where one of them is read whole, or summed and read.
"""

from collections import defaultdict
from itertools import groupby
from math import gcd
from typing import NamedTuple

from algopyx._kernels.elementwise.functions import CODES
from algopyx._kernels.elementwise.loops import function_cost
from algopyx._planner.rows.estimates import BLOCK_ELEMENTS, block_length, gain_of
from algopyx._planner.rows.flow import Flow
from algopyx._planner.rows.indices import Take
from algopyx._planner.rows.splits import Split
from algopyx._tape.nodes import Kind

_FEWEST_BLOCKS = 6
_LARGEST_BLOCK = 1 << 23  # elements of all its arrays: Ctrl-C waits for it
_SMALLEST_GAIN = 1 << 16  # elements that need not go through memory
_MOST_RECOMPUTED = 4  # operations


class Region(NamedTuple):
    rows: int
    block_length: int
    members: dict[int, Split]  # in the order of the tape; a cheap node can be a member of several regions
    results: list[int]
    sources: list[int]  # the arrays that it reads
    gain: float


class Stages:
    """The regions for the rows that one split of one node starts, and the same split of nodes that are `alike`."""

    def __init__(self, flow: Flow, seed: int, split: Split, alike: list[int]) -> None:
        self._flow, self.splits, self._rows = flow, {seed: split}, split.rows
        size = max(flow.sizes[node] for node in (seed, *flow.args[seed]))
        fewest_rows = min(split.rows, max(8 * size // BLOCK_ELEMENTS, 32))
        self._follow(seed, fewest_rows)
        for node in alike:
            if node not in self.splits and split in flow.splits(node):
                self.splits[node] = split
                self._follow(node, fewest_rows)
        self._cheap = self._cheap_nodes()
        self._last_early_stage = 4 * len(flow.args)  # beyond any that depends on the late inputs
        stages = self._latest_stages(dict.fromkeys(flow.args, 0))
        self._advance_reductions(stages)
        self.regions = self._worthwhile_regions(self._latest_stages(stages))
        self.gain = sum(region.gain for region in self.regions)

    def _follow(self, seed: int, fewest_rows: int) -> None:
        flow, queue = self._flow, [seed]
        for node in queue:
            own = self.splits[node]
            found = [
                (arg, split)
                for arg, axis in zip(flow.args[node], own.arg_axes)
                if axis is not None and arg not in self.splits
                for split in flow.splits(arg)
                if split.axis == axis
            ]
            for reader, k in flow.readers[node] if own.axis is not None else ():
                if reader not in self.splits:
                    found += [(reader, split) for split in flow.splits(reader) if split.arg_axes[k] == own.axis]
            for other, split in found:
                if other not in self.splits and (rows := gcd(self._rows, split.rows)) >= fewest_rows:
                    self.splits[other], self._rows = split, rows
                    queue.append(other)

    def _has_rows(self, node: int, axis: int | None) -> bool:
        return axis is not None and node in self.splits and self.splits[node].axis == axis

    def _cheap_nodes(self) -> set[int]:
        """Those that are quicker to compute again, from the arrays that they come from, than to store."""
        flow, recipes = self._flow, dict[int, tuple[int, set[int]]]()
        for node in sorted(self.splits):
            kind, primitive = flow.kinds[node], flow.graph.primitive(node)
            if kind == Kind.FUNCTION and function_cost(CODES[primitive.function]) > 0.5:
                continue
            if kind not in (Kind.VIEW, Kind.FUNCTION) and not isinstance(primitive, Take):
                continue
            steps, arrays = int(kind != Kind.VIEW), set[int]()
            for arg, axis in dict(zip(flow.args[node], self.splits[node].arg_axes)).items():
                more, others = recipes[arg] if arg in recipes and self._has_rows(arg, axis) else (0, {arg})
                steps, arrays = steps + more, arrays | others
            size = flow.sizes[node]
            read = sum(min(flow.sizes[array], size) for array in arrays)
            most_read = 1.3 * size if kind == Kind.FUNCTION else size / 2
            if kind == Kind.VIEW or (steps <= _MOST_RECOMPUTED and read <= most_read):
                recipes[node] = steps, arrays
        return set(recipes)

    def _latest_stages(self, stages: dict[int, int]) -> dict[int, int]:
        """None later than it is given. Stages count backwards from the end, and the odd ones are split."""
        flow = self._flow
        for node in reversed(flow.args):
            split = self.splits.get(node)
            stage = max(stages[node], 0 if flow.late[node] else self._last_early_stage)
            stage = stages[node] = stage + (stage + (split is not None)) % 2
            for k, arg in enumerate(flow.args[node]):
                waits = split is not None and not self._has_rows(arg, split.arg_axes[k])
                stages[arg] = max(stages[arg], stage + waits)
        return stages

    def _advance_reductions(self, stages: dict[int, int]) -> None:
        """What makes a small array of a large one joins the stage of the large one, which may then not be stored."""
        flow, never = self._flow, 2 * self._last_early_stage
        movable = self._cheap | {node for node in self.splits if len({reader for reader, _ in flow.readers[node]}) == 1}
        first = dict[int, int]()  # the earliest stage that could compute a node
        made = dict[int, tuple[int, int]]()  # the latest that makes rows for it, and minus their size
        for node in sorted(self.splits):
            first[node], made[node] = never, (never, 0)
            for arg, axis in zip(flow.args[node], self.splits[node].arg_axes):
                if not self._has_rows(arg, axis):
                    source = flow.source_of(arg)
                    first[node] = min(first[node], stages[source] - 1 if flow.args[source] else never)
                elif arg in movable:  # it will follow its reader
                    first[node], made[node] = min(first[node], first[arg]), min(made[node], made[arg])
                else:
                    first[node] = min(first[node], stages[arg])
                    made[node] = min(made[node], (stages[arg], -flow.sizes[arg]))
            stage, size = made[node][0], -made[node][1]
            shrinks = self.splits[node].axis is None or 2 * flow.sizes[node] <= size
            stays_late = not flow.late[node] or stage < self._last_early_stage
            if node not in self._cheap and size and shrinks and stays_late and stage <= first[node]:
                stages[node] = max(stages[node], stage)

    def _worthwhile_regions(self, stages: dict[int, int]) -> list[Region]:
        flow, wanted, regions = self._flow, set(self._flow.roots), []
        for stage, group in groupby(sorted(stages, key=lambda n: (stages[n], -n)), stages.__getitem__):
            nodes = list(group)
            for node in nodes:
                if node in wanted and flow.kinds[node] == Kind.VIEW:
                    wanted.add(flow.args[node][0])
            results = [node for node in nodes if node in wanted and flow.kinds[node] != Kind.VIEW]
            if stage % 2 and results and (region := self._region(set(nodes), results[::-1])):
                regions.append(region)
                wanted.update(region.sources)
                continue
            for node in nodes:
                if node in wanted:
                    wanted.update(flow.args[node])
        return regions

    def _region(self, stage: set[int], results: list[int]) -> Region | None:
        flow, queue, members, reads = self._flow, list(results), set(results), defaultdict[int, int](int)
        for node in queue:
            for arg, axis in dict.fromkeys(zip(flow.args[node], self.splits[node].arg_axes)):
                if not (self._has_rows(arg, axis) and (arg in stage or arg in self._cheap)):
                    reads[flow.source_of(arg)] += axis is not None
                elif arg not in members:
                    members.add(arg)
                    queue.append(arg)
        splits = {node: self.splits[node] for node in sorted(members)}
        length = block_length(flow, splits, self._rows)
        work = sum(flow.sizes[node] for node in splits) * length // self._rows
        if _FEWEST_BLOCKS * length > self._rows or work > _LARGEST_BLOCK:
            return None
        gain = gain_of(flow, splits, set(results), self._cheap, reads, self._rows / length)
        return Region(self._rows, length, splits, results, list(reads), gain) if gain >= _SMALLEST_GAIN else None
