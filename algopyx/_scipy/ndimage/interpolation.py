"""The spline interpolation of `scipy.ndimage`, in the image and in the coordinates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from algopyx._ops.arrays.leading_axes import as_rows
from algopyx._ops.elementwise.elementary import floor, isfinite, isnan, remainder
from algopyx._scipy.interpolate.systems import solve_cyclic, solve_rows
from algopyx._scipy.interpolate.tables import filled, is_outside, pick, runs, weighted_sum
from algopyx._scipy.ndimage.boundaries import extended, folded_back
from algopyx._scipy.ndimage.calls import for_each, of_images
from algopyx._scipy.rehearsal import folded, require
from algopyx._tape.value import Value, where
from algopyx._tracing.convert import as_value, concrete, is_traced
from algopyx._tracing.types import ArrayLike

_MARGIN = 12  # that SciPy adds before it fits a spline, in the modes for which it has no boundary condition
_LONGEST_DENSE_AXIS = 48


def _weights(fraction: Value, order: int) -> list[Value]:
    """The B-splines on whole knots that do not vanish at this fraction of an interval, by de Boor's recurrence."""
    values = [fraction.full(fraction.shape, 1.0)]
    for degree in range(1, order + 1):
        lower, values = values, [fraction.lift(0.0)]
        for j, value in enumerate(lower):
            share = value * (1 / degree)
            values[-1:] = [values[-1] + share * (j + 1.0 - fraction), share * (fraction + (degree - 1.0 - j))]
    return [folded(value, fraction) for value in values]


@of_images
def spline_filter1d(x: Value, order: int = 3, axis: int = -1, mode: str = "mirror") -> Value:
    """The coefficients of the spline through the samples.

    SciPy's recursion is slightly off at the ends of a short axis, so for such an axis its own matrix is taken.
    """
    from scipy import ndimage  # already imported by the caller, and slow to import for everyone else

    if order < 2 or not x.size:
        return x
    n, rows = x.shape[axis], x.moveaxis(axis, 0)
    if n <= _LONGEST_DENSE_AXIS:
        matrix = x.lift(ndimage.spline_filter1d(np.eye(n), order, 0, mode=mode))
        return (matrix @ as_rows(rows, 0)).reshape(rows.shape).moveaxis(0, axis)
    reach = order // 2
    samples = np.array([w.known for w in _weights(x.lift(0.0 if order % 2 else 0.5), order)[: 2 * reach + 1]])
    entries = x.lift(np.repeat(samples[:, None], n, 1))
    if mode == "grid-wrap":
        return solve_cyclic(entries, rows, reach).moveaxis(0, axis)
    symmetry = "reflect" if mode in ("reflect", "grid-mirror", "nearest") else "mirror"
    columns = folded_back(np.arange(n) + np.arange(-reach, reach + 1)[:, None], n, symmetry)
    return solve_rows(x.lift(columns), entries, rows, reach).moveaxis(0, axis)


@of_images
def spline_filter(x: Value, order: int = 3, mode: str = "mirror") -> Value:
    for axis in range(x.ndim):
        x = spline_filter1d(x, order, axis, mode)
    return x


def _mapped(x: Value, n: int, mode: str, order: int) -> Value:
    """SciPy's coordinate inside the image. Where the spline has the mode's symmetry, it only decides how ties round."""
    if mode == "wrap" and n > 1:
        return where(x < 0.0, n - 1.0 - remainder(-x, n - 1.0), where(x > n - 1.0, remainder(x, n - 1.0), x))
    if order or n == 1 or mode not in ("mirror", "reflect", "grid-mirror"):
        return x
    is_negative, period = x < 0.0, 2.0 * n - (2 if mode == "mirror" else 0)
    rest = remainder(abs(x), period)
    if mode == "mirror":
        return where(rest + is_negative >= float(n), period - rest, rest)
    return where(rest >= float(n), period - 1.0 - rest + is_negative, rest - is_negative)


