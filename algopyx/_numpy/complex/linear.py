"""Functions that are linear over the reals in some of their arguments together: the real front runs on each part."""

from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from algopyx._errors import TraceError
from algopyx._numpy.complex.calls import Call
from algopyx._numpy.operands import available
from algopyx._tracing.complex.convert import joined
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, Function, implements_complex, refusal
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.dispatch import deliver, name_of


def on_parts(function: Function, names: tuple[str, ...], /, *args: Any, **options: Any) -> Any:
    """`names` are the arguments that the function is linear in; "" is its first."""
    call = Call(function, args, options)
    given = {name: call.arguments.get(name) for name in [name or call.first for name in names]}
    parts = {name: parts_of(operand) for name, operand in given.items() if operand is not None}
    real, imag = (call.real({name: both[k] for name, both in parts.items()}) for k in range(2))
    return None if real is None else deliver(joined(real, imag), call.out)


def _in_dtype_of(leader: str, function: Function, names: tuple[str, ...], /, *args: Any, **options: Any) -> Any:
    """For a function that casts its other arguments to the dtype of one."""
    if not is_complex(Call(function, args, options).arguments.get(leader)):
        raise TraceError(f"{name_of(function)} would cast complex numbers to real; make {leader} complex first")
    return on_parts(function, (leader, *names), *args, **options)


def linear(functions: list[Any], *names: str) -> None:
    COMPLEX_HANDLERS.update({function: partial(on_parts, function, names) for function in functions})


# Rounding, and the replacement of what is not finite, are not linear, but they too take each part by itself.
_OF_FIRST = """
    reshape transpose ravel diagonal expand_dims moveaxis resize rollaxis squeeze swapaxes tile delete broadcast_to
    array_split dsplit hsplit split vsplit flip fliplr flipud rot90 matrix_transpose unstack repeat roll
    diag diagflat tril triu take take_along_axis concatenate stack hstack vstack dstack column_stack block
    mean cumsum cumulative_sum trace gradient round around nan_to_num
"""
linear(available(np, *_OF_FIRST.split()), "")
linear([sliding_window_view, np.fft.fftshift, np.fft.ifftshift], "")
linear([np.linalg.diagonal, np.linalg.matrix_transpose, np.linalg.trace], "")
linear([np.sum], "", "initial")
linear([np.append], "", "values")
linear([np.linspace], "", "stop")
linear([np.select], "choicelist", "default")
linear([np.choose], "choices")
linear([np.compress], "a")
linear([np.extract], "arr")
for _function, _leader, _names in (
    (np.insert, "arr", ("values",)),
    (np.interp, "fp", ("left", "right")),
    (np.place, "arr", ("vals",)),
    (np.put_along_axis, "arr", ("values",)),
):
    COMPLEX_HANDLERS[_function] = partial(_in_dtype_of, _leader, _function, _names)


@implements_complex(np.where)
def where(condition: Any, *sides: Any) -> Any:
    condition = np.not_equal(condition, 0) if is_complex(condition) else condition
    if not is_complex(sides):
        return np.where(condition, *sides)
    call = Call(np.where, (condition, *sides), {})
    return joined(*[call.real(dict(zip(call.positional[1:], parts))) for parts in parts_of(sides)])


@implements_complex(np.pad)
def pad(array: Any, pad_width: Any, mode: Any = "constant", **options: Any) -> Any:
    if mode in ("maximum", "minimum", "median") or callable(mode):
        raise refusal(f"np.pad in the mode {mode!r}")
    return _in_dtype_of("array", np.pad, ("constant_values", "end_values"), array, pad_width, mode, **options)


@implements_complex(np.polyfit)
def polyfit(*args: Any, **options: Any) -> Any:
    given = Call(np.polyfit, args, options).arguments
    if given.get("full") or given.get("cov"):
        raise refusal("np.polyfit with full or cov")
    return on_parts(np.polyfit, ("y",), *args, **options)


def _each(function: Function, *arrays: Any) -> Any:
    results = [joined(*map(function, parts_of(a))) if is_complex(a) else function(a) for a in arrays]
    return results[0] if len(results) == 1 else tuple(results)


for _lift in (np.atleast_1d, np.atleast_2d, np.atleast_3d):
    COMPLEX_HANDLERS[_lift] = partial(_each, _lift)
