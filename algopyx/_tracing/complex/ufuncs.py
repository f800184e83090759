"""Calls of elementwise ufuncs that have a complex operand, with their dtypes, `out` and `where`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from algopyx._tracing.complex.convert import as_pair, joined, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, COMPLEX_VALUED, refusal
from algopyx._tracing.complex.parts import COMPLEX, Complex, is_complex, parts_of
from algopyx._tracing.convert import as_array, as_value, carries_derivative, dtype_of, wrap
from algopyx._tracing.core import current, is_traced
from algopyx._tracing.dispatch import call_untraced, name_of
from algopyx._tracing.masks import calls as on_selections
from algopyx._tracing.masks.masked import holds_selection
from algopyx._tracing.types import ArrayLike

Ordering = Callable[..., np.ndarray | None]


@cache
def _check_loop(ufunc: np.ufunc, kinds: tuple[np.dtype, ...]) -> None:
    """NumPy raises if it has no such loop."""
    ufunc(*[np.empty(0, kind) for kind in kinds])


def call(ufunc: np.ufunc, inputs: Sequence[ArrayLike], options: dict[str, Any], result_order: Ordering) -> Any:
    if current().mask_nodes and (result := _on_selections(ufunc, inputs, options)) is not NotImplemented:
        return result
    handler = COMPLEX_HANDLERS.get(ufunc)
    (out, *others), mask = options.get("out") or (None,), options.get("where", True)
    if options.keys() & {"dtype", "casting", "signature"}:
        inputs = _in_chosen_loop(ufunc, inputs, options)
    if not is_complex(inputs) and ufunc not in COMPLEX_VALUED:  # only the output is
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


def _on_selections(ufunc: np.ufunc, inputs: Sequence[ArrayLike], options: dict[str, Any]) -> Any:
    """The parts of `z[mask]` are selections, so the ufunc can be applied to their wholes, with no guard."""
    given = [parts_of(operand) if is_traced(operand) and is_complex(operand) else (operand,) for operand in inputs]
    parts = [part for own in given for part in own]
    if options or not holds_selection(parts):
        return NotImplemented
    if on_selections.has_only_plain_data(inputs):
        return on_selections.with_plain_arguments(ufunc, tuple(inputs), options)

    def on_wholes(*wholes: Any) -> tuple[Any, ...]:
        rest = iter(wholes)
        operands = [next(rest) if len(own) == 1 else joined(next(rest), next(rest)) for own in given]
        result = ufunc(*map(as_array, operands))
        return parts_of(result) if isinstance(result, Complex) else (result,)

    with suppress(TypeError, ValueError):  # it comes again, with the true shapes
        if (results := on_selections.elementwise(on_wholes, *parts)) is not NotImplemented:
            return joined(*results) if len(results) == 2 else results[0]
    return NotImplemented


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
