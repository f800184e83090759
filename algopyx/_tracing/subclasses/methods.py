"""ndarray's methods and operators for a mirrored instance. Each keeps the class exactly where NumPy's does."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy._core import _methods

from algopyx._tracing import to_plain
from algopyx._tracing.array import CommonMethods
from algopyx._tracing.core import perform
from algopyx._tracing.dispatch import FOREIGN_OPERANDS
from algopyx._tracing.foreign.classes import check_dropped, own_names
from algopyx._tracing.subclasses import protocols
from algopyx._tracing.subclasses.mirrors import (
    Foremost,
    SubclassArray,
    bare,
    class_of,
    dropping_class,
    has_subclass,
    is_mirrored,
    is_number,
    receiving,
    viewed_as,
)
from algopyx._tracing.types import DTypeLike, Index

Method = Callable[..., Any]
_POWERS = {(int, 2): "square", (int, -1): "reciprocal", (float, 0.5): "sqrt"}  # the ufuncs that ** calls for these


def _add(name: str, member: object) -> None:
    setattr(SubclassArray, name, member)


def _method(function: Method) -> Method:
    _add(function.__name__ if function.__name__.endswith("__") else function.__name__.strip("_"), function)
    return function


def _like(self: Any, result: Any) -> Any:
    """A number stays bare."""
    if result is bare(self):
        return self
    return result if is_number(result) else viewed_as(result, class_of(self), self)


def _on_bare(name: str) -> Method:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return getattr(bare(self), name)(*map(bare, args), **{key: bare(given) for key, given in kwargs.items()})

    return method


def _keeping_class(name: str) -> Method:
    on_bare = _on_bare(name)

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        result = on_bare(self, *args, **kwargs)
        return _like(self, result) if kwargs.get("out") is None else kwargs["out"]

    return method


def _bare_attribute(name: str) -> property:
    return property(lambda self: getattr(bare(self), name), lambda self, value: setattr(bare(self), name, value))


for _name in (
    *("__bool__", "__complex__", "__index__", "__int__", "__len__", "fill", "item", "nonzero", "partition", "put"),
    *("resize", "searchsorted", "setflags", "sort", "tobytes", "tolist", "__reduce_ex__"),
):
    _add(_name, _on_bare(_name))
for _name in (
    *("__copy__", "__deepcopy__", "argmax", "argmin", "argpartition", "argsort", "choose", "compress", "copy"),
    *("diagonal", "flatten", "ravel", "repeat", "reshape", "squeeze", "swapaxes", "take", "transpose"),
):
    _add(_name, _keeping_class(_name))
for _name in ("base", "device", "dtype", "flags", "flat", "itemsize", "nbytes", "ndim", "shape", "size", "strides"):
    _add(_name, _bare_attribute(_name))
for _name in ("T", "mT", "real", "imag"):
    _add(_name, _bare_attribute(_name).getter(lambda self, name=_name: _like(self, getattr(bare(self), name))))  # type: ignore[misc]
# NumPy writes these in Python, over ufuncs.
for _name in ("all", "any", "clip", "mean", "prod", "std", "sum", "var"):
    _add(_name, getattr(_methods, f"_{_name}"))
for _name, _member in {
    "view": protocols.view,
    "max": vars(_methods)["_amax"],
    "min": vars(_methods)["_amin"],
    "__array_wrap__": protocols.wrap_like,
    "__array_namespace__": CommonMethods.__array_namespace__,
    "__array_priority__": 0.0,
    "__pandas_priority__": CommonMethods.__pandas_priority__,
    "__hash__": None,
}.items():
    _add(_name, _member)


@_method
def __array_finalize__(self: Any, parent: object) -> None:
    pass


@_method
def __array_ufunc__(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    return protocols.apply_ufunc(ufunc, method, inputs, options)


@_method
def __array_function__(self: Any, function: Method, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    return protocols.apply_function(function, types, args, kwargs)


@_method
def __array__(self: Any, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
    array = perform("conversion to ndarray", dropping_class, self)
    return perform("conversion to ndarray", to_plain.as_ndarray, array, dtype, sys._getframe().f_back)


@_method
def __float__(self: Any) -> float:
    return float(bare(self))


@_method
def __repr__(self: Any) -> str:
    return f"{class_of(self).__name__}({bare(self)!r})"


@_method
def __str__(self: Any) -> str:
    return str(bare(self))


@_method
def __format__(self: Any, specification: str) -> str:
    return format(bare(self), specification) if specification else str(self)


@_method
def __iter__(self: Any) -> Iterator[Any]:
    if not bare(self).ndim:
        raise TypeError("iteration over a 0-d array")
    return map(self.__getitem__, range(len(bare(self))))


@_method
def __contains__(self: Any, item: object) -> bool:
    return bool(np.any(self == item))


def _bare_key(key: Any) -> Any:
    return tuple(map(bare, key)) if type(key) is tuple else bare(key)


@_method
def __getitem__(self: Any, key: Index) -> Any:
    return _like(self, bare(self)[_bare_key(key)])


@_method
def __setitem__(self: Any, key: Index, operand: Any) -> None:
    is_converted = has_subclass(operand) and "__float__" in own_names(class_of(operand)) and not bare(operand).ndim
    bare(self)[_bare_key(key)] = perform("assignment", dropping_class, operand) if is_converted else bare(operand)


@_method
def _astype(
    self: Any, dtype: DTypeLike, order: Any = "K", casting: Any = "unsafe", subok: bool = True, copy: bool = True
) -> Any:
    result = bare(self).astype(dtype, order, casting, copy=copy or not subok)
    return _like(self, result) if subok else result


class _Probe(np.ndarray):
    pass


@_method
def _round(self: Any, decimals: int = 0, out: Any = None) -> Any:
    """NumPy's versions differ on whether the class is kept. Inside, they call ufuncs, which a subclass may change."""
    if protocols.overrides(class_of(self), "__array_ufunc__"):
        perform("round", check_dropped, class_of(self))
    result = np.round(bare(self), decimals, out=bare(out))
    keeps = type(np.zeros(1, bare(self).dtype).view(_Probe).round(decimals)) is _Probe
    return out if out is not None else _like(self, result) if keeps else result


