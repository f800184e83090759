"""Catches the calls of SciPy's solvers, and leaves to SciPy those that involve nothing traced."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from algopyx._errors import TraceError
from algopyx._tracing.complex.convert import as_pair, is_complex
from algopyx._tracing.convert import as_value, concrete
from algopyx._tracing.core import is_traced, perform
from algopyx._tracing.dispatch import SOLVERS, Function, Handler
from algopyx._tracing.tracer import current


def intercepts_solver(module: str, *paths: str) -> Callable[[Handler], Handler]:
    """During a trace, every call of these functions goes to `front(original, *args, **kwargs)`.

    `original(...)` runs SciPy's code, and `original.function` has its signature. The front does not run as one
    operation, so that its callback is traced like any code of the user's. Its nodes have the line of the call.
    """

    def register(front: Handler) -> Handler:
        SOLVERS.update({(module, path): partial(_call, f"{module}.{path}", front) for path in paths})
        return front

    return register


def _call(name: str, front: Function, original: Function, /, *args: Any, **kwargs: Any) -> Any:
    perform(name, tuple)  # which finds the line
    tracer = current()
    tracer.solver_site = tracer.solver_site or tracer.graph.site
    if tracer.by_iterations and not _only_compares(name, [*args, *kwargs.values()]):
        return original(*args, **kwargs)
    try:
        return front(original, *args, **kwargs)
    except TraceError as refusal:
        refusal._of_solver = True
        perform(name, _raise, refusal)


def _only_compares(name: str, arguments: list[object]) -> bool:
    """The iterations of such a search have no derivative worth the name."""
    words = [name.rpartition(".")[2], *(given.lower() for given in arguments if isinstance(given, str))]
    return not {"fmin", "golden", "nelder-mead"}.isdisjoint(words)


def _raise(error: Exception) -> NoReturn:
    raise error


class _NotPlain(BaseException):
    """No handler of SciPy's or of the user's is meant to stop it."""


class _Attempt:
    def __init__(self) -> None:
        self.tracer = current()
        self.start, self.finite_sum = len(self.tracer.graph.effects), self.tracer.finite_sum
        self.spoiler: Callable[[], object] | None = None  # the call that involved a traced value

    def call(self, callback: Function, /, *args: Any, **kwargs: Any) -> Any:
        if self.spoiler is not None:
            raise _NotPlain(self)
        try:
            result = callback(*args, **kwargs)
        except Exception:
            if len(self.tracer.graph.effects) == self.start:
                raise
        else:
            if len(self.tracer.graph.effects) == self.start and _is_constant(result):
                return concrete(result)
        self.spoiler = partial(callback, *args, **kwargs)
        raise _NotPlain(self)

    def undo(self) -> None:
        """Removes the effects that the call has every time. Any other guards something that the callback keeps."""
        effects = self.tracer.graph.effects
        if (end := len(effects)) > self.start and self.spoiler is not None:
            with suppress(Exception):
                self.spoiler()
            # Sites stand for the nodes, which a solver in the callback makes anew at each call.
            site_of = self.tracer.graph.site_of
            repeated = set(map(site_of, effects[end:]))
            effects[self.start :] = [node for node in effects[self.start : end] if site_of(node) not in repeated]
        self.tracer.finite_sum = self.finite_sum


def _is_constant(result: object) -> bool:
    if not is_traced(result):
        return True
    if isinstance(result, (list, tuple)):
        return all(map(_is_constant, result))
    return (as_pair(result) if is_complex(result) else as_value(result)).known is not None


class _Watched:
    """It has the callback's signature and attributes, such as the `terminal` of an event."""

    def __init__(self, attempt: _Attempt, callback: Function) -> None:
        self._attempt, self.__wrapped__ = attempt, callback

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._attempt.call(self.__wrapped__, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name == "__wrapped__":  # while it is being copied
            raise AttributeError(name)
        return getattr(self.__wrapped__, name)


def try_plain(run: Function, *callbacks: object) -> Any:
    """`run(*callbacks)`, or NotImplemented once a callback returns a traced value or branches on one.

    For a call that has no traced argument. Whatever is not callable, such as None, is passed on as it is.
    """
    attempt = _Attempt()
    graph = attempt.tracer.graph
    site = graph.site
    try:
        result = run(*[_Watched(attempt, callback) if callable(callback) else callback for callback in callbacks])
    except _NotPlain as stop:
        if stop.args[0] is not attempt:
            raise
    except Exception:
        if attempt.spoiler is None:  # compiled code may put an error of its own in the place of ours
            raise
    if attempt.spoiler is not None:
        attempt.undo()
        result = NotImplemented
    graph.site = site
    return result
