"""Python's `math` on traced numbers. Where it raises and NumPy would not, the recording is guarded."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from algopyx._kernels.elementwise.functions import CODES, arity
from algopyx._patches.fast import MathFunction
from algopyx._patches.hooks import Hook, When, hook
from algopyx._tracing.convert import FLOAT, as_value, concrete, is_traced
from algopyx._tracing.core import Scalar, Traced, current, perform
from algopyx._tracing.dispatch import UFUNCS, intercepts
from algopyx._tracing.types import ArrayLike


def _log(x: Traced | float, base: Traced | float | None = None) -> ArrayLike:
    return np.log(x) if base is None else np.log(x) / (np.log(base) if is_traced(base) else math.log(base))


def _is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    tolerance = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return bool((a == b) | (np.isfinite(a - b) & (abs(a - b) <= tolerance)))


def _norm(*coordinates: float) -> float:
    return reduce(np.hypot, coordinates) if len(coordinates) > 1 else abs(coordinates[0])


# Functions that raise only for an infinite argument, if at all.
_TOTAL: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("cbrt", "copysign", "cos", "degrees", "fabs", "radians", "sin", "tan")},
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "erf": special.erf,
    "erfc": special.erfc,
    "hypot": _norm,
    "isclose": _is_close,
    "isfinite": lambda x: bool(np.isfinite(x)),
    "isinf": lambda x: bool(np.isinf(x)),
    "isnan": lambda x: bool(np.isnan(x)),
    "modf": np.modf,
}
# Functions that raise where NumPy's give NaN or infinity.
_PARTIAL: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("cosh", "exp", "exp2", "expm1", "fmod", "log10", "log1p", "log2", "sinh")},
    "sqrt": np.sqrt,
    "acos": np.arccos,
    "acosh": np.arccosh,
    "asin": np.arcsin,
    "atanh": np.arctanh,
    "gamma": special.gamma,
    "ldexp": lambda x, power: x * 2.0 ** int(power),
    "lgamma": special.gammaln,
    "log": _log,
    "pow": np.power,
    "remainder": lambda x, y: x - y * np.rint(x / y),
}


def _call(function: Callable[..., Any], can_raise: bool, original: Hook, *args: Any, **kwargs: Any) -> Any:
    numbers = [arg if isinstance(arg, Scalar) and arg.dtype is FLOAT else float(arg) for arg in args]
    result = function(*numbers, **kwargs)
    if can_raise and not current().is_finite(as_value(result).node):
        original(*concrete(numbers))
    return result._as_python() if isinstance(result, Scalar) else result


def _performed(function: Callable[..., Any], can_raise: bool, original: Hook, *args: Any, **kwargs: Any) -> Any:
    name = f"math.{original.function.__name__}"
    return perform(name, _call, function, can_raise, original, *args, **kwargs)


def _exact_sum(original: Hook, terms: Iterable[Traced | float]) -> Traced | float:
    """Traced terms are added as NumPy adds them, with rounding."""
    terms = list(terms)
    return perform("math.fsum", np.sum, np.array(terms, float)) if is_traced(terms) else original(terms)


def _distance(original: Hook, p: Sequence[float], q: Sequence[float]) -> Traced | float:
    if len(p) != len(q):
        raise ValueError("both points must have the same number of dimensions")
    return math.hypot(*[a - b for a, b in zip(p, q)])


@intercepts("statistics", "mean")
def _mean(data: Traced) -> Any:
    return np.mean(data)


def _is_plain_row(name: str, function: object) -> bool:
    return name in CODES and arity(name) == 1 and function not in UFUNCS


def hook_all() -> None:
    for table in (_TOTAL, _PARTIAL):
        for name, function in table.items():
            row = "log" if name == "log" else function.__name__ if isinstance(function, np.ufunc) else ""
            fast = MathFunction(CODES[row], f"math.{name}", table is _PARTIAL) if _is_plain_row(row, function) else None
            hook(getattr(math, name), partial(_performed, function, table is _PARTIAL), fast=fast)
    hook(math.fsum, _exact_sum, When.ALWAYS)
    hook(math.dist, _distance)
