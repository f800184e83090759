"""The transforms of `numpy.fft`, and what those of SciPy share with them.

Each original first runs on zeros. That checks the call as the library does, and tells the lengths of the result.
"""

from collections.abc import Sequence
from inspect import signature
from math import prod
from typing import Any

import numpy as np

from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier import along_axes
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_pair
from algopyx._tracing.complex.dispatch import implements_complex
from algopyx._tracing.convert import as_array, as_value, concrete, dtype_of, layout_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, deliver, implements, intercepts
from algopyx._tracing.types import ArrayLike, Out

Options = dict[str, Any]


def as_signal(operand: ArrayLike) -> Value | Pair:
    return as_pair(operand) if is_complex(operand) else as_value(operand)


def wrap_signal(y: Value | Pair, like: np.ndarray | None = None) -> Traced:
    return wrap_pair(y, like) if isinstance(y, Pair) else wrap(y, like=like)


def zeros_for(operand: ArrayLike, shape: Shape) -> np.ndarray:
    """With the operand's dtype and order in memory."""
    layout = layout_of(operand)
    return np.zeros(shape, dtype_of(operand)) if layout is None else np.zeros_like(layout, dtype_of(operand))


def axes_and_lengths(name: str, x: Value | Pair, options: Options, result: np.ndarray) -> tuple[list[int], list[int]]:
    """The axes of a valid call, and the signal's lengths along them."""
    given = options.get("n", options.get("s", options.get("shape")))
    lengths = [] if given is None else np.ravel(given).tolist()
    chosen = options.get("axis", options.get("axes"))
    if chosen is None:
        chosen = range(-result.ndim if given is None else -len(lengths), 0)
    axes = [int(axis) % result.ndim for axis in np.ravel(chosen)]
    found = [result.shape[axis] for axis in axes]
    if name.startswith(("rfft", "ihfft")):  # half a spectrum does not tell
        found[-1] = int(lengths[-1]) if lengths and lengths[-1] not in (None, -1) else x.shape[axes[-1]]
    return axes, found


def transformed(
    name: str, x: Value | Pair, axes: Sequence[int], lengths: Sequence[int], norm: str | None
) -> Value | Pair:
    """`name` is that of a function of one axis."""
    by = along_axes.divisor(norm, name.startswith("i"), prod(lengths))
    if name in ("fft", "ifft"):
        return along_axes.fft(x, axes, lengths, by, name == "ifft")
    if name in ("irfft", "hfft"):
        return along_axes.irfft(x.conj() if name == "hfft" and isinstance(x, Pair) else x, axes, lengths, by)
    assert isinstance(x, Value)
    half = along_axes.rfft(x, axes, lengths, by)
    return half.conj() if name == "ihfft" else half


def _front(function: Function) -> Function:
    parameters, name = signature(function), function.__name__.rstrip("2n")

    def front(*args: Any, out: Any = None, **kwargs: Any) -> Any:
        bound = parameters.bind(*args, **kwargs)
        bound.apply_defaults()
        given, out = bound.arguments.pop("a"), bound.arguments.pop("out") if out is None else out
        options = {key: concrete(option) for key, option in bound.arguments.items() if key != "out"}
        x, plain_out = as_signal(given), None if out is None else np.zeros(out.shape, out.dtype)
        result = function(zeros_for(given, x.shape), **options, out=plain_out)
        axes, lengths = axes_and_lengths(name, x, options, result)
        if not axes or len(set(axes)) < len(axes):  # NumPy's own loop over the axes
            return function.__wrapped__(wrap_signal(x), **options, out=out)  # type: ignore[attr-defined]
        y = wrap_signal(transformed(name, x, axes, lengths, options["norm"]), result)
        return deliver(y, out if result is plain_out else None)  # some of NumPy's functions ignore it

    return front


@intercepts("numpy.fft._pocketfft", "_raw_fft")
def _of_objects(
    a: ArrayLike, n: int, axis: int, is_real: bool, is_forward: bool, norm: str | None, out: Out | None = None
) -> Traced:
    """Where NumPy arrives with an array of objects, such as it makes of a pandas Series of traced numbers."""
    return getattr(np.fft, f"{'i' * (not is_forward)}{'r' * is_real}fft")(as_array(a), n, axis, norm, out)


for _name in "fft ifft fft2 ifft2 fftn ifftn rfft irfft rfft2 irfft2 rfftn irfftn hfft ihfft".split():  # noqa: SIM905
    _function = getattr(np.fft, _name)
    implements_complex(_function)(implements(_function)(_front(_function)))
