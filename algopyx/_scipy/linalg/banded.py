"""Banded and Toeplitz systems, by way of the dense matrix."""

from algopyx._errors import TraceError
from algopyx._scipy.linalg.solve import solve
from algopyx._scipy.linalg.special_matrices import toeplitz
from algopyx._tape.layout import Layout, dense_strides
from algopyx._tape.value import Value, total
from algopyx._tape.zero import ZERO
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike

_LARGEST_DENSE_ORDER = 4096


def _check_order(n: int) -> None:
    if n > _LARGEST_DENSE_ORDER:
        raise TraceError(
            f"a structured system is traced as a dense one, and order {n} is too large for that; "
            "write the elimination as a loop with algopyx.scan"
        )


def _from_bands(bands: Value, upper: int) -> Value:
    """The matrix whose diagonal `upper - k` is row k of the bands, each entry in its own column."""
    *stack, count, n = bands.shape
    _check_order(n)
    shape, parts = (*stack, n, n), []
    for k in range(max(0, upper - n + 1), min(count, upper + n)):
        row, column = max(k - upper, 0), max(upper - k, 0)
        band = bands[..., k, column : n - row]
        parts.append(band.place(shape, Layout(band.shape, (*dense_strides(shape)[:-2], n + 1), row * n + column)))
    whole = total(parts)
    return bands.full(shape, 0.0) if whole is ZERO else whole


@intercepts("scipy.linalg", "solve_banded")
def _solve_banded(
    l_and_u: tuple[int, int],
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    (lower, upper), bands = map(int, l_and_u), as_value(ab)
    if bands.ndim < 2 or min(lower, upper) < 0 or bands.shape[-2] != lower + upper + 1:
        raise ValueError(f"an array of shape {bands.shape} does not hold {lower} lower and {upper} upper diagonals")
    return solve(wrap(_from_bands(bands, upper)), b)


@intercepts("scipy.linalg", "solveh_banded")
def _solveh_banded(
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    lower: bool = False,
    check_finite: bool = True,
) -> Traced:
    bands = as_value(ab)
    if bands.ndim < 2:
        raise ValueError("the diagonals must be the rows of a matrix")
    return solve(wrap(_from_bands(bands, 0 if lower else bands.shape[-2] - 1)), b, lower, assume_a="pos")


@intercepts("scipy.linalg", "solve_toeplitz")
def _solve_toeplitz(
    c_or_cr: ArrayLike | tuple[ArrayLike, ArrayLike], b: ArrayLike, check_finite: bool = True
) -> Traced:
    vectors = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr,)
    _check_order(as_value(vectors[0]).shape[-1])
    return solve(toeplitz(*vectors), b)
