"""The transforms of `scipy.fft`. The public ones are compiled dispatchers, so the fronts are those of their backend."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from inspect import signature
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.math.fft import Options, as_signal, axes_and_lengths, transformed, wrap_signal, zeros_for
from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.along_axes import trigonometric
from algopyx._tape.value import Value, concatenate, where
from algopyx._tracing.convert import concrete
from algopyx._tracing.dispatch import wraps

# front(name, x, axes, lengths, options), where the name is that of the function of one axis
Front = Callable[[str, Value | Pair, list[int], list[int], Options], Value | Pair]
_signature = cache(signature)


def _call(front: Front, name: str, original: Any, /, *args: Any, **kwargs: Any) -> Any:
    bound = _signature(original.function).bind(*args, **kwargs)
    bound.apply_defaults()
    given = bound.arguments.pop("x")
    options = {key: concrete(option) for key, option in bound.arguments.items()}
    x = as_signal(given)
    zeros = zeros_for(given, x.shape)
    result = original(zeros, **options)
    axes, lengths = axes_and_lengths(name, x, options, result)
    if not axes:
        return given
    y = wrap_signal(front(name, x, axes, lengths, options))
    if not (np.may_share_memory(result, zeros) and isinstance(given, np.ndarray) and given.flags.writeable):
        return y
    # With `overwrite_x`, SciPy leaves the result in its argument.
    overwritten = given[tuple(map(slice, result.shape))]
    overwritten[...] = y
    return overwritten


def register(module: str, names: str, front: Front) -> None:
    for name in names.split():
        wraps(module, name)(partial(_call, front, name.removesuffix("n")))


def _mirrored(x: Value, axes: Sequence[int], lengths: Sequence[int]) -> Value:
    """The entries at the frequencies -k, for the k that half a spectrum lacks."""
    x = x[(*(slice(None),) * axes[-1], slice((lengths[-1] - 1) // 2, 0, -1))]
    for axis in axes[:-1]:
        before = (slice(None),) * axis
        x = concatenate([x[(*before, slice(1))], x[(*before, slice(None, 0, -1))]], axis)
    return x


def _with_real_entries(y: Pair, axes: Sequence[int], lengths: Sequence[int], zero: float) -> Pair:
    """The frequencies with k = -k have no imaginary part, and the sign of SciPy's zero decides an angle of π or -π."""
    tests = [
        (2 * np.arange(y.shape[axis]) % n == 0).reshape(-1, *(1,) * (y.real.ndim - 1 - axis))
        for axis, n in zip(axes, lengths)
    ]
    return Pair(y.real, where(reduce(np.logical_and, tests).astype(float), zero, y.imag))


def fourier(name: str, x: Value | Pair, axes: list[int], lengths: list[int], options: Options) -> Value | Pair:
    """Like SciPy, it computes half the spectrum of a real signal, so that the whole is exactly symmetric."""
    if isinstance(x, Pair) or name not in ("fft", "ifft", "ihfft"):
        return transformed(name, x, axes, lengths, options.get("norm"))
    half = transformed("rfft" if name == "fft" else "ihfft", x, axes, lengths, options.get("norm"))
    assert isinstance(half, Pair)
    if name == "ihfft":
        return _with_real_entries(half, axes, lengths, 0.0)
    real = concatenate([half.real, _mirrored(half.real, axes, lengths)], axes[-1])
    imag = concatenate([half.imag, -_mirrored(half.imag, axes, lengths)], axes[-1])
    return _with_real_entries(Pair(real, imag), axes, lengths, -0.0)


def cosine_or_sine(name: str, x: Value | Pair, axes: list[int], lengths: list[int], options: Options) -> Value | Pair:
    norm, chosen = options["norm"], options.get("orthogonalize")
    orthogonal = norm == "ortho" if chosen is None else bool(chosen)
    if isinstance(x, Pair) and orthogonal != (norm == "ortho"):
        raise TraceError("SciPy ignores orthogonalize= for complex numbers; transform the two parts separately")

    def of(part: Value) -> Value:
        return trigonometric(
            f"{name[-3:]}{int(options['type'])}", part, axes, lengths, norm, name[0] == "i", orthogonal
        )

    return x.map(of) if isinstance(x, Pair) else of(x)


# The functions of two axes call those of n.
COSINE_AND_SINE = "dct idct dst idst dctn idctn dstn idstn"
register("scipy.fft._basic_backend", "fft ifft rfft irfft hfft ihfft fftn ifftn rfftn irfftn hfftn ihfftn", fourier)
register("scipy.fft._realtransforms_backend", COSINE_AND_SINE, cosine_or_sine)
