"""What the functions of `scipy.ndimage` share: their arguments `input` and `output`, and options for each axis."""

from collections.abc import Callable, Iterable
from functools import partial
from inspect import signature
from typing import Any, TypeAlias, TypeVar

import numpy as np

from algopyx._errors import TraceError
from algopyx._scipy.rehearsal import rehearse
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value, carries_derivative, concrete, dtype_of, is_traced, wrap_array
from algopyx._tracing.dispatch import Function, wraps

Axes: TypeAlias = int | Iterable[int] | None
_Front = TypeVar("_Front", bound=Callable[..., Value])


def for_each(option: Any, count: int) -> list[Any]:
    if isinstance(option, str) or not np.iterable(option):
        return [option] * count
    if len(options := list(option)) != count:
        raise RuntimeError("sequence argument must have length equal to input rank")
    return options


def listed(axes: Axes, ndim: int) -> list[int]:
    return [int(axis) % ndim for axis in (range(ndim) if axes is None else np.ravel(axes))]  # type: ignore[arg-type]


def _call(front: Callable[..., Value], is_rehearsed: bool, original: Any, /, *args: Any, **kwargs: Any) -> Any:
    parameters = signature(original.function)
    options = parameters.bind(*args, **kwargs).arguments
    options |= options.pop("kwargs", {})
    image, output = options.pop("input"), options.pop("output", parameters.parameters["output"].default)
    is_array = isinstance(output, np.ndarray)
    dtype = dtype_of(image) if output is None else output.dtype if is_array else np.dtype(output)
    if dtype.kind in "biu":
        if carries_derivative([image, *options.values()]) or is_traced(output):
            raise TraceError(
                f"this call rounds its result to {dtype}, which has no derivative; "
                "convert the input to floats, or pass output=float"
            )
        return original(concrete(image), output=output, **{name: concrete(given) for name, given in options.items()})
    x = as_value(image)
    if is_rehearsed:  # the checks do not depend on the image, so a single pixel will do
        rehearse(original, np.zeros((1,) * x.ndim), **options)
    if is_array and "output_shape" in parameters.parameters and options.get("output_shape") is None:
        options["output_shape"] = output.shape
    result = wrap_array(front(x, **options), dtype)
    if not is_array:
        return result
    if output.shape != result.shape:
        raise RuntimeError("output shape not correct")
    output[...] = result
    return output


def of_images(front: _Front, is_rehearsed: bool = True) -> _Front:
    """Registers the front of the function with its name. It takes a Value, and the options other than `output`."""
    handler: Function = partial(_call, front, is_rehearsed)
    wraps("scipy.ndimage", front.__name__)(handler)
    return front
