"""Calls of elementwise ufuncs that have a complex operand, with their dtypes, `out` and `where`."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, refusal
from algopyx._tracing.complex.parts import COMPLEX, Complex, is_complex
from algopyx._tracing.convert import as_array, as_value, carries_derivative, dtype_of, wrap
from algopyx._tracing.dispatch import call_untraced, name_of
from algopyx._tracing.types import ArrayLike

Ordering = Callable[..., np.ndarray | None]


@cache
def _check_loop(ufunc: np.ufunc, kinds: tuple[np.dtype, ...]) -> None:
    """NumPy raises if it has no such loop."""
    ufunc(*[np.empty(0, kind) for kind in kinds])


def call(ufunc: np.ufunc, inputs: Sequence[ArrayLike], options: dict[str, Any], result_order: Ordering) -> Any:
    handler = COMPLEX_HANDLERS.get(ufunc)
    (out, *others), mask = options.get("out") or (None,), options.get("where", True)
    if options.keys() & {"dtype", "casting", "signature"}:
        inputs = _in_chosen_loop(ufunc, inputs, options)
    if not is_complex(inputs):  # only the output is
        result = ufunc(*inputs)
    elif handler is None or others:
        _check_loop(ufunc, tuple(map(dtype_of, inputs)))
        if not carries_derivative(inputs):
            return call_untraced(ufunc, ufunc, tuple(inputs), options)
        raise refusal(name_of(ufunc))
    else:
        result = handler(*inputs)
    if out is not None:
        return _delivered(ufunc, result, out, mask, options.get("casting", "same_kind"))
    if mask is not True:
        result = np.where(mask, result, result.dtype.type(0))[()]
    if isinstance(result, tuple) or (like := result_order(inputs, result, options.get("order", "K"))) is None:
        return result
    return (
        wrap_pair(as_pair(result), like) if isinstance(result, Complex) else wrap(as_value(result), result.dtype, like)
    )


def _in_chosen_loop(ufunc: np.ufunc, inputs: Sequence[ArrayLike], options: dict[str, Any]) -> list[ArrayLike]:
    signature = options.get("signature") or (None,) * ufunc.nin + (options.get("dtype"),) * ufunc.nout
    kinds = [type(operand) if type(operand) in (int, float, complex) else dtype_of(operand) for operand in inputs]
    casting = options.get("casting", "same_kind")
    loop = ufunc.resolve_dtypes((*kinds, *[None] * ufunc.nout), signature=signature, casting=casting)
    return [as_array(x).astype(COMPLEX if dtype.kind == "c" else dtype, copy=False) for x, dtype in zip(inputs, loop)]


def _delivered(ufunc: np.ufunc, result: Any, out: Any, mask: ArrayLike, casting: Any) -> Any:
    if not isinstance(out, np.ndarray):
        raise TypeError("return arrays must be of ArrayType")
    if not np.can_cast(result.dtype, out.dtype, casting):
        raise TypeError(
            f"Cannot cast ufunc '{ufunc.__name__}' output from {result.dtype!r} to {out.dtype!r} "
            f"with casting rule '{casting}'"
        )
    if np.broadcast_shapes(result.shape, np.shape(mask), out.shape) != out.shape:
        raise ValueError(
            f"non-broadcastable output operand with shape {out.shape} doesn't match the broadcast shape {result.shape}"
        )
    out[...] = result if mask is True else np.where(mask, result, out)
    return out
