"""Matrix Taylor polynomials that work directly with NumPy's functions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial
from math import prod
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from algopyx._errors import DerivativeError
from algopyx._recordings.structure import real_array
from algopyx._tape.layout import Shape
from algopyx._tracing.array import TracedArray
from algopyx._tracing.dispatch import Function
from algopyx._tracing.scalar import TracedScalar
from algopyx._utpm.eager import apply, holds_polynomial, mapped
from algopyx._utpm.polynomial import Polynomial, common_axes
from algopyx._utpm.splitting import split_vectors

Plain = TypeVar("Plain")

# A number that is an operand of these is a parameter, so that a new one is not traced again.
_ARITHMETIC = {np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum}
_ARITHMETIC |= {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
# Where one factor has no series, as the vectors of repeated values, the others may still have theirs.
_DECOMPOSITIONS = {np.linalg.eigh, np.linalg.svd}
_NUMBERS = (float, int, np.float64, np.int64)
_WAY_OUT = "which would drop its higher coefficients; its base point is u.data[0, 0]"


@cache
def _method(name: str) -> Function:
    return lambda operand, *args, **kwargs: getattr(operand, name)(*args, **kwargs)


def _at_base(function: Function, args: tuple[object, ...], kwargs: dict[str, object]) -> object:
    args, kwargs = mapped(lambda leaf: leaf.data[0, 0] if isinstance(leaf, Polynomial) else leaf, (args, kwargs))
    return function(*args, **kwargs)


def _factor(function: Function, place: int, args: tuple[object, ...], kwargs: dict[str, object]) -> UTPM:
    try:
        return apply(lambda *given, **named: function(*given, **named)[place], args, kwargs)
    except DerivativeError as error:
        return _Undefined(error)


def _split_vectors(a: Any, UPLO: Any = "L") -> UTPM | None:
    matrix: Any = a if isinstance(a, UTPM) else apply(np.array, (a,), {})
    return split_vectors(lambda base: np.linalg.eigh(base, UPLO), matrix, UPLO.upper() == "L")


def _in_place(ufunc: np.ufunc) -> Function:
    """A polynomial without axes is a number, and so is replaced instead of changed."""
    return lambda self, other: ufunc(self, other, out=(self,)) if self.ndim else ufunc(self, other)


class UTPM(Polynomial, NDArrayOperatorsMixin):
    """An array of truncated Taylor polynomials: `data[d, p]` is coefficient `d` in direction `p`.

    It stands in for an array of shape `data.shape[2:]` in operators, NumPy's functions and `algopyx.linalg`.
    Comparisons, and other results that are booleans or integers, are plain arrays computed at the base point;
    only where the directions disagree on one is it a UTPM too.
    """

    __array_priority__ = 1000.0
    __pandas_priority__ = 5000

    @property
    def shape(self) -> Shape:
        return self.data.shape[2:]

    @property
    def ndim(self) -> int:
        return self.data.ndim - 2

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def T(self) -> UTPM:
        return self._like(self.data.transpose(0, 1, *range(self.ndim + 1, 1, -1)), self.dtype)

    @property
    def mT(self) -> UTPM:
        return self.swapaxes(-1, -2)

    @property
    def flat(self) -> _Flat:
        return _Flat(self)

    @property
    def real(self) -> UTPM:
        return self

    @property
    def imag(self) -> Any:
        return np.zeros(self.shape)[()]

    def __repr__(self) -> str:
        return f"UTPM({np.array2string(self.data, separator=', ', prefix='UTPM(')})"

    def __copy__(self) -> UTPM:
        return self._like(self.data.copy(), self.dtype)

    def __getattr__(self, name: str) -> Function:
        """ndarray's methods, and those through which NumPy applies a ufunc to an array of objects."""
        if not name.startswith("_"):
            if callable(getattr(TracedArray, name, None)):
                return lambda *args, **kwargs: apply(_method(name), (self, *args), kwargs)
            if isinstance(getattr(np, name, None), np.ufunc) and hasattr(TracedScalar, name):
                return partial(getattr(np, name), self)
        raise AttributeError(f"'UTPM' object has no attribute {name!r}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **kwargs: object) -> Any:
        if method != "__call__":
            return apply(getattr(ufunc, method), inputs, kwargs)
        if ufunc in _ARITHMETIC and self.dtype.kind == "f":
            inputs = tuple([np.array(item, float) if type(item) in _NUMBERS else item for item in inputs])
        return apply(ufunc, inputs, kwargs)

    def __array_function__(
        self, function: Function, types: Collection[type], args: tuple[object, ...], kwargs: dict[str, object]
    ) -> Any:
        try:
            return apply(function, args, kwargs, like=self)
        except DerivativeError:
            if function not in _DECOMPOSITIONS or not isinstance(plain := _at_base(function, args, kwargs), tuple):
                raise
            factors = [_factor(function, place, args, kwargs) for place in range(len(plain))]
            if function is np.linalg.eigh and not isinstance(factors[0], _Undefined):
                vectors = _split_vectors(*args, **kwargs)
                factors[1] = factors[1] if vectors is None else vectors
            if all(isinstance(factor, _Undefined) for factor in factors):
                raise
            return type(plain)(*factors)

    __iadd__, __isub__, __imul__ = _in_place(np.add), _in_place(np.subtract), _in_place(np.multiply)
    __itruediv__, __ifloordiv__ = _in_place(np.divide), _in_place(np.floor_divide)
    __imod__, __ipow__ = _in_place(np.remainder), _in_place(np.power)

    def __len__(self) -> int:
        if not self.ndim:
            raise TypeError("len() of unsized object")
        return self.data.shape[2]

    def __iter__(self) -> Iterator[UTPM]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, other: object) -> bool:
        return bool(np.any(self == other))

    def __getitem__(self, key: Any) -> UTPM:
        if holds_polynomial(key):
            return apply(operator.getitem, (self, key), {})
        part = _entries(self.data)[self._checked(key)]
        data = part.transpose(-2, -1, *range(part.ndim - 2))
        return self._like(data if data.ndim > 2 else data.copy(), self.dtype)

    def __setitem__(self, key: Any, value: ArrayLike) -> None:
        if isinstance(value, Polynomial) and not holds_polynomial(key):
            self._check_room(common_axes([self, value])[1])
            data = value.data
        elif holds_polynomial([key, value]):
            return apply(operator.setitem, (self, key, value), {})
        else:
            constant = real_array(value, "the assigned value")
            data = np.zeros((len(self.data), 1, *constant.shape))
            data[0, 0] = constant
        try:
            _entries(self.data)[self._checked(key)] = _entries(data)
        except ValueError:
            np.empty(self.shape)[key] = data[0, 0]  # NumPy's own complaint, without the axes D and P
            raise

    def _checked(self, key: Any) -> tuple[Any, ...]:
        """The index for `_entries`, after NumPy has had its say on the array itself."""
        self.data[0, 0, ...][key]
        return (*(key if isinstance(key, tuple) else (key,)), slice(None), slice(None))

    def _agreed(self, convert: Callable[[Any], Plain]) -> Plain:
        answers = {convert(base) for base in self.data[0]}
        if len(answers) > 1:
            raise ValueError("the directions of this UTPM take different branches; use np.where, or tape.forward")
        return answers.pop()

    def __bool__(self) -> bool:
        return self._agreed(bool)

    def __int__(self) -> int:
        return self._agreed(int)

    def __float__(self) -> NoReturn:
        raise TypeError(f"a UTPM cannot become a float, {_WAY_OUT}. For math.exp(u), write np.exp(u)")

    def __round__(self, ndigits: int | None = None) -> Any:
        return self._agreed(round) if ndigits is None else np.round(self, ndigits)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """An array of objects, each a polynomial without axes."""
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise TypeError(f"a UTPM cannot become an array of {np.dtype(dtype)}, {_WAY_OUT}")
        if copy is False:
            raise ValueError("a UTPM cannot become an array without a copy")
        return np.fromiter(self.flat, object, self.size).reshape(self.shape)


