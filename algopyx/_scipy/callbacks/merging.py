"""The paths of a callback as one body, in which `where` selects on the comparisons that the callback branched on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from algopyx._scipy.callbacks.canonical import Canonical
from algopyx._scipy.callbacks.gates import Gates
from algopyx._scipy.callbacks.runs import Path, Step
from algopyx._tape.layout import Layout
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, or_zeros, total, where

_MOST_SPLIT_CONSTANTS = 64


class Fork:
    """A place in the tree of paths. Paths that get here mostly go on with one subject, but they need not."""

    def __init__(self) -> None:
        self.branches: dict[int, dict[Step, Fork]] = {}
        self.ending: Path | None = None

    def add(self, path: Path) -> bool:
        """Says whether the path is new."""
        fork = self
        for step in path.steps:
            fork = fork.branches.setdefault(step.subject, {}).setdefault(step, Fork())
        if fork.ending is not None:
            return False
        fork.ending = path
        return True

    def after(self, steps: Iterable[Step]) -> Fork | None:
        fork = self
        for step in steps:
            if (following := fork.branches.get(step.subject, {}).get(step)) is None:
                return None
            fork = following
        return fork


class Merged(NamedTuple):
    outputs: list[Value]
    probe: Value  # zero where the outputs hold


def merged(tree: Fork, paths: Sequence[Path], canonical: Canonical) -> tuple[Merged, list[Value]]:
    """The body, and its nodes that can fail."""
    gates, forks = Gates(paths, canonical), [tree]
    for fork in forks:
        forks += [following for branches in fork.branches.values() for following in branches.values()]
    results: dict[Fork, Merged] = {}
    for fork in reversed(forks):
        ways = [_ending(fork.ending, gates)] if fork.ending else []
        for branches in fork.branches.values():
            ways.append(_branching({step: results.pop(following) for step, following in branches.items()}, gates))
        results[fork] = reduce(_either, ways)
    return results[tree], [gates(node) for node in dict.fromkeys(node for path in paths for node, _ in path.checks)]


def _ending(path: Path, gates: Gates) -> Merged:
    probe = gates.zero if path.finite_sum is None else gates(path.finite_sum) * 0.0
    return Merged([gates(node) for node in path.outputs], probe)


def _branching(ways: dict[Step, Merged], gates: Gates) -> Merged:
    (step, last), *others = ways.items()
    if not (step.is_boolean and others):
        last = Merged(last.outputs, _chosen(*gates.test(step), last.probe, gates.zero.lift(1.0)))
    for step, way in others:
        test = gates.test(step)
        outputs = [_chosen(*test, a, b) for a, b in zip(way.outputs, last.outputs)]
        last = Merged(outputs, _chosen(*test, way.probe, last.probe))
    return last


def _either(first: Merged, second: Merged) -> Merged:
    holds = first.probe.equal(0.0)
    outputs = [_selected(holds, a, b) for a, b in zip(first.outputs, second.outputs)]
    return Merged(outputs, where(holds, 0.0, second.probe))


def _chosen(condition: Value, outcome: bool, taken: Value, other: Value) -> Value:
    return _selected(condition, taken, other) if outcome else _selected(condition, other, taken)


def _selected(condition: Value, a: Value, b: Value) -> Value:
    """`where`, piece by piece for arrays that were assembled, so that a piece that both have needs none."""
    if a == b or not a.shape:
        return where(condition, a, b)
    are_alike_views = a.kind == b.kind == Kind.VIEW and a.layout == b.layout and a.args[0].shape == b.args[0].shape
    if are_alike_views and a.args[0].size == a.size:
        return _selected(condition, a.args[0], b.args[0]).view(a.layout)
    if {a.kind, b.kind}.isdisjoint((Kind.PLACE, Kind.TOTAL)):
        return where(condition, a, b)
    ours, theirs, terms = _pieces(a), _pieces(b), []
    for place in ours | theirs:
        piece = where(condition, ours.get(place, 0.0), theirs.get(place, 0.0))
        terms.append(piece if place is None else piece.place(a.shape, place))
    return or_zeros(total(terms), a)


def _pieces(array: Value) -> dict[Layout | None, Value]:
    """The terms of an array by their places. None is the place of a whole one."""
    pieces: dict[Layout | None, Value] = {}
    for term in array.args if array.kind == Kind.TOTAL else [array]:
        found: list[tuple[Layout | None, Value]] = [(None, term)]
        if term.kind == Kind.PLACE:
            found = [(term.layout, term.args[0])]
        elif (known := term.known) is not None and np.count_nonzero(known) <= _MOST_SPLIT_CONSTANTS:
            found = [(Layout((), (), k), term.lift(known.flat[k])) for k in np.flatnonzero(known).tolist()]
        for place, piece in found:
            pieces[place] = pieces[place] + piece if place in pieces else piece
    return pieces
