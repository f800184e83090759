"""The convolutions and correlations of `scipy.signal`. They use the FFT where SciPy does, if it is faster."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from algopyx._errors import TraceError
from algopyx._numpy.linalg.products import sum_of_products
from algopyx._numpy.math.convolve import overlapping_products
from algopyx._numpy.math.fft import as_signal, wrap_signal
from algopyx._numpy.operands import joint_dtype
from algopyx._ops.arrays.windows import WindowSums, flipped, with_zeros
from algopyx._ops.complex.pair import Pair
from algopyx._ops.fourier.convolution import by_parts, convolved_by_spectra, spectra_are_faster
from algopyx._scipy.ndimage.boundaries import extended
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, is_complex
from algopyx._tracing.complex.dispatch import intercepts_complex
from algopyx._tracing.convert import carries_derivative, concrete, dtype_of, wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function, intercepts, wraps
from algopyx._tracing.types import ArrayLike

_MOST_PRODUCTS_AS_NUMPY = 10**7
# By their names in `scipy.ndimage`.
_BOUNDARIES = dict.fromkeys(("fill", "pad"), "constant") | dict.fromkeys(("wrap", "circular"), "wrap")
_BOUNDARIES |= dict.fromkeys(("symm", "symmetric"), "reflect")


def _operands(in1: ArrayLike, in2: ArrayLike, mode: str) -> tuple[Value | Pair, Value | Pair]:
    a, b = as_signal(in1), as_signal(in2)
    if a.ndim != b.ndim:
        raise ValueError("in1 and in2 should have the same dimensionality")
    if mode not in ("full", "same", "valid"):
        raise ValueError("Acceptable mode flags are 'valid', 'same', or 'full'.")
    return a, b


def _spans(a: Value | Pair, b: Value | Pair, mode: str, axes: Sequence[int]) -> list[range]:
    """The part of the full convolution that the mode keeps. Along other axes than these, the operands broadcast."""
    if mode == "valid" and len({a.shape[k] > b.shape[k] for k in axes if a.shape[k] != b.shape[k]}) > 1:
        raise ValueError("For 'valid' mode, one must be at least as large as the other in every dimension")
    spans = []
    for axis, (n, m) in enumerate(zip(a.shape, b.shape)):
        whole = n + m - 1 if axis in axes else np.broadcast_shapes((n,), (m,))[0]
        count = n if mode == "same" else abs(n - m) + 1 if mode == "valid" and axis in axes else whole
        spans.append(range((whole - count) // 2, (whole - count) // 2 + count))
    return spans


def _margins(signal: Value | Pair, taps: Value | Pair, spans: Sequence[range]) -> list[tuple[int, int]]:
    return [(m - 1 - span.start, span.stop - n) for n, m, span in zip(signal.shape, taps.shape, spans)]


def _convolved(a: Value, b: Value, spans: Sequence[range], axes: Sequence[int]) -> Value:
    """The smaller operand slides over the larger. An axis along which it has nothing to slide numbers problems."""
    signal, taps = (a, b) if a.size >= b.size else (b, a)
    margins = _margins(signal, taps, spans)
    stack = [k for k in range(a.ndim) if taps.shape[k] > 1 and (k not in axes or signal.shape[k] == 1)]
    core = [k for k in range(a.ndim) if k not in stack]
    if len(core) == 0:
        y = signal * taps
    else:
        signal, taps = signal.transpose(stack + core), taps.transpose(stack + core)
        padded = with_zeros(signal, [(max(margins[k][0], 0), max(margins[k][1], 0)) for k in core])
        padded = padded[(..., *(slice(max(-margins[k][0], 0), min(margins[k][1], 0) or None) for k in core))]
        y = WindowSums(len(core))(padded, flipped(taps, len(core))).transpose(np.argsort(stack + core).tolist())
    return y[tuple(slice(span.start, span.stop) if k in stack else slice(None) for k, span in enumerate(spans))]


def _turned(b: Value | Pair) -> Value | Pair:
    """What a correlation convolves with."""
    return flipped(b, b.ndim) if isinstance(b, Value) else b.conj().map(lambda part: flipped(part, b.ndim))


def _takes_spectra(a: Value | Pair, b: Value | Pair, mode: str, method: str) -> bool:
    """Whether SciPy does, for floats of these shapes."""
    from scipy.signal import choose_conv_method

    if method == "auto":
        shapes = (b.shape, a.shape) if mode == "valid" and b.size > a.size else (a.shape, b.shape)
        method = choose_conv_method(*(np.broadcast_to(0.0, shape) for shape in shapes), mode)
    return method == "fft"


def _convolve(turns: bool, in1: ArrayLike, in2: ArrayLike, mode: str = "full", method: str = "auto") -> Traced:
    a, b = _operands(in1, in2, mode)
    if method not in ("auto", "direct", "fft"):
        raise ValueError("Acceptable method flags are 'auto', 'direct', or 'fft'.")
    if not a.size or not b.size:
        raise TraceError("a convolution of empty arrays cannot be traced; test their sizes first")
    axes = range(a.ndim)
    b, spans = _turned(b) if turns else b, _spans(a, b, mode, axes)
    has_floats = all(dtype_of(operand).kind in "fc" for operand in (in1, in2))
    if has_floats and spectra_are_faster(a, b, spans, axes) and _takes_spectra(a, b, mode, method):
        return wrap_signal(convolved_by_spectra(a, b, spans, axes))

    def sums(a: Value, b: Value) -> Value:
        if a.ndim == 1 and a.size >= b.size and a.size * b.size <= _MOST_PRODUCTS_AS_NUMPY:  # SciPy calls np.convolve
            return overlapping_products(a, b[::-1], *_margins(a, b, spans)[0])
        return _convolved(a, b, spans, axes)

    y = by_parts(sums, a, b)
    if isinstance(y, Pair):
        return wrap_signal(y)
    dtype = joint_dtype(in1, in2)
    return wrap(sum_of_products(y, dtype), dtype)


@intercepts("scipy.signal", "fftconvolve", "oaconvolve")
@intercepts_complex("scipy.signal", "fftconvolve", "oaconvolve")
def _along_axes(
    in1: ArrayLike, in2: ArrayLike, mode: str = "full", axes: int | Sequence[int] | None = None
) -> Traced | np.ndarray:
    a, b = _operands(in1, in2, mode)
    if not a.size or not b.size:
        return np.array([])
    chosen = range(a.ndim) if axes is None else np.lib.array_utils.normalize_axis_tuple(axes, a.ndim)
    if a.ndim and not chosen:
        raise ValueError("when provided, axes cannot be empty")
    sliding = [axis for axis in chosen if a.shape[axis] > 1 and b.shape[axis] > 1]
    spans = _spans(a, b, mode, sliding)
    if spectra_are_faster(a, b, spans, sliding):
        return wrap_signal(convolved_by_spectra(a, b, spans, sliding))
    return wrap_signal(by_parts(partial(_convolved, spans=spans, axes=sliding), a, b))


def _in_two_axes(
    turns: bool,
    original: Function,
    in1: ArrayLike,
    in2: ArrayLike,
    mode: str = "full",
    boundary: str = "fill",
    fillvalue: ArrayLike = 0,
) -> Traced:
    a, b = _operands(in1, in2, mode)
    if a.ndim != 2 or boundary not in _BOUNDARIES:
        raise ValueError(f"the inputs must both be 2-D arrays, and the boundary one of {', '.join(_BOUNDARIES)}")
    if not (is_complex((in1, in2)) or joint_dtype(in1, in2).kind == "f") or not a.size or not b.size:
        if carries_derivative([in1, in2, fillvalue]):
            raise TraceError("only floats can be convolved with traced values, and no empty array; use astype(float)")
        return original(concrete(in1), concrete(in2), mode, boundary, concrete(fillvalue))
    if is_complex(fillvalue) and not is_complex((in1, in2)):
        raise TraceError("a complex fillvalue needs a complex operand; use astype(complex)")
    if turns and mode == "valid" and a.size < b.size:  # SciPy swaps the operands, and so conjugates the first
        a, b = (x.conj() if isinstance(x, Pair) else x for x in (a, b))
    b, spans, fill = _turned(b) if turns else b, _spans(a, b, mode, (0, 1)), as_signal(fillvalue).reshape(())
    if turns and mode == "same":  # unlike `correlate`, it has the middle of an even kernel before the centre
        spans = [range(m // 2, m // 2 + n) for n, m in zip(a.shape, b.shape)]
    is_zero = isinstance(fill, Value) and fill.known is not None and fill.known == 0.0
    if mode == "valid" or (_BOUNDARIES[boundary] == "constant" and is_zero):
        return wrap_signal(by_parts(partial(_convolved, spans=spans, axes=(0, 1)), a, b))

    def extend(part: Value, number: Value) -> Value:
        return extended(part, _margins(a, b, spans), _BOUNDARIES[boundary], number)

    if isinstance(a, Value) and isinstance(fill, Value):
        image: Value | Pair = extend(a, fill)
    else:
        whole, number = as_pair(a), as_pair(fill)
        image = Pair(extend(whole.real, number.real), extend(whole.imag, number.imag))
    return wrap_signal(by_parts(lambda signal, taps: WindowSums(2)(signal, flipped(taps, 2)), image, b))


for _name, _turns in (("convolve", False), ("correlate", True)):
    intercepts_complex("scipy.signal", _name)(intercepts("scipy.signal", _name)(partial(_convolve, _turns)))
    wraps("scipy.signal", f"{_name}2d")(partial(_in_two_axes, _turns))
