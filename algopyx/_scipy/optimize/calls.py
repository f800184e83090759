"""What the fronts of `scipy.optimize` do first: read the call, and leave it to SciPy if nothing in it is traced."""

import inspect
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NoReturn, TypeVar

import numpy as np

from algopyx._control_flow.optimize.failures import SearchError
from algopyx._control_flow.optimize.terms import CLASSES
from algopyx._errors import TraceError
from algopyx._scipy.callbacks.paths import traced_callback
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, wrap, wrap_array
from algopyx._tracing.core import Scalar, Traced, is_traced, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current

T = TypeVar("T")

_CALLBACKS = ("f", "func", "fun", "fprime", "fprime2", "Dfun", "jac", "hess", "hessp", "loss")
# For the others, `args` is one argument unless it is a tuple.
_UNPACK_ANY_SEQUENCE = ("brent", "fmin", "fmin_powell", "fminbound", "golden", "least_squares", "newton")
_signature = cache(inspect.signature)


@dataclass
class SolverCall:
    """`given` has the arguments that the user has passed, by name."""

    solver: str
    original: Any
    given: dict[str, Any]

    @property
    def name(self) -> str:
        return f"scipy.optimize.{self.solver}"

    def __getitem__(self, key: str) -> Any:
        return self.given[key] if key in self.given else _signature_of(self.original).parameters[key].default

    def refuse(self, keyword: str, way_out: str = "leave it out") -> NoReturn:
        raise TraceError(f"{self.name} cannot be traced with {keyword}; {way_out}")

    def bound(self, function: Function) -> Function:
        """A function of x alone, or of x and a vector."""
        args, kwargs = self.given.get("args", ()), self.given.get("kwargs") or {}
        if self.solver in _UNPACK_ANY_SEQUENCE:
            args = tuple(args)
        return with_arguments(function, args if isinstance(args, tuple) else (args,), kwargs)

    def first_point(self, keywords: Callable[[Function], dict[str, Any]], traced: Iterable[Value]) -> Any:
        """Where SciPy first calls a callback, for plain keywords around a given one. SciPy checks them on the way."""
        try:
            perform(self.name, lambda: self.original(**keywords(_stop)))
        except _Reached as reached:
            return reached.args[0]
        except Exception:
            for value in traced:  # the function may catch this, and that path is only known to be right here
                current().fix(value)
            raise
        raise TraceError(f"{self.name} has not called its function")

    def traced(
        self,
        function: Callable[[Value], list[Value]],
        start: Value,
        use: Callable[[list[Value], list[Value], list[Value]], T],
    ) -> T:
        """`traced_callback`, with the errors of a search as SciPy raises them."""
        try:
            return traced_callback(self.name, function, [start], use)
        except SearchError as failure:
            raise failure.plain() from None


def _signature_of(original: Function) -> inspect.Signature:
    """Of a solver, or of its hook."""
    return _signature(getattr(original, "function", original))


class _Reached(BaseException):
    pass


def _stop(x: Any, *others: object) -> NoReturn:
    raise _Reached(copy(x))


def with_arguments(function: Function, args: Iterable[object], kwargs: dict[str, Any]) -> Function:
    return lambda *variables: function(*variables, *args, **kwargs)


def like_point(x: Value, point: Any) -> Traced:
    """The variable, of the type in which SciPy passes it."""
    if isinstance(point, np.ndarray):
        return wrap_array(x.reshape(point.shape))
    number = wrap(x.reshape(()))
    return number._as_python() if type(point) is float and isinstance(number, Scalar) else number


def as_dense(returned: Any, name: str) -> Value:
    """What a callback has returned."""
    if returned is None:
        raise TypeError(f"the function that is given to {name} returns None")
    return perform(name, as_value, returned.toarray() if hasattr(returned, "toarray") else returned)


def class_name(thing: object) -> str | None:
    """Of one of SciPy's objects that a tape can hold."""
    kind = type(thing)
    return kind.__name__ if kind.__name__ in CLASSES and kind.__module__.startswith("scipy.optimize") else None


def front(*solvers: str) -> Callable[[Callable[[SolverCall], Any]], Callable[[SolverCall], Any]]:
    """Registers what runs for the calls of these solvers that involve traced values."""

    def register(traced: Callable[[SolverCall], Any]) -> Callable[[SolverCall], Any]:
        for solver in solvers:
            intercepts_solver("scipy.optimize", solver)(partial(_intercepted, solver, traced))
        return traced

    return register


def _intercepted(solver: str, traced: Callable[[SolverCall], Any], original: Any, /, *args: Any, **kwargs: Any) -> Any:
    try:
        given = dict(_signature_of(original).bind(*args, **kwargs).arguments)
    except TypeError:
        given = {}
    # A method of the user's is traced like any code, and workers cannot be given callbacks that are watched.
    if not given or callable(given.get("method")) or _has_pool(given):
        return original(*args, **kwargs)
    if (constraints := given.get("constraints")) is not None:
        are_several = np.iterable(constraints) and not isinstance(constraints, dict)
        given["constraints"] = list(constraints) if are_several else [constraints]
    if not _holds_traced({key: item for key, item in given.items() if key != "kwargs"}):
        callbacks: list[Function] = []
        _with_callbacks(given, callbacks.append)
        result = try_plain(partial(_run_plain, original, given), *callbacks)
        if result is not NotImplemented:
            return result
    return traced(SolverCall(solver, original, given))


def _has_pool(given: dict[str, Any]) -> bool:
    options = given.get("options")
    workers = given.get("workers", options.get("workers") if isinstance(options, dict) else None)
    return workers not in (None, 1, map)


def _run_plain(original: Function, given: dict[str, Any], *callbacks: Function) -> Any:
    watched = iter(callbacks)
    return original(**_with_callbacks(given, lambda _: next(watched)))


def _with_callbacks(given: dict[str, Any], change: Function) -> dict[str, Any]:
    changed = {key: change(item) if key in _CALLBACKS and callable(item) else item for key, item in given.items()}
    for k, constraint in enumerate(constraints := list(given.get("constraints") or ())):
        if isinstance(constraint, dict):
            constraints[k] = _with_callbacks(constraint, change)
        elif hasattr(constraint, "fun"):
            constraints[k] = copy(constraint)
            vars(constraints[k]).update(_with_callbacks(vars(constraint), change))
        changed["constraints"] = constraints
    return changed


def _holds_traced(thing: object) -> bool:
    """SciPy only passes `args` on, so those show in the callbacks' results if they matter."""
    if class_name(thing):
        thing = vars(thing)
    if isinstance(thing, dict):
        return any(_holds_traced(item) for key, item in thing.items() if key != "args")
    return any(map(_holds_traced, thing)) if isinstance(thing, (list, tuple)) else is_traced(thing)
