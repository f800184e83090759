"""Python's `math` on traced numbers. Where it raises and NumPy would not, the recording is guarded."""

import math
import operator
import sys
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
    if base is None:
        return np.log(x)
    return np.log(x) / (np.log(np.where(base == 0, np.nan, base)[()]) if is_traced(base) else math.log(base))


def _remainder(x: Any, y: Any) -> Any:
    """x - n y for the nearest integer n, or the even one of two. Every step is exact."""
    rest, size = np.fmod(x, y), abs(y)
    is_odd = abs(np.fmod(x, 2 * size)) > size
    is_far = (2 * abs(rest) > size) | ((2 * abs(rest) == size) & is_odd)
    return np.where(is_far, rest - np.copysign(size, rest), rest)[()]


def _scaled(original: Hook, x: Any, power: Any) -> Any:
    """ldexp, in factors that neither overflow nor underflow. Only the last can round."""
    if not isinstance(power, (int, Traced)):
        return original(1.0, power)  # which raises
    power = max(-2200, min(2200, operator.index(power)))
    thousands, rest = divmod(abs(power), 1000)
    steps = [step if power > 0 else -step for step in (rest, *[1000] * thousands)]
    result = reduce(operator.mul, [2.0**step for step in steps], float(x))
    if is_traced(result) and not current().is_finite(as_value(result).node):
        original(concrete(float(x)), power)
    return result


def _is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    tolerance = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return bool((a == b) | (np.isfinite(a) & np.isfinite(b) & (abs(a - b) <= tolerance)))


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
    "lgamma": lambda x: np.where(np.isinf(x), np.inf, special.gammaln(x))[()],
    "log": _log,
    "pow": np.power,
    "remainder": _remainder,
}


def _call(function: Callable[..., Any], can_raise: bool, original: Hook, *args: Any, **kwargs: Any) -> Any:
    numbers = [arg if isinstance(arg, Scalar) and arg.dtype is FLOAT else float(arg) for arg in args]
    result = function(*numbers, **kwargs)
    if can_raise and not current().is_finite(as_value(result).node):
        original(*concrete(numbers))
    if type(result) is tuple:
        return tuple(part._as_python() for part in result)
    return result._as_python() if isinstance(result, Scalar) else result


def _performed(function: Callable[..., Any], can_raise: bool, original: Hook, *args: Any, **kwargs: Any) -> Any:
    name = f"math.{original.function.__name__}"
    return perform(name, _call, function, can_raise, original, *args, **kwargs)


def _exact_sum(original: Hook, terms: Iterable[Traced | float]) -> Traced | float:
    terms = list(terms)
    return perform("math.fsum", _distilled, original, terms) if is_traced(terms) else original(terms)


def _distilled(original: Hook, terms: list[Any]) -> Any:
    """Adds in pairs and keeps each rounding error (Knuth's TwoSum), again and again until the errors hardly count."""
    parts = np.array([float(term) for term in terms])
    while True:
        errors = [parts[:0]]
        while (half := len(parts) // 2) > 0:
            a, b = parts[:half], parts[half : 2 * half]
            b_share = (sums := a + b) - a
            errors.append((a - (sums - b_share)) + (b - b_share))
            parts = np.concatenate([sums, parts[2 * half :]]) if len(parts) % 2 else sums
        total, error = parts[0], np.concatenate(errors)
        if not np.isfinite(total):
            original(concrete(terms))  # which may raise
            return total._as_python()
        if not np.sum(abs(error)) > abs(total) / len(terms) / 4 + 1e-320:
            return (total + np.sum(error))._as_python()
        parts = np.concatenate([parts, error])


def _distance(original: Hook, p: Sequence[float], q: Sequence[float]) -> Traced | float:
    if len(p) != len(q):
        raise ValueError("both points must have the same number of dimensions")
    return math.hypot(*[float(a) - float(b) for a, b in zip(p, q)])


@intercepts("statistics", "mean")
def _mean(data: Any) -> Any:
    if np.ndim(data) != 1 or data.dtype.kind != "f" or not len(data):
        return sys.modules["statistics"].mean(
            concrete(data)
        )  # integers give an integer where they can, and the rest raises
    return math.fsum(data) / len(data) if np.isfinite(np.sum(abs(data))) else np.sum(data / len(data))


def _is_plain_row(name: str, function: object) -> bool:
    return name in CODES and arity(name) == 1 and function not in UFUNCS


def hook_all() -> None:
    for table in (_TOTAL, _PARTIAL):
        for name, function in table.items():
            row = "log" if name == "log" else function.__name__ if isinstance(function, np.ufunc) else ""
            fast = MathFunction(CODES[row], f"math.{name}", table is _PARTIAL) if _is_plain_row(row, function) else None
            hook(getattr(math, name), partial(_performed, function, table is _PARTIAL), fast=fast)
    hook(math.fsum, _exact_sum, When.ALWAYS)
    hook(math.ldexp, partial(perform, "math.ldexp", _scaled))
    hook(math.dist, _distance)
