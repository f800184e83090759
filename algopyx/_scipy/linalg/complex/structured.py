"""Banded systems, whose real forms are banded too, and the special matrices."""

from collections.abc import Callable

import numpy as np

from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form
from algopyx._ops.linalg.real_form import interleave
from algopyx._scipy.linalg import banded, special_matrices
from algopyx._scipy.linalg.complex.systems import solved
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.complex.convert import as_pair, wrap_pair
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.types import ArrayLike


def _bands(operand: ArrayLike, check_finite: bool) -> Pair:
    return as_pair(operand).map(lambda part: banded.checked_bands(part, check_finite))


def _bands_of_real_form(bands: Pair) -> Value:
    """Each diagonal becomes two, and there is one more."""
    zeros = bands.real.full((*bands.shape[:-2], 1, bands.shape[-1]), 0.0)
    even, odd = concatenate([zeros, column_form(bands)], -2), concatenate([column_form(bands.times_i()), zeros], -2)
    return interleave(even, odd, -1)


def _solved_in_real_form(solver: Callable[[Traced], Traced], n: int, b: ArrayLike, check_finite: bool) -> Traced:
    as_pair(b).map(lambda part: banded.right_hand_sides(part, n, check_finite))
    return solved(lambda sides: of_column_form(as_value(solver(wrap(column_form(sides))))), b)


@intercepts_complex("scipy.linalg", "solve_banded")
def _solve_banded(
    l_and_u: tuple[int, int],
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Traced:
    (below, above), bands = map(int, l_and_u), _bands(ab, check_finite)
    banded.check_band_count(bands.shape, below, above)
    widths, form = (2 * below + 1, 2 * above + 1), wrap(_bands_of_real_form(bands))
    return _solved_in_real_form(
        lambda sides: banded.solve_banded(widths, form, sides, check_finite=False), bands.shape[-1], b, check_finite
    )


@intercepts_complex("scipy.linalg", "solveh_banded")
def _solveh_banded(
    ab: ArrayLike,
    b: ArrayLike,
    overwrite_ab: bool = False,
    overwrite_b: bool = False,
    lower: bool = False,
    check_finite: bool = True,
) -> Traced:
    bands = _bands(ab, check_finite).map(lambda part: banded.lower_bands(part, lower))
    imag = where(np.arange(bands.shape[-2])[:, None] > 0, bands.imag if lower else -bands.imag, 0.0)
    form = wrap(_bands_of_real_form(Pair(bands.real, imag))[..., 1:, :])
    return _solved_in_real_form(
        lambda sides: banded.solveh_banded(form, sides, lower=True, check_finite=False),
        bands.shape[-1],
        b,
        check_finite,
    )


def _on_parts(function: Callable[..., Traced], *operands: Pair) -> Traced:
    real, imag = function(*(wrap(z.real) for z in operands)), function(*(wrap(z.imag) for z in operands))
    return wrap_pair(Pair(as_value(real), as_value(imag)))


@intercepts_complex("scipy.linalg", "block_diag")
def _block_diag(*arrs: ArrayLike) -> Traced:
    return _on_parts(special_matrices.block_diag, *map(as_pair, arrs))


@intercepts_complex("scipy.linalg", "toeplitz")
def _toeplitz(c: ArrayLike, r: ArrayLike | None = None) -> Traced:
    return _on_parts(special_matrices.toeplitz, as_pair(c), as_pair(c).conj() if r is None else as_pair(r))


@intercepts_complex("scipy.linalg", "hankel")
def _hankel(c: ArrayLike, r: ArrayLike | None = None) -> Traced:
    return _on_parts(special_matrices.hankel, *map(as_pair, [c] if r is None else [c, r]))


@intercepts_complex("scipy.linalg", "circulant")
def _circulant(c: ArrayLike) -> Traced:
    return _on_parts(special_matrices.circulant, as_pair(c))


@intercepts_complex("scipy.linalg", "khatri_rao")
def _khatri_rao(a: ArrayLike, b: ArrayLike) -> Traced:
    left, right = as_pair(a), as_pair(b)
    (p, q), (r, s) = (
        [as_value(special_matrices.khatri_rao(wrap(x), wrap(y))) for y in (right.real, right.imag)]
        for x in (left.real, left.imag)
    )
    return wrap_pair(Pair(p - s, q + r))
