"""Cuts a long loop into chunks that threads can run at once, judging by sizes alone."""

from itertools import pairwise
from math import prod
from typing import NamedTuple

from algopyx._kernels.elementwise.loops import CHUNKS_IN_WAVE
from algopyx._tape.layout import Shape, reach

_SHORTEST_CHUNK = 4e3  # nanoseconds
_LONGEST_CHUNK = 5e6  # a wave of these still ends soon after Ctrl-C
_USUAL_CHUNKS = 16
BAND_CHUNK = 16384  # elements that stay in the second-level cache from being cleared to being searched


class Store(NamedTuple):
    source: int
    strides: Shape
    adds: bool
    target: int  # stores with one number go to one array
    offset: int  # relative to the other stores into that array


class Band(NamedTuple):
    """A long vector that only this loop writes: see `_kernels.elementwise.loops`."""

    store: int
    margin: int
    is_result: bool


class Chunks(NamedTuple):
    number: int
    length: int
    workers: int = 1
    phases: int = 1
    partials: tuple[tuple[int, int, int], ...] = ()  # a store, its lowest element and its extent


def split(lengths: Shape, axis: int, unit: int, stores: list[Store], cost: float, banded: bool) -> Chunks:
    """Chunks along `axis`, in multiples of `unit`, such that no two that run at once add to one element."""
    wanted = int(max(min(cost / _SHORTEST_CHUNK, _USUAL_CHUNKS), cost / _LONGEST_CHUNK))
    if wanted < 4 and not banded:
        return Chunks(1, lengths[axis])
    length = BAND_CHUNK if banded else -(-lengths[axis] // (wanted & ~1))
    if length > 4 * unit:
        length = -(-length // unit) * unit
    count = -(-lengths[axis] // length)
    targets: dict[int, list[int]] = {}
    for index, store in enumerate(stores):
        if store.adds:
            targets.setdefault(store.target, []).append(index)
    private, phases = [], 1
    for indices in targets.values():
        moving = [index for index in indices if stores[index].strides[axis]]
        needed = _phases([stores[index] for index in moving], lengths, axis, length)
        private += [index for index in indices if needed is None or index not in moving]
        phases = max(phases, needed or 1)
    spans = {index: reach(lengths, stores[index].strides) for index in private}
    partials = tuple((index, low, high - low + 1) for index, (low, high) in spans.items())
    if count * sum(extent for *_, extent in partials) > prod(lengths) * max(len(stores), 2) // 4:
        return Chunks(count, length, 1, phases) if banded or count > _USUAL_CHUNKS else Chunks(1, lengths[axis])
    return Chunks(count, length, min(count, CHUNKS_IN_WAVE), phases, partials)


def _phases(stores: list[Store], lengths: Shape, axis: int, length: int) -> int | None:
    """1 if these stores into one array keep chunks apart, 2 if only neighbours meet, and otherwise None."""
    if all(_is_injective(lengths, store.strides, axis) for store in stores):
        spans = sorted(_span(lengths, store) for store in stores)
        same = len({(store.strides, store.offset) for store in stores}) == 1
        if same or all(before[1] < after[0] for before, after in pairwise(spans)):
            return 1
    if len({store.strides[axis] for store in stores}) > 1:
        return None
    spans = [_span((*lengths[:axis], 1, *lengths[axis + 1 :]), store) for store in stores]
    extent, step = max(high for _, high in spans) - min(low for low, _ in spans), abs(stores[0].strides[axis])
    return 1 if extent < step else 2 if extent < step * length else None


def _span(lengths: Shape, store: Store) -> tuple[int, int]:
    low, high = reach(lengths, store.strides)
    return store.offset + low, store.offset + high


def _is_injective(lengths: Shape, strides: Shape, axis: int) -> bool:
    """Whether the axes that move, `axis` among them, nest inside each other."""
    extent = 0
    for stride, length in sorted((abs(stride), length) for stride, length in zip(strides, lengths) if stride):
        if stride <= extent:
            return False
        extent += stride * (length - 1)
    return strides[axis] != 0
