"""The class of a traced array that is viewed as a subclass of ndarray.

The *mirror* of a subclass inherits from it, but has `SubclassArray` in place of ndarray in its method resolution
order. So the subclass's methods run unchanged, and their `super()` arrives at traced operations. Compiled code looks
for ndarray in that order too, so it never takes an instance for an array whose memory it could read.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.convert import as_array
from algopyx._tracing.core import CLASSES, Scalar, Traced, active, perform
from algopyx._tracing.fast.arrays import MARK
from algopyx._tracing.foreign.callers import ClaimedClass
from algopyx._tracing.foreign.classes import can_mirror, check_dropped, has_attributes, has_own_ways
from algopyx._tracing.storage import Storage

# The traced array in each instance, by its id. A subclass may copy or clear an instance's own attributes.
_HELD: dict[int, tuple[Any, weakref.ref[Any]]] = {}


class SubclassArray(Traced):
    """What ndarray is to a plain instance of a subclass. `methods` adds the methods."""

    __slots__ = ()

    def _without_class(self) -> Traced:
        return dropping_class(self)

    # Every reader that knows nothing of subclasses comes through here.
    @property
    def _storage(self) -> Storage:
        return dropping_class(self)._storage

    @property
    def _shadow(self) -> np.ndarray:  # type: ignore[override]
        return bare(self)._shadow


class Foremost:
    """Comes before the subclass, to give each operator to the operand that would get it among plain arrays."""

    __slots__ = ()
    __class__ = ClaimedClass(lambda self: type(self).mirrored)

    def __init_subclass__(cls) -> None:
        """A subclass may keep a register of those that derive from it."""


class _Mirror(type):
    """`type(self)` serves as the subclass itself would."""

    __hash__ = type.__hash__

    @property
    def mirrored(cls) -> Any:
        return cls.__bases__[-1]

    def mro(cls) -> list[type]:
        order = cls.mirrored.__mro__
        at = order.index(np.ndarray)
        return [cls, Foremost, *order[:at], SubclassArray, Traced, *order[at + 1 :]]

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        return cls.mirrored(*args, **kwargs)

    def __eq__(cls, other: object) -> bool:
        return cls is other or cls.mirrored is other

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, cls.mirrored)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(other, cls.mirrored)


def _derived(metaclass: type, kind: type, **members: object) -> type:
    """Without the fields that would change the layout, and without running the metaclass's code."""
    return type.__new__(metaclass, kind.__name__, (Foremost, kind), {"__slots__": (), "__module__": __name__} | members)


@cache
def mirror_of(kind: type) -> type:
    metaclass = _Mirror if type(kind) is type else type("_Mirror", (_Mirror, type(kind)), {})
    bound = {  # these are to get the subclass, of which plain arrays can be viewed too
        name: staticmethod(getattr(kind, name))
        for name, member in {n: m for base in kind.__mro__[::-1] for n, m in vars(base).items()}.items()
        if type(member) is classmethod and not name.startswith("__")
    }
    return _derived(metaclass, kind, **bound)


@cache
def _blank_class(kind: type) -> type[np.ndarray]:
    """Its instances have the layout of the subclass's, and are made without running its code."""
    return _derived(type(kind), kind, __array_finalize__=np.ndarray.__array_finalize__)


@cache
def _class_with_attributes(name: str) -> type:
    return type("TracedArray", (CLASSES[name],), {"__module__": __name__})


def _with_attributes(array: Any) -> Traced:
    """A traced array claims to be of a subclass, so `__array_finalize__` may count on its parent's `__dict__`."""
    if array.dtype.kind == "c":
        return _class_with_attributes("complex array")(array.real, array.imag)
    return _class_with_attributes("array")(array._storage, array._shadow)


def set_class(instance: object, kind: type) -> None:
    vars(object)["__class__"].__set__(instance, kind)


def _forget(key: int, reference: object) -> None:
    _HELD.pop(key, None)


def hold(instance: Any, kind: type, array: Traced) -> None:
    _HELD[id(instance)] = array, weakref.ref(instance, partial(_forget, id(instance)))
    set_class(instance, mirror_of(kind))
    if has_own_ways(kind):
        _doubt(kind)


