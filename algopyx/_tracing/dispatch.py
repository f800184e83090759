"""The tables that say how NumPy's and SciPy's functions are traced. The fronts fill them."""

import re
import typing
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from algopyx._errors import TraceError
from algopyx._tape.value import Value
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, is_complex_call, refusal
from algopyx._tracing.convert import carries_derivative, concrete
from algopyx._tracing.masks import calls as on_selections
from algopyx._tracing.types import ArrayLike, Out

Function = Callable[..., Any]
_Key = TypeVar("_Key")
Handler = TypeVar("Handler", bound=Function)
_Result = TypeVar("_Result", bound=ArrayLike)

# NumPy's functions, and its generalised ufuncs such as matmul: handler(*args, **kwargs) with NumPy's signature.
HANDLERS: dict[Function, Function] = {}
REFUSALS: dict[Function, str] = {}
# Elementwise ufuncs: rule(*Values) gives a Value, or a tuple of them. Dtypes, `out` and `where` are taken care of.
# A ufunc that is not here is the row of the table of functions that has its name, if there is one.
UFUNCS: dict[np.ufunc, Function] = {}
# ufunc.reduce: rule(value, axes) drops the axes, which are sorted, not negative, and hold at least one element.
REDUCTIONS: dict[np.ufunc, Callable[[Value, tuple[int, ...]], Value]] = {}
# ufunc.accumulate: rule(value, axis), for an axis that is not negative and has at least two elements.
ACCUMULATIONS: dict[np.ufunc, Callable[[Value, int], Value]] = {}
# Functions that do not dispatch on their arguments, by module and attribute path.
INTERCEPTED: dict[tuple[str, str], Function] = {}
# Functions that take callbacks, likewise. Every call is replaced, since a closure may hold the traced values.
SOLVERS: dict[tuple[str, str], Function] = {}
# Methods, and functions whose fronts call the original, likewise: the front, and the test of a method's object.
WRAPPED: dict[tuple[str, str], tuple[Function, Callable[[Any], bool] | None]] = {}
# Operands that are neither arrays nor numbers: is_one(operand), and what runs operate(name, a, b, out) for them.
FOREIGN_OPERANDS: dict[Callable[[object], bool], Function] = {}

_UNKNOWN_KEYWORD = re.compile(r"unexpected keyword argument '(\w+)'")


def _registrar(table: dict[_Key, Function], keys: Iterable[_Key]) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        table.update(dict.fromkeys(keys, handler))
        return handler

    return register


def implements(*functions: Function) -> Callable[[Handler], Handler]:
    """Registers the handler of NumPy functions. If it has no parameter `out`, that keyword is handled for it."""
    return _registrar(HANDLERS, functions)


def implements_ufunc(*ufuncs: np.ufunc) -> Callable[[Handler], Handler]:
    return _registrar(UFUNCS, ufuncs)


def intercepts(module: str, *paths: str) -> Callable[[Handler], Handler]:
    """Registers what runs in place of a function, such as ("scipy.stats", "rv_continuous.logpdf"), during a trace.

    It is called when some argument is traced. The module is not imported for this, and missing names are skipped.
    """
    return _registrar(INTERCEPTED, [(module, path) for path in paths])


def wraps(module: str, *paths: str, holds_traced: Callable[[Any], bool] | None = None) -> Callable[[Handler], Handler]:
    """Like `intercepts`, but the front is given the original first, and its lists and tuples as they are.

    A method is also replaced when `holds_traced` says so of its object.
    """

    def register(handler: Handler) -> Handler:
        WRAPPED.update({(module, path): (handler, holds_traced) for path in paths})
        return handler

    return register


def refuse(function: Function, way_out: str) -> None:
    """Says what to write in place of a function or ufunc that cannot be traced."""
    REFUSALS[function] = way_out


@cache
def name_of(function: Function) -> str:
    module = getattr(function, "__module__", None) or ""
    return f"{module.replace('numpy', 'np', 1)}.{function.__name__}".lstrip(".")


def call_function(function: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    # Wrappers pass on NumPy's mark for a keyword that was not given.
    kwargs = {name: given for name, given in kwargs.items() if given is not np._NoValue}
    if is_complex_call(args, kwargs):
        if on_selections.has_only_plain_data((*args, *kwargs.values())):
            return on_selections.with_plain_arguments(function, args, kwargs)
        handler = COMPLEX_HANDLERS.get(function)
        if handler is None and function in HANDLERS and carries_derivative([*args, *kwargs.values()]):
            raise refusal(name_of(function))
    elif (result := on_selections.call(function, args, kwargs)) is not NotImplemented:
        return result
    else:
        handler = HANDLERS.get(function)
    if handler is None:
        return call_untraced(function, function, args, kwargs)
    out = kwargs.pop("out") if "out" in kwargs and not _takes_out(handler) else None
    try:
        return deliver(handler(*args, **kwargs), out)
    except TypeError as error:
        # NumPy has checked the keywords by now, so this is one that it knows and the front does not.
        unknown = _UNKNOWN_KEYWORD.search(str(error))
        if unknown and unknown[1] in kwargs and not any(map(callable, args)):
            raise TraceError(f"{name_of(function)} cannot be traced with {unknown[1]}=; leave it out") from None
        raise


def _takes_out(handler: Function) -> bool:
    code = getattr(handler, "__code__", None)
    return code is not None and "out" in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def call_untraced(function: Function, call: Function, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """A function without a rule can still take traced integers and booleans, under a guard, and constants."""
    if carries_derivative([*args, *kwargs.values()]):
        way_out = REFUSALS.get(function, "write it with the functions that docs/numpy.md lists")
        raise TraceError(f"{name_of(function)} cannot be traced; {way_out}")
    out = kwargs.pop("out", None)
    given = [*args, *kwargs.values()]
    plain = [concrete(operand) for operand in given]
    for operand, copy in zip(given, plain):
        if copy is not operand and isinstance(copy, np.ndarray):
            copy.flags.writeable = False  # a write to this copy would be lost
    return deliver(call(*plain[: len(args)], **dict(zip(kwargs, plain[len(args) :]))), out)


def deliver(result: _Result, out: Out | tuple[Out]) -> _Result:
    """The result, after writing it to `out` if that is given."""
    if isinstance(out, tuple):
        (out,) = out
    if out is None:
        return result
    if np.shape(result) != out.shape:
        raise ValueError(f"the output array has shape {out.shape}, but the result has shape {np.shape(result)}")
    out[...] = result
    return typing.cast(_Result, out)
