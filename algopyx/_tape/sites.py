"""Where an operation came from. Nodes hold a site's number; 0 is an unknown place."""

import linecache
import os
import threading
import warnings
from typing import NamedTuple

from algopyx._errors import TapeWarning


class Site(NamedTuple):
    operation: str
    file: str
    line: int
    saved_text: str | None = None  # a loaded tape brings its lines: the files that it names are not to be opened

    def text(self) -> str:
        return linecache.getline(self.file, self.line).strip() if self.saved_text is None else self.saved_text

    def __str__(self) -> str:
        source = self.text()
        return f'{self.operation} at "{self.file}", line {self.line}' + (f": {source}" if source else "")


_sites = [Site("", "", 0)]
_numbers = {_sites[0]: 0}
_lock = threading.Lock()
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def site_number(operation: str, file: str, line: int, saved_text: str | None = None) -> int:
    site = Site(operation, file, line, saved_text)
    with _lock:
        if site not in _numbers:
            _sites.append(site)
            _numbers[site] = len(_sites) - 1
        return _numbers[site]


def site_at(number: int) -> Site:
    return _sites[number]


def located(message: str, number: int) -> str:
    """The message of an error, followed by the user's operation and source line."""
    return f"{message}\n  in {_sites[number]}" if number else message


def warn_at(number: int, message: str) -> None:
    """A TapeWarning that points to the user's line. The caller sees to it that each cause warns only once."""
    site = _sites[number]
    warnings.warn_explicit(located(message, number), TapeWarning, site.file or "<traced function>", site.line)
