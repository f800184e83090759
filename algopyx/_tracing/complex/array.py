"""The traced complex array and number. Whatever only moves entries is done to each part."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from algopyx._tracing import to_plain
from algopyx._tracing.array import COMMON_OPERANDS, ArrayMethods, CommonMethods, forwarded, performed
from algopyx._tracing.complex.convert import discard_imaginary_part, joined
from algopyx._tracing.complex.native import spaced
from algopyx._tracing.complex.parts import COMPLEX, Complex, is_complex, parts_of
from algopyx._tracing.convert import as_array, unsupported_dtype
from algopyx._tracing.core import CLASSES, Traced, current, perform
from algopyx._tracing.foreign.callers import ClaimedClass
from algopyx._tracing.foreign.provisional import refuse_unless_verified
from algopyx._tracing.masks.masked import is_selection
from algopyx._tracing.movement import view_of
from algopyx._tracing.types import ArrayLike, Casting, DTypeLike, Index, Order, ShapeLike

Method = Callable[..., Any]


def _on_parts(name: str) -> Method:
    def method(self: Complex, *args: Any, **kwargs: Any) -> Any:
        call = operator.methodcaller(name, *args, **kwargs)
        return joined(call(self._real), call(self._imag))

    return method


def _as_part(part: Traced) -> Traced:
    return part if is_selection(part) else view_of(part, spaced(part._shadow))


class ComplexMethods(Complex, CommonMethods):
    """What complex arrays and numbers share."""

    __slots__ = ()
    dtype = COMPLEX

    @property
    def _storage(self) -> NoReturn:
        """Whatever asks for this takes the array for a real one."""
        raise unsupported_dtype(COMPLEX)

    def conjugate(self) -> Traced:
        return self._operate("conjugate", self)

    conj = conjugate

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> float:
        return discard_imaginary_part(self._number()).__float__()

    def __int__(self) -> int:
        return int(discard_imaginary_part(self._number()))

    def _number(self) -> Traced:
        if self.ndim:
            float(np.zeros(self.shape, COMPLEX))  # which raises
        return self

    def astype(
        self,
        dtype: DTypeLike,
        order: Order | None = "K",
        casting: Casting = "unsafe",
        subok: bool = True,
        copy: bool | None = True,
    ) -> Traced:
        target = np.dtype(dtype)
        if casting != "unsafe":
            np.empty(0, COMPLEX).astype(target, casting=casting)
        if target.kind == "b":
            return (self != 0).astype(target, order)
        if target.kind not in "cO":
            return discard_imaginary_part(self).astype(target, order)
        copy = copy or target != COMPLEX
        real, imag = (part.astype(float, order, copy=copy) for part in (self._real, self._imag))
        return self if real is self._real else joined(real, imag)

    @property
    def mT(self) -> Traced:
        return joined(self._real.mT, self._imag.mT)

    reshape, transpose, swapaxes = _on_parts("reshape"), _on_parts("transpose"), _on_parts("swapaxes")
    squeeze, ravel, diagonal = _on_parts("squeeze"), _on_parts("ravel"), _on_parts("diagonal")
    T = property(transpose)


class ComplexArrayMethods(ComplexMethods, ArrayMethods):  # type: ignore[misc]
    """A complex ndarray. Subclasses say where its parts are kept."""

    __slots__ = ()
    _passes_for = (np.ndarray,)

    ndim = property(operator.attrgetter("_real.ndim"))
    size = property(operator.attrgetter("_real.size"))
    _shadow = property(operator.attrgetter("_real._shadow"))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._real.shape

    @shape.setter
    def shape(self, shape: ShapeLike) -> None:
        self._real.shape = self._imag.shape = shape

    @property
    def real(self) -> Traced:
        return _as_part(self._real)

    @real.setter
    def real(self, operand: ArrayLike) -> None:
        self._real[...] = operand

    @property  # type: ignore[override]
    def imag(self) -> Traced:
        return _as_part(self._imag)

    @imag.setter
    def imag(self, operand: ArrayLike) -> None:
        self._imag[...] = operand

    @property
    def base(self) -> Traced | None:
        return None if self._real.base is None else joined(self._real.base, self._imag.base)

    def setflags(self, write: bool | None = None) -> None:
        self._real.setflags(write)
        self._imag.setflags(write)

    def resize(self, *shape: ShapeLike, refcheck: bool = True) -> None:
        self._real.resize(*shape)
        self._imag.resize(*shape)

    def __pow__(self, other: ArrayLike) -> Traced:
        """NumPy's shortcut gives a zero another sign than its power does."""
        is_inverse = type(other) is int and other == -1
        return self._operate("reciprocal", self) if is_inverse else self._operate("power", self, other)

    def _select(self, key: Index) -> Traced:
        return joined(self._real[key], self._imag[key])

    def _assign(self, key: Index, operand: ArrayLike) -> None:
        perform("assignment", self._write, key, operand)

    def _write(self, key: Index, operand: ArrayLike) -> None:
        real, imag = parts_of(operand) if is_complex(operand) else (operand, 0.0)
        if isinstance(imag, Traced) and imag.ndim and type(imag) is CLASSES["array"]:
            imag = imag.copy()  # it may be a view of the real part, which is written first
        self._real[key] = real
        self._imag[key] = imag


