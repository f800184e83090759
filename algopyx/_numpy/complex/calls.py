"""A call whose operands are complex, on its way to the real front of the same function."""

from functools import cache
from inspect import Parameter, Signature, signature
from typing import Any

from algopyx._errors import TraceError
from algopyx._tracing.complex.dispatch import Function, refusal
from algopyx._tracing.complex.parts import is_complex, is_complex_dtype
from algopyx._tracing.dispatch import HANDLERS, call_function, name_of
from algopyx._tracing.fast.stamps import call_stamped


@cache
def signature_of(function: Function) -> Signature:
    """Older releases of NumPy have none for a compiled function."""
    try:
        return signature(function)
    except ValueError:
        return signature(HANDLERS[function])


def real_call(function: Function, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    result = call_stamped(function, args, options)
    return call_function(function, args, options) if result is None else result


class Call:
    """The arguments by name. The real front is asked for floats, and is not given `out`."""

    def __init__(self, function: Function, args: tuple[Any, ...], options: dict[str, Any]) -> None:
        parameters = signature_of(function).parameters.values()
        positional = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
        names = [parameter.name for parameter in parameters if parameter.kind in positional]
        self.function, self.first = function, next(iter(parameters)).name
        self.positional = [*names[: len(args)], *map(str, range(len(names), len(args)))]
        self.arguments = dict(zip(self.positional, args)) | options
        self.out = self.arguments.get("out")
        if self.out is not None:
            self.arguments["out"] = None
        if self.arguments.get("dtype") is not None:
            self.arguments["dtype"] = real_dtype(function, self.arguments["dtype"])

    def real(self, replaced: dict[str, Any]) -> Any:
        """The result of the real front, with real operands in place of all that are complex."""
        options = self.arguments | replaced
        if is_complex(tuple(options.values())):
            name = next(name for name, given in options.items() if is_complex(given))
            raise refusal(f"the argument {name} of {name_of(self.function)}")
        return real_call(self.function, tuple([options.pop(name) for name in self.positional]), options)


def real_dtype(function: Function, dtype: Any) -> type:
    """That of the parts."""
    if not is_complex_dtype(dtype):
        raise TraceError(f"{name_of(function)} of complex numbers cannot be traced with a real dtype; take .real first")
    return float
