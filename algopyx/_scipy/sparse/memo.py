"""What a loop would otherwise compute at each of its steps, such as the plan of a factorization."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from algopyx._tracing.tracer import Tracer, current

_Kept = TypeVar("_Kept")
_kept: WeakKeyDictionary[Tracer, dict[Hashable, Any]] = WeakKeyDictionary()


def once_per_trace(key: Hashable, make: Callable[[], _Kept]) -> _Kept:
    """The result lives as long as the tracer, so it must hold no traced value, which would keep that alive."""
    kept = _kept.setdefault(current(), {})
    if key not in kept:
        kept[key] = make()
    return kept[key]
