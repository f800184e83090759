"""Gives results NumPy's order in memory, which decides whether `ravel` and `reshape` copy, and what order="K" reads.

NumPy is asked, by a call on arrays of ones that lie in memory as the operands do.
"""

from typing import Any

import numpy as np

from algopyx._numpy.arrays import grids, rearranging, selection, sorting  # noqa: F401  (their handlers are extended here)
from algopyx._numpy.linalg import einsum, matrix_functions, norms  # noqa: F401
from algopyx._numpy.math import differences, elementary, reductions, rounding  # noqa: F401
from algopyx._numpy.operands import available
from algopyx._numpy.statistics import moments, quantiles  # noqa: F401
from algopyx._tracing.convert import as_value, concrete, layout_of, wrap_array
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import HANDLERS, Function

# With operands in C order these give C order. The fronts that are not named in this file order their own results.
_FOLLOWING_OPERANDS = """
    cumsum cumprod nancumsum nancumprod cumulative_sum cumulative_prod nansum nanprod mean var std nanmean nanvar nanstd
    average median nanmedian quantile percentile sort partition nan_to_num sinc i0 select choose take_along_axis
    tril triu kron gradient unwrap round around linspace logspace geomspace
"""


def _is_in_c_order(operand: object) -> bool:
    layout = layout_of(operand)
    if layout is None or layout.flags.c_contiguous:
        return True
    steps = [abs(step) for step, length in zip(layout.strides, layout.shape) if length > 1]
    return steps == sorted(steps, reverse=True)


def _ones(operand: Any, most: int | None) -> Any:
    """A stand-in whose axes are cut to `most` entries."""
    if type(operand) in (list, tuple):
        return type(operand)([_ones(item, most) for item in operand])
    if isinstance(operand, Traced) and not operand.ndim:
        return operand.dtype.type(1) if operand.dtype.kind == "f" else concrete(operand)  # which may be a length
    if (layout := layout_of(operand)) is None or not layout.ndim:
        return operand
    return np.ones_like(layout[(slice(most),) * layout.ndim], operand.dtype)


def _has_order(result: Any) -> bool:
    return sum(length > 1 for length in result.shape) > 1


def _ordering(function: Function, always: bool, least_rank: int, most: int | None) -> Function:
    front = HANDLERS[function]

    def handler(*args: Any, **options: Any) -> Any:
        returned = front(*args, **options)
        results = returned if isinstance(returned, tuple) else (returned,)
        if not results or not isinstance(results[0], Traced) or not _has_order(results[0]):
            return returned
        operands = [item for arg in (*args, *options.values()) for item in (arg if type(arg) is list else [arg])]
        if not (always or "axes" in options) and (results[0].ndim < least_rank or all(map(_is_in_c_order, operands))):
            return returned
        storage = results[0]._storage
        if any(isinstance(operand, Traced) and operand.ndim and operand._storage is storage for operand in operands):
            return returned  # a view, or an output that was given
        try:
            with np.errstate(all="ignore"):
                plain = function(*_ones(args, most), **{name: _ones(given, most) for name, given in options.items()})
        except ValueError:  # a nested list is not cut as the arrays are
            return returned
        ordered = [
            wrap_array(as_value(result), result.dtype, np.empty_like(like, np.int8, shape=result.shape))
            if np.ndim(like) > 1
            else result
            for result, like in zip(results, plain if isinstance(returned, tuple) else [plain])
        ]
        return tuple(ordered) if isinstance(returned, tuple) else ordered[0]

    return handler


def _extend(functions: list[Function], always: bool = False, least_rank: int = 2, most: int | None = None) -> None:
    HANDLERS.update({function: _ordering(function, always, least_rank, most) for function in functions})


_extend([*available(np, *_FOLLOWING_OPERANDS.split()), np.linalg.norm, np.linalg.vector_norm])
_extend([np.cross, np.linalg.cross, np.nanquantile, np.nanpercentile], always=True)
# Products are costly, and two entries along each axis tell the order.
_extend([np.einsum], always=True, most=2)
_extend([*available(np, "vecdot", "matvec", "vecmat"), np.linalg.vecdot], most=2)
_extend([np.matmul, np.linalg.matmul], least_rank=3, most=2)
