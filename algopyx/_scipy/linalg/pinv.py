"""The pseudo-inverse and least squares."""

from sys import float_info

import numpy as np

from algopyx._numpy.linalg.decompositions import least_squares, matrices, truncation
from algopyx._numpy.linalg.solve import checked
from algopyx._tracing.convert import INTEGER, Array, as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


@intercepts("scipy.linalg", "pinv")
def pinv(
    a: ArrayLike,
    *,
    atol: Traced | float | None = None,
    rtol: Traced | float | None = None,
    return_rank: bool = False,
    check_finite: bool = True,
) -> Traced | tuple[Traced, Traced]:
    """The pseudo-inverse, differentiated at constant rank."""
    if any(tolerance is not None and tolerance < 0 for tolerance in (atol, rtol)):
        raise ValueError("atol and rtol values must be positive.")
    problem = truncation(matrices(a, ValueError), rtol, 0.0 if atol is None else atol)
    inverse = checked(problem.inverse())
    return (inverse, wrap(problem.rank, INTEGER)) if return_rank else inverse


@intercepts("scipy.linalg", "lstsq")
def lstsq(
    a: ArrayLike,
    b: ArrayLike,
    cond: ArrayLike | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> tuple[Traced, Array, int, Traced | None]:
    """`(x, residues, rank, s)` for the shortest `x` that minimises `norm(a @ x - b)`."""
    if lapack_driver not in (None, "gelsd", "gelsy", "gelss"):
        raise ValueError(f'LAPACK driver "{lapack_driver}" is not found')
    x, squares, rank, s = least_squares(as_value(a), as_value(b), float_info.epsilon if cond is None else cond)
    if lapack_driver == "gelsy":
        return x, np.empty(0), int(rank), None
    return x, squares[0] if x.ndim == 1 and squares.size else squares, int(rank), s
