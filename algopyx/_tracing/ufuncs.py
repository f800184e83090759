"""Calls of ufuncs, with their dtypes, `out` and `where`. `ufunc_methods` has `reduce`, `at` and the other methods."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.value import Value, function, where
from algopyx._tracing.complex import ufuncs as on_complex
from algopyx._tracing.complex.dispatch import COMPLEX_VALUED, is_complex_call
from algopyx._tracing.convert import Array, as_value, cast, dtype_of, layout_of, objects, traced_dtype, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, UFUNCS, call_function, call_untraced
from algopyx._tracing.fast.ufuncs import set_resolver
from algopyx._tracing.masks import calls as on_selections
from algopyx._tracing.types import ArrayLike, Out

Rule = Callable[..., Any]


def _truth(a: Value) -> Value:
    return a.not_equal(0.0)


def _either(a: Value, b: Value) -> Value:
    return function("maximum", a, b)


_BASIC: dict[np.ufunc, Rule] = {
    np.positive: lambda a: a,
    np.conjugate: lambda a: a,
    np.square: lambda a: a * a,
    np.fabs: abs,
    np.greater: lambda a, b: a > b,
    np.greater_equal: lambda a, b: a >= b,
    np.logical_not: lambda a: a.equal(0.0),
    np.logical_and: lambda a, b: _truth(a) * _truth(b),
    np.logical_or: lambda a, b: _either(_truth(a), _truth(b)),
    np.logical_xor: lambda a, b: _truth(a).not_equal(_truth(b)),
    np.isnan: lambda a: a.not_equal(a),
    np.isinf: lambda a: abs(a).equal(np.inf),
    np.isfinite: lambda a: abs(a) < np.inf,
}
_ON_BOOLEANS: dict[np.ufunc, Rule] = {
    np.add: _either,
    np.bitwise_or: _either,
    np.bitwise_and: lambda a, b: a * b,
    np.bitwise_xor: lambda a, b: a.not_equal(b),
    np.invert: lambda a: a.equal(0.0),
}


def _unsigned_zero(rule: Rule) -> Rule:
    """An integer has no negative zero, which a later division or `arctan2` would show."""
    return lambda *operands: where(result := rule(*operands), result, 0.0)


def _dividing(rule: Rule) -> Rule:
    return _unsigned_zero(lambda a, b: where(b, rule(a, b), 0.0))


# On integers these are not the function of floats: they truncate, or give zero for a zero divisor.
_ON_INTEGERS: dict[np.ufunc, Callable[[Rule], Rule]] = {
    np.reciprocal: lambda _: lambda a: where(abs(a).equal(1.0), a, 0.0),
    **dict.fromkeys((np.floor_divide, np.remainder, np.fmod), _dividing),
    **dict.fromkeys((np.negative, np.multiply), _unsigned_zero),
}


def rule_of(ufunc: np.ufunc, dtype: np.dtype) -> Rule | None:
    """The ufunc as a function of Values whose result has this dtype, if there is one."""
    if dtype.kind == "b" and ufunc in _ON_BOOLEANS:
        return _ON_BOOLEANS[ufunc]
    if dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < 8):
        return None  # these wrap around
    rule, name = UFUNCS.get(ufunc) or _BASIC.get(ufunc), ufunc.__name__
    if rule is None and name in CODES and ufunc in (getattr(np, name, None), getattr(special, name, None)):
        rule = partial(function, name)
    return _ON_INTEGERS[ufunc](rule) if rule and dtype.kind == "i" and ufunc in _ON_INTEGERS else rule


@cache
def resolve(ufunc: np.ufunc, dtypes: tuple[type | np.dtype, ...]) -> tuple[Rule | None, tuple[np.dtype, ...]]:
    """The rule for operands of these dtypes, and the dtypes of its results. NumPy raises if it has no such loop."""
    samples = [given(1) if isinstance(given, type) else np.empty(0, given) for given in dtypes]
    results = ufunc(*samples)
    found = tuple(traced_dtype(result.dtype) for result in (results if ufunc.nout > 1 else [results]))
    return rule_of(ufunc, found[0]), found


def call(ufunc: np.ufunc, *inputs: ArrayLike, **options: Any) -> Any:
    if ufunc in HANDLERS or ufunc.signature:
        return call_function(ufunc, inputs, options)
    is_python = ufunc.ntypes == 1 and ufunc.types[0].startswith("O")  # np.frompyfunc and np.vectorize
    if not is_python and (ufunc in COMPLEX_VALUED or is_complex_call(inputs, options)):
        return on_complex.call(ufunc, inputs, options, result_order)
    if (result := on_selections.call(ufunc, inputs, options)) is not NotImplemented:
        return result
    if is_python:
        return _on_objects(ufunc, inputs, options)
    values = [as_value(operand) for operand in inputs]
    kinds: Any = tuple([type(operand) if type(operand) in {int, float} else dtype_of(operand) for operand in inputs])
    if options.keys() & {"dtype", "casting", "signature"}:
        values, rule, dtypes = _in_chosen_loop(ufunc, values, kinds, options)
    else:
        rule, dtypes = resolve(ufunc, kinds)
    if rule is None:
        return call_untraced(ufunc, ufunc, inputs, options)
    results = rule(*values)
    if not options and ufunc.nout == 1:
        return wrap(results, dtypes[0], result_order(inputs, results))
    results = results if ufunc.nout > 1 else [results]
    outs = options.pop("out", None) or [None] * ufunc.nout
    delivered = [_delivered(ufunc, inputs, *parts, **options) for parts in zip(results, dtypes, outs)]
    return tuple(delivered) if ufunc.nout > 1 else delivered[0]


def _in_chosen_loop(
    ufunc: np.ufunc, values: list[Value], kinds: tuple[Any, ...], options: dict[str, Any]
) -> tuple[list[Value], Rule | None, tuple[np.dtype, ...]]:
    """The operands as the loop reads them that `dtype` or `signature` names, its rule, and its results' dtypes."""
    signature = options.get("signature") or (None,) * ufunc.nin + (options.get("dtype"),) * ufunc.nout
    casting = options.get("casting", "same_kind")
    found = ufunc.resolve_dtypes((*kinds, *[None] * ufunc.nout), signature=signature, casting=casting)
    loop = tuple(map(traced_dtype, found))
    values = [cast(value, np.dtype(kind), dtype) for value, kind, dtype in zip(values, kinds, loop)]
    return values, rule_of(ufunc, loop[ufunc.nin]), loop[ufunc.nin :]


