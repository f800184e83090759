"""Between pairs and the real matrices that stand for them."""

from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.real_form import EVEN, ODD, interleave
from algopyx._ops.linalg.triangles import by_diagonal, symmetric_from
from algopyx._tape.value import Value, where


def column_form(a: Pair) -> Value:
    return interleave(a.real, a.imag, -2)


def of_column_form(columns: Value) -> Pair:
    return Pair(columns[..., EVEN, :], columns[..., ODD, :])


def real_form(a: Pair) -> Value:
    shape = (*a.shape[:-2], 2 * a.shape[-2], 2 * a.shape[-1])
    parts = (a.real, EVEN, EVEN), (a.imag, ODD, EVEN), (-a.imag, EVEN, ODD), (a.real, ODD, ODD)
    p, q, r, s = (part.padded(shape, (..., rows, columns)) for part, rows, columns in parts)
    return p + q + r + s


def of_real_form(a: Value) -> Pair:
    """The mean of the two copies, which drops the rounding errors that no complex matrix could have."""
    return Pair(0.5 * a[..., EVEN, EVEN] + 0.5 * a[..., ODD, ODD], 0.5 * a[..., ODD, EVEN] - 0.5 * a[..., EVEN, ODD])


def is_real(a: Pair) -> bool:
    """Whether the imaginary part is zero at every point."""
    known = a.imag.known
    return known is not None and not known.any()


def hermitian_from(a: Pair, lower: bool) -> Pair:
    """The Hermitian matrices that have this triangle of a, without the imaginary part of its diagonal."""
    kept = where(by_diagonal(a.imag, float(lower), 0.0, float(not lower)), a.imag, 0.0)
    return Pair(symmetric_from(a.real, lower), kept - kept.mT)
