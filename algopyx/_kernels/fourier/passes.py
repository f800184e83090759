"""How `scipy.fft` computes one transform: in one or two passes, each cut into blocks by the sizes alone."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._kernels.fourier.blocks import Block, run_blocks

_BLOCK = 1 << 16  # numbers, which stay in the second-level cache; threads lose more on smaller ones than they gain
_FEWEST_FOR_TWO_PASSES = 1 << 12
_Block = tuple[slice, ...]


class _Pass(NamedTuple):
    function: Callable[..., np.ndarray]
    blocks: list[_Block]


def _scipy_function(kind: str, axes: list[int], lengths: list[int], overwrite: bool) -> Callable[..., np.ndarray]:
    """The transform without any normalization. SciPy's functions of one axis cost less to call."""
    import scipy.fft

    keywords: dict[str, object] = {"workers": 1, "norm": "forward" if kind in ("ifft", "irfft") else None}
    keywords["overwrite_x"] = overwrite
    if kind[-1].isdigit():
        kind, keywords["type"] = kind[:-1], int(kind[-1])
    if len(axes) == 1:
        return partial(getattr(scipy.fft, kind), n=lengths[0] if kind == "irfft" else None, axis=axes[0], **keywords)
    return partial(getattr(scipy.fft, f"{kind}n"), s=lengths if kind == "irfft" else None, axes=axes, **keywords)


def _blocks(shape: tuple[int, ...], axes: list[int], size: int) -> list[_Block]:
    """Cuts the first axis that is long enough and not transformed, or else the longest."""
    count = max(size // (2 * _BLOCK) * 2, 1)
    axis = max((k for k in range(len(shape)) if k not in axes), key=lambda k: min(shape[k], 4 * count))
    count = min(count, shape[axis])
    return [
        (*(slice(None),) * axis, slice(shape[axis] * k // count, shape[axis] * (k + 1) // count)) for k in range(count)
    ]


def _parts(x: np.ndarray, where: _Block) -> tuple[np.ndarray, ...]:
    return tuple([x[:, part][where] for part in range(x.shape[1])])


class Passes:
    """Transforms a stack of problems with these lengths. A complex problem is its real part, then its imaginary part.

    The numbers in between are kept in rows of an odd length. With a power of two, the entries of a column would all
    compete for a few lines of the cache, and a transform of 256 × 256 numbers would take more than twice as long.
    """

    def __init__(self, kind: str, problems: int, lengths: tuple[int, ...]) -> None:
        whole = (problems, *lengths)
        half = (*whole[:-1], whole[-1] // 2 + 1)
        self.takes_complex, self.gives_complex = kind in ("fft", "ifft", "irfft"), kind in ("fft", "ifft", "rfft")
        self.x_shape, self.y_shape = half if kind == "irfft" else whole, half if kind == "rfft" else whole
        shape = half if kind in ("rfft", "irfft") else whole
        self.width, self.rows = shape[-1], (*shape[:-1], shape[-1] | 1)
        parts = 2 if self.takes_complex or self.gives_complex else 1
        self.dtype, size = np.dtype(complex if parts == 2 else float), parts * prod(shape)
        axes = list(range(1, len(shape)))
        if len(axes) == 1 or size < _FEWEST_FOR_TWO_PASSES:
            steps = [(kind, axes)]
        elif kind == "irfft":
            steps = [("ifft", axes[:1]), (kind, axes[1:])]
        else:
            steps = [(kind, axes[1:]), ("fft" if kind == "rfft" else kind, axes[:1])]
        self.passes = [
            _Pass(
                _scipy_function(name, along, [whole[k] for k in along], overwrite=self.takes_complex or number > 0),
                _blocks(shape, along, size),
            )
            for number, (name, along) in enumerate(steps)
        ]
        self.scratch = parts * prod(self.rows) if self.takes_complex or len(steps) > 1 else 0

    def __call__(self, y: np.ndarray, x: np.ndarray, scratch: np.ndarray) -> None:
        between = scratch.view(self.dtype).reshape(self.rows)[..., : self.width] if self.scratch else scratch
        given = x.reshape(self.x_shape[0], -1, *self.x_shape[1:])
        results = y.reshape(self.y_shape[0], -1, *self.y_shape[1:])
        for step in self.passes:
            run_blocks([self._block(step, results, given, between, where) for where in step.blocks])

    def _block(self, step: _Pass, y: np.ndarray, x: np.ndarray, between: np.ndarray, where: _Block) -> Block:
        is_first = step is self.passes[0]
        numbers = x[:, 0][where] if is_first and not self.takes_complex else between[where]
        sources = _parts(x, where) if is_first and self.takes_complex else ()
        targets = _parts(y, where) if step is self.passes[-1] else (between[where],)
        return Block(step.function, numbers, sources, targets)