class _Flat:
    """ndarray's `flat`: the entries by their numbers in C order."""

    def __init__(self, array: UTPM) -> None:
        self.array = array if array.ndim else array[None]

    def _index(self, key: Any) -> tuple[np.ndarray, ...]:
        return np.unravel_index(np.arange(self.array.size)[key], self.array.shape)

    def __len__(self) -> int:
        return self.array.size

    def __iter__(self) -> Iterator[UTPM]:
        return map(self.array.__getitem__, np.ndindex(self.array.shape))

    def __getitem__(self, key: Any) -> UTPM:
        return self.array[self._index(key)]

    def __setitem__(self, key: Any, value: ArrayLike) -> None:
        index = self._index(key)
        self.array[index] = np.resize(value, index[0].shape) if np.ndim(value) else value


def _entries(data: np.ndarray) -> np.ndarray:
    """With D and P last, any index and any broadcast means what it does for a plain array."""
    return data.transpose(*range(2, data.ndim), 0, 1)


class _Undefined(UTPM):
    """One of several results, which has no series. Any use of it raises the reason."""

    def __init__(self, error: DerivativeError) -> None:
        self._reason = str(error)

    def __getattr__(self, name: str) -> Any:
        if name == "data":
            raise DerivativeError(self._reason)
        return super().__getattr__(name)

    def __repr__(self) -> str:
        return "UTPM(undefined)"
