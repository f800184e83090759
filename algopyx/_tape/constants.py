"""The arrays that a tape holds."""

import numpy as np

from algopyx._tape.layout import Layout


class Frozen:
    """Owns an aligned copy of an array that nobody can write to, so that any number of tapes can share it."""

    def __init__(self, array: np.ndarray) -> None:
        self.block = np.empty(array.size + 8)
        start = -self.block.__array_interface__["data"][0] % 64 // 8
        copy = self.block[start : start + array.size].reshape(array.shape)
        copy[...] = array
        interface = copy.__array_interface__
        self.__array_interface__ = interface | {"data": (interface["data"][0], True)}


def strided(array: np.ndarray, layout: Layout) -> np.ndarray:
    """What a layout reads from an array."""
    flat = np.ascontiguousarray(array).reshape(-1)
    return np.ndarray(layout.shape, np.float64, flat, 8 * layout.offset, [8 * stride for stride in layout.strides])
