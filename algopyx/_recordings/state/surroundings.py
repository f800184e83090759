"""All that one tape knows about its function's state, from one trace to the next."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from algopyx._patches.tracer import PatchingTracer
from algopyx._recordings import phases, signs
from algopyx._recordings.state import handlers, remembered
from algopyx._recordings.state.accesses import first_line, readers, written_names
from algopyx._recordings.state.changes import Changes, forget
from algopyx._recordings.state.kept import KeptValues
from algopyx._recordings.state.reach import Reach
from algopyx._recordings.state.watch import Link, Watch
from algopyx._tape.routine import Routine
from algopyx._tape.sites import warn_at
from algopyx._tape.value import Value

_BEFORE_TRACE = 2e4  # nanoseconds that a trace allows the watch
_MOST_BYTES_READ_TWICE = 1 << 21
_TYPE_TESTS = {
    *("__class__", "dtype", "empty_like", "finfo", "full_like", "isinstance", "issubdtype", "ones_like"),
    *("result_type", "type", "zeros_like"),
}


class Surroundings:
    """`stores_values` is whether a trace has left numbers that depend on x in the user's objects."""

    def __init__(self, function: Callable[..., Any], classes: Sequence[type]) -> None:
        """The classes are those of its arguments."""
        self._reach = Reach([function, *classes])
        self.watch = Watch(self._reach.links, Changes(self._reach)) if self._reach.links else None
        self.caught = handlers.caught_operations(self._reach)
        self.tried = handlers.tried_lines(self._reach) if self.caught else set()
        self.kept = KeptValues()
        self.stores_values = False
        self._is_first = True
        self._warned: set[int] = set()
        self._draws = [_state_of(generator) for generator, _ in self._reach.generators]

    @cached_property
    def tests_types(self) -> bool:
        """Whether the function may tell an integer or a float32 from the float64 of the same value."""
        return not _TYPE_TESTS.isdisjoint(self._reach.names)

    def before_trace(self) -> None:
        if self.watch is not None and not self._is_first:
            self.watch.check(_BEFORE_TRACE + 8.0 * len(self.watch.links))

    def after_trace(self, tracer: PatchingTracer) -> None:
        """Whatever has changed in the meantime is the function's own to write."""
        written = tracer.written
        self.stores_values = self.stores_values or self.kept.were_found or bool(written)
        if self.watch is not None:
            own = self.watch.changed(self._is_first and self._watched_bytes() < _MOST_BYTES_READ_TWICE)
            if written and self._is_first:
                own += [link for link in self.watch.links if _overlaps(link, written)]
            forget(self.watch, own)

    def _watched_bytes(self) -> int:
        return sum([link.holder.nbytes for link in self._reach.links if type(link.holder) is np.ndarray])

    def after_plain_call(self) -> None:
        if self.watch is not None:
            forget(self.watch, self.watch.changed(True))

    def review(self, tracer: PatchingTracer, routine: Routine) -> None:
        """Warns of what a complete trace has taken for constant, although it is not."""
        is_first, self._is_first = self._is_first, False
        for site in tracer.text_sites:
            self._warn(
                site,
                "a traced number is turned into text that the function goes on to use. Whatever is looked up by that "
                "text, or read back from it, is a constant on the tape. Bypass the cache, or use the number itself",
            )
        phases.check(routine, tracer)
        if is_first:
            self._review_draws()
            if (fragile := signs.site_of_fragile_signs(routine, tracer.arguments_at(routine.inputs))) is not None:
                self._warn(fragile, signs.FRAGILE_SIGNS)
            if (fragile := signs.site_of_fragile_order(routine, tracer.arguments_at(routine.inputs))) is not None:
                self._warn(fragile, signs.FRAGILE_ORDER)
        if routine.graph.effects and (test := self._remembered(tracer, routine, is_first)) is not None:
            self._warn(
                test,
                "this test finds the point equal or close to one that the function seems to remember, so the "
                "remembered result is a constant on the tape, with no derivative. Clear the cache or the warm "
                "start before tracing, or solve the equation with algopyx.root",
            )

    def _remembered(self, tracer: PatchingTracer, routine: Routine, is_first: bool) -> int | None:
        graph = routine.graph
        if not is_first and any(graph.known(node) is None for node in routine.outputs):
            return None
        varies = graph.dependents(routine.inputs[:1])
        with tracer.resumed():
            is_suspect = not any(varies[y] for y in routine.outputs) and not all(
                remembered.is_conventional(tracer.peek(Value(graph, y))) for y in routine.outputs
            )
            if not is_suspect and (self.stores_values or not self._has_memory):
                return None
            site = remembered.closeness_test(tracer, routine, varies)
        if site is None and self._has_memory and (is_suspect or self._has_keyed_memory):
            return remembered.rounded_key(routine, varies)
        return site

    @cached_property
    def _has_memory(self) -> bool:
        """Whether the function's code writes to a place that holds floats."""
        return self._writes_floats(self._reach.links)

    @cached_property
    def _has_keyed_memory(self) -> bool:
        """The same for a dict whose keys are numbers."""
        return self._writes_floats([link for link in self._reach.links if _has_number_key(link)])

    def _writes_floats(self, links: list[Link]) -> bool:
        floats = [link for link in links if _holds_floats(link)]
        written = written_names(self._reach.codes) if floats else set()
        return any(not written.isdisjoint(link.path) for link in floats)

    def _review_draws(self) -> None:
        codes = self._reach.codes
        for (generator, path), state in zip(self._reach.generators, self._draws):
            if "seed" not in self._reach.names and _state_of(generator) != state:
                self._warn(
                    next(readers(codes, path[-1]), first_line(codes)) if path else first_line(codes),
                    "the function draws random numbers, and the tape repeats those that it drew when it was traced. "
                    "Draw them outside and pass them as an argument, or pass the generator as an argument",
                )

    def _warn(self, site: int, message: str) -> None:
        if site not in self._warned:
            self._warned.add(site)
            warn_at(site, message)


def _overlaps(link: Link, arrays: list[np.ndarray]) -> bool:
    return type(link.holder) is np.ndarray and any(np.may_share_memory(link.holder, array) for array in arrays)


def _has_number_key(link: Link) -> bool:
    return isinstance(link.holder, dict) and isinstance(link.key, (int, np.integer, tuple))


def _holds_floats(link: Link) -> bool:
    return isinstance(value := link.value, (float, complex)) or (type(value) is np.ndarray and value.dtype.kind in "fc")


def _state_of(generator: Any) -> object:
    """Something that changes with each draw."""
    state: Any
    if isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)
    elif isinstance(generator, (np.random.Generator, np.random.BitGenerator)):
        state = (generator.bit_generator if isinstance(generator, np.random.Generator) else generator).state
    else:
        return generator.getstate() if type(generator).__name__ != "SystemRandom" else object()
    parts = {**state, **state["state"], "state": state["state"].get("state")}
    return [part.tobytes() if isinstance(part, np.ndarray) else part for part in parts.values()]
