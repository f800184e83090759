"""Banded matrices in SciPy's storage: entry (k, j) of the bands is entry (j + k - above, j) of the matrix.

The corners of the bands that lie outside the matrix may hold anything. All that is here is views, products and sums,
which the planner fuses, and the number of nodes depends neither on the order nor on the number of bands.
"""

from algopyx._tape.layout import Layout, Shape, dense_strides
from algopyx._tape.value import Derivative, Value, concatenate, where
from algopyx._tape.zero import ZERO


def _windows_layout(padded: Shape, count: int) -> Layout:
    *stack, rows, columns = padded
    return Layout((*stack, count, rows - count + 1, columns), (*dense_strides(padded)[:-2], columns, columns, 1))


def _windows(x: Value, count: int, above: int) -> Value:
    """Entry (k, j) is row j + k - above of x, or zeros where there is none."""
    *stack, n, columns = x.shape
    padded = (*stack, n + count - 1, columns)
    return x.padded(padded, (..., slice(above, above + n), slice(None))).view(_windows_layout(padded, count))


def inside(bands: Value, above: int) -> Value:
    """One where the bands hold an entry of the matrix, and zero in their corners."""
    count, n = bands.shape[-2:]
    return _windows(bands.full((n, 1), 1.0), count, above)[..., 0]


def band_product(bands: Derivative, above: int, x: Value, transpose: bool) -> Derivative:
    """A X, or Aᵀ X."""
    if bands is ZERO:
        return ZERO
    count, n = bands.shape[-2:]
    if transpose:
        return (where(inside(bands, above), bands, 0.0)[..., None] * _windows(x, count, above)).sum(-3)
    terms = bands[..., None] * x[..., None, :, :]
    padded = (*terms.shape[:-3], n + count - 1, x.shape[-1])
    return terms.place(padded, _windows_layout(padded, count))[..., above : above + n, :]


def bands_of_product(u: Value, v: Value, count: int, above: int) -> Value:
    """The bands of U Vᵀ, with zeros in their corners."""
    return (_windows(u, count, above) * v[..., None, :, :]).sum(-1)


def transposed_bands(bands: Value, above: int) -> Value:
    """The bands of Aᵀ, whose corners repeat other entries."""
    count, n = bands.shape[-2:]
    strides = (*dense_strides(bands.shape)[:-2], 1 - n, 1)
    return bands.view(Layout(bands.shape, strides, (count - 1) * (n - 1) + above))


def symmetric_bands(lower: Value) -> Value:
    """All the bands of a symmetric matrix, from those of its lower triangle."""
    return concatenate([transposed_bands(lower, 0)[..., :-1, :], lower], -2)


def bands_of(a: Value, below: int, above: int) -> Value:
    """Those bands of square matrices."""
    n = a.shape[-1]
    shape, rows = (*a.shape[:-2], 1, n), []
    for k in range(-above, below + 1):
        start, stop = max(-k, 0), n - max(k, 0)
        diagonal = a[..., start + k :, start:stop].diagonal()
        rows.append(diagonal.padded(shape, (..., 0, slice(start, stop))))
    return concatenate(rows, -2)
