"""How long a region's blocks should be, and what it gains by them, judging by sizes alone."""

from math import prod

from algopyx._planner.rows.flow import Flow
from algopyx._planner.rows.indices import Put, Take
from algopyx._planner.rows.splits import Split, shape_of_sum
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value

BLOCK_ELEMENTS = 8192  # of the widest array, so that several stay in the second-level cache
_CACHED = 4 * BLOCK_ELEMENTS
_LONGEST_BLOCK = 1024
_SHORTEST_VECTOR = 256  # where the rows run along the last axis
_SHORTEST_PRODUCT = 48


def block_length(flow: Flow, members: dict[int, Split], rows: int) -> int:
    shortest = 1
    arrays = [
        (flow.kinds[node], array, axis)
        for node, split in members.items()
        for array, axis in ((node, split.axis), *zip(flow.args[node], split.arg_axes))
        if axis is not None and flow.kinds[node] != Kind.VIEW
    ]
    largest = max(flow.sizes[array] for _, array, _ in arrays)
    for kind, array, axis in arrays:
        if 4 * flow.sizes[array] > largest:
            shape = flow.graph.shape(array)
            if kind == Kind.KERNEL and axis >= len(shape) - 2:
                shortest = max(shortest, _SHORTEST_PRODUCT * rows // shape[axis])
            if kind != Kind.KERNEL and axis == len(shape) - 1:
                shortest = max(shortest, _SHORTEST_VECTOR * rows // shape[axis])
    length = max(min(BLOCK_ELEMENTS * rows // largest, _LONGEST_BLOCK, rows // 8), shortest)
    unit = 8 if length >= 32 else 1
    length -= length % unit
    # Where the blocks come out even, one program serves for all, and the threads end together.
    near = (*range(length, length * 2 // 3, -unit), *range(length, length * 3 // 2, unit))
    return next((n for n in near if rows % n == 0), length)


def gain_of(
    flow: Flow, members: dict[int, Split], results: set[int], cheap: set[int], reads: dict[int, int], blocks: float
) -> float:
    """In elements that fused loops alone would write to memory, or read again. `reads` counts those of each source."""
    gain, rounds = 0.0, dict[int, int]()
    for node, split in reversed(members.items()):
        size, primitive = flow.sizes[node], flow.graph.primitive(node)
        fuses = {reader: flow.would_fuse(node, reader) for reader, _ in flow.readers[node]}
        inside = [reader for reader in fuses if reader in members]
        needed_in = {rounds[reader] + (not fuses[reader]) for reader in inside}
        rounds[node] = max(needed_in, default=0)
        if isinstance(primitive, Put):  # alone, it has only one thread
            gain += 2 * sum(flow.sizes[arg] for arg in flow.args[node]) - size
        elif split.axis is None:
            gain -= 0.1 * blocks * prod(shape_of_sum(Value(flow.graph, node)))
        elif node in results:
            outside = (reader for reader in fuses if reader not in members and flow.late[reader] == flow.late[node])
            is_extra = any(map(fuses.get, outside)) or (node in flow.outputs and len(results) > 1)
            gain -= size * (2 * is_extra + 0.25 * (split.axis > 0))
        elif flow.kinds[node] != Kind.VIEW:
            is_stored = not all(map(fuses.get, inside)) or (len(needed_in) > 1 and node not in cheap)
            gain += min(size, _CACHED * blocks) * (is_stored + isinstance(primitive, Take))
    for source, count in reads.items():
        if count and flow.is_part(source):  # it needs an array of its own, to be cleared, written and read
            gain -= 3 * flow.sizes[source]
        elif count > 1 and any(rounds.values()):
            gain += flow.sizes[source] / 2
    return gain