def _inside(indices: Value, n: int, mode: str) -> Value:
    """`folded_back` on the tape. The comparisons are with halves, so that none is ever tied."""
    if mode in ("nearest", "grid-constant") or n == 1:
        return where(indices < -0.5, 0.0, where(indices > n - 0.5, n - 1.0, indices))
    if mode == "grid-wrap":
        return remainder(indices, float(n))
    is_reflected = mode in ("reflect", "grid-mirror")
    rest = remainder(indices, 2.0 * n - (0 if is_reflected else 2))
    return where(rest > n - 0.5, 2.0 * n - (1 if is_reflected else 2) - rest, rest)


class _Stencil(NamedTuple):
    """How points read one axis."""

    indices: Value
    weights: list[Value]
    outside: Value


class _Spline:
    """Of the first `rank` axes of an image."""

    def __init__(
        self, x: Value, rank: int, order: int = 3, mode: str = "constant", cval: ArrayLike = 0.0, prefilter: bool = True
    ) -> None:
        self.order, self.mode, self.fill, self.margin = int(order), mode, as_value(cval).reshape(()), 0
        self.c, self.rank = x, rank
        if prefilter and order > 1:
            if mode in ("nearest", "grid-constant"):
                self._extend(_MARGIN)
            for axis in range(rank):
                self.c = spline_filter1d(self.c, self.order, axis, mode)
        if mode == "grid-constant":  # all indices beyond it then read this border
            self._extend(1)
        self.c = folded(self.c, x, self.fill)

    def _extend(self, margin: int) -> None:
        self.c = extended(self.c, [(margin, margin)] * self.rank, self.mode, self.fill)
        self.margin += margin

    def _stencil(self, axis: int, x: Value) -> _Stencil:
        n, is_finite = self.c.shape[axis], isfinite(x)
        outside = is_outside(x, x.lift(0.0), x.lift(n - 1.0)) + isnan(x) if self.mode == "constant" else x.lift(0.0)
        centred = _mapped(x + float(self.margin), n, self.mode, self.order) + (0.0 if self.order % 2 else 0.5)
        start = floor(where(is_finite, centred, 0.0))
        indices = _inside(runs(start - float(self.order // 2), self.order + 1), n, self.mode)
        weights = (
            _weights(folded(where(is_finite, centred - start, np.nan), x), self.order)
            if self.order
            else [where(is_finite, 1.0, np.nan)]
        )
        return _Stencil(folded(indices, x), weights, outside)

    def at(self, coordinates: Sequence[Value]) -> Value:
        indices, weights, outside = zip(*(self._stencil(axis, x) for axis, x in enumerate(coordinates)))
        y = weighted_sum(self.c, indices, weights)
        return filled(sum(outside[1:], outside[0]), self.fill, y) if self.mode == "constant" else y

    def on_grid(self, coordinates: Sequence[Value]) -> Value:
        """One axis after the other, given a vector for each."""
        y, outside = self.c, self.c.lift(0.0)
        for axis, x in enumerate(coordinates):
            stencil, along = self._stencil(axis, x), (x.size,) + (1,) * (y.ndim - 1 - axis)
            terms = [pick(y, stencil.indices[k], axis) * w.reshape(along) for k, w in enumerate(stencil.weights)]
            y, outside = sum(terms[1:], terms[0]), outside + stencil.outside.broadcast_to(x.shape).reshape(along)
        return where(outside, self.fill, y) if self.mode == "constant" else y


def _positions(x: Value, shape: Sequence[int]) -> list[Value]:
    return [x.lift(np.arange(float(n))) for n in shape]


@of_images
def map_coordinates(x: Value, coordinates: ArrayLike, **options: Any) -> Value:
    given = as_value(coordinates)
    return _Spline(x, x.ndim, **options).at([given[axis] for axis in range(x.ndim)])


@of_images
def shift(x: Value, shift: ArrayLike, **options: Any) -> Value:
    steps = map(as_value, for_each(shift, x.ndim))
    coordinates = [folded(k - step, step) for k, step in zip(_positions(x, x.shape), steps)]
    return _Spline(x, x.ndim, **options).on_grid(coordinates)


@of_images
def zoom(x: Value, zoom: ArrayLike, grid_mode: bool = False, **options: Any) -> Value:
    """The factors only decide the shape of the result, so they have no derivative."""
    coordinates = []
    for n, factor in zip(x.shape, for_each(zoom, x.ndim)):
        count = int(np.rint(n * factor))
        k = np.arange(float(count))
        stretched = (k + 0.5) * (n / max(count, 1)) - 0.5 if grid_mode else k * ((n - 1) / max(count - 1, 1))
        coordinates.append(x.lift(stretched))
    return _Spline(x, x.ndim, **options).on_grid(coordinates)


def _affine(matrix: Value, offset: Value, shape: Sequence[int]) -> list[Value]:
    """The coordinates matrix @ k + offset for each index k of an array of this shape."""
    indices = np.indices(tuple(shape), float, sparse=True)
    rows = (sum((matrix[i, j] * k for j, k in enumerate(indices)), offset[i]) for i in range(offset.size))
    return [folded(row, matrix, offset) for row in rows]


@of_images
def affine_transform(
    x: Value, matrix: ArrayLike, offset: ArrayLike = 0.0, output_shape: Sequence[int] | None = None, **options: Any
) -> Value:
    linear, shape, rank = as_value(matrix), x.shape if output_shape is None else concrete(output_shape), x.ndim
    spline = _Spline(x, rank, **options)
    if linear.shape[1:] == (rank + 1,):  # homogeneous coordinates
        last = linear[rank:] - np.eye(1, rank + 1, rank)
        require(where(last, 0.0, 1.0), "the last row of a homogeneous matrix must be that of the identity")
        return spline.at(_affine(linear[:rank], linear[:rank, rank], shape))
    moves = as_value(for_each(offset, rank))
    if linear.ndim == 2:
        return spline.at(_affine(linear, moves, shape))
    stretched = ((k + moves[axis] / linear[axis]) * linear[axis] for axis, k in enumerate(_positions(x, shape)))
    return spline.on_grid([folded(along, linear, moves) for along in stretched])


def _cosine_and_sine(degrees: Any) -> tuple[Any, Any]:
    """Exact at whole quarter turns, where rounding would push a border of pixels out of the image."""
    if not is_traced(degrees):
        return cosdg(degrees), sindg(degrees)
    quarters = np.rint(degrees / 90)
    rest = np.deg2rad(degrees - 90 * quarters)
    c, s = np.rint(np.cos(quarters * np.pi / 2)), np.rint(np.sin(quarters * np.pi / 2))
    return c * np.cos(rest) - s * np.sin(rest), s * np.cos(rest) + c * np.sin(rest)


@of_images
def rotate(x: Value, angle: Any, axes: Sequence[int] = (1, 0), reshape: bool = True, **options: Any) -> Value:
    """With `reshape`, the angle decides the shape of the result, which is then guarded."""
    plane = sorted(int(axis) % x.ndim for axis in axes)
    order = [*plane, *(axis for axis in range(x.ndim) if axis not in plane)]
    c, s = _cosine_and_sine(angle)
    matrix, sizes = np.array([[c, s], [-s, c]]), np.array([x.shape[axis] for axis in plane])
    shape = concrete((abs(matrix) @ sizes + 0.5).astype(int)) if reshape else sizes
    offset = (sizes - 1) / 2 - matrix @ ((shape - 1) / 2)
    y = _Spline(x.transpose(order), 2, **options).at(_affine(as_value(matrix), as_value(offset), shape.tolist()))
    return y.transpose(np.argsort(order).tolist())
