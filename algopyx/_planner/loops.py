"""Compiles a group of elementwise operations into the steps of one fused loop (see `_kernels.elementwise.loops`)."""

from collections import Counter
from math import prod
from typing import NamedTuple

from algopyx._kernels.elementwise import loops as kernels
from algopyx._kernels.elementwise.complex_parts import SIN_AND_COS
from algopyx._kernels.elementwise.functions import CODES
from algopyx._kernels.elementwise.loops import StepKind
from algopyx._kernels.elementwise.pairs import PAIRS
from algopyx._planner.chunks import Band, Store, split
from algopyx._planner.outer_products import outer_product_call
from algopyx._tape.layout import Shape, merged, padded
from algopyx._tape.primitive import Call

_MOVE_COST = 0.25  # nanoseconds for each element of each operand
_STEP_COST = 5.0
_BEYOND_CACHE = 1 << 17  # elements
_POLL_INTERVAL = 5e7
_PARTNERS = {CODES["sin"]: CODES["cos"], CODES["cos"]: CODES["sin"]}
_FACTOR_PAIRS = {
    CODES[name]: pairs
    for pairs, names in {
        (0,): ("add", "multiply", "equal", "not_equal", "product_plus", "product_minus", "minus_product"),
        (0, 2): ("product_sum", "product_difference"),
    }.items()
    for name in names
}


class Group(NamedTuple):
    """In `operations` and `stores`, k ≥ 0 means the result of operation k, and ~k means load k."""

    shape: Shape
    loads: tuple[Shape, ...]  # strides over `shape`
    operations: tuple[tuple[int, ...], ...]  # a function's code, then its arguments
    stores: tuple[Store, ...]
    bands: tuple[Band, ...]
    followers: tuple[int, ...]  # the loads that start beside the one before, and so find its lines in the cache
    has_one_thread: bool


