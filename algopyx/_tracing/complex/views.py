"""`view` between real and complex arrays."""

import weakref
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._tape.sites import located
from algopyx._tracing import to_plain
from algopyx._tracing.complex.convert import as_pair, joined
from algopyx._tracing.complex.native import Complex, count_writes
from algopyx._tracing.complex.parts import COMPLEX
from algopyx._tracing.convert import FLOAT, wrap_array
from algopyx._tracing.core import Traced, current
from algopyx._tracing.types import DTypeLike


def viewed(operand: Traced, dtype: DTypeLike | None) -> Traced:
    if dtype is None or {operand.dtype, np.dtype(dtype)} != {FLOAT, COMPLEX}:
        return to_plain.viewed(operand, dtype)
    if not operand.ndim:
        raise ValueError("Changing the dtype of a 0d array is only supported if the itemsize is unchanged")
    if operand.shape[-1] > 1 and operand.size and operand._shadow.strides[-1] != 1:
        raise ValueError("To change to a dtype of a different size, the last axis must be contiguous")
    if isinstance(operand, Complex):
        return _Snapshot.of(operand)
    if operand.shape[-1] % 2:
        raise ValueError(
            "When changing to a larger dtype, its size must be a divisor of the total size in bytes of the last axis "
            "of the array."
        )
    return joined(operand[..., ::2], operand[..., 1::2])


class _Snapshot:
    """The parts of a complex array lie apart, so its floats are a copy. Neither may change while the copy lives."""

    def __init__(self, storages: list[Any]) -> None:
        self.storages, self.site = storages, current().graph.site
        self.writes = list(map(count_writes, storages))
        self.is_stale = False

    @classmethod
    def of(cls, array: Complex) -> Traced:
        floats = wrap_array(as_pair(array).interleaved().reshape((*array.shape[:-1], 2 * array.shape[-1])))
        floats._shadow.flags.writeable = False
        snapshot = cls([array._real._storage, array._imag._storage])
        snapshot.on_release = weakref.finalize(floats._storage.memory, snapshot.compare)
        current().last_checks.append(snapshot.check)
        return floats

    on_release: weakref.finalize

    def compare(self) -> None:
        self.is_stale, self.storages = self.writes != list(map(count_writes, self.storages)), []

    def check(self, completed: bool) -> None:
        self.on_release()
        if self.is_stale and completed:
            raise TraceError(
                located(
                    "a complex array was written to while a view of it as floats existed; "
                    "write z.view(float).copy(), or use z.real and z.imag",
                    self.site,
                )
            )
