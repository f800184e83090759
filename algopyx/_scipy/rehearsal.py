"""Lets SciPy itself check a call and read its options, on the numbers of the traced point.

A front takes only shapes and options from such a rehearsal. What SciPy demands of the numbers, it repeats with
`require`, so that replays fail where SciPy does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from algopyx._ops.requirement import Requirement
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import as_value, concrete, dtype_of, is_traced
from algopyx._tracing.core import Scalar
from algopyx._tracing.tracer import current


def at_traced_point(operand: Any) -> Any:
    """Plain arrays in place of traced ones, unguarded. A single integer or boolean may be an option, and is guarded."""
    if not is_traced(operand):
        return operand
    if isinstance(operand, (list, tuple)):
        return (list if isinstance(operand, list) else tuple)(map(at_traced_point, operand))
    if isinstance(operand, Scalar) and operand.dtype.kind != "f":
        return concrete(operand)
    array = current().peek(as_value(operand)).astype(dtype_of(operand))
    return array[()] if isinstance(operand, Scalar) else array


def rehearse(original: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    plain = {name: at_traced_point(given) for name, given in kwargs.items()}
    try:
        return original(*at_traced_point(args), **plain)
    except Exception:
        concrete([*args, *kwargs.values()])  # the function may catch this, and that path holds only for these numbers
        raise


def require(condition: Value, message: str) -> None:
    """ValueError, now and at every replay, unless all entries of the condition hold."""
    require_finite(where(condition, 0.0, np.nan), message)


def require_finite(value: Value, message: str) -> None:
    if value.known is None or not np.isfinite(value.known).all():
        current().check(Requirement(message)(value))


def folded(value: Value, *sources: Value) -> Value:
    """The value as a constant, if all that it was computed from are constants."""
    return value.lift(current().peek(value)) if all(source.known is not None for source in sources) else value