class ComplexArray(ComplexArrayMethods):
    __slots__ = ("__weakref__", "_imag", "_real")

    def __init__(self, real: Traced, imag: Traced) -> None:
        self._real, self._imag = real, imag


def _operator(name: str) -> tuple[Method, Method]:
    return lambda a, b: a._operate(name, a, b), lambda b, a: b._operate(name, a, b)


class ComplexNumber(ComplexMethods):
    """A NumPy scalar: immutable, and without a length."""

    __slots__ = ("_imag", "_real")
    _passes_for = (np.complex128, complex)
    shape, strides, ndim, size, base = (), (), 0, 1, None

    __class__ = ClaimedClass(lambda self: np.complex128)
    __iter__ = None  # type: ignore[assignment]  # or `__getitem__` would make it a sequence

    def __init__(self, real: Traced, imag: Traced) -> None:
        self._real, self._imag = real, imag
        if current().has_unasked_objects:  # whose `real` is the array itself, whatever it holds
            refuse_unless_verified(
                "a complex traced number cannot be kept in pandas data or another array of objects; take the real and "
                "imaginary parts first, or convert the data with np.asarray(data, complex)"
            )

    real = property(operator.attrgetter("_real"))
    imag = property(operator.attrgetter("_imag"))

    def __getitem__(self, key: Index) -> Traced:
        return as_array(self)[key]

    def _as_python(self) -> Traced:
        return ComplexNumber(self._real._as_python(), self._imag._as_python())

    __add__, __radd__ = _operator("add")
    __sub__, __rsub__ = _operator("subtract")
    __mul__, __rmul__ = _operator("multiply")
    __truediv__, __rtruediv__ = _operator("divide")
    __pow__, __rpow__ = _operator("power")
    __lt__, __gt__ = _operator("less")
    __le__, __ge__ = _operator("less_equal")
    __eq__, __ne__ = _operator("equal")[0], _operator("not_equal")[0]
    __hash__ = performed("hash", to_plain.hashed)

    def __neg__(self) -> Traced:
        return ComplexNumber(-self._real, -self._imag)

    def __abs__(self) -> Traced:
        return self._operate("absolute", self)


# NumPy applies a ufunc to an array of objects by calling each one's method of that name.
for _name in (
    *("arccos", "arccosh", "arcsin", "arcsinh", "arctan", "arctanh", "cos", "cosh", "exp", "exp2", "expm1", "log"),
    *("log10", "log1p", "log2", "rint", "sin", "sinh", "sqrt", "tan", "tanh"),
):
    setattr(ComplexNumber, _name, forwarded(_name))

CLASSES["complex array"], CLASSES["complex number"] = ComplexArray, ComplexNumber
COMMON_OPERANDS.update([ComplexArray, ComplexNumber, complex, np.complex128])
