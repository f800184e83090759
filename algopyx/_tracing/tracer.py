"""One run of the user's function: its graph, its values at the traced point, and its guards."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from types import TracebackType
from typing import Protocol, Self

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._errors import BranchError, TraceError
from algopyx._ops.guard import guard
from algopyx._tape.nodes import Kind
from algopyx._tape.value import Value
from algopyx._tracing import core
from algopyx._tracing.convert import wrap, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.foreign.errors import explain

_serial_numbers = count(1)


class Steering(Protocol):
    """Takes the decisions that depend on the variables of a solver's callback. It gives None for any other."""

    def decide(self, condition: int) -> bool | None: ...

    def fix(self, value: Value) -> np.ndarray | None: ...

    def is_forced(self) -> bool:
        """Whether the code is on a path that the values at hand do not take."""

    def note_failure(self) -> None:
        """An operation has failed on the values at hand."""


class Tracer(core.TracerBase):
    """While it is entered, traced values record their operations in `graph`. Convert results before leaving it."""

    def __init__(self) -> None:
        self.serial_number = next(_serial_numbers)
        self.argument_nodes: list[int] = []
        self.parameter_nodes: list[int] = []  # the arguments that nothing is differentiated with respect to
        self.mask_nodes: set[int] = set()  # the masks of selections, through which no derivative passes
        self.text_sites: list[int] = []  # where a traced float became unmarked text that is not only shown
        self.steering: Steering | None = None
        self.by_iterations = False  # SciPy's solvers are traced like any other code
        self.solver_site = 0  # of the first call of one
        self.is_in_body = False  # of a loop or a root, where nothing can be guarded
        self.has_unasked_objects = False  # some code holds traced numbers in an array of objects, in place of floats
        self.can_be_verified = False  # against plain calls, as `foreign.provisional` needs
        self.pending_refusal: str | None = None  # what to raise if they differ
        self.doubt: str | None = None  # what to raise if one plain call, at the traced point, differs
        self.at_exit: list[Callable[[], None]] = []
        self.last_checks: list[Callable[[bool], None]] = []  # each is told whether the function has returned
        self._point: dict[int, np.ndarray] = {}
        self._outer: Tracer | None = None

    def __enter__(self) -> Self:
        self._outer = core.active()
        core.activate(self)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            self._finish(completed=error is None)
            while self.last_checks:
                self.last_checks.pop()(error is None)
        finally:
            core.activate(self._outer)
            while self.at_exit:
                self.at_exit.pop()()
        if error is not None:
            explain(error, self.refusal)
        is_hidden = error is None or (isinstance(error, Exception) and not isinstance(error, TraceError))
        if self.refusal is not None and is_hidden:
            self.refusal.add_note("The function caught this error, so it did not run as it does on plain arrays.")
            raise self.refusal

    @contextmanager
    def resumed(self) -> Iterator[None]:
        """For reading the values of a trace that has just ended, before its evaluator goes to a recording."""
        outer = core.active()
        core.activate(self)
        try:
            yield
        finally:
            core.activate(outer)

    def _finish(self, completed: bool) -> None:
        """The last moment at which traced values can be used."""

    def argument(self, array: np.ndarray, as_scalar: bool) -> tuple[Traced, Value]:
        """A new input of the graph, which holds `array` at the traced point."""
        value = Value(self.graph, self.graph.input(array.shape))
        self.argument_nodes.append(value.node)
        self._point[value.node] = np.array(array, dtype=np.float64, order="C")
        self.evaluator.bind(value.node, self._point[value.node])
        return wrap(value) if as_scalar else wrap_array(value, like=array), value

    def arguments_at(self, nodes: Sequence[int]) -> list[np.ndarray]:
        """The tracer's own copies of these inputs, which must not be changed."""
        return [self._point[node] for node in nodes]

    def is_data(self, value: Value) -> bool:
        """Whether a value comes from constants, parameters and masks alone, so that it has no derivative to lose."""
        if value.known is not None:
            return True
        if not self.parameter_nodes and not self.mask_nodes:
            return False
        sources = np.flatnonzero(np.frombuffer(self.graph.needed([value.node], self.mask_nodes), np.uint8)).tolist()
        kind, variables = self.graph.kind, (Kind.INPUT, Kind.FRESH)
        return all(kind(node) not in variables or node in self.parameter_nodes for node in sources)

    def peek(self, value: Value) -> np.ndarray:
        """The value at the traced point, unguarded: nothing that is recorded may depend on it."""
        if (known := value.known) is not None:
            return known
        if core.active() is self:
            return self.evaluator.array(value.node)
        evaluator = Evaluator(self.graph)  # the tracer's own has gone to the recording, which other threads may use
        for node, array in self._point.items():
            evaluator.bind(node, array)
        return evaluator.array(value.node)

    def fix(self, value: Value) -> np.ndarray:
        """The value at the traced point. The recording is only replayed where it is the same."""
        if (known := value.known) is not None:
            return known
        if self.steering is not None and (chosen := self.steering.fix(value)) is not None:
            return chosen
        array = self.evaluator.array(value.node)
        guard(value, array)
        return array

    def truth(self, condition: Value) -> bool:
        """`fix` for a boolean with one element."""
        if self.steering is not None and (chosen := self.steering.decide(condition.reshape(()).node)) is not None:
            return chosen
        return bool(self.fix(condition))

    def is_finite(self, number: int) -> bool:
        if self.steering is None or not self.steering.is_forced():
            return super().is_finite(number)
        value = Value(self.graph, number)
        self.finite_sum = number if self.finite_sum < 0 else (Value(self.graph, self.finite_sum) + value).node
        return True

    @contextmanager
    def steered(self, steering: Steering) -> Iterator[None]:
        outer, self.steering = self.steering, steering
        core.STEERED.append(self)
        try:
            yield
        finally:
            core.STEERED.remove(self)
            self.steering = outer

    def effects(self) -> list[int]:
        """The guards and the fallible nodes, once the function has returned."""
        if self.finite_sum >= 0:
            self.graph.site = self.graph.site_of(self.finite_sum)  # the last call that it guards, not the last line
            self.fix(abs(Value(self.graph, self.finite_sum)) < np.inf)
        return self.graph.effects

    @contextmanager
    def varying(self, variables: Sequence[Value]) -> Iterator[None]:
        """While an inner function runs, its variables count among the arguments."""
        arguments = self.argument_nodes
        self.argument_nodes = arguments + [variable.node for variable in variables]
        try:
            yield
        finally:
            self.argument_nodes = arguments

    @contextmanager
    def apart(self, variables: Sequence[Value]) -> Iterator[list[Value]]:
        """For tracing a body that will run for many values of the variables.

        The effects that depend on them end up in the list that this gives, and not among the tracer's own.
        """
        graph, own = self.graph, list[Value]()
        start, finite_sum = len(graph.effects), self.finite_sum
        was_in_body, self.is_in_body = self.is_in_body, True
        try:
            with self.varying(variables):
                yield own
        finally:
            self.finite_sum, self.is_in_body = finite_sum, was_in_body
            depends = graph.dependents(variable.node for variable in variables)
            own += [Value(graph, node) for node in graph.effects[start:] if depends[node]]
            graph.effects[start:] = [node for node in graph.effects[start:] if not depends[node]]

    def check(self, value: Value) -> Value:
        """Evaluates a node that can fail, so that it raises now, and at every replay even if no result needs it."""
        try:
            self.evaluator.compute(value.node)
        except BranchError:  # a solver has left the known paths of its callback, which is then traced there
            raise
        except Exception:
            if self.steering is not None:
                self.steering.note_failure()
            # The function may catch this and go on. That path is only known to be right for these very inputs.
            needed = self.graph.needed([value.node])
            for node in self.argument_nodes:
                if needed[node]:
                    self.fix(Value(self.graph, node))
            raise
        return value.keep()


def current() -> Tracer:
    """This thread's tracer. Raises TraceError if there is none."""
    return core.current()