def compile_loop(group: Group) -> Call:
    """The call's operands are the loads, the stores, and a flag for each band that is a result."""
    lengths, strides = _ordered_axes(group.shape, [*group.loads, *(store.strides for store in group.stores)])
    if _only_adds_a_product(group) and (call := outer_product_call(lengths, *strides)):
        return call
    count, size = len(strides), prod(lengths)
    tile = _tile_size(len(group.operations), size)
    tile_cols = min(lengths[-1], tile)
    tile_rows = min(lengths[-2], tile // tile_cols)
    if group.operations and _rows_are_best_alone(strides, tile_cols, len(group.operations)):
        tile_rows = 1
    steps = _Steps(group, lengths, strides, tile_rows, tile_cols)
    streams = [k for k, s in enumerate(strides) if s[-1] == 1 and s[-2] in (0, lengths[-1]) and size >= _BEYOND_CACHE]
    streams = [k for k in streams if k < len(group.loads) and (lengths[-2] == 1 or strides[k][-2])]
    streams = [k for k in streams if k not in group.followers or k - 1 not in streams]
    all_steps = steps.first + _with_prefetches(steps.each, streams, tile_rows * tile_cols)
    element_cost = _MOVE_COST * count + sum(kernels.function_cost(code) for code, *_ in group.operations)
    cost = size * element_cost + _STEP_COST * len(all_steps)

    axis = 1 if lengths[0] == 1 else 0
    stores = [store._replace(strides=s) for store, s in zip(group.stores, strides[len(group.loads) :])]
    unit = (1, tile_rows, tile_cols)[max(axis + 3 - len(lengths), 0)]
    chunks = split(lengths, axis, unit, stores, 0.0 if group.has_one_thread else cost, bool(group.bands))
    tile_size = padded(tile_rows * tile_cols)
    worker_scratch = steps.temporaries * tile_size + padded(3 * count + steps.temporaries)
    partials, partial_size = [], 0
    for store, low, extent in chunks.partials:
        partials += [len(group.loads) + store, low, extent, partial_size]
        partial_size += padded(extent)
    flags = iter(range(count, count + len(group.bands)))
    bands = [(len(group.loads) + band.store, band.margin, band.is_result and next(flags)) for band in group.bands]
    waves_per_poll = max(1, int(_POLL_INTERVAL * chunks.number / (cost * kernels.CHUNKS_IN_WAVE)))

    spec = [len(lengths), count, steps.temporaries, tile_rows, tile_cols, tile_size, len(steps.first), len(all_steps)]
    spec += [chunks.number, chunks.length, axis, chunks.phases, chunks.workers, worker_scratch]
    spec += [len(chunks.partials), partial_size, len(bands), waves_per_poll, *lengths]
    spec += [stride for column in zip(*strides) for stride in column]
    spec += [word for step in all_steps for word in step] + partials + [word for band in bands for word in band]
    scratch = chunks.workers * worker_scratch + min(chunks.number, kernels.CHUNKS_IN_WAVE) * partial_size
    if chunks.number > 1:
        return Call(kernels.CHUNKED_LOOP, spec, scratch, cost)
    return Call(kernels.SINGLE_TILE if size == tile_rows * tile_cols else kernels.TILED_LOOP, spec, scratch, cost)


def _only_adds_a_product(group: Group) -> bool:
    if group.operations != ((CODES["multiply"], ~0, ~1),) or group.bands:
        return False
    return len(group.stores) == 1 and group.stores[0].adds


def _with_prefetches(steps: list[tuple[int, ...]], streams: list[int], tile: int) -> list[tuple[int, ...]]:
    """Asks for the tile after next of each stream bit by bit, so that memory works while the steps compute."""
    share = padded(-(-tile // len(steps)))
    starts = iter(range(2 * tile, 3 * tile, share))
    mixed: list[tuple[int, ...]] = []
    for step in steps:
        if (start := next(starts, None)) is not None:
            mixed += [(StepKind.PREFETCH, 0, k, start, min(start + share, 3 * tile), 0, 0) for k in streams]
        mixed.append(step)
    return mixed


def _tile_size(operations: int, size: int) -> int:
    """Long chains keep more temporaries alive, and these should stay in the first-level cache."""
    if operations <= 4 and size <= 1024:
        return size
    return 512 if operations <= 12 else 256 if operations <= 200 else 128


def _rows_are_best_alone(strides: list[Shape], cols: int, operations: int) -> bool:
    """A tile of several rows takes fewer steps, but must copy operands that one row could use in place."""
    copied = sum(any(s[:-1]) and s[-2:] != (cols, 1) and s[-1] in (0, 1) for s in strides)
    return copied * cols * _MOVE_COST > (operations + len(strides)) * _STEP_COST


def _ordered_axes(shape: Shape, strides: list[Shape]) -> tuple[Shape, list[Shape]]:
    """At least two axes, the last being the one along which the operands are cheapest to move."""
    lengths, strides = merged(shape, *strides)
    if len(lengths) < 2:
        padding = 2 - len(lengths)
        return (1,) * padding + lengths, [(0,) * padding + s for s in strides]

    def cost_as_columns(axis: int) -> float:
        scattered = sum(s[axis] not in (0, 1) for s in strides)
        return scattered + (len(strides) - scattered) * min(1.0, 6 / lengths[axis]) - 1e-3 * axis

    cols = min(range(len(lengths)), key=cost_as_columns)
    order = [axis for axis in range(len(lengths)) if axis != cols]
    if lengths[cols] * lengths[order[-1]] < 64:
        order.sort(key=lengths.__getitem__)
    order.append(cols)
    return tuple(lengths[axis] for axis in order), [tuple(s[axis] for axis in order) for s in strides]


class _Steps:
    """Slots number the operands, then the temporaries. An operand that is dense on a tile is used in place."""

    def __init__(self, group: Group, lengths: Shape, strides: list[Shape], tile_rows: int, tile_cols: int) -> None:
        self.first: list[tuple[int, ...]] = []
        self.each: list[tuple[int, ...]] = []
        self.temporaries = 0
        self._strides, self._tile_rows, self._tile_cols = strides, tile_rows, tile_cols
        self._whole_rows = tile_cols == lengths[-1]
        self._slots: dict[int, int] = {}
        self._free: list[int] = []
        self._reusable: set[int] = set()
        self._uses = Counter(arg for _, *args in group.operations for arg in args)
        self._uses.update(store.source for store in group.stores)

        stores: dict[int, list[tuple[int, Store]]] = {}
        for operand, store in enumerate(group.stores, len(group.loads)):
            stores.setdefault(store.source, []).append((operand, store))
        partners = {operation: k for k, operation in enumerate(group.operations) if operation[0] in _PARTNERS}
        pairs = self._pairs(group.operations, stores)
        absorbed = {first for first, _, _ in pairs.values()}
        for index, (code, *args) in enumerate(group.operations):
            own = stores.pop(index, [])
            if index in absorbed:
                continue
            if index in pairs:
                _, loop, args = pairs[index]
                self._run(index, StepKind.VECTOR, loop, args, self._mask(args), own)
            elif index in self._slots:  # with its partner
                self._store(index, own)
            elif (partner := partners.get((_PARTNERS.get(code, -1), *args))) is not None:
                self._sin_and_cos(*((index, partner) if code == CODES["sin"] else (partner, index)), args[0])
                self._store(index, own)
            elif code == CODES["multiply"] and self._is_only_summed(index, args, own):
                self._add_products(args, own)
            else:
                self._compute(index, code, args, own)
        for source, copies in stores.items():
            self._store(source, copies)

    def _is_dense(self, operand: int) -> bool:
        rows, cols = self._strides[operand][-2:]
        return (cols == 1 or self._tile_cols == 1) and (self._tile_rows == 1 or rows == self._tile_cols)

    def _is_number(self, source: int) -> bool:
        """Whether a load is one number over each tile."""
        if source >= 0:
            return False
        rows, cols = self._strides[~source][-2:]
        return cols == 0 and (rows == 0 or self._tile_rows == 1)

    def _temporary(self, reusable: bool = True) -> int:
        if reusable and self._free:
            return self._free.pop()
        self.temporaries += 1
        slot = len(self._strides) + self.temporaries - 1
        if reusable:
            self._reusable.add(slot)
        return slot

    def _move(self, function: int, slot: int, operand: int, pitch: int = 0) -> tuple[int, ...]:
        return (StepKind.MOVE, function, slot, operand, *self._strides[operand][-2:], pitch)

    def _slot(self, source: int) -> int:
        """Where the tile of a source is, loading it if need be."""
        if source not in self._slots:
            operand = ~source
            if self._is_dense(operand):
                return operand
            *outer, cols = self._strides[operand]
            same_for_every_tile = not any(outer) and (cols == 0 or self._whole_rows) and len(self.first) < 8
            self._slots[source] = self._temporary(reusable=not same_for_every_tile)
            steps = self.first if same_for_every_tile else self.each
            steps.append(self._move(kernels.LOAD_TILE, self._slots[source], operand))
        return self._slots[source]

    def _release(self, source: int) -> None:
        self._uses[source] -= 1
        if not self._uses[source] and self._slots.get(source) in self._reusable:
            self._free.append(self._slots[source])

    def _is_only_summed(self, index: int, args: list[int], stores: list[tuple[int, Store]]) -> bool:
        if self._uses[index] != len(stores) or self._tile_cols < 8 or all(map(self._is_number, args)):
            return False
        steps = (1,) if any(map(self._is_number, args)) else (0, 1)
        return all(store.adds and self._strides[operand][-1] in steps for operand, store in stores)

    def _add_products(self, args: list[int], stores: list[tuple[int, Store]]) -> None:
        tile, factor = sorted(args, key=self._is_number)
        left, is_number = self._slot(tile), self._is_number(factor)
        function, right = (kernels.ADD_SCALED, ~factor) if is_number else (kernels.ADD_PRODUCTS, self._slot(factor))
        for operand, _ in stores:
            self.each.append((StepKind.PRODUCTS, function, left, operand, *self._strides[operand][-2:], right))
        for arg in args:
            self._release(arg)

    def _sin_and_cos(self, sin: int, cos: int, angle: int) -> None:
        """One step gives both, for little more than either costs."""
        slot = self._slot(angle)
        self._slots[sin], self._slots[cos] = self._temporary(), self._temporary()
        self.each.append((StepKind.VECTOR, SIN_AND_COS, self._slots[sin], slot, self._slots[cos], slot, slot))
        self._release(angle)
        self._release(angle)

    def _mask(self, args: list[int]) -> int:
        return sum(self._is_number(arg) << k for k, arg in enumerate(args))

    def _numbers_last(self, code: int, args: list[int]) -> list[int]:
        for k in _FACTOR_PAIRS.get(code, ()):
            if self._is_number(args[k]):
                args[k], args[k + 1] = args[k + 1], args[k]
        return args

    def _pairs(
        self, operations: tuple[tuple[int, ...], ...], stores: dict[int, list[tuple[int, Store]]]
    ) -> dict[int, tuple[int, int, list[int]]]:
        """The operations that absorb an argument which only they read: that one, their loop, and its arguments."""
        pairs: dict[int, tuple[int, int, list[int]]] = {}
        for index, (code, *args) in enumerate(operations):
            if code == CODES["multiply"] and self._is_only_summed(index, args, stores.get(index, [])):
                continue
            for at, first in enumerate(args[:2]):
                if first < 0 or self._uses[first] > 1 or first in pairs:
                    continue
                inner, *own = operations[first]
                joined = self._numbers_last(inner, own) + args[:at] + args[at + 1 :]
                if loop := PAIRS.get((inner, code, 0 if code in _FACTOR_PAIRS else at, self._mask(joined))):
                    pairs[index] = first, loop, joined
                    break
        return pairs

    def _compute(self, index: int, code: int, args: list[int], stores: list[tuple[int, Store]]) -> None:
        numbers = mask = self._mask(self._numbers_last(code, args))
        while mask and not kernels.vector_loop(code, mask):
            mask = (mask - 1) & numbers
        loop = kernels.vector_loop(code, mask)
        kind, function = (StepKind.VECTOR, loop) if loop else (StepKind.EACH_SCALAR, kernels.scalar_function(code))
        self._run(index, kind, function, args, mask, stores)

    def _run(
        self, index: int, kind: int, function: int, args: list[int], mask: int, stores: list[tuple[int, Store]]
    ) -> None:
        slots = [~arg if mask >> k & 1 else self._slot(arg) for k, arg in enumerate(args)]
        in_place = next((pair for pair in stores if not pair[1].adds and self._is_dense(pair[0])), None)
        if in_place:
            stores.remove(in_place)
        self._slots[index] = in_place[0] if in_place else self._temporary()
        self.each.append((kind, function, self._slots[index], *slots, *slots[:1] * (4 - len(slots))))
        for arg in args:
            self._release(arg)
        self._store(index, stores)

    def _store(self, source: int, stores: list[tuple[int, Store]]) -> None:
        for operand, store in stores:
            function = kernels.ADD_TILE if store.adds else kernels.SET_TILE
            if source < 0 and self._strides[~source][-1] == 1 and (pitch := self._strides[~source][-2]):
                self.each.append(self._move(function, ~source, operand, pitch))
            elif source < 0 and not store.adds and self._is_dense(operand):
                self.each.append(self._move(kernels.LOAD_TILE, operand, ~source))
            else:
                self.each.append(self._move(function, self._slot(source), operand))
            self._release(source)