def _accumulation(ufunc: np.ufunc) -> Method:
    def method(self: Any, axis: int | None = None, dtype: DTypeLike | None = None, out: Any = None) -> Any:
        array = _like(self, bare(self).ravel()) if axis is None else self
        return ufunc.accumulate(array, axis=axis or 0, dtype=dtype, out=out)

    return method


_add("cumsum", _accumulation(np.add))
_add("cumprod", _accumulation(np.multiply))


@_method
def _trace(self: Any, offset: int = 0, axis1: int = 0, axis2: int = 1, dtype: Any = None, out: Any = None) -> Any:
    diagonal = _like(self, bare(self).diagonal(offset, axis1, axis2))
    total = np.add.reduce(diagonal, axis=-1, dtype=dtype, out=out)
    return total if out is not None or np.ndim(total) else bare(total)[()]


@_method
def _dot(self: Any, other: Any, out: Any = None) -> Any:
    return protocols.by_priority(np.dot, (self, other), {} if out is None else {"out": out})


@_method
def _conjugate(self: Any) -> Any:
    return np.conjugate(self) if bare(self).dtype.kind == "c" else self


_add("conj", _conjugate)


# Operators


def _operate(self: Any, name: str, *operands: Any, in_place: bool = False) -> Any:
    other = operands[operands[0] is self]
    if any(is_foreign(other) for is_foreign in FOREIGN_OPERANDS):
        array = perform(name, dropping_class, self)
        return array._operate(name, *[array if operand is self else operand for operand in operands])
    if operands[0] is self and protocols.defers(self, other, in_place):
        is_stuck = name in ("multiply", "divide") and _was_handed_back(name, other)
        return _as_for_ones(self, name, other) if is_stuck else NotImplemented
    is_raised = name == "power" and operands[0] is self and bare(self).dtype.kind == "f"
    if is_raised and type(other) in {int, float} and (type(other), other) in _POWERS:
        name, operands = _POWERS[type(other), other], (self,)
    if name in ("equal", "not_equal") and (other is None or isinstance(other, str)):
        return NotImplemented
    return getattr(np, name)(*operands, **{"out": (self,)} if in_place else {})


