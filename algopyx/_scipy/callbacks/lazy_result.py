"""SciPy's result objects, with fields that are traced or guarded only if the function reads them."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

from algopyx._tracing.core import active, perform


class _Lazy(dict[str, Any]):
    """A field is missing from the dict until it is read. Whatever shows them all reads them all."""

    def __missing__(self, name: str) -> Any:
        operation, fields = vars(self)["_pending"]
        if name not in fields or active() is None:
            raise KeyError(name)
        self[name] = perform(operation, fields[name])
        return self[name]

    def _complete(self) -> None:
        for name in reversed(vars(self)["_pending"][1]) if active() is not None else ():
            self[name]

    def __contains__(self, name: object) -> bool:
        return name in vars(self)["_pending"][1] or super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __len__(self) -> int:
        return len(vars(self)["_pending"][1].keys() | dict.keys(self))

    def __iter__(self) -> Iterator[str]:
        self._complete()
        return super().__iter__()


def _completing(name: str) -> Callable[..., Any]:
    def method(self: _Lazy, *args: Any) -> Any:
        self._complete()
        return getattr(super(_Lazy, self), name)(*args)

    return method


for _name in ("__repr__", "copy", "items", "keys", "pop", "values"):
    setattr(_Lazy, _name, _completing(_name))


@cache
def _lazy_class(kind: type) -> type:
    return type(kind.__name__, (_Lazy, kind), {})


def lazy_result(kind: type, operation: str, fields: Mapping[str, Callable[[], object]]) -> Any:
    """An instance of a subclass of `OptimizeResult`. The status comes last, so that it is the first to be read."""
    result = _lazy_class(kind)()
    vars(result)["_pending"] = operation, fields
    return result
