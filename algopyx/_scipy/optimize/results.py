"""SciPy's result objects during a trace. An entry that needs a guard, or much work, is recorded when it is read."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NoReturn

from algopyx._errors import solver_refusal
from algopyx._tape.value import Value
from algopyx._tracing.core import active, escaped, perform
from algopyx._tracing.tracer import current


class Deferred:
    """`record()` gives the entry during its trace."""

    def __init__(self, name: str, record: Callable[[], Any]) -> None:
        self._name, self._record, self._graph = name, record, current().graph

    def read(self) -> Any:
        if (tracer := active()) is None or tracer.graph is not self._graph:
            return self.after_trace()
        return perform(self._name, self._record)

    def after_trace(self) -> Any:
        raise escaped()

    def __repr__(self) -> str:
        return "<not computed>"


class Guarded(Deferred):
    """A plain entry that follows from one number on the tape."""

    def __init__(self, name: str, number: Value, meaning: Callable[[float], Any]) -> None:
        super().__init__(name, lambda: meaning(float(current().fix(number))))
        self._traced_entry = meaning(float(current().peek(number)))

    def after_trace(self) -> Any:
        return self._traced_entry

    def __repr__(self) -> str:
        return str(self._traced_entry)


def untraceable(name: str, key: str) -> Deferred:
    def refuse() -> NoReturn:
        raise solver_refusal(
            f"`{key}` in the result of {name} comes from the solver's iterations, and cannot be traced; compute what "
            "you need at the solution, with algopyx.jacobian or algopyx.hessian for a derivative"
        )

    return Deferred(name, refuse)


class _Entries(dict[str, Any]):
    """Having its own `__iter__` keeps `dict(result)` and `**result` from reading the stored entries directly."""

    def __getitem__(self, key: str) -> Any:
        if isinstance(entry := super().__getitem__(key), Deferred):
            self[key] = entry = entry.read()
        return entry

    def __iter__(self) -> Iterator[str]:
        return super().__iter__()

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: str, *default: Any) -> Any:
        entry = super().pop(key, *default)
        return entry.read() if isinstance(entry, Deferred) else entry

    def items(self) -> Any:
        return dict(self).items()

    def values(self) -> Any:
        return dict(self).values()

    def copy(self) -> Any:
        other = dict.__new__(type(self))
        dict.update(other, dict.items(self))
        return other

    __copy__ = copy

    def __repr__(self) -> str:
        return "\n".join(f"{key}: {entry!r}" for key, entry in dict.items(self))


@cache
def _class_like(kind: type) -> type:
    return type(kind.__name__, (_Entries, kind), {})


def result_object(kind: type, entries: dict[str, Any]) -> Any:
    """An instance of a subclass of dict, such as OptimizeResult."""
    result: Any = dict.__new__(_class_like(kind))
    dict.update(result, entries)
    return result
