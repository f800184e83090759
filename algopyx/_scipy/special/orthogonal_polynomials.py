"""The orthogonal polynomials of `scipy.special`, by their three-term recurrences (DLMF 18.9)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from algopyx._errors import TraceError
from algopyx._ops.elementwise.special import Missing
from algopyx._scipy.rehearsal import require
from algopyx._scipy.special.functions import varies
from algopyx._tape.value import Value, where
from algopyx._tracing.dispatch import UFUNCS
from algopyx._tracing.tracer import current

# step(k, pₖ, pₖ₋₁, *parameters, x) is pₖ₊₁, where p₀ = 1 and p₋₁ = 0.
Step = Callable[..., Value]


def _laguerre(k: int, p: Value, before: Value, alpha: Value | float, x: Value) -> Value:
    return where(p.lift(alpha) > -1.0, ((2 * k + 1 + alpha - x) * p - (k + alpha) * before) / (k + 1), np.nan)


def _gegenbauer(k: int, p: Value, before: Value, a: Value, x: Value) -> Value:
    if not k:
        require(a > -0.5, "eval_gegenbauer can only be traced for alpha above -1/2")
    return (2 * (k + a) * x * p - (k + 2 * a - 1) * before) / (k + 1)


def _jacobi(k: int, p: Value, before: Value, a: Value, b: Value, x: Value) -> Value:
    s = 2 * k + a + b
    if not k:
        require((a > -1.0) * (b > -1.0), "eval_jacobi can only be traced for alpha and beta above -1")
        return (a - b + (s + 2) * x) / 2
    terms = (s + 1) * ((s + 2) * s * x + (a - b) * (a + b)) * p - 2 * (k + a) * (k + b) * (s + 2) * before
    return terms / (2 * (k + 1) * (k + 1 + a + b) * s)


_STEPS: dict[np.ufunc, Step] = {
    special.eval_legendre: lambda k, p, before, x: ((2 * k + 1) * x * p - k * before) / (k + 1),
    special.eval_chebyt: lambda k, p, before, x: 2 * x * p - before if k else x,
    special.eval_chebyu: lambda k, p, before, x: 2 * x * p - before,
    special.eval_hermite: lambda k, p, before, x: 2 * (x * p - k * before),
    special.eval_hermitenorm: lambda k, p, before, x: x * p - k * before,
    special.eval_laguerre: lambda k, p, before, x: _laguerre(k, p, before, 0.0, x),
    special.eval_genlaguerre: _laguerre,
    special.eval_gegenbauer: _gegenbauer,
    special.eval_jacobi: _jacobi,
}
_HIGHEST_DEGREE = 100_000


def whole_numbers(name: str, degree: Value, lowest: int, highest: int) -> np.ndarray:
    """The plain degrees, under a guard."""
    if varies(degree):
        raise Missing(name, "degree").error()
    degrees = current().fix(degree)
    if not np.all((degrees >= lowest) & (degrees <= highest) & (degrees == np.floor(degrees))):
        raise TraceError(f"{name} can only be traced for whole degrees from {lowest} to {highest}")
    return degrees


def _polynomial(function: np.ufunc, degree: Value, *operands: Value) -> Value:
    degrees = whole_numbers(function.__name__, degree, 0, _HIGHEST_DEGREE)
    wanted, before, p = set(degrees.ravel().tolist()), degree.lift(0.0), degree.lift(1.0)
    x = operands[-1]
    is_defined = abs(x) < np.inf if function in (special.eval_chebyt, special.eval_chebyu) else x.equal(x)
    result = where(is_defined, p, np.nan) if 0 in wanted and function is not special.eval_legendre else p
    for k in range(int(max(wanted, default=0))):
        before, p = p, _STEPS[function](k, p, before, *operands)
        if k + 1 in wanted:
            result = where(degrees == k + 1, p, result)
    return result.broadcast_to(np.broadcast_shapes(degree.shape, *(operand.shape for operand in operands)))


UFUNCS.update({function: partial(_polynomial, function) for function in _STEPS})
