"""`complex` and `cmath` on traced numbers. Where Python raises and NumPy would not, the recording is guarded."""

import cmath
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from algopyx._ops.complex import arithmetic
from algopyx._ops.complex.pair import Pair, from_parts
from algopyx._patches.hooks import Hook, hook
from algopyx._tracing.array import unwrapped
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_pair
from algopyx._tracing.complex.parts import parts_of
from algopyx._tracing.convert import as_array, as_value, concrete, is_traced
from algopyx._tracing.core import Scalar, Traced, current, perform
from algopyx._tracing.to_plain import check_single


def _single(operand: Any) -> Pair:
    if isinstance(operand, (list, tuple, str)):
        raise TypeError(f"must be a number, not {type(operand).__name__}")
    if is_traced(operand):
        check_single(as_array(unwrapped(operand)).real)
    return as_pair(unwrapped(operand) if is_traced(operand) else complex(operand)).reshape(())


def _number(real: Any = 0.0, imag: Any = None) -> Any:
    """complex(real, imag). A part that is real is taken as it is, with the sign of its zero."""
    z = _single(real)
    if imag is not None:
        w = _single(imag)
        total = arithmetic.add(z, w.times_i())
        z = Pair(total.real if is_complex(imag) else z.real, total.imag if is_complex(real) else w.real)
    return wrap_pair(z)._as_python()  # type: ignore[attr-defined]


def _to_complex(original: Hook, *args: Any, **kwargs: Any) -> Any:
    """`complex`, and NumPy's complex types, which also convert arrays."""
    if original.function is complex or len(args) != 1:
        return perform("complex", _number, *args, **kwargs)
    converted = perform("complex", as_array, unwrapped(args[0])).astype(complex)
    return converted if converted.ndim else converted[()]


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    tolerance = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return bool((a == b) | (np.isfinite(a) & np.isfinite(b) & (abs(a - b) <= tolerance)))


def _rect(r: Any, phi: Any) -> Any:
    return _number(r.real * np.cos(phi.real), r.real * np.sin(phi.real))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("cos", "cosh", "exp", "log10", "sin", "sinh", "sqrt", "tan", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("cos", "cosh", "sin", "sinh", "tan", "tanh")},
    "isclose": _is_close,
    "isfinite": lambda z: bool(np.isfinite(z)),
    "isinf": lambda z: bool(np.isinf(z)),
    "isnan": lambda z: bool(np.isnan(z)),
    "log": lambda z, base=None: np.log(z) if base is None else np.log(z) / np.log(base),
    "phase": np.angle,
    "polar": lambda z: (abs(z), np.angle(z)),
    "rect": _rect,
}


def _call(function: Callable[..., Any], original: Hook, *args: Any, **kwargs: Any) -> Any:
    if function is _rect and is_complex(args):
        raise TypeError("must be real number, not complex")
    result = function(*map(_number, args), **kwargs)
    if isinstance(result, bool):
        return result
    results = result if isinstance(result, tuple) else (result,)
    for number in results:
        parts = [number] if isinstance(number, Scalar) else [number.real, number.imag]
        if not all(current().is_finite(as_value(part).node) for part in parts):
            original(*[from_parts(*concrete(parts_of(arg))) if is_complex(arg) else concrete(arg) for arg in args])
    results = tuple(number._as_python() for number in results)
    return results if isinstance(result, tuple) else results[0]


def _performed(function: Callable[..., Any], original: Hook, *args: Any, **kwargs: Any) -> Traced:
    return perform(f"cmath.{original.function.__name__}", _call, function, original, *args, **kwargs)


def hook_all() -> None:
    for kind in (complex, np.complex128, np.complex64, np.clongdouble):
        hook(kind, _to_complex)
    for name, function in _FUNCTIONS.items():
        hook(getattr(cmath, name), partial(_performed, function))
