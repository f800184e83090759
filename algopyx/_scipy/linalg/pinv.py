"""The pseudo-inverse and least squares."""

from functools import cache
from sys import float_info

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.decompositions import gelsd_cutoff, least_squares, matrices, truncation
from algopyx._numpy.linalg.solve import checked
from algopyx._ops.linalg.svd import plain_svd
from algopyx._scipy.linalg.operands import scipy_gives
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import INTEGER, Array, as_value, concrete, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


def check_tolerances(*tolerances: Traced | float | None) -> None:
    if any(tolerance is not None and tolerance < 0 for tolerance in tolerances):
        raise ValueError("atol and rtol values must be positive.")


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
    check_tolerances(atol, rtol)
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
    matrix, right = as_value(a), as_value(b)
    cutoff = driver_cutoff(lapack_driver, cond, max(matrix.ndim, right.ndim))
    result = least_squares(matrix, right, cutoff)
    return as_driver_returns(result, matrix, lapack_driver, None if cond is None else cutoff)


def driver_cutoff(driver: str | None, cond: ArrayLike | None, ndim: int) -> Value:
    if driver not in (None, "gelsd", "gelsy", "gelss"):
        raise ValueError(f'LAPACK driver "{driver}" is not found')
    if ndim > 2:
        raise TraceError("lstsq cannot be traced on a stack; loop over it, or write np.linalg.pinv(a) @ b")
    cutoff = as_value(float_info.epsilon if cond is None else cond)
    return gelsd_cutoff(cutoff) if driver in (None, "gelsd") else where(cutoff < 0.0, float_info.epsilon, cutoff)


def as_driver_returns(
    result: tuple[Traced, Array, np.int32, Traced], matrix: Value, driver: str | None, given_cutoff: Value | None
) -> tuple[Traced, Array, int, Traced | None]:
    x, squares, rank, s = result
    if driver == "gelsy" and matrix.size:
        if given_cutoff is not None and _is_near_cutoff(matrix, given_cutoff):
            raise TraceError("how 'gelsy' truncates a matrix by pivoting cannot be traced; leave the driver out")
        return x, np.empty(0), int(rank), None
    if not squares.size and matrix.shape[0] > matrix.shape[1] > 0 and _has_residues_at_any_rank():
        squares = np.full(x.shape[1:] or 1, np.nan)
    return x, squares[0] if x.ndim == 1 and squares.size else squares, int(rank), s


@cache
def _has_residues_at_any_rank() -> bool:
    """From SciPy 1.18 on, those of a deficient rank are NaN, where they were left out."""
    return np.size(scipy_gives("lstsq", np.zeros((2, 1)), np.ones(2))[1]) > 0


def _is_near_cutoff(a: Value, cutoff: Value) -> bool:
    """Whether a singular value that is more than rounding error may be dropped by an estimate of the condition."""
    s, margin = plain_svd(a)[0], 4.0 * max(a.shape)
    return bool(concrete(wrap(((s > margin * float_info.epsilon * s[0]) * (s < margin * cutoff * s[0])).sum() > 0.0)))
