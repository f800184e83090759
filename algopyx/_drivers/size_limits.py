"""Refuses a result that cannot fit, before any work is spent on it."""

import os
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB", "EB")
_SURELY_FITS = 1 << 26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def _machine_memory() -> int:
    limits = [1 << 40]
    with suppress(AttributeError, ValueError, OSError):
        limits[0] = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def capacity() -> int:
    """The most bytes that this process can hold."""
    with suppress(ImportError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            return min(limit, _machine_memory())
    return _machine_memory()


def _in_words(size: int) -> str:
    power = (len(str(size)) - 1) // 3 if size < 1000 ** len(_UNITS) else 0
    return f"{Decimal(size) / 1000**power:.3g} {_UNITS[power]}"


def require_room(entries: int, what: str, alternative: str, entry_size: int = 8) -> None:
    if entries * entry_size > _SURELY_FITS and entries * entry_size > capacity():
        raise MemoryError(
            f"{what} has {Decimal(entries):.3g} entries and needs {_in_words(entries * entry_size)} of memory, "
            f"where there are {_in_words(capacity())}; {alternative}"
        )
