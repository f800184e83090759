"""The paths of a callback as one body, in which `where` selects on the comparisons that the callback branched on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from algopyx._scipy.callbacks.canonical import Canonical
from algopyx._scipy.callbacks.runs import Path, Step
from algopyx._tape.graph import Graph
from algopyx._tape.layout import Layout
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, function, or_zeros, total, where
from algopyx._tape.zero import ZERO
from algopyx._tracing.tracer import current

# Their values and slopes are finite wherever their operands are.
_HARMLESS = {
    *("absolute", "add", "arctan", "copy", "copysign", "cos", "maximum", "minimum", "multiply", "negative", "sin"),
    *("subtract", "tanh", "where"),
}
_DIVISIONS = ("divide", "floor_divide", "fmod", "remainder")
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
    gates, forks = _Gates(paths, canonical), [tree]
    for fork in forks:
        forks += [following for branches in fork.branches.values() for following in branches.values()]
    results: dict[Fork, Merged] = {}
    for fork in reversed(forks):
        ways = [_ending(fork.ending, gates)] if fork.ending else []
        for branches in fork.branches.values():
            ways.append(_branching({step: results.pop(following) for step, following in branches.items()}, gates))
        results[fork] = reduce(_either, ways)
    return results[tree], [gates(node) for node in dict.fromkeys(node for path in paths for node, _ in path.checks)]


def _ending(path: Path, gates: _Gates) -> Merged:
    probe = gates.zero if path.finite_sum is None else gates(path.finite_sum) * 0.0
    return Merged([gates(node) for node in path.outputs], probe)


def _branching(ways: dict[Step, Merged], gates: _Gates) -> Merged:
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


class _Gates:
    """Gives each node as the body computes it.

    The body runs all the paths at every point. So an operation that may fail, or give a NaN that a reverse sweep would
    multiply by zero, gets harmless operands wherever a condition that led to it on every path does not hold.
    """

    def __init__(self, paths: Sequence[Path], canonical: Canonical) -> None:
        self.graph, self._canonical = canonical.graph, canonical
        self.zero = Value(self.graph, self.graph.scalar(0.0))
        self._conditions: dict[int, list[Step]] = {}
        self._gated: dict[int, int] = {}
        self._is_risky: dict[int, bool] = {}
        for path in paths if any(path.steps for path in paths) else ():
            self._note_conditions(path)

    def _note_conditions(self, path: Path) -> None:
        last = [*path.outputs, *([] if path.finite_sum is None else [path.finite_sum])]
        uses = [(k, step.subject) for k, step in enumerate(path.steps)] + [(k, node) for node, k in path.checks]
        positions, seen = {step: k for k, step in enumerate(path.steps)}, set[int]()
        for count, root in sorted(uses) + [(len(path.steps), node) for node in last]:
            pending = [root]
            while pending:
                if (node := pending.pop()) in seen or node not in self._canonical.varying:
                    continue
                seen.add(node)
                pending += self.graph.args(node)
                if node not in self._is_risky:
                    self._is_risky[node] = _is_risky(self.graph, node, self._canonical.varying)
                if self._is_risky[node]:
                    before = self._conditions.get(node, path.steps)
                    self._conditions[node] = [step for step in before if positions.get(step, count) < count]

    def __call__(self, root: int) -> Value:
        graph, gated, site = self.graph, self._gated, self.graph.site
        pending = [root] if self._conditions else []
        while pending:
            node = pending[-1]
            if node not in self._canonical.varying or node in self._canonical.variables:
                gated[node] = node
            if node not in gated:
                sources = graph.args(node) + [step.subject for step in self._conditions.get(node, ())]
                if missing := [source for source in sources if source not in gated]:
                    pending += missing
                    continue
                graph.site = graph.site_of(node)
                gated[node] = self._rebuilt(node)
            pending.pop()
        graph.site = site
        return Value(graph, gated.get(root, root))

    def test(self, step: Step) -> tuple[Value, bool]:
        """A condition, and its value where the step is taken."""
        subject, outcome = self(step.subject), Value(self.graph, step.outcome)
        if step.is_boolean:
            return subject, bool(outcome.known)
        same = subject.equal(outcome)
        if (known := outcome.known) is not None and np.isnan(known).any():
            same = where(outcome.equal(outcome), same, subject.not_equal(subject))
        return same.sum().equal(same.size) if same.shape else same, True

    def _rebuilt(self, node: int) -> int:
        graph, own = self.graph, self.graph.args(node)
        args = [self._gated[arg] for arg in own]
        if (steps := self._conditions.get(node)) and (stand_ins := self._stand_ins(node)):
            is_taken = self.zero.lift(1.0)
            for k, (condition, outcome) in enumerate(map(self.test, steps)):
                is_taken = condition if outcome and not k else _chosen(condition, outcome, is_taken, self.zero)
            args = [
                where(is_taken, Value(graph, arg), stand_in).node if first in self._canonical.varying else arg
                for first, arg, stand_in in zip(own, args, stand_ins)
            ]
        return node if args == own else graph.rebuild(graph, node, args)

    def _stand_ins(self, node: int) -> Sequence[float | np.ndarray]:
        value = Value(self.graph, node)
        if value.kind == Kind.FUNCTION:
            count = len(value.args)
            at_half = function(value.primitive.function, *[value.lift(0.5)] * count).known
            return [0.5 if at_half is not None and np.isfinite(at_half) else 2.0] * count
        try:
            return [current().peek(arg) for arg in Value(self.graph, self._canonical.origins[node]).args]
        except (ValueError, IndexError, RuntimeError):
            return []


def _is_risky(graph: Graph, node: int, varying: set[int]) -> bool:
    primitive = graph.primitive(node)
    if graph.kind(node) != Kind.FUNCTION:
        return primitive is not None and bool(primitive.failures or primitive.holds_code)
    if primitive.function in _DIVISIONS:
        return graph.args(node)[1] in varying
    return primitive.function not in _HARMLESS and any(rule is not ZERO for rule in primitive.rules)
