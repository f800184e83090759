"""Keeps the paths that a point does not take from failing, or from spoiling its derivatives."""

from collections.abc import Sequence

import numpy as np

from algopyx._scipy.callbacks.canonical import Canonical
from algopyx._scipy.callbacks.runs import Path, Step
from algopyx._tape.graph import Graph
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value, function, where
from algopyx._tape.zero import ZERO
from algopyx._tracing.tracer import current

# Their values and slopes are finite wherever their operands are.
_HARMLESS = {
    *("absolute", "add", "arctan", "copy", "copysign", "cos", "maximum", "minimum", "multiply", "negative", "sin"),
    *("subtract", "tanh", "where"),
}
_DIVISIONS = ("divide", "floor_divide", "fmod", "remainder")


class Gates:
    """Gives each node as the body computes it.

    The body runs all the paths at every point. So an operation that may fail, or give a NaN that a reverse sweep would
    multiply by zero, gets harmless operands wherever none of the ways that lead to it is taken.
    """

    def __init__(self, paths: Sequence[Path], canonical: Canonical) -> None:
        self.graph, self._canonical = canonical.graph, canonical
        self.zero = Value(self.graph, self.graph.scalar(0.0))
        self._conditions: dict[int, list[Step]] = {}  # that all the ways to a risky node have
        self._uses: dict[int, dict[int, int]] = {}  # by the number of a path, the steps before it needs that node
        self._gated: dict[int, int] = {}
        self._is_risky: dict[int, bool] = {}
        for number, path in enumerate(paths if any(path.steps for path in paths) else ()):
            self._note_conditions(number, path)
        self._ways = self._different_ways(paths)

    def _note_conditions(self, number: int, path: Path) -> None:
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
                    self._uses.setdefault(node, {})[number] = count

    def _different_ways(self, paths: Sequence[Path]) -> dict[int, list[Sequence[Step]]]:
        """For the nodes whose common conditions also hold on a path that does not need them, as after `a or b`."""
        taking: dict[Step, set[int]] = {}
        asking: dict[int, set[int]] = {}
        for number, path in enumerate(paths):
            for step in path.steps:
                taking.setdefault(step, set()).add(number)
                asking.setdefault(step.subject, set()).add(number)
        ways: dict[int, list[Sequence[Step]]] = {}
        for node, uses in self._uses.items():
            others = set(range(len(paths))) - uses.keys()
            for step in self._conditions[node]:
                others -= asking[step.subject] - taking[step]
            if others:
                ways[node] = list(dict.fromkeys(tuple(paths[number].steps[:count]) for number, count in uses.items()))
        return ways

    def _ways_to(self, node: int) -> Sequence[Sequence[Step]]:
        ways = self._ways.get(node) or [self._conditions.get(node, [])]
        return ways if all(ways) else []

    def __call__(self, root: int) -> Value:
        graph, gated, site = self.graph, self._gated, self.graph.site
        pending, waiting = [root] if self._conditions else [], set[int]()
        while pending:
            node = pending[-1]
            if node not in self._canonical.varying or node in self._canonical.variables:
                gated[node] = node
            if node not in gated:
                sources = graph.args(node) + [step.subject for way in self._ways_to(node) for step in way]
                if missing := [source for source in sources if source not in gated]:
                    waiting.add(node)
                    pending += missing
                    if not waiting.isdisjoint(missing):  # two nodes decide about each other; common conditions never do
                        pending, waiting, self._ways = [root], set(), {}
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
        if (ways := self._ways_to(node)) and (stand_ins := self._stand_ins(node)):
            is_taken, *others = map(self._all_hold, ways)
            for other in others:
                is_taken = where(other, 1.0, is_taken)
            args = [
                where(is_taken, Value(graph, arg), stand_in).node if first in self._canonical.varying else arg
                for first, arg, stand_in in zip(own, args, stand_ins)
            ]
        return node if args == own else graph.rebuild(graph, node, args)

    def _all_hold(self, steps: Sequence[Step]) -> Value:
        holds = self.zero.lift(1.0)
        for k, (condition, outcome) in enumerate(map(self.test, steps)):
            holds = where(condition, 0.0, holds) if not outcome else where(condition, holds, 0.0) if k else condition
        return holds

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
