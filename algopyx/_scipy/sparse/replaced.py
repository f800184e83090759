"""The tables of what runs in place of SciPy's sparse functions, by module and attribute path.

A replacement gets the original first. Names that this version of SciPy lacks are skipped.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from algopyx._scipy.sparse.entries import holds_traced
from algopyx._tracing.core import perform
from algopyx._tracing.dispatch import Function, Handler, name_of

ON_TRACED: dict[tuple[str, str], Function] = {}
# The hooks do not look into a sparse matrix, so these get every call of a thread that is tracing.
ON_EVERY_CALL: dict[tuple[str, str], Function] = {}
# A compiled method that may have been bound before the trace.
ON_BOUND: dict[tuple[str, str], Function] = {}


def operation_name(original: Any) -> str:
    function = original.function
    if "." in function.__qualname__ or name_of(function).startswith("scipy.sparse._sparsetools"):
        return "a sparse matrix operation"
    return function.__name__


def _performed(replacement: Function, original: Any, /, *args: Any, **kwargs: Any) -> Any:
    return perform(operation_name(original), replacement, original, *args, **kwargs)


def _if_any_holds_traced(replacement: Function, original: Any, /, *args: Any, **kwargs: Any) -> Any:
    if any(map(holds_traced, (*args, *kwargs.values()))):
        return _performed(replacement, original, *args, **kwargs)
    return original(*args, **kwargs)


def _registrar(
    table: dict[tuple[str, str], Function], caller: Function | None, module: str, paths: tuple[str, ...]
) -> Callable[[Handler], Handler]:
    def register(replacement: Handler) -> Handler:
        for path in paths:
            table[f"scipy.sparse.{module}", path] = partial(caller, replacement) if caller else replacement
        return replacement

    return register


def on_traced_array(module: str, *paths: str) -> Callable[[Handler], Handler]:
    """For calls with a traced array or number among their arguments."""
    return _registrar(ON_TRACED, _performed, module, paths)


def on_traced_matrix(module: str, *paths: str) -> Callable[[Handler], Handler]:
    """For those too, and for calls with a matrix that holds traced entries."""
    return _registrar(ON_EVERY_CALL, _if_any_holds_traced, module, paths)


def on_every_call(module: str, *paths: str) -> Callable[[Handler], Handler]:
    return _registrar(ON_EVERY_CALL, None, module, paths)
