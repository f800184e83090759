"""The derivative that is known to be zero. Arithmetic absorbs it, so a rule is its formula whichever terms exist."""

from enum import Enum
from typing import Final, NoReturn, Protocol, Self, TypeVar


class _Negatable(Protocol):
    def __neg__(self) -> Self: ...


_Term = TypeVar("_Term", bound=_Negatable)


class Zero(Enum):
    """It records nothing and has no shape: a sum with it is the other term, unbroadcast, and even NaN times it is zero.

    As the only member of an enumeration, it lets the type checker follow `is ZERO`.
    """

    ZERO = 0

    __array_ufunc__ = None
    __iter__ = None  # or `__getitem__` would make it an endless sequence

    def __repr__(self) -> str:
        return "ZERO"

    def __bool__(self) -> NoReturn:
        raise TypeError("a derivative has no truth value; let the arithmetic absorb ZERO, or test `is ZERO`")

    def __add__(self, other: _Term) -> _Term:
        return other

    def __radd__(self, other: _Term) -> _Term:
        return other

    def __sub__(self, other: _Term) -> _Term:
        return -other

    def __rsub__(self, other: _Term) -> _Term:
        return other

    def _linear(self, *_: object, **__: object) -> "Zero":
        """Any linear function of zero is zero."""
        return self

    __neg__ = __mul__ = __rmul__ = __truediv__ = __matmul__ = __rmatmul__ = _linear
    __getitem__ = view = place = padded = reshape = broadcast_to = transpose = moveaxis = _linear
    diagonal = as_diagonal = sum = sum_to = _linear

    @property
    def mT(self) -> "Zero":
        return self


ZERO: Final = Zero.ZERO
