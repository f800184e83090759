"""Searches that SciPy's compiled code does on plain numbers, and that yield indices.

An index has no derivative to lose. It holds for the very points that were searched, so their values are guarded.
"""

from typing import Any, NoReturn

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.convert import as_array, concrete, is_traced
from algopyx._tracing.core import perform


def traced_points(points: Any) -> Any:
    """A copy, since SciPy's structures do not follow later writes."""
    if np.iscomplexobj(points):
        raise TypeError("the points must be real")
    return as_array(points).astype(float)


def searched(operand: Any) -> Any:
    return perform("a search", concrete, operand) if is_traced(operand) else operand


def refuse(what: str) -> NoReturn:
    def fail() -> NoReturn:
        raise TraceError(f"{what} cannot be traced; compute it from the points and the indices that the search gives")

    perform("a search", fail)


def refused_attribute(name: str) -> property:
    return property(lambda self: refuse(f"the attribute {name} of {type(self).__name__}"))
