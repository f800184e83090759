"""Warns when something that a function reads has changed since it was traced."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from algopyx._recordings.state.accesses import first_line, readers, written_names
from algopyx._recordings.state.reach import Path, Reach
from algopyx._recordings.state.tables import Table
from algopyx._recordings.state.watch import MISSING, Link, Watch
from algopyx._tape.sites import warn_at

_ALL_KEYS = frozenset(["items", "keys", "values"])


class Changes:
    """What a `Watch` calls. Each place is judged once, and is then no longer watched."""

    def __init__(self, reach: Reach) -> None:
        self.reach = reach

    def __call__(self, watch: Watch) -> None:
        changed = [link for link in watch.changed(True) if not self._renew_if_equal(link)]
        written = written_names(self.reach.codes) if changed else set()
        causes: dict[int, Path] = {}
        for link in changed:
            if written.isdisjoint(link.path) and (site := self._reader(link)) is not None:
                causes.setdefault(site, link.path)
        forget(watch, changed)
        for site, path in causes.items():
            warn_at(
                site,
                f"`{'.'.join(path) or 'an object'}` has changed since the function was traced, and the tape goes on "
                "with the value that it had then. Trace the function again, or pass what changes as an argument",
            )

    def _renew_if_equal(self, link: Link) -> bool:
        """A name that is bound anew to an equal value has not changed, as when a notebook's cell runs again."""
        if type(link.holder) is Table:
            is_equal = link.holder.is_as_before(self.reach.names | self.reach.strings)
        else:
            is_equal = link.is_binding and _is_equal(link.value, link.now())
        if is_equal:
            link.renew()
        return is_equal

    def _reader(self, link: Link) -> int | None:
        """Where the function reads the link; None if it does not after all."""
        codes, holder = self.reach.codes, link.holder
        if link.now() is MISSING:
            return None
        if type(holder) is dict and "__builtins__" in holder and len(link.path) == 1:
            return next(readers(codes, link.key, as_global=True), None)
        if isinstance(holder, dict) and link.key not in self.reach.names and self._picks_other_keys(link):
            return None
        for name in reversed(link.path):
            if (site := next(readers(codes, name), None)) is not None:
                return site
            if name in self.reach.names:  # so it is only printed
                return None
        return None if link.path else first_line(codes)

    def _picks_other_keys(self, link: Link) -> bool:
        strings = self.reach.strings
        return link.key not in strings and not strings.isdisjoint(link.holder) and not _ALL_KEYS & self.reach.names


def forget(watch: Watch, links: Iterable[Link]) -> None:
    """Stops watching these places, and all that is reached through them."""
    if paths := {link.path for link in links}:
        kept = [
            link
            for link in watch.links
            if link.path not in paths and not any(link.path[:end] in paths for end in range(1, len(link.path)))
        ]
        watch.set_links(kept)


def _is_equal(old: Any, new: Any, depth: int = 4) -> bool:
    if old is new:
        return True
    if isinstance(old, (int, float, np.number)) and isinstance(new, (int, float, np.number)):
        return bool(old == new or (old != old and new != new))
    if type(old) is not type(new) or not depth:
        return False
    if type(old) is np.ndarray:
        return old.shape == new.shape and old.dtype == new.dtype and old.tobytes() == new.tobytes()
    if type(old) is dict:
        return _is_equal([*old, *old.values()], [*new, *new.values()], depth)
    if type(old) in (list, tuple):
        return len(old) == len(new) and all(_is_equal(a, b, depth - 1) for a, b in zip(old, new))
    return type(old) in (str, bytes) and old == new
