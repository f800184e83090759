"""What the user's function is given in place of an ndarray, and the methods that traced numbers share with it."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from numbers import Number
from types import ModuleType
from typing import Any

import numpy as np

from algopyx._tape.layout import Shape
from algopyx._tape.value import zeros_like
from algopyx._tracing import indexing, to_plain, ufuncs
from algopyx._tracing.complex.convert import joined
from algopyx._tracing.convert import Array, as_array, as_value, cast, traced_dtype, wrap, wrap_array
from algopyx._tracing.core import CLASSES, Scalar, Traced, current, inherit_arithmetic, perform
from algopyx._tracing.dispatch import FOREIGN_OPERANDS, call_function, deliver, name_of
from algopyx._tracing.fast import arrays
from algopyx._tracing.fast.operators import Operators
from algopyx._tracing.fast.stamps import call_stamped
from algopyx._tracing.fast.ufuncs import call_ufunc
from algopyx._tracing.flat import Flat
from algopyx._tracing.foreign import classes
from algopyx._tracing.foreign.callers import ClaimedClass
from algopyx._tracing.locations import is_library
from algopyx._tracing.movement import move
from algopyx._tracing.storage import Storage
from algopyx._tracing.subclasses import protocols
from algopyx._tracing.subclasses.mirrors import dropping_class, has_subclass, is_mirrored
from algopyx._tracing.types import ArrayLike, Casting, DTypeLike, Index, Order, ShapeLike
from algopyx._tracing.ufunc_methods import METHODS

Method = Callable[..., Any]
# The types of operands that need no closer look.
COMMON_OPERANDS: set[type] = {float, int, np.float64, np.ndarray}


def _is_operand(operand: object) -> bool:
    if isinstance(operand, (Traced, Number, list, tuple, range)):
        return True
    return hasattr(operand, "__array__") and getattr(operand, "__array_ufunc__", True) is not None


def unwrapped(operand: Any) -> Any:
    """The array in pandas data or in a wrapper, as a function that converts its arguments would see it."""
    if type(operand) in COMMON_OPERANDS:
        return operand
    if is_mirrored(operand):
        return dropping_class(operand)
    if classes.takes_ufuncs(operand) and hasattr(operand, "__array__"):
        return np.asarray(operand)
    return CLASSES["pandas"].without_labels(operand)


def _has_meaning(operand: object) -> bool:
    return classes.takes_ufuncs(operand) or CLASSES["pandas"].has_labels(operand)


def _clipped(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """np.clip is a ufunc in disguise, so its result takes the class of a bound."""
    lower, upper = min if a_min is None else a_min, max if a_max is None else a_max
    a = a if lower is None else np.maximum(a, lower)
    return deliver(a if upper is None else np.minimum(a, upper), out)


def _is_repetition(sequence: object, count: object) -> bool:
    return isinstance(sequence, (list, tuple)) and isinstance(count, np.integer)


def _operator(name: str) -> tuple[Method, Method, Method]:
    """An operator, its reflection, and its form in place."""

    def forward(self: CommonMethods, other: object) -> Traced:
        return self._operate(name, self, other)

    def reflected(self: CommonMethods, other: object) -> Traced:
        return self._operate(name, other, self)

    def in_place(self: CommonMethods, other: object) -> Traced:
        return self._operate(name, self, other, out=(self,))

    return forward, reflected, in_place


def _unary(name: str) -> Method:
    return lambda self: self._operate(name, self)


def forwarded(name: str) -> Method:
    """The method that is NumPy's function of the same name."""
    function = getattr(np, name)

    def method(*args: Any, **kwargs: Any) -> Any:
        result = call_stamped(function, args, kwargs)
        return function(*args, **kwargs) if result is None else result

    return method


def performed(operation: str, function: Method) -> Method:
    return lambda *args, **kwargs: perform(operation, function, *args, **kwargs)


def _moved(name: str) -> Method:
    """A method that only moves elements: ndarray's own, with all its arguments."""
    return lambda self, *args, **kwargs: perform(name, move, operator.methodcaller(name, *args, **kwargs), self)


class _PassingForPlain(type):
    """In the user's code, `type(x) == np.ndarray` and `type(x[0]) in (int, float)` hold for traced values too."""

    _passes_for: tuple[type, ...] = ()
    __hash__ = type.__hash__

    def __eq__(cls, other: object) -> bool:
        return cls is other or (other in cls._passes_for and not is_library(sys._getframe().f_back))


