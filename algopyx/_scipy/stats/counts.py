"""The quantiles of distributions of counts, which SciPy finds in compiled code. They are piecewise constant."""

from functools import partial
from typing import Any

import numpy as np

from algopyx._scipy.stats.formulas import formula
from algopyx._tracing.convert import Array, as_traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike

_MOST_BITS = 53


def _quantile(upper: bool, distribution: Any, q: ArrayLike, *given: ArrayLike) -> Array:
    """The least count whose tail reaches q, by bisection. Only the number of its steps is guarded."""
    shapes = [as_traced(shape) for shape in given]
    largest = distribution._get_support(*shapes)[1]

    def falls_short(k: Array) -> Array:
        tail = formula(distribution, "sf" if upper else "cdf", k, shapes)
        return (k < largest) & (tail > q if upper else tail < q)

    count, bits = as_traced(np.zeros(np.broadcast_shapes(*map(np.shape, (q, *shapes))))), 8
    while bits < _MOST_BITS and np.any(falls_short(count + (2.0**bits - 1))):
        bits = min(2 * bits, _MOST_BITS)
    for bit in reversed(range(bits)):
        count = count + 2.0**bit * falls_short(count + (2.0**bit - 1))
    return count


# Only methods that these classes define themselves: an inherited one would be replaced for every distribution.
_MODULE = "scipy.stats._discrete_distns"
intercepts(_MODULE, "binom_gen._ppf", "nbinom_gen._ppf", "poisson_gen._ppf")(partial(_quantile, False))
intercepts(_MODULE, "binom_gen._isf", "nbinom_gen._isf")(partial(_quantile, True))
