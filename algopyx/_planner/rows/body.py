"""The program for one block of a region."""

from collections.abc import Iterable

from algopyx._interpreter.program import Program
from algopyx._planner.fused_loops import emitted
from algopyx._planner.rows.flow import Flow
from algopyx._planner.rows.regions import Region
from algopyx._planner.rows.splits import Block, on_block
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout, dense, dense_strides, reach
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value


class Body:
    """A region's tape for one block. Its inputs are the number of the first row, and then windows on the sources."""

    def __init__(self, flow: Flow, region: Region, length: int) -> None:
        self._flow, self._region, self._block, self._graph = flow, region, Block(length, region.rows), Graph()
        self._inputs = [self._graph.input(())]
        self.windows: list[tuple[int, int, int]] = []  # a source, where the window starts, and its step for a row
        self._read: dict[tuple[int, int | None], Value] = {}
        self._copies: dict[int, Value] = {}
        first_row = Value(self._graph, self._inputs[0])
        for node, split in region.members.items():
            args = [self._argument(arg, axis) for arg, axis in zip(flow.args[node], split.arg_axes)]
            self._copies[node] = on_block(Value(flow.graph, node), split, args, self._block, first_row)

    def _argument(self, node: int, axis: int | None) -> Value:
        if axis is not None and node in self._copies and self._region.members[node].axis == axis:
            return self._copies[node]
        if (node, axis) not in self._read:
            self._read[node, axis] = self._from_outside(Value(self._flow.graph, node), axis)
        return self._read[node, axis]

    def _from_outside(self, y: Value, axis: int | None) -> Value:
        if y.kind == Kind.SCALAR:
            return Value(self._graph, self._graph.rebuild(y.graph, y.node, []))
        source, layout = (y.args[0], y.layout) if y.kind == Kind.VIEW else (y, dense(y.shape))
        shape = y.shape if axis is None else self._block.shape(y.shape, axis)
        step = 0 if axis is None else y.shape[axis] // self._block.rows * layout.strides[axis]
        if source.kind == Kind.SCALAR:
            return self._argument(source.node, None).broadcast_to(shape)
        # A shorter block has the same windows, so their ends are those of a whole one.
        longest = Block(self._region.block_length, self._block.rows)
        low, high = reach(y.shape if axis is None else longest.shape(y.shape, axis), layout.strides)
        is_dense = not low and layout.strides == dense_strides(shape)
        self._inputs.append(self._graph.input(shape if is_dense else (high - low + 1,)))
        self.windows.append((self._region.sources.index(source.node), layout.offset + low, step))
        return Value(self._graph, self._inputs[-1]).view(Layout(shape, layout.strides, -low))

    def program(self, arrays: Iterable[int], sums: dict[int, int], sums_size: int) -> Program:
        """Its outputs are the blocks of the arrays, and one array to which it adds the sums, at these offsets."""
        graph = self._graph
        shape = (sums_size + 1,)  # with an element to spare, so that they stay a total and are not overwritten
        terms = [
            self._copies[node].place(shape, dense(self._copies[node].shape)._replace(offset=offset)).node
            for node, offset in sums.items()
        ]
        roots = [self._copies[node].node for node in arrays]
        roots.append(graph.total(terms) if terms else graph.full((0,), 0.0))
        return emitted(graph, self._inputs, roots, len(roots), in_block=True).program
