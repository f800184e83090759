"""The tables of what runs in place of a front when some operand is complex. Whatever is not in them is refused."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from algopyx._errors import TraceError
from algopyx._tracing.complex.parts import is_complex, is_complex_dtype

Function = Callable[..., Any]
Handler = TypeVar("Handler", bound=Function)

# NumPy's functions, and ufuncs: handler(*args, **kwargs). That of an elementwise ufunc is given the operands alone.
COMPLEX_HANDLERS: dict[Function, Function] = {}
# The ufuncs among them whose result is complex for real operands too, and which always go to that handler.
COMPLEX_VALUED: set[Function] = set()
# The methods of ufuncs, by the ufunc and the method's name.
COMPLEX_METHODS: dict[tuple[Function, str], Function] = {}
# Functions that do not dispatch on their arguments, by module and attribute path.
COMPLEX_INTERCEPTED: dict[tuple[str, str], Function] = {}


def _registrar(table: dict[Any, Function], keys: Iterable[object]) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        table.update(dict.fromkeys(keys, handler))
        return handler

    return register


def implements_complex(*functions: Function) -> Callable[[Handler], Handler]:
    """Registers the handler of NumPy functions or ufuncs. If it has no parameter `out`, that is handled for it."""
    return _registrar(COMPLEX_HANDLERS, functions)


def intercepts_complex(module: str, *paths: str) -> Callable[[Handler], Handler]:
    """Like `intercepts`, for the calls in which some argument is traced and some is complex."""
    return _registrar(COMPLEX_INTERCEPTED, [(module, path) for path in paths])


def is_complex_call(args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """Whether an operand is complex, or the dtype that is asked for."""
    if is_complex(args):
        return True
    return bool(kwargs) and (is_complex(tuple(kwargs.values())) or is_complex_dtype(kwargs.get("dtype")))


def refusal(name: str) -> TraceError:
    return TraceError(f"{name} cannot be traced with complex numbers; compute with the real and imaginary parts")
