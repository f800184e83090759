"""Calls of ufuncs and of NumPy's functions that have a selection among their arguments."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.core import current, is_traced
from algopyx._tracing.masks.masked import (
    Masked,
    broadcast_wholes,
    holds_plain_selection,
    holds_selection,
    is_plain_selection,
    is_selection,
    masked_of,
    new_selection,
    with_plain_data,
)

Function = Callable[..., Any]

# The functions that need no guard: handler(function, *args, **kwargs), which may give NotImplemented.
ON_SELECTIONS: dict[Function, Function] = {}


def call(function: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """The result, or NotImplemented if the ordinary front is to run, which settles the selections that it reads."""
    if not current().mask_nodes or not holds_selection(operands := (*args, *kwargs.values())):
        return NotImplemented
    handler = elementwise if _is_elementwise_ufunc(function) else ON_SELECTIONS.get(function)
    if handler is not None:
        # An entry outside the mask may be at fault. If it is not, the error comes again, with the true shapes.
        with suppress(TraceError, TypeError, ValueError), np.errstate(all="ignore"):
            if (result := handler(function, *args, **kwargs)) is not NotImplemented:
                return result
    if current().depth == 1 and holds_plain_selection(operands):
        return with_plain_arguments(function, args, kwargs)
    return NotImplemented


def has_only_plain_data(operands: Sequence[Any]) -> bool:
    """Whether the user's own call has selections of plain data, and nothing else that is traced."""
    if not current().mask_nodes or current().depth != 1 or not holds_plain_selection(operands):
        return False
    return all(is_plain_selection(operand) or not is_traced(operand) for operand in operands)


def with_plain_arguments(function: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Calls the function with real ndarrays in place of selections of plain data."""
    return function(*with_plain_data(args), **{name: with_plain_data(given) for name, given in kwargs.items()})


def _is_elementwise_ufunc(function: Function) -> bool:
    """Not one of `np.frompyfunc`, whose Python function must not see the entries outside the mask."""
    return isinstance(function, np.ufunc) and not function.signature and not function.types[0].startswith("O")


def elementwise(function: Function, *args: Any, **kwargs: Any) -> Any:
    """For a function all of whose arrays are broadcast together."""
    out = kwargs.pop("out", None)
    outs = out if isinstance(out, tuple) else () if out is None else (out,)
    operands = [*args, *kwargs.values(), *outs]
    first = next((masked for masked in map(masked_of, operands) if masked is not None), None)
    if first is None or not all(map(is_selection, outs)):
        return NotImplemented
    wholes = broadcast_wholes(operands, first.mask, first.later_axes)
    if wholes is None:
        return NotImplemented
    options = dict(zip(kwargs, wholes[len(args) :]))
    if outs:
        options["out"] = tuple(wholes[-len(outs) :]) if isinstance(out, tuple) else wholes[-1]

    def selected(result: Any) -> Any:
        for operand, whole in zip(operands, wholes):
            if result is whole and is_selection(operand):
                return operand
        return new_selection(Masked(result, first.mask, result.ndim - first.later_axes - 1))

    result = function(*wholes[: len(args)], **options)
    if isinstance(result, tuple):
        return tuple(map(selected, result))
    return selected(result) if result.dtype.kind in "biuf" else NotImplemented  # plain data may turn complex
