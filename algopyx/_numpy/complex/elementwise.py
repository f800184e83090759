"""NumPy's ufuncs of complex operands."""

import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from algopyx._ops.complex.pair import Pair
from algopyx._ops.elementwise import elementary as real
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_result
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike

Rule = Callable[..., Pair | Value]

_RULES: dict[np.ufunc, Rule] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.positive: lambda z: z,
    np.conjugate: Pair.conj,
    np.square: lambda z: z * z,
    np.absolute: lambda z: real.hypot(z.real, z.imag),
    np.exp: lambda z: Pair(real.cos(z.imag), real.sin(z.imag)) * real.exp(z.real),
}


def _applied(rule: Rule, *operands: ArrayLike) -> Traced:
    return wrap_result(rule(*map(as_pair, operands)))


COMPLEX_HANDLERS.update({ufunc: partial(_applied, rule) for ufunc, rule in _RULES.items()})