def _doubt(kind: type) -> None:
    """`type(a) is kind` is false, and nothing tells that it was asked. So one plain call is compared with the trace."""
    if (tracer := active()) is not None:
        tracer.doubt = (
            f"the function does not run with a traced {kind.__name__} as with a plain one. It may test type(a) is cls, "
            "or call compiled code; take the plain numbers first, such as np.asarray(a)"
        )


@contextmanager
def receiving(outs: Iterable[Any]) -> Iterator[None]:
    """A plain instance that is written to, as by `total += traced`, is mirrored for the rest of the trace.

    It holds a plain view of its memory, which the patches retype when a traced number is written to it.
    """
    plain = {id(out): out for out in outs if has_subclass(out) and not is_mirrored(out)}.values()
    for out in plain:
        hold(out, type(out), bare(out))
    try:
        yield
    finally:
        for out in plain:
            _release(reference := weakref.ref(out))
            if is_mirrored(out):
                active().at_exit.append(partial(_release, reference))


def _release(reference: weakref.ref[Any]) -> None:
    if is_mirrored(instance := reference()) and type(bare(instance)) is np.ndarray:
        set_class(instance, class_of(instance))
        del _HELD[id(instance)]


def is_mirrored(operand: object) -> bool:
    return isinstance(type(operand), _Mirror)


def is_number(operand: object) -> bool:
    return isinstance(operand, (Scalar, CLASSES["complex number"], np.generic))


def class_of(operand: object) -> type:
    """The class that the operand would have in a plain call, if it is an array."""
    kind: type = type(operand)
    if isinstance(kind, _Mirror):
        return kind.mirrored
    return np.ndarray if isinstance(operand, Traced) and not is_number(operand) else kind


def has_subclass(operand: object) -> bool:
    """Whether this is an instance of a subclass, traced or plain, whose class a traced result can take."""
    kind: type = type(operand)
    if isinstance(kind, _Mirror):
        return True
    return can_mirror(kind) and (has_own_ways(kind) or has_attributes(kind)) and getattr(active(), "patch", False)


def bare(operand: Any) -> Any:
    """The array in an instance of a subclass, traced or plain. Anything else stays as it is."""
    if is_mirrored(operand):
        return _HELD[id(operand)][0]
    return np.ndarray.view(operand, np.ndarray) if can_mirror(type(operand)) else operand


def dropping_class(operand: Any) -> Any:
    """`bare`, for a step that might have heeded the class on plain arrays."""
    if not has_subclass(operand):
        return operand
    check_dropped(class_of(operand))
    return bare(operand)


def viewed_as(array: Any, kind: type, parent: Any) -> Any:
    """A traced array, or a plain one, as an instance of `kind` that takes its attributes from `parent`."""
    kind = kind.mirrored if isinstance(kind, _Mirror) else kind
    if kind is np.ndarray or kind.__module__.startswith("algopyx."):  # a traced array's class, or what it claims
        return array
    if not can_mirror(kind):
        perform("view", _refuse, kind)
    if isinstance(array, Traced):
        # The memory is one marked NaN, for compiled code that casts without checking.
        instance = np.ndarray.view(np.broadcast_to(MARK[0], ()), _blank_class(kind))
        hold(instance, kind, perform("view", as_array, array) if is_number(array) else array)
    else:
        instance = plain_instance(np.asarray(array), kind)
    if (finalize := type(instance).__array_finalize__) is not None:
        if class_of(parent) is np.ndarray and isinstance(parent, Traced):
            _doubt(kind)
            parent = _with_attributes(parent)
        finalize(instance, parent)
    return instance


def plain_instance(array: np.ndarray, kind: type) -> Any:
    """A view that has no attributes yet."""
    instance = np.ndarray.view(array, _blank_class(kind))
    set_class(instance, kind)
    return instance


def _refuse(kind: type) -> None:
    raise TraceError(
        f"a traced array cannot be viewed as {kind.__name__}, which is NumPy's own or has compiled parts; "
        "use plain arrays, with @ for products and np.where for masks"
    )


CLASSES["subclass"] = SubclassArray
