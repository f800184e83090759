"""The parts of an index."""

from typing import Any

import numpy as np

from algopyx._tracing.types import Index

# Which kinds of part a function can meet depends on tests that a type checker cannot follow.
Items = tuple[Any, ...]


def split(key: Index) -> Items:
    return key if isinstance(key, tuple) else (key,)


def is_basic(items: Items) -> bool:
    """Whether the index is plain, and takes a view or one entry."""
    for item in items:
        kind = type(item)
        if not (kind is slice or kind is int or item is None or item is ... or issubclass(kind, np.integer)):
            return False
    return True
