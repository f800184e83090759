"""The linear filters of `scipy.ndimage`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from algopyx._ops.arrays.windows import WindowSums, flipped
from algopyx._ops.elementwise.elementary import exp
from algopyx._ops.linalg.factors import overridden
from algopyx._scipy.ndimage.boundaries import extended
from algopyx._scipy.ndimage.calls import Axes, for_each, listed, of_images
from algopyx._scipy.rehearsal import folded
from algopyx._tape.value import Value, stack, where
from algopyx._tracing.convert import as_value, wrap_array
from algopyx._tracing.types import ArrayLike

Modes: TypeAlias = str | Sequence[str]
Integers: TypeAlias = int | Sequence[int]

_NEGLIGIBLE_WEIGHT = float(np.finfo(float).eps)
_NEGLIGIBLE_SIGMA = 1e-15


def _sliding(x: Value, taps: Value, origins: Sequence[int], mode: str, cval: ArrayLike, skips_zeros: bool) -> Value:
    """The correlation with taps of the same rank, whose middles are moved by the origins."""
    if not x.size or not x.ndim:
        return x if x.ndim else x * taps
    margins = [(m // 2 + int(origin), (m - 1) // 2 - int(origin)) for m, origin in zip(taps.shape, origins)]
    return WindowSums(x.ndim, skips_zeros)(extended(x, margins, mode, as_value(cval).reshape(())), taps)


def _turned(origin: int, m: int) -> int:
    """The origin of m taps after reversing them."""
    return -origin - (m + 1) % 2


@of_images
def correlate1d(
    x: Value, weights: ArrayLike | Value, axis: int = -1, mode: str = "reflect", cval: ArrayLike = 0.0, origin: int = 0
) -> Value:
    taps, is_own = as_value(weights), np.arange(x.ndim) == axis % x.ndim
    shape = tuple(np.where(is_own, taps.size, 1).tolist())
    return _sliding(x, taps.reshape(shape), (is_own * origin).tolist(), mode, cval, skips_zeros=False)


@of_images
def convolve1d(x: Value, weights: ArrayLike, origin: int = 0, **options: Any) -> Value:
    taps = as_value(weights)
    return correlate1d(x, taps[::-1], origin=_turned(origin, taps.size), **options)


def _in_all_axes(
    x: Value,
    turns: bool,
    weights: ArrayLike,
    mode: str = "reflect",
    cval: ArrayLike = 0.0,
    origin: Integers = 0,
    axes: Axes = None,
) -> Value:
    """SciPy leaves out the weights that are not above the machine's precision, and with them a NaN beneath."""
    given, chosen = as_value(weights), listed(axes, x.ndim)
    origins = for_each(origin, len(chosen))
    if len(chosen) < x.ndim:  # whatever the order of the axes, only the origins follow it
        given = given[tuple(slice(None) if axis in chosen else None for axis in range(x.ndim))]
        origins = [origins[chosen.index(axis)] if axis in chosen else 0 for axis in range(x.ndim)]
    if turns:
        given, origins = flipped(given, x.ndim), list(map(_turned, origins, given.shape))
    taps = folded(overridden(where(given * given > _NEGLIGIBLE_WEIGHT**2, given, 0.0), given), given)
    return _sliding(x, taps, origins, mode, cval, skips_zeros=True)


@of_images
def correlate(x: Value, **options: Any) -> Value:
    return _in_all_axes(x, False, **options)


@of_images
def convolve(x: Value, **options: Any) -> Value:
    return _in_all_axes(x, True, **options)


@of_images
def uniform_filter1d(x: Value, size: int, **options: Any) -> Value:
    return correlate1d(x, np.ones(int(size)), **options) / float(size)


@of_images
def uniform_filter(
    x: Value,
    size: Integers = 3,
    mode: Modes = "reflect",
    cval: ArrayLike = 0.0,
    origin: Integers = 0,
    axes: Axes = None,
) -> Value:
    chosen = listed(axes, x.ndim)
    for axis, length, own_mode, own_origin in zip(chosen, *(for_each(o, len(chosen)) for o in (size, mode, origin))):
        if length > 1:
            x = uniform_filter1d(x, int(length), axis=axis, mode=own_mode, cval=cval, origin=own_origin)
    return x


def _gaussian(sigma: Value, order: int, radius: int) -> Value:
    """A derivative of the bell φ whose samples sum to one, by Hermite's φ⁽ⁿ⁺¹⁾ = -(x φ⁽ⁿ⁾ + n φ⁽ⁿ⁻¹⁾) / σ²."""
    x, precision = np.arange(-radius, radius + 1.0), 1.0 / (sigma * sigma)
    bell = exp(-0.5 * precision * (x * x))
    lower, taps = bell, bell / bell.sum()
    for n in range(order):
        lower, taps = taps, -precision * (taps * x + lower * float(n))
    return folded(taps, sigma)