def _was_handed_back(name: str, other: object) -> bool:
    """Whether the caller is the other operand's reflected method, which takes a mirror for a class that knows more."""
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_globals is globals():
        frame = frame.f_back
    code = frame.f_code
    return code.co_name == protocols.OPERATORS[name][1] and frame.f_locals.get(code.co_varnames[0]) is other


def _as_for_ones(self: Any, name: str, unit: object) -> Any:
    """A product with a unit is linear in the numbers, so a plain instance of ones tells its class and its factor."""
    perform(name, check_dropped, class_of(self))
    ones = viewed_as(np.ones(bare(self).shape), class_of(self), self)
    factors = ones * unit if name == "multiply" else ones / unit
    return viewed_as(bare(self) * bare(factors), class_of(factors), factors)


def _add_operator(name: str, forward: str, reflection: str) -> None:
    def in_order(self: Any, other: Any) -> Any:
        if (result := protocols.reflected(name, self, other)) is not NotImplemented:
            return result
        return getattr(super(Foremost, self), forward)(other)

    def reflected_in_order(self: Any, other: Any) -> Any:
        """Python takes a mirror for a subclass of its own class, and so may have passed over the left operand."""
        is_passed_over = not is_mirrored(other) and has_subclass(other)
        is_passed_over = (
            is_passed_over and isinstance(self, type(other)) and not protocols.goes_first(name, other, self)
        )
        if is_passed_over and (result := getattr(other, forward)(self)) is not NotImplemented:
            return result
        return getattr(super(Foremost, self), reflection)(other)

    _add(
        forward,
        lambda self, other, modulus=None, /: _operate(self, name, self, other) if modulus is None else NotImplemented,
    )
    setattr(Foremost, forward, in_order)
    if name not in protocols.COMPARISONS:
        _add(reflection, lambda self, other: _operate(self, name, other, self))
        setattr(Foremost, reflection, reflected_in_order)
        if name != "divmod":
            _add(f"__i{forward[2:]}", lambda self, other: _operate(self, name, self, other, in_place=True))


for _name, _names in protocols.OPERATORS.items():
    _add_operator(_name, *_names)
for _name, _ufunc in {"neg": np.negative, "pos": np.positive, "abs": np.absolute, "invert": np.invert}.items():
    _add(f"__{_name}__", lambda self, ufunc=_ufunc: ufunc(self))


def _ufunc_in_order(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """A plain ndarray does not know a mirror for its subclass, so its operator has gone straight to the ufunc."""
    is_second = len(inputs) == 2 and not options and inputs[1] is self and type(inputs[0]) is np.ndarray
    is_operator = is_second and protocols.is_at_operator(sys._getframe().f_back)
    if is_operator and (result := protocols.reflected(ufunc.__name__, *inputs)) is not NotImplemented:
        return result
    with receiving(options.get("out", ())):
        return super(Foremost, self).__array_ufunc__(ufunc, method, *inputs, **options)


def _function_of_plain_types(self: Any, function: Method, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    return super(Foremost, self).__array_function__(function, protocols.plain_types(types), args, kwargs)


Foremost.__array_function__ = _function_of_plain_types  # type: ignore[attr-defined]
Foremost.__array_ufunc__ = _ufunc_in_order  # type: ignore[attr-defined]