class CommonMethods(Traced, metaclass=_PassingForPlain):
    """The operators and methods that traced arrays and traced numbers share."""

    __slots__ = ()
    # Sparse matrices, masked arrays and pandas leave an operator to the operand with the higher priority.
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000

    def _operate(self, name: str, *operands: object, **options: Any) -> Traced:
        for operand in operands:
            if type(operand) in COMMON_OPERANDS:
                continue
            if has_subclass(operand):
                return protocols.operate(name, operands, options)
            for is_foreign, operate in FOREIGN_OPERANDS.items():
                if is_foreign(operand):
                    return perform(name, operate, name, *operands, **options)
            if not _is_operand(operand) or (name == "multiply" and _is_repetition(operand, self)):
                return NotImplemented
            if operand is operands[-1] and classes.takes_operators(operand):
                return NotImplemented
        if not COMMON_OPERANDS.issuperset(map(type, operands)):
            result = self._apply_ufunc(getattr(np, name), "__call__", *operands, **options)
            return getattr(np, name)(*operands, **options) if result is NotImplemented else result
        result = None if options else call_ufunc(getattr(np, name), name, operands[0], operands[-1], len(operands))
        return perform(name, ufuncs.call, getattr(np, name), *operands, **options) if result is None else result

    def _apply_ufunc(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if method == "__call__" and len(inputs) <= 2 and not options:
            if ufunc.signature:
                result = call_stamped(ufunc, inputs, options)
            else:
                result = call_ufunc(ufunc, name, inputs[0], inputs[-1], len(inputs))
            if result is not None:
                return result
        if not COMMON_OPERANDS.issuperset(map(type, operands := (*inputs, *options.get("out", ())))):
            if any(map(has_subclass, operands)):
                return protocols.apply_ufunc(ufunc, method, inputs, options)
            if any(map(classes.takes_ufuncs, operands)):
                return NotImplemented
            if any(map(CLASSES["pandas"].has_labels, inputs)):
                return perform(name, CLASSES["pandas"].apply_ufunc, ufunc, method, inputs, options)
            for operand in inputs:
                perform(name, classes.check_unwrapped, operand)
        return perform(name, METHODS[method], ufunc, *inputs, **options)

    __array_ufunc__ = _apply_ufunc

    def __array_function__(
        self, function: Method, types: Collection[type], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> Any:
        if not COMMON_OPERANDS.issuperset(map(type, (*args, *kwargs.values()))):
            if protocols.involves_subclass(types, args, kwargs):
                return protocols.from_bare_array(function, types, args, kwargs)
            if any(map(classes.takes_functions, types)):
                return NotImplemented
            if (result := CLASSES["pandas"].delegate(function, args, kwargs)) is not NotImplemented:
                return result
            if function is np.clip and args and classes.takes_ufuncs(args[0]):
                return function._implementation(*args, **kwargs)  # type: ignore[attr-defined]
            if function is np.clip and any(map(_has_meaning, (*args[1:], *kwargs.values()))):
                return _clipped(*args, **kwargs)
            args = tuple(map(unwrapped, args))
            kwargs = {name: unwrapped(operand) for name, operand in kwargs.items()}
        result = None if current().patch else call_stamped(function, args, kwargs)  # else the hook has tried
        return perform(name_of(function), call_function, function, args, kwargs) if result is None else result

    def __array_namespace__(self, api_version: str | None = None) -> ModuleType:
        """NumPy. A copy of array_api_compat gets its own wrapper of NumPy, which it uses for ndarrays too."""
        package, compat, _ = to_plain.module_of(sys._getframe(1)).partition("array_api_compat")
        is_copy = compat and hasattr(sys.modules.get(package + compat), "__path__")
        return import_module(name) if is_copy and find_spec(name := f"{package}{compat}.numpy") else np

    # Arithmetic and comparisons are those of `Scalar` and of `Operators`.
    __floordiv__, __rfloordiv__ = _operator("floor_divide")[:2]
    __mod__, __rmod__ = _operator("remainder")[:2]
    __divmod__, __rdivmod__ = _operator("divmod")[:2]
    __matmul__, __rmatmul__ = _operator("matmul")[:2]
    __and__, __rand__ = _operator("bitwise_and")[:2]
    __or__, __ror__ = _operator("bitwise_or")[:2]
    __xor__, __rxor__ = _operator("bitwise_xor")[:2]
    __lshift__, __rlshift__ = _operator("left_shift")[:2]
    __rshift__, __rrshift__ = _operator("right_shift")[:2]
    __pos__, __invert__ = _unary("positive"), _unary("invert")
    conj = conjugate = __pos__

    __bool__ = performed("bool", to_plain.truth)
    __int__ = performed("int", to_plain.integer)
    __index__ = performed("index", to_plain.index)
    __complex__ = performed("complex", to_plain.complex_number)
    __reduce_ex__ = performed("pickle", to_plain.pickled)
    tobytes = performed("tobytes", to_plain.raw_bytes)
    __format__, __str__, __repr__ = to_plain.formatted, to_plain.formatted, to_plain.represented

    def __float__(self) -> float:
        return perform("float", to_plain.real_number, self, sys._getframe().f_back)

    reshape, transpose, swapaxes, squeeze = (
        _moved("reshape"),
        _moved("transpose"),
        _moved("swapaxes"),
        _moved("squeeze"),
    )
    ravel, diagonal = _moved("ravel"), _moved("diagonal")
    T = property(transpose)
    device = "cpu"

    @property
    def mT(self) -> Traced:
        return perform("mT", move, operator.attrgetter("mT"), self)

    @property
    def real(self) -> Traced:
        return self

    @property
    def imag(self) -> np.ndarray | np.generic:
        return np.zeros(self.shape, self.dtype)[()]

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    @property
    def flat(self) -> Flat:
        return Flat(as_array(self))

    @flat.setter
    def flat(self, operand: ArrayLike) -> None:
        self.flat[:] = operand

    def flatten(self, order: Order = "C") -> Traced:
        return self.ravel(order).copy()

    def copy(self, order: Order = "C") -> Traced:
        return self.astype(self.dtype, order)

    def __copy__(self, memo: object = None) -> Traced:
        return self.copy("K")

    __deepcopy__ = __copy__

    def astype(
        self,
        dtype: DTypeLike,
        order: Order | None = "K",
        casting: Casting = "unsafe",
        subok: bool = True,
        copy: bool | None = True,
    ) -> Traced:
        return perform("astype", _converted, self, dtype, order, casting, copy)

    def view(self, dtype: DTypeLike | None = None, type: type | None = None) -> Traced:
        return protocols.view(self, dtype, type)

    def item(self, *index: int | tuple[int, ...]) -> Traced | int:
        if not index and self.size != 1:
            raise ValueError("can only convert an array of size 1 to a Python scalar")
        key = index[0] if len(index) == 1 else index or 0
        return to_plain.as_python(as_array(self)[key] if isinstance(key, tuple) else self.flat[key])

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.ndim else self.item()

    def compress(self, condition: Array | Sequence[bool], *args: Any, **kwargs: Any) -> Array:
        return np.compress(condition, self, *args, **kwargs)

    def clip(self, min: ArrayLike | None = None, max: ArrayLike | None = None, out: Any = None, **kwargs: Any) -> Any:
        return np.clip(self, min, max, out=out, **kwargs)


for _name in (
    *("all", "any", "argmax", "argmin", "argpartition", "argsort", "choose", "cumprod", "cumsum", "dot", "max"),
    *("mean", "min", "nonzero", "prod", "put", "repeat", "round", "searchsorted", "std", "sum", "take", "trace", "var"),
):
    setattr(CommonMethods, _name, forwarded(_name))


def _converted(operand: Traced, dtype: DTypeLike, order: Order | None, casting: Casting, copy: bool | None) -> Traced:
    if dtype is not float and np.dtype(dtype).kind == "c":
        real = _converted(operand, float, order, casting, True)
        return joined(
            real, 0.0 if isinstance(real, Scalar) else wrap_array(zeros_like(as_value(real)), like=real._shadow)
        )
    target = traced_dtype(dtype)
    if casting != "unsafe":
        np.empty(0, operand.dtype).astype(dtype, casting=casting)
    value = cast(as_value(operand), operand.dtype, target)
    if isinstance(operand, Scalar):
        return wrap(value, target)
    like = operand._shadow.astype(np.int8, order=order or "K", copy=False)
    if not copy and like is operand._shadow and np.dtype(dtype) == operand.dtype:
        return operand
    return wrap_array(value, target, np.empty_like(like, order=order or "K"))


class ndarray(np.ndarray):
    """What a traced array says that it is. Code that finds ndarray itself there goes on to read its memory."""


class ArrayMethods(Operators, CommonMethods):
    """An ndarray: the elements of `_storage` that `_shadow` selects. Subclasses say where the two are kept."""

    __slots__ = ()
    _passes_for: tuple[type, ...] = (np.ndarray,)
    _storage: Storage
    _shadow: np.ndarray

    __class__ = ClaimedClass(lambda self: ndarray)

    @property
    def shape(self) -> Shape:
        return self._shadow.shape

    @shape.setter
    def shape(self, shape: ShapeLike) -> None:
        self._set_shape(shape)

    def _set_shape(self, shape: ShapeLike) -> None:
        reshaped = self.reshape(shape)
        if reshaped._storage is not self._storage:
            raise AttributeError("Incompatible shape for in-place modification. Use `.reshape()` to make a copy.")
        self._shadow = reshaped._shadow

    ndim = property(operator.attrgetter("_shadow.ndim"))
    size = property(operator.attrgetter("_shadow.size"))
    dtype = property(operator.attrgetter("_storage.dtype"))
    flags = property(operator.attrgetter("_shadow.flags"))

    @property
    def strides(self) -> Shape:
        return tuple(stride * self.itemsize for stride in self._shadow.strides)

    @property
    def base(self) -> Traced | None:
        return None if self._shadow.base is None else TracedArray(self._storage, self._storage.memory)

    def setflags(self, write: bool | None = None) -> None:
        self._shadow.setflags(write=write)

    def __len__(self) -> int:
        return len(self._shadow)

    def __iter__(self) -> Iterator[Traced]:
        if not self.ndim:
            raise TypeError("iteration over a 0-d array")
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, operand: object) -> bool:
        return bool(np.any(self == operand))

    def _select(self, key: Index) -> Traced:
        return perform("indexing", indexing.read, self, key)

    def _assign(self, key: Index, operand: ArrayLike) -> None:
        perform("assignment", indexing.write, self, key, operand)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return perform("conversion to ndarray", to_plain.as_ndarray, self, dtype, sys._getframe().f_back)

    __ifloordiv__, __imod__ = _operator("floor_divide")[2], _operator("remainder")[2]
    __ipow__, __imatmul__ = _operator("power")[2], _operator("matmul")[2]
    __iand__, __ior__, __ixor__ = _operator("bitwise_and")[2], _operator("bitwise_or")[2], _operator("bitwise_xor")[2]
    __ilshift__, __irshift__ = _operator("left_shift")[2], _operator("right_shift")[2]

    def fill(self, value: ArrayLike) -> None:
        self[...] = as_array(value).reshape(())

    def sort(self, axis: int = -1, *args: Any, **kwargs: Any) -> None:
        self[...] = np.sort(self, operator.index(axis), *args, **kwargs)

    def partition(self, kth: int | Sequence[int], axis: int = -1, *args: Any, **kwargs: Any) -> None:
        self[...] = np.partition(self, kth, operator.index(axis), *args, **kwargs)

    def resize(self, *shape: ShapeLike, refcheck: bool = True) -> None:
        resized = np.empty(self.size, np.int8)
        resized.resize(*shape, refcheck=False)
        if resized.size == self.size:
            self.shape = resized.shape
            return
        if self._shadow.base is not None:
            raise ValueError("cannot resize this array: it does not own its data")
        larger = wrap(as_value(np.zeros(resized.size)), self.dtype)
        larger[: self.size] = self.ravel("K")[: resized.size]
        self._storage, self._shadow = larger._storage, larger._shadow.reshape(resized.shape)


class TracedArray(arrays.Array, ArrayMethods):
    __slots__ = ()

    def copy(self, order: Order = "C") -> Traced:
        if order == "C" and type(self) is TracedArray:
            return arrays.new_array(current(), as_value(self).node, self.dtype)
        return ArrayMethods.copy(self, order)


arrays.set_array_class(TracedArray)
inherit_arithmetic(TracedArray, Operators)
CLASSES["array"] = TracedArray
COMMON_OPERANDS.add(TracedArray)
