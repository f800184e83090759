"""Banded and Toeplitz systems."""

import numpy as np

from algopyx._ops.finite import RequireFinite
from algopyx._ops.structured.banded import (
    PackedBandedLU,
    PackedPositiveBanded,
    SolveBanded,
    SolvePositiveBanded,
    SolveTriangularBanded,
)
from algopyx._ops.structured.banded_cholesky import CholeskyBanded
from algopyx._ops.structured.bands import inside, symmetric_bands, transposed_bands
from algopyx._ops.structured.toeplitz import SolveToeplitz
from algopyx._scipy.linalg.operands import solved
from algopyx._scipy.linalg.special_matrices import toeplitz_line
from algopyx._tape.layout import Shape
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.tracer import current
from algopyx._tracing.types import ArrayLike


def _operand(operand: ArrayLike | Value, check_finite: bool) -> Value:
    value = as_value(operand)
    if check_finite and value.known is None:
        current().check(RequireFinite()(value))
    elif check_finite:
        np.asarray_chkfinite(value.known)
    return value


def checked_bands(operand: ArrayLike | Value, check_finite: bool) -> Value:
    bands = _operand(operand, check_finite)
    if bands.ndim < 2:
        raise ValueError("the diagonals must be the rows of a matrix")
    return bands


def check_band_count(shape: Shape, below: int, above: int) -> None:
    if min(below, above) < 0 or shape[-2] != below + above + 1:
        raise ValueError(f"an array of shape {shape} does not hold {below} lower and {above} upper diagonals")


def right_hand_sides(operand: ArrayLike | Value, n: int, check_finite: bool) -> Value:
    b = _operand(operand, check_finite)
    if not b.ndim or b.shape[-min(b.ndim, 2)] != n:
        raise ValueError(f"a matrix of order {n} and right-hand sides of shape {b.shape} are not compatible")
    return b


def lower_bands(bands: Value, lower: bool) -> Value:
    """The bands of a triangle, transposed if it is the upper one."""
    return bands if lower else transposed_bands(bands, bands.shape[-2] - 1)


def _factored(factors: Value, b: Value) -> Value:
    """SciPy does not look at a matrix that has nothing to solve."""
    return current().check(factors) if b.size else factors


def solve_with_bands(bands: Value, above: int, b: Value, transpose: bool = False) -> Value:
    return SolveBanded(above, transpose)(bands, b, _factored(PackedBandedLU(above)(bands), b))


@intercepts("scipy.linalg", "solve_banded")
def solve_banded(
    l_and_u: tuple[int, int],
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    (below, above), bands = map(int, l_and_u), checked_bands(ab, check_finite)
    n = bands.shape[-1]
    sides = right_hand_sides(b, n, check_finite)
    check_band_count(bands.shape, below, above)
    if n == 1:  # SciPy divides, even by zero
        return solved(lambda b: b / bands[..., above : above + 1, :], sides)
    return solved(lambda b: solve_with_bands(bands, above, b), sides)


@intercepts("scipy.linalg", "solveh_banded")
def solveh_banded(
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    lower: bool = False,
    check_finite: bool = True,
) -> Traced:
    bands = lower_bands(checked_bands(ab, check_finite), lower)
    sides = right_hand_sides(b, bands.shape[-1], check_finite)
    factors, system = _factored(PackedPositiveBanded()(bands), sides), SolvePositiveBanded(bands.shape[-2] - 1)
    return solved(lambda b: system(symmetric_bands(bands), b, factors), sides)


@intercepts("scipy.linalg", "cholesky_banded")
def _cholesky_banded(
    ab: ArrayLike, overwrite_ab: bool = False, lower: bool = False, check_finite: bool = True
) -> Traced:
    """The unused corner keeps what `ab` has there."""
    bands = checked_bands(ab, check_finite)
    if not bands.size:
        return wrap(bands)
    factor = current().check(CholeskyBanded()(lower_bands(bands, lower).mT)).mT
    above = 0 if lower else bands.shape[-2] - 1
    return wrap(where(inside(bands, above), factor if lower else transposed_bands(factor, 0), bands))


@intercepts("scipy.linalg", "cho_solve_banded")
def _cho_solve_banded(
    cb_and_lower: tuple[ArrayLike, bool], b: ArrayLike, overwrite_b: bool = False, check_finite: bool = True
) -> Traced:
    cb, lower = cb_and_lower
    factor = lower_bands(checked_bands(cb, check_finite), lower)
    sides = right_hand_sides(b, factor.shape[-1], check_finite)
    return solved(lambda b: SolveTriangularBanded(transpose=True)(factor, SolveTriangularBanded()(factor, b)), sides)


@intercepts("scipy.linalg", "solve_toeplitz")
def _solve_toeplitz(
    c_or_cr: ArrayLike | tuple[ArrayLike, ArrayLike], b: ArrayLike, check_finite: bool = True
) -> Traced:
    vectors = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr, c_or_cr)
    line, rows, columns = toeplitz_line(*(_operand(vector, check_finite) for vector in vectors))
    if rows != columns:
        raise ValueError(f"a Toeplitz matrix of {rows} rows and {columns} columns is not square")
    sides = right_hand_sides(b, rows, check_finite)
    return solved(lambda b: SolveToeplitz()(line[..., None, :], b) if rows else b, sides)
