"""A complex array on a real tape: the language that complex fronts and rules are written in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from algopyx._ops.complex.division import divisor
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.value import Value, stack, where, zeros_like
from algopyx._tape.zero import ZERO


@dataclass(frozen=True, slots=True)
class Pair:
    """Two values of one shape. The other operand of an operator may be real or plain, and ZERO is absorbed."""

    real: Value
    imag: Value

    __array_ufunc__ = None

    @staticmethod
    def of_real(value: Value) -> Pair:
        return Pair(value, zeros_like(value))

    @staticmethod
    def of_interleaved(value: Value) -> Pair:
        """From a real array with a last axis of 2."""
        return Pair(value[..., 0], value[..., 1])

    def interleaved(self) -> Value:
        """The real array with a last axis of 2, which lies in memory as a complex array does."""
        return stack([self.real, self.imag]).moveaxis(0, -1)

    def lift(self, operand: Operand) -> Pair:
        """The operand as a pair on the same tape."""
        if isinstance(operand, Pair):
            return operand
        if isinstance(operand, Value):
            return Pair.of_real(operand)
        if _is_real(operand):
            return Pair.of_real(self.real.lift(operand))
        return Pair(self.real.lift(operand.real), self.real.lift(operand.imag))

    @property
    def shape(self) -> Shape:
        return self.real.shape

    @property
    def ndim(self) -> int:
        return self.real.ndim

    @property
    def size(self) -> int:
        return self.real.size

    @property
    def known(self) -> np.ndarray | None:
        """The array itself, if this is a constant."""
        real, imag = self.real.known, self.imag.known
        return None if real is None or imag is None else from_parts(np.asarray(real), imag)

    def map(self, function: Callable[[Value], Value]) -> Pair:
        """For a function that is linear over the reals."""
        return Pair(function(self.real), function(self.imag))

    def __getitem__(self, key: Any) -> Pair:
        return Pair(self.real[key], self.imag[key])

    def reshape(self, shape: Shape) -> Pair:
        return self.map(lambda part: part.reshape(shape))

    def broadcast_to(self, shape: Shape) -> Pair:
        return self.map(lambda part: part.broadcast_to(shape))

    def view(self, layout: Layout) -> Pair:
        return self.map(lambda part: part.view(layout))

    def transpose(self, axes: Sequence[int]) -> Pair:
        return self.map(lambda part: part.transpose(axes))

    def moveaxis(self, source: int, destination: int) -> Pair:
        return self.map(lambda part: part.moveaxis(source, destination))

    def sum(self, axis: int | Sequence[int] | None = None, keepdims: bool = False) -> Pair:
        return self.map(lambda part: part.sum(axis, keepdims))

    def conj(self) -> Pair:
        return Pair(self.real, -self.imag)

    def reciprocal(self) -> Pair:
        c, d, factor = divisor(self.real, self.imag)
        return Pair(c * factor, -(d * factor))

    def times_i(self) -> Pair:
        return Pair(-self.imag, self.real)

    @property
    def mT(self) -> Pair:
        return Pair(self.real.mT, self.imag.mT)

    @property
    def mH(self) -> Pair:
        return self.mT.conj()

    def __neg__(self) -> Pair:
        return Pair(-self.real, -self.imag)

    def __add__(self, other: Operand) -> Pair:
        if _is_absent(other):
            return self
        other = self.lift(other)
        return Pair(self.real + other.real, self.imag + other.imag)

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Pair:
        if _is_absent(other):
            return self
        other = self.lift(other)
        return Pair(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Operand) -> Pair:
        return self.lift(other) - self

    def __mul__(self, other: Operand) -> Pair:
        if _is_absent(other):
            return NotImplemented
        if _is_real(other):
            return Pair(self.real * other, self.imag * other)
        other = self.lift(other)
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Pair(a * c - b * d, a * d + b * c)

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Pair:
        if _is_real(other):
            return Pair(self.real / other, self.imag / other)
        other = self.lift(other)
        c, d, factor = divisor(other.real, other.imag)
        return self * Pair(c, -d) * factor

    def __rtruediv__(self, other: Operand) -> Pair:
        return self.lift(other) / self

    def __matmul__(self, other: Operand) -> Pair:
        """The product of stacks of matrices. Both operands have at least two axes."""
        if _is_absent(other):
            return NotImplemented
        if _is_real(other):
            return Pair(self.real @ other, self.imag @ other)
        other = self.lift(other)
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Pair(a @ c - b @ d, a @ d + b @ c)

    def __rmatmul__(self, other: Operand) -> Pair:
        if _is_real(other):
            return Pair(other @ self.real, other @ self.imag)
        return self.lift(other) @ self


# A `Value` on the left of an operator does not know pairs: write `pair * value`, or `Pair.of_real(value) @ pair`.
Operand: TypeAlias = Pair | Value | complex | np.ndarray


def _is_absent(operand: object) -> bool:
    return operand is ZERO


def _is_real(operand: Operand) -> TypeGuard[Value | float | np.ndarray]:
    return isinstance(operand, Value) or (not isinstance(operand, Pair) and not np.iscomplexobj(operand))


def from_parts(real: Any, imag: Any) -> Any:
    """The plain complex array or number. `real + 1j * imag` would spoil infinities and the signs of zeros."""
    array = np.empty_like(real, np.complex128)
    array.real, array.imag = real, imag
    return array if isinstance(real, np.ndarray) else array[()]


def select(condition: Value, if_true: Pair, if_false: Pair) -> Pair:
    return Pair(where(condition, if_true.real, if_false.real), where(condition, if_true.imag, if_false.imag))
