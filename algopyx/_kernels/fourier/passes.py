"""How `scipy.fft` computes one transform: in one or two passes, each cut into blocks by the sizes alone."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from algopyx._kernels.fourier.parts import join_parts, split_parts
from algopyx._kernels.fourier.transform import for_each

_BLOCK = 1 << 17  # numbers, which stay in the second-level cache; threads lose more on smaller ones than they gain
_FEWEST_FOR_TWO_PASSES = 1 << 12
_Block = tuple[slice, ...]


class _Pass(NamedTuple):
    function: Callable[..., np.ndarray]
    blocks: list[_Block]


def _scipy_function(kind: str, axes: list[int], lengths: list[int]) -> Callable[..., np.ndarray]:
    """The transform without any normalization. SciPy's functions of one axis cost less to call."""
    import scipy.fft

    keywords: dict[str, object] = {"workers": 1, "norm": "forward" if kind in ("ifft", "irfft") else None}
    if kind[-1].isdigit():
        kind, keywords["type"] = kind[:-1], int(kind[-1])
    if len(axes) == 1:
        return partial(getattr(scipy.fft, kind), n=lengths[0] if kind == "irfft" else None, axis=axes[0], **keywords)
    return partial(getattr(scipy.fft, f"{kind}n"), s=lengths if kind == "irfft" else None, axes=axes, **keywords)


def _blocks(shape: tuple[int, ...], axes: list[int], size: int) -> list[_Block]:
    """Cuts the first axis that is long enough and not transformed, or else the longest."""
    count = max(size // _BLOCK, 1)
    axis = max((k for k in range(len(shape)) if k not in axes), key=lambda k: min(shape[k], 4 * count))
    count = min(count, shape[axis])
    return [
        (*(slice(None),) * axis, slice(shape[axis] * k // count, shape[axis] * (k + 1) // count)) for k in range(count)
    ]


def _is_same_array(a: np.ndarray, b: np.ndarray) -> bool:
    return a.strides == b.strides and np.may_share_memory(a, b)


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
            _Pass(_scipy_function(name, along, [whole[k] for k in along]), _blocks(shape, along, size))
            for name, along in steps
        ]
        self.scratch = parts * prod(self.rows) if self.takes_complex or len(steps) > 1 else 0

    def __call__(self, y: np.ndarray, x: np.ndarray, scratch: np.ndarray) -> None:
        between = scratch.view(self.dtype).reshape(self.rows)[..., : self.width] if self.scratch else scratch
        given = x.reshape(self.x_shape[0], -1, *self.x_shape[1:])
        results = y.reshape(self.y_shape[0], -1, *self.y_shape[1:])
        for step in self.passes:
            run = partial(self._run, step, results, given, between)
            if len(step.blocks) == 1:
                run(step.blocks[0])
            else:
                for_each(run, step.blocks)

    def _run(self, step: _Pass, y: np.ndarray, x: np.ndarray, between: np.ndarray, block: _Block) -> None:
        if step is self.passes[0] and not self.takes_complex:
            result = step.function(x[:, 0][block])
        else:
            numbers = between[block]
            if step is self.passes[0]:
                join_parts(numbers, x[:, 0][block], x[:, 1][block])
            result = step.function(numbers, overwrite_x=True)
        if step is not self.passes[-1]:
            if not _is_same_array(result, between[block]):  # SciPy mostly works in place
                between[block] = result
        elif self.gives_complex:
            split_parts(result, y[:, 0][block], y[:, 1][block])
        else:
            y[:, 0][block] = result
