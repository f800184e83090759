"""The orthogonal polynomials of `scipy.special`, by their three-term recurrences (DLMF 18.9)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from algopyx._errors import TraceError
from algopyx._ops.elementwise.special import Missing
from algopyx._scipy.special.functions import varies
from algopyx._tape.value import Value, where
from algopyx._tracing.dispatch import UFUNCS
from algopyx._tracing.tracer import current

# step(k, pₖ, pₖ₋₁, *parameters, x) is pₖ₊₁, where p₀ = 1 and p₋₁ = 0.
Step = Callable[..., Value]


def _laguerre(k: int, p: Value, before: Value, alpha: Value | float, x: Value) -> Value:
    return where(p.lift(alpha) > -1.0, ((2 * k + 1 + alpha - x) * p - (k + alpha) * before) / (k + 1), np.nan)


_STEPS: dict[np.ufunc, Step] = {
    special.eval_legendre: lambda k, p, before, x: ((2 * k + 1) * x * p - k * before) / (k + 1),
    special.eval_chebyt: lambda k, p, before, x: 2 * x * p - before if k else x,
    special.eval_chebyu: lambda k, p, before, x: 2 * x * p - before,
    special.eval_hermite: lambda k, p, before, x: 2 * (x * p - k * before),
    special.eval_hermitenorm: lambda k, p, before, x: x * p - k * before,
    special.eval_laguerre: lambda k, p, before, x: _laguerre(k, p, before, 0.0, x),
    special.eval_genlaguerre: _laguerre,
}
_HIGHEST_DEGREE = 100_000


def _polynomial(function: np.ufunc, degree: Value, *operands: Value) -> Value:
    if varies(degree):
        raise Missing(function.__name__, "degree").error()
    degrees = current().fix(degree)
    if not np.all((degrees >= 0) & (degrees <= _HIGHEST_DEGREE) & (degrees == np.floor(degrees))):
        raise TraceError(f"{function.__name__} can only be traced for whole degrees from 0 to {_HIGHEST_DEGREE}")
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
