"""One operation for every transform of `scipy.fft`. Each is linear, and its transpose is another of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import log2, prod
from typing import NamedTuple

import numpy as np

from algopyx._kernels.fourier.passes import Passes
from algopyx._kernels.fourier.transform import TRANSFORM
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive, Support
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, Value, where

# A product with the transform's matrix needs no GIL. It is faster than a call of SciPy up to this many terms, and
# for any number of problems up to this many entries.
_MOST_TERMS = 1 << 16
_MOST_ENTRIES = 1 << 10
_CALL_COST = 8000.0


class _Kind(NamedTuple):
    """The matrix is S W, with a diagonal W of weights. That of the partner is Sᵀ times its own weights."""

    partner: str
    halved: tuple[int, ...] = ()  # the ends of each axis that count half as much as the entries between them
    parts: tuple[int, int] = (1, 1)  # of the argument and of the result: two if it is complex


KINDS = {
    "fft": _Kind("ifft", parts=(2, 2)),
    "ifft": _Kind("fft", parts=(2, 2)),
    "rfft": _Kind("irfft", parts=(1, 2)),
    "irfft": _Kind("rfft", parts=(2, 1)),
    "dct1": _Kind("dct1", (0, -1)),
    "dct2": _Kind("dct3"),
    "dct3": _Kind("dct2", (0,)),
    "dct4": _Kind("dct4"),
    "dst1": _Kind("dst1"),
    "dst2": _Kind("dst3"),
    "dst3": _Kind("dst2", (-1,)),
    "dst4": _Kind("dst4"),
}


@dataclass(frozen=True)
class Fourier(Primitive):
    """SciPy's transform of this kind along the last axes, with no normalization in either direction.

    `lengths` are those of the signal, so the last is about twice that of half a spectrum. A complex array has an axis
    for its two parts just before the transformed ones.
    """

    name = "fourier"
    linear_in = (0,)
    kind: str
    lengths: tuple[int, ...]

    @property
    def core_ranks(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self._cores()[0]),)

    def _cores(self) -> tuple[Shape, Shape]:
        """The shapes of one problem's argument and result."""
        takes, gives = KINDS[self.kind].parts
        spectrum = (2, *self.lengths[:-1], self.lengths[-1] if takes == gives else self.lengths[-1] // 2 + 1)
        return spectrum if takes == 2 else self.lengths, spectrum if gives == 2 else self.lengths

    def shape(self, x: Shape) -> Shape:
        if self.kind not in KINDS or min(self.lengths, default=0) < (2 if self.kind == "dct1" else 1):
            raise ValueError(f"there is no transform {self.kind!r:.20} of lengths {self.lengths}")
        given, result = self._cores()
        if x[-len(given) :] != given:
            raise ValueError(f"{self.kind} of lengths {self.lengths} cannot take an array of shape {x}")
        return (*x[: -len(given)], *result)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        inputs, outputs = map(prod, self._cores())
        problems, entries = prod(args[0].shape) // inputs, inputs * outputs
        passes = Passes(self.kind, max(problems, 1), self.lengths)
        is_short = entries <= _MOST_ENTRIES or max(problems, 1) * entries <= _MOST_TERMS
        matrix = _matrix(self) if is_short else None
        spec = [id(passes), 0 if matrix is None else matrix.ctypes.data, problems, inputs, outputs, passes.scratch]
        cost = 0.1 * problems * entries if is_short else _CALL_COST + 0.3 * problems * inputs * log2(inputs)
        return Call(TRANSFORM, spec, passes.scratch, cost, (passes, matrix))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return self(tangents[0])

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return self(args[0][d])

    # (S W)ᵀ = W (Sᵀ W') W'⁻¹, where Sᵀ W' is the partner
    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        partner = Fourier(KINDS[self.kind].partner, self.lengths)
        for weights in partner._weights():
            y_bar = y_bar * (1.0 / weights)
        x_bar = partner(y_bar)
        for weights in self._weights():
            x_bar = x_bar * weights
        return [x_bar]

    def _weights(self) -> list[np.ndarray]:
        """The factors of W. An entry of half a spectrum counts twice, unless it is its own mirror image."""
        if self.kind == "irfft":
            return [np.where(2 * np.arange(self.lengths[-1] // 2 + 1) % self.lengths[-1], 2.0, 1.0)]
        return end_factors(self.lengths, KINDS[self.kind].halved, 0.5)

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value] | None:
        if supports[0] is None:
            return None
        given, result = self._cores()
        stack = args[0].shape[: -len(given)]
        present = supports[0].reshape((*stack, prod(given))).sum(-1).reshape((*stack, *(1,) * len(result))) > 0.0
        return where(present, self(*args), 0.0), present


def end_factors(lengths: Shape, ends: tuple[int, ...], factor: float) -> list[np.ndarray]:
    """For each of the last axes, ones with this factor at these ends. None if there are no ends."""
    factors = [np.ones((n, *(1,) * (len(lengths) - 1 - axis))) for axis, n in enumerate(lengths) if ends]
    for along_axis in factors:
        along_axis[list(ends)] = factor
    return factors


@lru_cache(maxsize=32)
def _matrix(transform: Fourier) -> np.ndarray:
    """Its rows are the transforms of the unit vectors."""
    inputs, outputs = map(prod, transform._cores())
    passes, matrix = Passes(transform.kind, inputs, transform.lengths), np.empty((inputs, outputs))
    passes(matrix, np.eye(inputs), np.empty(passes.scratch))
    return matrix