@of_images
def gaussian_filter1d(
    x: Value, sigma: Any, order: int = 0, truncate: Any = 4.0, radius: int | None = None, **options: Any
) -> Value:
    """The radius decides a shape, so one that follows from a traced sigma is guarded."""
    radius = int(truncate * sigma + 0.5) if radius is None else int(radius)
    return correlate1d(x, _gaussian(as_value(sigma).reshape(()), int(order), radius)[::-1], **options)


@of_images
def gaussian_filter(
    x: Value,
    sigma: ArrayLike,
    order: Integers = 0,
    mode: Modes = "reflect",
    cval: ArrayLike = 0.0,
    truncate: float = 4.0,
    radius: Integers | None = None,
    axes: Axes = None,
) -> Value:
    chosen = listed(axes, x.ndim)
    each = (for_each(option, len(chosen)) for option in (sigma, order, mode, radius))
    for axis, width, nu, own_mode, reach in zip(chosen, *each):
        if width > _NEGLIGIBLE_SIGMA:
            x = gaussian_filter1d(x, width, nu, truncate, reach, axis=axis, mode=own_mode, cval=cval)
    return x


def _edges(x: Value, smoothing: list[float], axis: int = -1, mode: Modes = "reflect", cval: ArrayLike = 0.0) -> Value:
    modes = for_each(mode, x.ndim)
    x = correlate1d(x, [-1.0, 0.0, 1.0], axis, modes[axis], cval)
    for other in range(x.ndim):
        if other != axis % x.ndim:
            x = correlate1d(x, smoothing, other, modes[other], cval)
    return x


@of_images
def prewitt(x: Value, **options: Any) -> Value:
    return _edges(x, [1.0, 1.0, 1.0], **options)


@of_images
def sobel(x: Value, **options: Any) -> Value:
    return _edges(x, [1.0, 2.0, 1.0], **options)


def _along_each(x: Value, along: Callable[[int, str], Value], mode: Modes, axes: Axes) -> list[Value]:
    chosen = listed(axes, x.ndim)
    return list(map(along, chosen, for_each(mode, len(chosen))))


def _added(x: Value, terms: list[Value]) -> Value:
    return sum(terms[1:], terms[0]) if terms else x


def _length(x: Value, terms: list[Value]) -> Value:
    """As a norm, which has a convention for its derivative where the image is flat."""
    return as_value(np.linalg.norm(wrap_array(stack(terms)), axis=0)) if terms else x


@of_images
def laplace(x: Value, mode: Modes = "reflect", cval: ArrayLike = 0.0, axes: Axes = None) -> Value:
    return _added(x, _along_each(x, partial(correlate1d, x, [1.0, -2.0, 1.0], cval=cval), mode, axes))


def _gaussian_derivative(x: Value, sigma: Any, nu: int, options: dict[str, Any], axis: int, mode: str) -> Value:
    return gaussian_filter(x, sigma, [nu * (other == axis) for other in range(x.ndim)], mode, **options)


@of_images
def gaussian_laplace(x: Value, sigma: ArrayLike, mode: Modes = "reflect", axes: Axes = None, **options: Any) -> Value:
    chosen = listed(axes, x.ndim)
    sigmas = for_each(sigma, len(chosen))
    if len(chosen) < x.ndim:
        sigmas = [sigmas[chosen.index(axis)] if axis in chosen else 0.0 for axis in range(x.ndim)]
    return _added(x, _along_each(x, partial(_gaussian_derivative, x, sigmas, 2, options), mode, axes))


@of_images
def gaussian_gradient_magnitude(
    x: Value, sigma: ArrayLike, mode: Modes = "reflect", axes: Axes = None, **options: Any
) -> Value:
    return _length(x, _along_each(x, partial(_gaussian_derivative, x, sigma, 1, options), mode, axes))


def _by_callback(
    x: Value,
    callback: Callable[..., ArrayLike],
    mode: Modes = "reflect",
    cval: ArrayLike = 0.0,
    extra_arguments: Sequence[Any] = (),
    extra_keywords: Mapping[str, Any] | None = None,
    axes: Axes = None,
) -> list[Value]:
    def along(axis: int, own_mode: str) -> Value:
        output = wrap_array(x.full(x.shape, 0.0))
        given = callback(wrap_array(x), axis, output, own_mode, cval, *extra_arguments, **extra_keywords or {})
        return as_value(output if given is None else given)

    return _along_each(x, along, mode, axes)


@partial(of_images, is_rehearsed=False)
def generic_laplace(x: Value, derivative2: Callable[..., ArrayLike], **options: Any) -> Value:
    return _added(x, _by_callback(x, derivative2, **options))


@partial(of_images, is_rehearsed=False)
def generic_gradient_magnitude(x: Value, derivative: Callable[..., ArrayLike], **options: Any) -> Value:
    return _length(x, _by_callback(x, derivative, **options))
