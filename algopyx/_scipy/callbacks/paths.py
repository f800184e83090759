"""Traces a solver's callback once for all its calls, on every path that the solver may take through it.

The other side of each branch is traced by forcing it. A path that is still missing stops the solver, and is then traced
at the point where that happened.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from algopyx._control_flow.bodies import local
from algopyx._control_flow.unexplored import Unexplored, UnexploredPath
from algopyx._errors import TraceError
from algopyx._ops.markers import stop_gradient
from algopyx._scipy.callbacks.canonical import Canonical
from algopyx._scipy.callbacks.merging import Fork, merged
from algopyx._scipy.callbacks.runs import Callback, Path, Run, Step, enclosing_run
from algopyx._tape.sites import located
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.core import perform
from algopyx._tracing.tracer import current

T = TypeVar("T")

_FIRST_FORCED_RUNS = 64
_FURTHER_FORCED_RUNS = 16  # for each path that the solver finds
_MOST_FORCED_RUNS = 512
_MOST_FORCED_INTEGERS = 4096
_MOST_SOLVES = 100


def traced_callback(
    name: str,
    function: Callable[..., list[Value]],
    starts: Sequence[Value],
    use: Callable[[list[Value], list[Value], list[Value]], T],
) -> T:
    """`use(variables, outputs, effects)`, for the outputs of `function(*variables)` on all its paths.

    The starts are a point at which the solver does call the function, so an error there is the user's. `use` cuts
    the body out, records its operation and checks it at the traced point. It runs as the operation `name`, perhaps
    several times. The outputs only hold where the effects pass, so every body derived from them must keep those.
    """
    tracer = current()
    effects = tracer.graph.effects
    perform(name, tuple)  # which finds the line
    search = _Search(name, function, starts)
    search.start()
    for _ in range(_MOST_SOLVES):
        body, count = perform(name, search.body), len(effects)
        try:
            return perform(name, use, search.variables, *body)
        except UnexploredPath as stop:
            point = stop.point
        del effects[count:]
        if not search.extend(point):
            break
    raise search.refusal(
        f"the function that is given to {name} takes too many different paths; select with np.where, look up a "
        "table with np.interp, and test an operand in place of catching an error"
    )


class _Search:
    def __init__(self, name: str, function: Callable[..., list[Value]], starts: Sequence[Value]) -> None:
        self.tracer, self.name = current(), name
        self.variables = [local(start) for start in starts]
        self._site, self._first_effect = self.tracer.graph.site, len(self.tracer.graph.effects)
        self._outer_variables: list[Value] = []
        run = outer = self._outer = enclosing_run()
        while run:
            self._outer_variables[:0], run = run.variables, run.outer
        self._callback = Callback(function, Canonical(self.variables), outer.callback.scripts if outer else {})
        self._key = (len(self._outer_variables), self._site)
        self._tree, self._paths = Fork(), list[Path]()
        self._untried: deque[tuple[Path, int]] = deque()  # the other sides of steps
        self._tried: set[tuple[Fork | None, Step]] = set()
        self._forced_runs = self._forced_integers = self._confirmed = 0

    def refusal(self, message: str) -> TraceError:
        self.tracer.refusal = TraceError(located(message, self._site))
        return self.tracer.refusal

    def start(self) -> None:
        known = self._inner_scripts()
        self._add(self._real_path(self.variables))
        for script, point in list(self._callback.scripts.get(self._key, {}).items()):
            if [array.shape for array in point] == [variable.shape for variable in self.variables]:
                self._add(Run(self._callback, self._variables_at(point), script=script).attempt())
        self._force_other_sides(_FIRST_FORCED_RUNS)
        self._confirm(known)
        if self._outer and self._outer.follows_stop:
            self._keep_scripts()

    def extend(self, point: np.ndarray) -> bool:
        """Traces the callback where the solver was stopped. Says whether that, or a forced run, has found anything."""
        known, count = self._inner_scripts(), len(self._paths)
        ends = np.cumsum([sum(v.size for v in self._outer_variables), *(v.size for v in self.variables)])
        if len(point) < ends[-1]:
            return False
        arrays = [point[a:b].reshape(variable.shape) for a, b, variable in zip(ends, ends[1:], self.variables)]
        path = self._real_path(self._variables_at(arrays), follows_stop=True)
        if self._add(path):
            self._force_integers(path)
        self._force_other_sides(min(_FURTHER_FORCED_RUNS, _MOST_FORCED_RUNS - self._forced_runs))
        has_grown = len(self._paths) > count or self._inner_scripts() > known
        self._confirm(known)
        self._keep_scripts()
        return has_grown

    def _keep_scripts(self) -> None:
        scripts = self._callback.scripts.setdefault(self._key, {})
        for path in self._paths:
            if path.script not in scripts:
                scripts[path.script] = [self.tracer.peek(variable) for variable in path.variables]

    def body(self) -> tuple[list[Value], list[Value]]:
        effects = self.tracer.graph.effects
        effects[self._first_effect :] = dict.fromkeys(effects[self._first_effect :])
        (outputs, probe), checks = merged(self._tree, self._paths, self._callback.canonical)
        if probe.known is not None and not probe.known:
            return outputs, checks
        around = [stop_gradient(_flat(self._outer_variables))] if self._outer_variables else []
        return outputs, [Unexplored()(probe, _flat([*around, *self.variables])), *checks]

    def _inner_scripts(self) -> int:
        return sum(len(scripts) for key, scripts in self._callback.scripts.items() if key[0] > self._key[0])

    def _variables_at(self, point: Sequence[np.ndarray]) -> list[Value]:
        variables = [local(self.variables[0].lift(array)) for array in point]
        self._callback.canonical.identify(variables)
        return variables

    def _real_path(self, variables: list[Value], follows_stop: bool = False) -> Path:
        try:
            path = Run(self._callback, variables, follows_stop=follows_stop).path()
        except Exception:
            # The function may catch this and go on. That path is only known to be right for these very inputs.
            for node in self.tracer.argument_nodes:
                self.tracer.fix(Value(self.tracer.graph, node))
            raise
        if not self._fits(path):
            raise self.refusal(f"the function that is given to {self.name} returns different shapes on its paths")
        return path

    def _fits(self, path: Path) -> bool:
        shape = self.tracer.graph.shape
        return all(list(map(shape, first.outputs)) == list(map(shape, path.outputs)) for first in self._paths[:1])

    def _add(self, path: Path | None, is_forced: bool = False) -> bool:
        """The neighbours of a path that the solver takes are tried first."""
        if path is None or not self._fits(path) or not self._tree.add(path):
            return False
        self._paths.append(path)
        sides = [(path, k) for k, step in enumerate(path.steps) if step.is_boolean]
        if is_forced:
            self._untried += sides
        else:
            self._untried.extendleft(reversed(sides))
        return True

    def _force(self, path: Path, k: int, outcome: float) -> bool | None:
        """Gives step k another outcome. Says whether the callback has returned; None if it was not run."""
        fork, step = self._tree.after(path.steps[:k]), path.steps[k]._replace(outcome=self.tracer.graph.scalar(outcome))
        if fork is None or fork.after([step]) or (fork, step) in self._tried:
            return None
        self._tried.add((fork, step))
        other = Run(self._callback, path.variables, _outcomes([*path.steps[:k], step])).attempt()
        self._add(other, is_forced=True)
        return other is not None

    def _force_other_sides(self, count: int) -> None:
        end = self._forced_runs + count
        while self._untried and self._forced_runs < end:
            path, k = self._untried.popleft()
            self._forced_runs += self._force(path, k, not self.tracer.graph.known(path.steps[k].outcome)) is not None

    def _force_integers(self, path: Path) -> None:
        """An index that has had several values will have those between them too, and probably further ones."""
        for k, step in enumerate(path.steps):
            is_number = not step.is_boolean and not self.tracer.graph.shape(step.subject)
            fork = self._tree.after(path.steps[:k]) if is_number else None
            for candidates in self._likely_integers(fork, step) if fork else ():
                for integer in candidates:
                    if self._forced_integers >= _MOST_FORCED_INTEGERS:
                        return
                    has_returned = self._force(path, k, integer)
                    self._forced_integers += has_returned is not None
                    if has_returned is False:  # the end of a table
                        break

    def _likely_integers(self, fork: Fork, step: Step) -> Iterator[range]:
        known = [self.tracer.graph.known(other.outcome) for other in (step, *fork.branches[step.subject])]
        new, *seen = numbers = [np.nan if array is None else float(array) for array in known]
        if len(seen) > 1 and all(number.is_integer() for number in numbers):
            low, high = int(min(seen)), int(max(seen))
            if (span := high - low) <= _MOST_FORCED_INTEGERS:
                yield range(low + 1, high)
                yield range(high + 1, high + 1 + span) if new == high else range(low - 1, low - 1 - span, -1)

    def _confirm(self, known: int) -> None:
        """Runs the new paths again, and the first, since the callback may have changed its own state.

        If a solver inside it has found more paths than were `known`, its body has grown, so all are traced anew.
        """
        while True:
            if self._inner_scripts() > known:
                known = self._inner_scripts()
                self._trace_anew()
                continue
            is_steady = all(map(self._is_steady, self._paths[max(self._confirmed, 1) :] + self._paths[:1]))
            if self._inner_scripts() == known:
                break
        self._confirmed = len(self._paths)
        if not is_steady:
            raise self.refusal(
                f"the function that is given to {self.name} gives another result when it is called again with the same "
                "arguments. It is traced once for all its calls, so its result must not depend on a counter, a flag, "
                "a warm start or random numbers"
            )

    def _is_steady(self, path: Path) -> bool:
        again = Run(self._callback, path.variables, _outcomes(path.steps)).attempt()
        if again is None:  # a path behind a caught failure holds at its one point, and cannot be forced
            return any(step.subject in self._callback.canonical.variables for step in path.steps if not step.is_boolean)
        return again.outputs == path.outputs

    def _trace_anew(self) -> None:
        paths, self._paths, self._tree, self._confirmed = self._paths, [], Fork(), 0
        self._untried.clear()
        for path in paths:
            self._add(Run(self._callback, path.variables, script=path.script).attempt(), is_forced=True)
        if not self._paths:
            self._add(self._real_path(self.variables))


def _outcomes(steps: Sequence[Step]) -> dict[int, int]:
    return {step.subject: step.outcome for step in steps}


def _flat(values: Sequence[Value]) -> Value:
    return concatenate([value.reshape((value.size,)) for value in values])