def _on_objects(ufunc: np.ufunc, inputs: Sequence[ArrayLike], options: dict[str, Any]) -> Any:
    def plain(operand: ArrayLike) -> ArrayLike:
        if isinstance(operand, Traced) and not operand.ndim:
            return objects(operand[...])
        return objects(operand) if isinstance(operand, Traced) else operand

    return ufunc(*map(plain, inputs), **options)


def result_order(inputs: Sequence[ArrayLike], result: Value, order: str = "K") -> np.ndarray | None:
    """An array whose axes lie in memory as those of NumPy's result, or None for C order."""
    if len(result.shape) < 2:
        return None
    arrays = [array for array in map(layout_of, inputs) if array is not None]
    if order == "K" and all(array.flags.c_contiguous for array in arrays):
        return None
    arrays.append(np.broadcast_to(0, result.shape))
    flags: Any = ["zerosize_ok", "refs_ok"]
    dtypes: Any = [None] * len(arrays) + [np.int8]
    return np.nditer([*arrays, None], flags, op_dtypes=dtypes, order=order).operands[-1]  # type: ignore


def _delivered(
    ufunc: np.ufunc, inputs: Sequence[ArrayLike], result: Value, own_dtype: np.dtype, out: Out, **options: Any
) -> Array:
    """One result of a call, in a new array or in `out`. Where nothing is computed, a new array holds zeros."""
    mask = options.get("where", True)
    if out is None:
        result = result if mask is True else where(as_value(mask), result, 0.0)
        return wrap(result, own_dtype, result_order(inputs, result, options.get("order", "K")))
    if not isinstance(out, np.ndarray):
        raise TypeError("return arrays must be of ArrayType")
    casting = options.get("casting", "same_kind")
    if own_dtype != out.dtype and not np.can_cast(own_dtype, out.dtype, casting):
        raise TypeError(
            f"Cannot cast ufunc '{ufunc.__name__}' output from {own_dtype!r} to {out.dtype!r} "
            f"with casting rule '{casting}'"
        )
    result = cast(result.broadcast_to(out.shape), own_dtype, traced_dtype(out.dtype))
    if mask is not True:
        result = where(as_value(mask).broadcast_to(out.shape), result, as_value(out))
    out[...] = wrap(result, out.dtype)
    return out


def _resolve_common(ufunc: np.ufunc, kinds: tuple[type | np.dtype, ...]) -> tuple[int | Rule, np.dtype] | None:
    """What `fast.ufuncs` keeps: a function's code or a rule, and the dtype. None leaves the call to `call`."""
    if ufunc in HANDLERS or ufunc in COMPLEX_VALUED or ufunc.signature or ufunc.nout > 1 or ufunc.nin != len(kinds):
        return None
    try:
        rule, (dtype,) = resolve(ufunc, kinds)
    except (TypeError, ValueError):
        return None
    if rule is None:
        return None
    return CODES[rule.args[0]] if isinstance(rule, partial) and rule.func is function else rule, dtype


set_resolver(_resolve_common)
